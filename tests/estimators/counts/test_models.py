"""Covariates: what a model wins, and that no model breaks the level."""

import pickle
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from skri import EffectCountCI, MatchedSets
from skri._data.experiment import Experiment
from skri._data.missing import missing_rule
from skri.estimators._counts import analysis
from skri.estimators._counts.comparer import Comparer
from skri.estimators._counts.comparison import Question
from skri.exceptions import IgnoredInputWarning, ModelWarning, SmallSampleWarning
from tests.simulations.counts import with_covariates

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


@pytest.mark.parametrize(
    ("y", "data", "params"),
    [
        (NOISE + Z, {}, {"n_resamples": 199}),
        (NOISE + Z > 0, {}, {}),
        (NOISE + Z, {"strata": np.arange(N) // 400}, {}),
        (NOISE + Z > 0, {"strata": np.arange(N) // 400}, {}),
        (NOISE + Z, {"strata": np.arange(N) // 2}, {"design": MatchedSets(1.2)}),
        (NOISE + Z, {"clusters": np.arange(N) % 300}, {}),
        (np.exp(NOISE + Z), {"event": LUCK < 0.9}, {}),
    ],
    ids=["numbers", "yes or no", "strata", "yes or no in strata", "biased", "clusters", "censored"],
)
def test_useless_covariates_cost_no_more_than_half_of_the_level(y, data, params):
    def fit(alpha, **more):
        return EffectCountCI(alpha=alpha, random_state=0, **params).fit(y, Z, **data, **more)

    found, halved = fit(0.1, covariates=X), fit(0.05)
    assert found.above_[0] >= halved.above_[0] > 0
    assert found.below_[1] <= halved.below_[1]
    assert found.pvalue_ <= 2 * halved.pvalue_
    source = "without them" if found.above_[0] == halved.above_[0] else "with the model"
    assert f"The count above 0 is the one {source}." in " ".join(found.summary().notes)


def test_a_model_that_is_never_right_leaves_exactly_the_count_at_half_of_the_level():
    """A constant model predicts a loss for all, so the learnt count above 0 is empty."""
    y, constant = NOISE > Z / 5, DummyRegressor(strategy="constant", constant=0)
    found = counts(adjuster=constant, alpha=0.1).fit(y, ~Z, covariates=X)
    halved = counts(alpha=0.05).fit(y, ~Z)
    assert found.above_[0] == halved.above_[0] < counts(alpha=0.1).fit(y, ~Z).above_[0]
    assert found.pvalue_ == 2 * halved.pvalue_


@pytest.mark.parametrize(("y", "n_tests"), [(SHIFTED, 1), (NOISE + Z, 2)])
def test_the_count_without_covariates_is_skipped_only_where_it_cannot_win(y, n_tests, monkeypatch):
    def results():
        found = counts(alternative="greater").fit(y, Z, covariates=X)
        return found.above_, found.below_, found.pvalue_, found.summary().notes

    with mock.patch.object(analysis, "in_one_lottery", wraps=analysis.in_one_lottery) as tests:
        quick = results()
    assert tests.call_count == n_tests
    monkeypatch.setattr(analysis, "_is_out_of_reach", lambda *_: False)
    assert quick == results()


def test_the_doubts_of_both_counts_are_kept():
    """All the clusters are enough, but not those that the pilot leaves."""
    data = {"Y": SHIFTED, "Z": Z, "clusters": np.arange(N) % 40}
    assert not counts().fit(**data).doubts_
    with pytest.warns(SmallSampleWarning):
        assert counts(pilot_size=0.8).fit(**data, covariates=X).doubts_


@pytest.mark.parametrize("y", [SHIFTED, NOISE + Z], ids=["the model wins", "it loses"])
def test_the_sensitivity_value_allows_for_both_counts(y):
    def fit(gamma):
        found = EffectCountCI(design=MatchedSets(gamma), alternative="greater", random_state=0)
        return found.fit(y[:200], Z[:200], np.arange(200) // 2, covariates=X[:200])

    gamma = pickle.loads(pickle.dumps(fit(1))).sensitivity_value(count=10)
    assert fit(gamma).above_[0] >= 10 > fit(gamma * 1.001).above_[0]


@pytest.mark.parametrize(
    ("name", "typical", "least"),
    [
        ("teachers", 173, 138),
        ("ACTG", 202, 145),
        ("laryngoscope", 37, 37),
        ("indomethacin", 10, 10),
    ],
)
@pytest.mark.slow
def test_real_trials_reach_the_reference(reference, name, typical, least):
    """`typical` is itself a mean of 30 seeds, so it has a standard error too."""
    ((data, alpha),) = (own for title, *own in with_covariates(reference) if title.startswith(name))
    found = [
        EffectCountCI(alternative="greater", alpha=alpha, random_state=seed).fit(**data).above_[0]
        for seed in range(30)
    ]
    assert np.mean(found) >= typical - 2 * np.std(found) * (2 / 30) ** 0.5
    assert min(found) >= least


def test_no_seed_erases_the_finding_of_the_indomethacin_trial(reference):
    *_, (_, data, alpha) = with_covariates(reference)
    for seed in range(3):
        found = EffectCountCI(alternative="greater", alpha=alpha, random_state=seed).fit(**data)
        assert found.above_[0] >= 10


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
