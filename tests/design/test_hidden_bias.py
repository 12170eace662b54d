"""Matched sets larger than pairs."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skri import BoundedNullTest, MatchedSets, QuantileEffectCI


def sets(n_sets, size, n_highest):
    """In `n_highest` sets the treated unit has the highest outcome, and in the rest the lowest."""
    stratum, y = np.divmod(np.arange(n_sets * size), size)
    return y, y == np.where(stratum < n_highest, size - 1, 0), stratum


@pytest.mark.parametrize(
    ("n_sets", "size", "n_highest", "gamma"), [(10, 3, 10, 7), (20, 6, 8, 1.5), (120, 6, 27, 1.005)]
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
def test_two_scores_a_set_give_the_exact_binomial_bound(n_sets, size, n_highest, gamma):
    data, design = sets(n_sets, size, n_highest), MatchedSets(gamma)
    exact = stats.binom.sf(n_highest - 1, n_sets, gamma / (gamma + size - 1))
    band, test = QuantileEffectCI(design=design, target="treated"), BoundedNullTest(design=design)
    assert (band.fit(*data).pvalue(), test.fit(*data).pvalue_) == pytest.approx((exact, exact))
    assert band.guarantee_ == test.guarantee_ == "finite-sample"


def test_the_sensitivity_value_is_then_exact_too():
    band = QuantileEffectCI(design=MatchedSets(), target="treated", alpha=0.1)
    chance = 0.1 ** (1 / 200)
    assert band.fit(*sets(200, 3, 200)).sensitivity_value() == pytest.approx(
        2 * chance / (1 - chance), rel=1e-5
    )


@pytest.mark.parametrize("n_sets", [30, 120])
def test_hidden_bias_does_not_lower_the_pvalue_of_skewed_scores(n_sets):
    fair, biased = (
        QuantileEffectCI(design=MatchedSets(gamma), target="treated", null=null).fit(
            *sets(n_sets, 7, n_sets // 4)
        )
        for gamma, null in [(1, "auto"), (1.001, "auto" if n_sets > 100 else "asymptotic")]
    )
    assert biased.null_method_ == "asymptotic"
    assert biased.pvalue() >= fair.pvalue()


def test_berger_boos_refuses_hidden_bias_even_in_one_set():
    with pytest.raises(ValueError, match="hidden bias"):
        QuantileEffectCI(method="berger-boos", design=MatchedSets(8)).fit(*sets(1, 100, 1))


@given(
    st.integers(0, 10**6), st.sampled_from(["mean", "wilcoxon", "stephenson"]), st.integers(4, 14)
)
@settings(max_examples=15)
@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
@pytest.mark.filterwarnings("ignore:s has no effect")
def test_the_gaussian_bound_is_never_below_the_pvalue_without_bias(seed, statistic, n_sets):
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(n_sets), rng.integers(3, 6, n_sets))
    z = np.diff(stratum, prepend=-1) == 1
    y, test = (
        rng.lognormal(z),
        BoundedNullTest(statistic=statistic, s=3, n_resamples=199, random_state=seed),
    )
    fair, biased = (
        test.set_params(design=MatchedSets(g)).fit(y, z, stratum).pvalue_ for g in (1, 1.01)
    )
    assert biased >= fair


def test_the_bound_does_not_dip_where_the_outcomes_leave_their_lattice():
    y, units = [4, 2, 3, 0, 1, 6, 1, 2, 0, 5, 4, 4, 0, 3, 0], np.arange(15)
    test = BoundedNullTest(statistic="mean", design=MatchedSets(1.2), alpha=0.1)
    for delta in (1.01, 1.00123, 1):
        assert test.set_params(delta=delta).fit(y, units % 5 == 0, units // 5).pvalue_ > 0.1
        assert test.max_effect_lower_ <= 1


@pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
@pytest.mark.parametrize("kind", [BoundedNullTest, partial(QuantileEffectCI, target="treated")])
def test_few_sets_get_the_finite_sample_bound(kind):
    data, fit = sets(10, 7, 5), kind(design=MatchedSets(2))
    fit.fit(*data)
    assert (fit.pvalue_ if kind is BoundedNullTest else fit.pvalue()) >= 0.078
    assert fit.guarantee_ == "finite-sample"
    auto, exact, gaussian = (
        kind(design=MatchedSets(), null=null).fit(*data).sensitivity_value()
        for null in ("auto", "exact", "asymptotic")
    )
    assert auto == exact < gaussian


def test_the_gaussian_bound_needs_many_sets_that_all_count():
    test = BoundedNullTest(statistic="mean", design=MatchedSets(2), n_resamples=99)
    assert test.fit(*sets(100, 3, 60)).null_method_ == "monte-carlo"
    y, z, stratum = sets(101, 3, 60)
    assert test.fit(y, z, stratum).null_method_ == "asymptotic"
    assert test.fit(y * np.where(stratum < 5, 100, 1), z, stratum).null_method_ == "monte-carlo"


@pytest.mark.parametrize("null", ["auto", "asymptotic"])
def test_copies_of_one_test_cost_nothing(null):
    data, shared = sets(20, 2, 15), {"design": MatchedSets(1.0001), "null": null, "random_state": 0}
    one, several = (BoundedNullTest(s=s, **shared).fit(*data).pvalue_ for s in (2, [2, 6, 30]))
    band = QuantileEffectCI(s=[2, 6, 30], target="treated", **shared).fit(*data)
    assert one == several == pytest.approx(0.0207, abs=1e-4)
    assert band.pvalue() == pytest.approx(one, abs=0.005)


@pytest.mark.parametrize("null", ["exact", "monte-carlo"])
def test_several_s_beat_bonferroni_under_hidden_bias(null):
    units = np.arange(28)
    data = np.random.default_rng(0).normal(1.5 * (units % 4 == 0)), units % 4 == 0, units // 4
    shared = {"design": MatchedSets(1.5), "random_state": 0}
    best = min(BoundedNullTest(s=s, **shared).fit(*data).pvalue_ for s in (2, 3, 4))
    test = BoundedNullTest(s=[2, 3, 4], null=null, **shared).fit(*data)
    band = QuantileEffectCI(s=[2, 3, 4], null=null, target="treated", **shared).fit(*data)
    assert 0.8 * best < test.pvalue_ < 2 * best < 0.5
    assert band.pvalue() == pytest.approx(test.pvalue_, abs=1e-9 if null == "exact" else 0.02)
