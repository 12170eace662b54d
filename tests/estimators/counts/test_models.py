"""Covariates: what a model wins, and that no model breaks the level."""

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skri import EffectCountCI
from skri._data.experiment import Experiment
from skri._data.missing import missing_rule
from skri.estimators._counts.comparer import Comparer
from skri.estimators._counts.comparison import Question
from skri.exceptions import IgnoredInputWarning, ModelWarning

RNG = np.random.default_rng(0)
N = 1200
X, Z, NOISE, LUCK = (
    RNG.normal(size=(N, 2)),
    np.arange(N) % 2 == 0,
    RNG.normal(size=N),
    RNG.random(N),
)
SHIFTED = 3 * X[:, 0] + Z + 0.3 * NOISE
CROSSING = 2 * X[:, 0] + 2 * X[:, 1] * Z + 0.3 * NOISE
ANSWERS = 0.5 + 0.4 * np.sign(X[:, 1]) * np.where(Z, 1, -1) > LUCK


def counts(**params):
    return EffectCountCI(**{"n_resamples": 499, "random_state": 0} | params)


@pytest.mark.parametrize("is_yes_no", [False, True])
@pytest.mark.parametrize("missing", ["worst-case", "fewer-if-treated", "more-if-treated"])
@pytest.mark.parametrize("c", [-1, -0.5, 0, 1])
def test_no_map_counts_a_unit_that_does_not_count(is_yes_no, missing, c):
    """Each unit is entered under both arms, with predictions that have nothing to do with it."""
    rng = np.random.default_rng(0)
    y1, y0 = 1.0 * rng.integers(2 if is_yes_no else 4, size=(2, 300))
    lost1, lost0 = rng.random((2, 300)) < 0.2
    lost1 &= lost0 | (missing != "fewer-if-treated")
    lost0 &= lost1 | (missing != "more-if-treated")
    y1[lost1], y0[lost0] = np.nan, np.nan
    both = Experiment(np.append(y1, y0), np.arange(600) < 300, missing=missing_rule(missing))
    outcomes = Comparer(both, c, is_yes_no)
    treated, control = np.tile(rng.random((2, 300)) * (1 if is_yes_no else 4), 2)
    for question in (Question(sign, inclusive) for sign in (1, -1) for inclusive in (False, True)):
        if outcomes.kind(question) is None:
            continue
        gain = question.sign * (y1 - y0 - c)
        truth = gain >= 0 if question.inclusive else gain > 0
        maps = [outcomes.plain(question), outcomes.gainers(question, treated, control)]
        maps += [] if is_yes_no else [outcomes.residuals(question, treated)]
        counted = [np.greater(*each.arms()) for each in maps]
        if is_yes_no and outcomes.least_counted(question) == 0:
            # One arm's answer shows a unit to be unharmed, whatever the other would have been.
            upper, lower = (y1, y0)[:: question.sign]
            truth = (upper == 1) | (lower == 0)
        assert all(not (own & ~truth).any() for own in counted)
        assert (counted[0] == truth).all()


@pytest.mark.parametrize(
    ("y", "adjuster", "words"),
    [
        (SHIFTED, None, "above, residuals"),
        (SHIFTED, LinearRegression(), "above, residuals"),
        (CROSSING, None, "above, units chosen by the model"),
        (ANSWERS, None, "above, units chosen by the model"),
        (ANSWERS, LogisticRegression(), "above, units chosen by the model"),
        (ANSWERS, LinearSVC(), "above, units chosen by the model"),
    ],
)
def test_a_model_certifies_more(y, adjuster, words):
    found = counts(adjuster=adjuster).fit(y, Z, covariates=X)
    assert found.above_[0] > counts().fit(y, Z).above_[0] + N / 12
    assert words in " ".join(found.summary().notes)
    assert found.pilot_.sum() == 194


@pytest.mark.parametrize(
    "design",
    [
        {"strata": np.arange(N) // 400},
        {"strata": np.arange(N) // 2},
        {"clusters": np.arange(N) % 100},
        {"clusters": np.arange(N) % 100, "strata": np.arange(N) % 100 // 2},
        {"event": LUCK < 0.9},
    ],
    ids=["strata", "pairs", "clusters", "pairs of clusters", "censored"],
)
def test_a_model_finds_the_helped_under_every_design(design):
    y, found = (
        np.exp(4 * np.sign(X[:, 1]) * (Z - 0.5) + NOISE / 9),
        counts(alternative="greater", n_resamples=9999 if "clusters" not in design else 199),
    )
    plain = found.fit(y, Z, **design).above_[0]
    assert plain + N / 6 < found.fit(y, Z, covariates=X, **design).above_[0] <= (X[:, 1] > 0).sum()


def test_the_default_model_takes_text_and_gaps():
    table = pd.DataFrame({"x": X[:, 0], "sign": np.where(X[:, 0] > 0, "up", "down"), "none": None})
    table = table.mask(np.column_stack([LUCK < 0.05, LUCK > 0.95, LUCK < 0]))
    assert counts().fit(SHIFTED, Z, covariates=table).share_above_[0] > 0.5


def test_the_default_model_is_boosted_for_a_large_pilot():
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=4000), np.arange(4000) % 2
    found = counts(pilot_size=0.5, alternative="greater").fit(3 * np.abs(x) + z, z, covariates=x)
    assert found.summary().rows["Covariates"].startswith("boosted trees")
    assert found.share_above_[0] > 0.8


def test_a_frozen_model_needs_no_pilot():
    frozen = FrozenEstimator(LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 3, 0]))
    found = counts(adjuster=frozen).fit(SHIFTED, Z, covariates=X)
    assert found.pilot_ is None
    assert found.above_ == counts().fit(SHIFTED - frozen.predict(X), Z).above_
    assert "skri cannot check" in str(found.summary())


def test_a_frozen_classifier_lowers_the_limit_on_harm():
    y = X[:, 0] + NOISE / 9 > 0
    frozen = FrozenEstimator(LogisticRegression().fit([[-1, 0], [1, 0]], ["no", "yes"]))
    assert counts(adjuster=frozen).fit(y, Z, covariates=X).share_below_[1] < 0.15
    assert counts().fit(y, Z).share_below_[1] > 0.45


def test_a_pilot_without_a_yes_trains_no_classifier():
    found = counts(adjuster=LogisticRegression()).fit(np.arange(N) == 5, Z, covariates=X)
    assert found.above_[0] == 0


def test_too_few_units_for_a_pilot_are_counted_without_one():
    with pytest.warns(ModelWarning, match="covariates are not used"):
        found = counts().fit(SHIFTED[:30], Z[:30], covariates=X[:30])
    assert found.above_ == counts().fit(SHIFTED[:30], Z[:30]).above_


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
def test_a_fold_may_have_no_outcome():
    y = np.where(np.arange(12) < 2, SHIFTED[:12], np.nan)
    found = EffectCountCI(missing="completely-at-random", random_state=0)
    assert found.fit(y, Z[:12], np.arange(12) // 2, covariates=X[:12]).above_ == (0, 12)


def test_idle_and_unfit_settings_are_named():
    with pytest.warns(IgnoredInputWarning, match="pilot_size has no effect without covariates"):
        counts(pilot_size=0.3).fit(SHIFTED, Z)
    with pytest.raises(TypeError, match="classifier, but Y is not yes or no"):
        counts(adjuster=LogisticRegression()).fit(SHIFTED, Z, covariates=X)
    with pytest.raises(ValueError, match="needs covariates"):
        counts(adjuster=LinearRegression()).fit(SHIFTED, Z)
    with pytest.raises(ValueError, match="pilot_size must be one of 'auto' or a share"):
        counts(pilot_size="small").fit(SHIFTED, Z, covariates=X)


@pytest.mark.slow
@pytest.mark.parametrize("tree", [DecisionTreeRegressor(), DecisionTreeClassifier()])
@pytest.mark.parametrize("n_helped", [0, 30])
def test_a_fully_grown_tree_holds_the_level(tree, n_helped):
    rng, wrong, runs = np.random.default_rng(0), 0, 1000
    x, y0 = rng.normal(size=(80, 2)), rng.normal(size=80)
    helped = np.arange(80) < n_helped
    x[:, 0] += 2 * helped
    y0, y1 = np.where(helped, -9, y0), np.where(helped, 9, y0)
    if isinstance(tree, DecisionTreeClassifier):
        y0, y1 = y0 > 0, y1 > 0
    for run in range(runs):
        z = rng.permutation(80) < 40
        found = counts(
            adjuster=tree, alternative="greater", alpha=0.1, n_resamples=199, random_state=run
        )
        wrong += found.fit(np.where(z, y1, y0), z, covariates=x).above_[0] > n_helped
    assert wrong / runs < 0.1 + 2.5 * (0.09 / runs) ** 0.5
