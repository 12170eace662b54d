"""Reference counts, strata, hidden bias, and what a fit says."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from skri import CustomDesign, EffectCountCI, MatchedSets, QuantileEffectCI, Sampling
from skri.datasets import load_laryngoscope, load_nsw, load_thornton_hiv
from skri.exceptions import NotRejectedWarning, OneArmStratumWarning, UnattainableLevelWarning
from skri.model_selection import SimultaneousSearch, simulate_power

RNG = np.random.default_rng(0)
Z, PAIR = np.arange(120) % 2, np.arange(120) // 2
Y = RNG.normal(size=120) + 2 * Z


def greater(**params):
    return EffectCountCI(**{"alternative": "greater", "alpha": 0.1, "random_state": 0} | params)


def answers(a, m, b, k):
    return np.repeat([1, 0, 1, 0], [a, m - a, b, k - b]), np.repeat([1, 0], [m, k])


@pytest.mark.parametrize(
    ("table", "alpha", "count"),
    [
        ((11, 12, 7, 28), 0.025, 16),  # As from the R package RI2by2.
        ((7, 12, 1, 28), 0.025, 10),
        ((267, 21307, 122, 21306), 0.1, 244),  # Purchases in Hillstrom's e-mail test.
        ((3894, 21307, 2262, 21306), 0.1, 3091),  # Visits.
    ],
)
def test_yes_or_no_reaches_the_reference(table, alpha, count):
    assert greater(alpha=alpha).fit(*answers(*table)).above_[0] == count


def test_salks_vaccine_saved_at_least_137():
    found = greater(alternative="less").fit(*answers(57, 200_745, 142, 201_229))
    assert found.below_ == (137, 401_974)
    assert "at least 137 of the 401,974 units (0.034%)" in found.summary().sentence


@pytest.mark.parametrize(
    ("load", "count"), [(load_laryngoscope, 40), (load_nsw, 12), (load_thornton_hiv, 1208)]
)
def test_bundled_trials_reach_the_reference(load, count):
    trial = load()
    assert count <= greater().fit(trial.Y, trial.Z).above_[0] <= count + 3


def test_the_limits_agree_with_the_pvalue():
    y = Y - 1.5 * Z
    pvalue = greater().fit(y, Z).pvalue_
    assert 0.001 < pvalue < 0.4
    assert greater(alpha=pvalue).fit(y, Z).above_[0] > 0
    assert greater(alpha=pvalue - 1e-6).fit(y, Z).above_[0] == 0


def test_two_sided_is_both_sides_at_half_the_level():
    both = greater(alternative="two-sided", alpha=0.2).fit(Y, Z)
    up, down = greater().fit(Y, Z), greater(alternative="less").fit(Y, Z)
    assert both.above_ == (up.above_[0], down.above_[1])
    assert both.below_ == (down.below_[0], up.below_[1])
    assert (up.above_[1], up.below_[0]) == (120, 0)
    assert both.share_above_ == (both.above_[0] / 120, both.above_[1] / 120)


def test_ties_are_neither_above_nor_below():
    found = EffectCountCI(random_state=0).fit(np.full(120, 7.0), Z)
    assert found.above_[0] == found.below_[0] == 0
    assert found.above_[1] == found.below_[1] < 12


def test_two_of_five_ordered_levels_are_not_yes_or_no():
    def kind(levels):
        y = pd.Categorical(np.array(levels)[(Y > 1) * 1], levels, ordered=True)
        return greater().fit(y, Z).summary().rows["Method"]

    assert "yes or no" in kind(["a", "b"])
    assert "yes or no" not in kind(["a", "b", "c", "d", "e"])


@pytest.mark.parametrize("y", [Y, Y.round(), Y > 1], ids=["numbers", "tied", "yes or no"])
@pytest.mark.parametrize(
    ("strata", "design"), [(np.arange(120) // 40, None), (PAIR, None), (PAIR, MatchedSets(1.5))]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_strata_take_the_count_of_the_makarov_band(y, strata, design, sign):
    if y.dtype == bool and design is None:  # Yes or no takes the band in matched sets only.
        strata, design = PAIR, MatchedSets()
    z, params = Z if sign > 0 else 1 - Z, {"design": design, "alternative": "two-sided"}
    band = QuantileEffectCI(statistic="makarov", **params).fit(y, z, strata)
    found = EffectCountCI(**params).fit(y, z, strata)
    assert (found.above_[0], found.below_[0]) == (band.count_above(0), band.count_below(0))
    assert found.pvalue_ == pytest.approx(band.pvalue(0))
    assert 0 < max(found.above_[0], found.below_[0]) <= 120 - min(found.above_[1], found.below_[1])


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
def test_all_four_limits_hold_in_pairs():
    y0 = np.array([0, 3, 1, 1, 2, 5, 0, 0, 4, 2, 3, 3, 0, 1])
    y1, wrong = y0 + np.array([9, 9, 0, 0, 9, 0, 9, 9, 0, -1, 9, 0, 9, 9]), []
    for first in np.ndindex((2,) * 7):
        z = np.repeat(first, 2) == np.arange(14) % 2
        found = EffectCountCI(alpha=0.6).fit(np.where(z, y1, y0), z, PAIR[:14])
        wrong.append(
            [found.above_[0] > 8, found.above_[1] < 8, found.below_[0] > 1, found.below_[1] < 1]
        )
    assert np.mean(wrong, axis=0).max() <= 0.3


@pytest.mark.parametrize("guarantee", ["auto", "large-sample"])
def test_a_stratum_with_one_arm_counts_but_proves_nothing(guarantee):
    alone = greater(guarantee=guarantee).fit(Y, Z, PAIR // 20)
    with pytest.warns(OneArmStratumWarning):
        found = greater(guarantee=guarantee).fit(
            [*Y, *[50] * 30], [*Z, *[1] * 30], [*PAIR // 20, *[9] * 30]
        )
    assert found.above_ == (alone.above_[0], 150)
    assert found.below_ == (0, alone.below_[1] + 30)


@pytest.mark.parametrize("strata", [None, PAIR // 20])
@pytest.mark.parametrize("y", [Y, Y > 1])
def test_a_population_costs_more_the_larger_it_is(y, strata):
    sizes = [120, 240, None]
    fits = [greater(design=Sampling(population_size=size)).fit(y, Z, strata) for size in sizes]
    assert fits[0].above_ == greater().fit(y, Z, strata).above_
    assert fits[0].share_above_[0] > fits[2].share_above_[0] > 0.2
    assert fits[1].above_[1] == 240
    assert fits[2].above_ is None
    assert "at_least" not in fits[2].to_frame()
    assert "of the units in the population" in fits[2].summary().sentence


def test_the_sensitivity_value_is_where_the_count_falls():
    def count(gamma):
        return greater(design=MatchedSets(gamma)).fit(Y, Z, PAIR).above_[0]

    found = pickle.loads(pickle.dumps(greater(design=MatchedSets()).fit(Y, Z, PAIR)))
    for wanted in (1, 30):
        gamma = found.sensitivity_value(count=wanted)
        assert count(gamma) >= wanted > count(gamma * 1.001)
    with pytest.warns(NotRejectedWarning):
        assert np.isnan(found.sensitivity_value(count=119))
    with pytest.raises(ValueError, match="design=MatchedSets"):
        greater().fit(Y, Z).sensitivity_value()


def test_a_threshold_beyond_yes_or_no_has_no_sensitivity():
    with pytest.warns(NotRejectedWarning):
        assert np.isnan(
            greater(threshold=1, design=MatchedSets()).fit(Z == 1, Z, PAIR).sensitivity_value()
        )
    certain = greater(threshold=-2, design=MatchedSets()).fit(Z == 1, Z, PAIR)
    assert certain.sensitivity_value() == np.inf


def test_with_strata_the_arms_may_go_missing_at_different_rates():
    """The seen units then hold too much of the stratum that is mostly treated, and all helped."""
    unit = np.arange(4000)
    strata, z = unit // 2000, (unit % 4 > 0) == (unit < 2000)
    y = np.where(~z & (unit % 5 < 2), np.nan, z & (strata == 0))
    assert 1700 < greater(missing="completely-at-random").fit(y, z, strata).above_[0] <= 2000


def test_zeros_and_ones_need_not_be_yes_or_no():
    y, z = np.ones(100), np.arange(100) >= 10
    assert greater(yes_or_no=True).fit(y, z).below_[1] < 3
    assert greater(yes_or_no=False).fit(y, z).below_ == greater().fit(5 * y, z).below_
    with pytest.raises(ValueError, match="yes_or_no must be one of 'auto' or a boolean"):
        greater(yes_or_no="yes").fit(y, z)


def test_a_custom_design_is_refused():
    with pytest.raises(ValueError, match="BoundedNullTest takes any design"):
        greater(design=CustomDesign([Z, 1 - Z])).fit(Y, Z)


def test_an_unattainable_level_warns():
    with pytest.warns(UnattainableLevelWarning, match="0.1667"):
        assert greater().fit([3, 4, 1, 2], [1, 1, 0, 0]).above_ == (0, 4)
    with pytest.warns(UnattainableLevelWarning, match="more n_resamples"):
        assert greater(n_resamples=5).fit(Y, Z).above_ == (0, 120)


def test_none_certified_does_not_read_as_none():
    summary = EffectCountCI(random_state=0).fit(Y - 2 * Z, Z).summary()
    assert "does not show that none had" in summary.sentence
    assert summary.rows["Effects below 0"].startswith("none certified")


def test_a_search_over_thresholds_shares_alpha():
    search = SimultaneousSearch(greater(), {"threshold": [0, 1]}).fit(Y, Z)
    assert search.best_estimator_.above_ == greater(alpha=0.05).fit(Y, Z).above_
    assert search.best_estimator_.pvalue_ == pytest.approx(2 * greater().fit(Y, Z).pvalue_)


def test_power_grows_with_a_model():
    found = simulate_power(
        greater(n_resamples=99),
        {"adjuster": [None, LinearRegression()]},
        n=200,
        experiment={"r_squared": 0.9},
        n_simulations=3,
        random_state=0,
    )
    plain = simulate_power(greater(n_resamples=99), n=200, n_simulations=3, random_state=0)
    assert (found.frame.mean_count > plain.frame.mean_count[0] + 30).all()


def test_the_frame_and_the_plot_hold_the_limits():
    found = EffectCountCI(1.0, random_state=0).fit(pd.Series(Y, name="score"), Z)
    frame, display = found.to_frame().set_index("effects"), found.plot_counts()
    assert tuple(frame.loc["above", ["at_least", "at_most"]]) == found.above_
    assert tuple(frame.loc["below", ["share_at_least", "share_at_most"]]) == found.share_below_
    assert (display.above, display.threshold, display.outcome) == (found.share_above_, 1, "score")
