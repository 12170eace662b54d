"""Signed ranks, the two arms, hidden bias and the range of the effects."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from skri import BoundedNullTest, Clustered, MatchedSets, QuantileEffectCI
from skri.exceptions import LowConfidenceWarning, NotRejectedWarning
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")


def pairs(gaps):
    units = np.arange(2 * len(gaps))
    return np.column_stack([gaps, 0 * gaps]).ravel() + units // 2 * 0.7, units % 2 == 0, units // 2


def signed_rank(**options):
    return BoundedNullTest(statistic="signed-rank", random_state=0, **options)


def every_pvalue(test, y0, tau, every, strata=None):
    test.fit(y0, every[0], strata)
    return np.array([10 ** -test.score(y0 + z * tau, z, strata) for z in every])


def assert_level_holds(pvalues, every, gamma=1):
    """Check every level, under every bias that gives each unit the odds 1 or gamma."""
    favoured = np.array(list(itertools.product([0, 1], repeat=every.shape[1])))
    odds = float(gamma) ** (favoured @ every.T)
    rates = odds @ (pvalues[:, None] <= pvalues) / odds.sum(axis=1, keepdims=True)
    assert pvalues.min() < 0.6
    assert (rates <= pvalues + 1e-9).all()


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
@pytest.mark.parametrize(("n_pairs", "null"), [(9, "auto"), (40, "auto"), (60, "asymptotic")])
def test_signed_ranks_agree_with_scipy(alternative, n_pairs, null):
    gaps = np.random.default_rng(0).normal(0.2, size=n_pairs)
    method = "exact" if null == "auto" else "approx"
    theirs = stats.wilcoxon(gaps, alternative=alternative, method=method)
    ours = signed_rank(alternative=alternative, null=null).fit(*pairs(gaps))
    assert ours.pvalue_ == pytest.approx(theirs.pvalue)
    assert alternative != "greater" or ours.statistic_ == theirs.statistic


def walsh_pvalue(gaps, gamma):
    """Rosenbaum's bound, with the statistic as a count of positive Walsh averages."""
    signs = np.array(list(itertools.product([1, -1], repeat=len(gaps))))
    rows = np.vstack([gaps, signs * np.abs(gaps)])
    counts = np.triu(np.sign(rows[:, :, None] + rows[:, None])).sum(axis=(1, 2))
    chances = np.where(signs > 0, gamma, 1).prod(axis=1) / (1 + gamma) ** len(gaps)
    return chances[counts[1:] >= counts[0]].sum()


@given(rngs, st.sampled_from([1, 1.5]))
def test_signed_ranks_equal_the_twin_with_ties_and_zeros(rng, gamma):
    gaps, delta = rng.integers(-2, 6, 7), rng.integers(-2, 3) / 2
    test = signed_rank(delta=delta / 10, design=MatchedSets(gamma), alpha=0.2)
    assert test.fit(*pairs(gaps / 10)).pvalue_ == pytest.approx(walsh_pvalue(gaps - delta, gamma))
    limit = round(20 * test.max_effect_lower_) / 2
    assert limit == pytest.approx(10 * test.max_effect_lower_)
    assert (
        walsh_pvalue(gaps - limit + 0.25, gamma) <= 0.2 < walsh_pvalue(gaps - limit - 0.25, gamma)
    )


def test_zeros_are_ranked_as_by_pratt():
    gaps, every_sign = np.array([0, 0, 1, -1, 2, 2, 3, -3, 5]), stats.PermutationMethod()
    theirs = stats.wilcoxon(gaps, zero_method="pratt", alternative="greater", method=every_sign)
    assert signed_rank().fit(*pairs(gaps)).pvalue_ == pytest.approx(theirs.pvalue)


@settings(max_examples=15)
@given(rngs, st.sampled_from([1, 2]), st.sampled_from(["average", "random", "conservative"]))
def test_signed_ranks_hold_their_level_when_effects_vary(rng, gamma, ties):
    pair = np.arange(10) // 2
    y0 = rng.integers(0, 3, 10) + 3 * np.isin(np.arange(10), [0, 2, 4])
    every, bounds = np.array(list(assignments(pair, np.arange(10) % 2))), rng.integers(0, 2, 10)
    tau = bounds - rng.integers(0, 2, 10) * rng.integers(0, 2, 10)
    test = signed_rank(delta=bounds, design=MatchedSets(gamma), ties=ties)
    assert_level_holds(every_pvalue(test, y0, tau, every, pair), every, gamma)


@pytest.mark.parametrize("gamma", [1, 1.3])
@pytest.mark.parametrize("ties", ["average", "random"])
def test_a_sampled_signed_rank_limit_is_where_the_pvalue_crosses(gamma, ties):
    data = pairs(np.random.default_rng(0).normal(1, size=300).round(2))
    test = signed_rank(design=MatchedSets(gamma), ties=ties, null="monte-carlo", n_resamples=199)
    limit = test.fit(*data).max_effect_lower_
    below, above = (test.set_params(delta=limit + step).score(*data) for step in (-1e-9, 1e-9))
    assert below >= -np.log10(0.05) > above


def test_signed_ranks_leave_out_a_pilot():
    y, z, pair = pairs(np.arange(1.0, 11))
    test = signed_rank(adjuster=LinearRegression(), pilot_size=0.3)
    assert test.fit(y, z, pair, covariates=pair[:, None]).pvalue_ == 2.0**-7


@pytest.mark.parametrize(
    ("options", "strata", "message"),
    [
        ({"statistic": "signed-rank"}, None, "needs pairs"),
        ({"statistic": "signed-rank"}, np.arange(8) // 4, "needs pairs"),
        ({"statistic": "signed-rank", "impute": "both"}, np.arange(8) // 2, "impute='control'"),
        ({"statistic": np.dot, "arm": "both"}, None, "Leave arm out"),
        ({"arm": "larger"}, None, "arm must be one of"),
        ({"impute": "both", "design": MatchedSets(2)}, np.arange(8) // 2, "impute='control'"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, strata, message):
    with pytest.raises(ValueError, match=message):
        BoundedNullTest(**options).fit(range(8), np.arange(8) % 2, strata)


@pytest.mark.parametrize(
    ("options", "per_unit"),
    [
        ({}, {}),
        ({"s": [3, 5], "impute": "both"}, {}),
        ({"ties": "conservative"}, {"strata": np.arange(12) // 6}),
        ({"ranks": "pooled"}, {"strata": np.arange(12) // 6}),
        ({"design": MatchedSets(1.2)}, {"strata": np.arange(12) // 3}),
        ({"design": Clustered()}, {"clusters": [0, 1, 1, 2, 3, 4, 0, 5, 5, 6, 7, 7]}),
    ],
    ids=range(6),
)
def test_the_control_arm_is_the_treated_one_of_the_mirrored_experiment(options, per_unit):
    z = np.arange(12) % 3 == 0
    y, options = np.random.default_rng(0).normal(2 * z).round(), {"s": 3, "alpha": 0.4} | options
    control = BoundedNullTest(arm="control", **options).fit(y, z, **per_unit)
    mirrored = BoundedNullTest(**options).fit(-y, ~z, **per_unit)
    assert_allclose(control.to_frame(), mirrored.to_frame())
    assert pickle.loads(pickle.dumps(control)).arm_ == "control"


@given(rngs)
@settings(max_examples=10)
def test_both_arms_share_the_level_unless_they_are_one_test(rng):
    y, z = rng.exponential(size=12) + np.arange(12) % 2, np.arange(12) % 2
    both = BoundedNullTest(s=4, arm="both", alpha=0.2).fit(y, z)
    arms = [BoundedNullTest(s=4, arm=arm, alpha=0.1).fit(y, z) for arm in ("treated", "control")]
    assert both.pvalue_ == min(2 * arms[0].pvalue_, 2 * arms[1].pvalue_, 1)
    assert both.max_effect_lower_ == max(arm.max_effect_lower_ for arm in arms)
    once, twice = (BoundedNullTest(s=2, arm=arm).fit(y, z) for arm in ("treated", "both"))
    assert once.to_frame().equals(twice.to_frame())


@settings(max_examples=12)
@given(
    rngs,
    st.sampled_from([{"s": [2, 3, 4]}, {"s": [2, 4], "ties": "random"}, {"s": 3, "arm": "both"}]),
    st.sampled_from([1, 1.5]),
)
def test_combined_tests_hold_their_level_under_hidden_bias(rng, options, gamma):
    sets, z = np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 2]), np.isin(np.arange(10), [0, 4, 5, 7])
    every = np.array(list(assignments(sets, z)))
    y0, tau = rng.integers(0, 3, 10) + 3 * z, 1 - (rng.random(10) < 0.3)
    test = BoundedNullTest(1, design=MatchedSets(gamma), random_state=0, **options)
    assert_level_holds(every_pvalue(test, y0, tau, every, sets), every, gamma)


@pytest.mark.parametrize("statistic", ["stephenson", "signed-rank", "mean"])
@pytest.mark.parametrize("alternative", ["greater", "two-sided"])
def test_the_sensitivity_value_is_where_the_finding_falls(statistic, alternative):
    data = pairs(np.random.default_rng(0).normal(2, size=11))
    test = BoundedNullTest(0.2, statistic=statistic, alternative=alternative, design=MatchedSets(5))
    gamma = pickle.loads(pickle.dumps(test.fit(*data))).sensitivity_value()
    at, past = (
        test.set_params(design=MatchedSets(g)).fit(*data).pvalue_ for g in (gamma, gamma + 1e-4)
    )
    assert at <= 0.05 < past


def test_the_sensitivity_value_is_that_of_the_band():
    units, shared = np.arange(60), {"s": 2, "ties": "conservative", "design": MatchedSets()}
    data = np.random.default_rng(0).normal(2 * (units % 3 == 0)), units % 3 == 0, units // 3
    test, band = BoundedNullTest(**shared), QuantileEffectCI(target="treated", **shared)
    assert test.fit(*data).sensitivity_value() == band.fit(*data).sensitivity_value() > 1


def test_sensitivity_needs_a_matched_study_and_a_finding():
    data = pairs(-np.arange(1.0, 9))
    with pytest.raises(ValueError, match=r"design=MatchedSets\(\)"):
        signed_rank().fit(*data).sensitivity_value()
    with pytest.warns(NotRejectedWarning):
        assert np.isnan(signed_rank(design=MatchedSets()).fit(*data).sensitivity_value())


@settings(max_examples=20)
@given(rngs, st.sampled_from([0, 9]), st.sampled_from([{}, {"arm": "both"}, {"statistic": "mean"}]))
def test_the_range_pvalue_is_the_least_level_at_which_the_limits_part(rng, digits, options):
    z, r = np.arange(14) < 8, rng.integers(0, 3)
    y = (rng.normal(size=14) + z * np.resize([-4, 4], 14)).round(digits)
    test = BoundedNullTest(alternative="two-sided", **options).fit(y, z)
    pvalue = test.effect_range_pvalue(r)
    with warnings.catch_warnings(action="ignore", category=LowConfidenceWarning):
        assert test.set_params(alpha=pvalue - 1e-9).fit(y, z).effect_range_lower_ <= r
        assert pvalue == 1 or test.set_params(alpha=pvalue).fit(y, z).effect_range_lower_ > r


def test_the_range_pvalue_needs_both_sides_and_a_range():
    test = BoundedNullTest().fit(range(12), np.arange(12) % 2)
    with pytest.raises(ValueError, match="two-sided"):
        test.effect_range_pvalue()
    with pytest.raises(ValueError, match="r must be"):
        test.set_params(alternative="two-sided").fit(
            range(12), np.arange(12) % 2
        ).effect_range_pvalue(-1)
