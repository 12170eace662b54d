"""Yes or no within strata, through the estimator: what it reaches, and that it holds its level."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

from skri import SCRE, EffectCountCI, MatchedSets, Sampling
from skri._data.experiment import Experiment
from skri._data.groups import Grouping
from skri.datasets import load_thornton_hiv
from skri.estimators._counts.strata.seen import SeenAtRandom
from skri.exceptions import OneArmStratumWarning, UnattainableLevelWarning
from skri.model_selection import SimultaneousSearch
from tests.simulations.strata import stratified_trials

RNG = np.random.default_rng(0)
UNIT = np.arange(600)
SITE = UNIT // 100
Z = UNIT % 10 < 3 + SITE % 3 * 2
Y = RNG.random(600) < 0.25 + 0.35 * Z
RULES = ["worst-case", "fewer-if-treated", "more-if-treated", "completely-at-random"]


def greater(**params):
    return EffectCountCI(**{"alternative": "greater", "alpha": 0.025} | params)


def test_thorntons_villages_reach_the_reference():
    trial = load_thornton_hiv()
    with pytest.warns(OneArmStratumWarning):
        found = greater().fit(trial.Y, trial.Z, trial.frame.villnum.fillna(-1))
    assert found.above_[0] >= 1013
    assert found.below_[1] <= 731


@pytest.mark.filterwarnings("ignore::skri.exceptions.OneArmStratumWarning")
@pytest.mark.parametrize(
    ("name", "helped", "harmed"),
    [("indomethacin", 7, 1.25 * 76), ("Hillstrom", 203, 1.25 * 284), ("ACTG", 83, None)],
)
def test_real_trials_reach_the_reference(reference, name, helped, harmed):
    (data,) = (data for title, data in stratified_trials(reference) if title.startswith(name))
    found = greater().fit(**data)
    assert found.above_[0] >= helped
    assert harmed is None or found.below_[1] <= harmed
    if name == "indomethacin":
        assert found.pvalue_ == pytest.approx(0.0040526651, abs=1e-10)
        assert EffectCountCI().fit(**data).pvalue_ == pytest.approx(2 * found.pvalue_)


def test_the_pvalue_is_that_of_the_treated_yeses_over_all_assignments():
    y, z = np.array([1, 1, 0, 0, 1, 1, 0, 1, 0, 0, 0]), np.isin(np.arange(11), [0, 1, 5, 6, 7])
    picks = itertools.product(itertools.combinations(y[:5], 2), itertools.combinations(y[5:], 3))
    expected = np.mean([sum(first + second) >= y[z].sum() for first, second in picks])
    assert greater().fit(y, z, np.arange(11) < 5).pvalue_ == pytest.approx(expected)


def test_pairs_take_the_sign_test():
    y = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], [14, 5, 9, 7], axis=0).ravel()
    found = greater().fit(y, np.arange(70) % 2 == 0, np.arange(70) // 2)
    assert found.pvalue_ == pytest.approx(stats.binom.sf(13, 19, 0.5))


@pytest.mark.parametrize(
    "params",
    [{}, {"design": Sampling()}, {"missing": "completely-at-random"}, {"missing": "worst-case"}],
    ids=str,
)
@pytest.mark.parametrize("with_covariates", [False, True])
def test_the_limit_agrees_with_the_pvalue(params, with_covariates):
    y = (UNIT * 7 % 11 < 4) | (Z & (UNIT % 17 < 3))
    y = np.where((UNIT % 61 == 0) & ("missing" in params), np.nan, y)
    data = {"covariates": UNIT % 17} if with_covariates else {}

    def fit(alpha):
        return greater(alpha=alpha, random_state=0, **params).fit(y, Z, SITE, **data)

    pvalue = fit(0.1).pvalue_
    assert 1e-11 < pvalue < 0.3
    assert fit(pvalue).share_above_[0] > 0 == fit(pvalue * 0.9999).share_above_[0]


def test_the_four_limits_follow_the_labels():
    found = EffectCountCI().fit(Y, Z, SITE)
    assert found.above_[0] > 130
    assert found.below_[1] < 200
    for y, z in ((~Y, Z), (Y, ~Z)):
        mirrored = EffectCountCI().fit(y, z, SITE)
        assert (mirrored.below_, mirrored.above_) == (found.above_, found.below_)
    order = RNG.permutation(600)
    assert EffectCountCI().fit(Y[order], Z[order], SITE[order]).above_ == found.above_


def test_thresholds_ask_the_same_questions_in_other_words():
    def at(threshold):
        return EffectCountCI(threshold).fit(Y, Z, SITE)

    zero = at(0)
    assert at(0.5).above_ == zero.above_
    assert at(-0.5).below_ == zero.below_
    assert at(-0.5).above_ == at(-1).above_ == (600 - zero.below_[1], 600 - zero.below_[0])
    assert at(-1.5).above_ == (600, 600)


def test_the_design_alone_chooses_the_method():
    def method(design, y=Y, **params):
        found = EffectCountCI(design=design, **params).fit(y, UNIT % 2, UNIT // 2)
        return found.summary().rows["Method"].partition(";")[0]

    assert method(SCRE()) == method(Sampling()) == method(None, Z) == "worst table by stratum"
    assert method(MatchedSets()) == method(SCRE(), yes_or_no=False) == "Makarov band"


def test_a_stratum_with_one_arm_shows_only_who_was_unharmed():
    alone = greater().fit(Y, Z, SITE)
    with pytest.warns(OneArmStratumWarning):
        found = greater().fit([*Y, *[1] * 20, *[0] * 10], [*Z, *[1] * 30], [*SITE, *[9] * 30])
    assert found.above_ == (alone.above_[0], 630)
    assert found.below_ == (0, alone.below_[1] + 10)


def test_too_few_assignments_warn():
    with pytest.warns(UnattainableLevelWarning, match="0.125"):
        assert greater().fit([1, 0] * 3, [1, 0] * 3, [0, 0, 1, 1, 2, 2]).above_ == (0, 6)


def test_arms_that_are_never_seen_together_are_refused():
    with pytest.raises(ValueError, match="No stratum has an observed outcome in both arms"):
        greater(missing="completely-at-random").fit(np.where((SITE < 3) == Z, Y, np.nan), Z, SITE)


@pytest.mark.parametrize("missing", RULES[:3])
def test_a_missing_answer_is_put_where_its_rule_says(missing):
    lost = UNIT % 23 == 0
    filled = {"worst-case": ~Z, "fewer-if-treated": True, "more-if-treated": False}[missing]
    found = greater(missing=missing).fit(np.where(lost, np.nan, Y), Z, SITE)
    assert found.above_ == greater().fit(np.where(lost, filled, Y), Z, SITE).above_
    assert found.below_ == greater().fit(np.where(lost, ~Z, Y), Z, SITE).below_


def test_units_that_are_missing_at_random_count_too():
    lost = UNIT % 3 == 0
    found = greater(missing="completely-at-random").fit(np.where(lost, np.nan, Y), Z, SITE)
    seen = greater().fit(Y[~lost], Z[~lost], SITE[~lost])
    assert found.pvalue_ == seen.pvalue_
    assert seen.above_[0] < found.above_[0] < greater().fit(Y, Z, SITE).above_[0]
    assert greater().fit(Y, Z, SITE).below_[1] < found.below_[1] < seen.below_[1] + lost.sum() / 2


@pytest.mark.parametrize(("seen_treated", "seen_controls"), [(19, 4), (10, 10), (6, 18), (20, 9)])
def test_the_step_from_the_seen_units_holds_wherever_the_helped_are(seen_treated, seen_controls):
    """One stratum of 20 has 14 treated, and the other 6."""
    z = np.isin(np.arange(40), np.r_[:14, 20:26])
    seen = np.where(z, np.cumsum(z) <= seen_treated, np.cumsum(~z) <= seen_controls)
    step = SeenAtRandom.of(Experiment(z * 1.0, z, Grouping.numbered(np.arange(40) // 20)), seen)
    counts, closest = np.arange(21), 0

    def law(marked, drawn):
        return stats.hypergeom.pmf(counts, 20, marked, drawn)

    of_treated, of_controls = (law(counts[:, None], own) for own in (seen_treated, seen_controls))
    for first, second in itertools.product((0, 3, 12, 20), (1, 9, 20)):
        k, treated = first + second, np.convolve(law(first, 14), law(second, 6))
        chances = sum(
            treated[x] * np.convolve(of_treated[x], of_controls[k - x])
            for x in np.flatnonzero(treated)
        )
        ratios = [chances[h:].sum() / step.at_least(h, k) for h in range(1, k + 1)]
        closest = max([closest, *(each for each in ratios if each < 0.999)])
        assert max(ratios) <= 1 + 1e-9
    assert closest > 0.5


def test_a_frozen_model_lowers_the_limit_on_harm_and_leaves_the_count():
    x = RNG.normal(size=(600, 1))
    y, frozen = x[:, 0] + Z > 0.5, FrozenEstimator(LogisticRegression().fit([[-1], [1]], [0, 1]))
    found, plain = greater(adjuster=frozen).fit(y, Z, SITE, covariates=x), greater().fit(y, Z, SITE)
    assert found.above_ == plain.above_
    assert found.below_[1] < plain.below_[1] / 2


def test_a_search_shares_alpha():
    search = SimultaneousSearch(greater(alpha=0.05), {"alternative": ["greater", "less"]})
    assert search.fit(Y, Z, strata=SITE).best_estimator_.above_ == greater().fit(Y, Z, SITE).above_


def test_text_levels_are_yes_or_no_too():
    y = pd.Categorical(np.where(Y, "cured", "ill"), ["ill", "cured"], ordered=True)
    assert greater().fit(y, Z, SITE).above_ == greater().fit(Y, Z, SITE).above_


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
@pytest.mark.parametrize(
    ("y1", "y0"),
    [("1101110011", "1101110011"), ("1101110011", "0101110011"), ("0101010010", "0101010011")],
)
def test_all_four_limits_hold_over_every_assignment(y1, y0):
    y1, y0 = (np.array(list(each)) == "1" for each in (y1, y0))
    helped, harmed, wrong = (y1 > y0).sum(), (y1 < y0).sum(), []
    for first, *second in itertools.product(range(4), itertools.combinations(range(4, 10), 4)):
        z = np.isin(np.arange(10), [first, *second[0]])
        found = EffectCountCI(alpha=0.6).fit(np.where(z, y1, y0), z, np.arange(10) < 4)
        (least, most), (fewest, worst) = found.above_, found.below_
        wrong.append([least > helped, most < helped, fewest > harmed, worst < harmed])
    assert 0 < np.mean(wrong, axis=0).max() <= 0.3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@pytest.mark.parametrize("with_model", [False, True])
def test_the_level_holds_where_the_arms_go_missing_at_different_rates(with_model):
    """All the helped are in the stratum that is mostly treated, and so is seen the most."""
    rng, unit, counts = np.random.default_rng(0), np.arange(4000), []
    data = {"covariates": unit % 2000} if with_model else {}
    found = greater(alpha=0.3, missing="completely-at-random")
    for run in range(50):
        z = np.append(rng.permutation(2000) < 1500, rng.permutation(2000) < 500)
        y = np.where(rng.random(4000) < np.where(z, 0.05, 0.5), np.nan, z & (unit < 1500))
        counts.append(found.set_params(random_state=run).fit(y, z, unit // 2000, **data).above_[0])
    assert np.mean(np.array(counts) > 1500) <= 0.3
    # Taking the seen units for a random sample of all would add 15%, and so would show.
    assert 1.15 * np.median(counts) > 1500
