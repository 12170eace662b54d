import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from sklearn.tree import DecisionTreeRegressor

from skri import BoundedNullTest, Clustered, CustomDesign, MatchedSets, QuantileEffectCI, Sampling
from skri.datasets import load_school_entry
from skri.exceptions import UnattainableLevelWarning
from tests.estimators.quantile.rank_twin import assignments, stephenson

# The sweeps cross every option with every statistic, also those that have no use for it.
pytestmark = pytest.mark.filterwarnings(
    "ignore::skri.exceptions.UnattainableLevelWarning",
    "ignore:.* no effect:skri.exceptions.IgnoredInputWarning",
)


def fit(treated, control, statistic="mean", **options):
    z = [1] * len(treated) + [0] * len(control)
    return BoundedNullTest(statistic=statistic, **options).fit([*treated, *control], z)


def test_only_stephenson_scores_see_the_late_starters():
    data = load_school_entry()
    tests = (
        BoundedNullTest(statistic=name, s=10, random_state=0)
        for name in ("mean", "wilcoxon", "stephenson")
    )
    assert [test.fit(data.Y, data.Z).pvalue_ for test in tests] == [1, 1, 1e-4]


def test_small_inputs_that_broke_other_tools():
    assert fit([2, 3], [1, 2]).pvalue_ == 1 / 3
    assert fit(range(11, 21), range(1, 11), null="monte-carlo", n_resamples=9).pvalue_ >= 0.1
    assert fit([0.1, 0.2], [0.3, 0]).pvalue_ == 2 / 3
    assert fit([4, 5, 6], [1, 2, 3], delta=10, alternative="two-sided").pvalue_ == 0.1
    with pytest.warns(UnattainableLevelWarning, match="0.1667"):
        assert fit([3, 4], [1, 2]).max_effect_lower_ == -np.inf
    zeros = fit([0] * 5, [0] * 5)
    assert (zeros.pvalue_, zeros.max_effect_lower_) == (1, 0)
    strata = pd.Categorical(list("aabb"), categories=list("abc"))
    assert (
        BoundedNullTest(statistic="mean").fit([2, 1, 12, 11], [1, 0, 1, 0], strata).pvalue_ == 0.25
    )
    rows = np.random.default_rng(0).permutation(10)
    matched = BoundedNullTest(statistic="wilcoxon", design=MatchedSets(2))
    assert matched.fit(rows, rows % 2, rows // 2).pvalue_ == pytest.approx((2 / 3) ** 5)
    with pytest.raises(ValueError, match="cluster 'a'"):
        BoundedNullTest(design=Clustered()).fit([1, 2, 3, 4], [1, 0, 0, 0], clusters=list("aabb"))


@pytest.mark.parametrize("alternative", ["greater", "less", "two-sided"])
def test_agrees_with_scipy(alternative):
    treated, control = np.random.default_rng(0).normal([[1], [0]], size=(2, 25))
    side = {"alternative": alternative}
    rank = fit(treated, control, "wilcoxon", **side)
    assert rank.null_method_ == "exact"  # by convolution
    assert rank.pvalue_ == pytest.approx(
        stats.mannwhitneyu(treated, control, method="exact", **side).pvalue
    )
    few = treated[:6], control[:7]
    theirs = stats.permutation_test(few, lambda a, b: a.mean() - b.mean(), **side)
    assert (fit(*few, **side).pvalue_, fit(*few, **side).statistic_) == pytest.approx(
        (theirs.pvalue, theirs.statistic)
    )
    fisher = stats.fisher_exact([[6, 2], [2, 6]], **side).pvalue
    assert fit([1] * 6 + [0] * 2, [1] * 2 + [0] * 6, **side).pvalue_ == pytest.approx(fisher)


def twin_pvalue(y, z, stratum, delta, statistic, which):
    def of(a):
        seen = y - delta * z + delta * {"control": 0, "treated": 1, "both": a}[which]
        total = 0
        for v, t in ((seen[stratum == g], a[stratum == g]) for g in set(stratum)):
            if statistic == "mean":
                total += len(v) * (v[t].mean() - v[~t].mean())
            else:
                scores = np.array(stephenson(3)(len(v)), float)
                total += sum(scores[np.sort(v) == value].mean() for value in v[t])
        return total

    return np.mean([of(a) >= of(z) - 1e-11 for a in assignments(stratum, z)])


@settings(max_examples=60)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["mean", "stephenson"]),
    st.sampled_from(["control", "treated", "both"]),
    st.booleans(),
)
def test_pvalues_and_limits_equal_the_twin(seed, statistic, which, stratified):
    rng = np.random.default_rng(seed)
    y, z, stratum = rng.integers(0, 6, 8), np.arange(8) % 2 == 0, stratified * (np.arange(8) > 2)
    for delta in (1, rng.integers(-2, 2, 8)):
        test = BoundedNullTest(delta / 10, statistic=statistic, s=3, impute=which, alpha=0.3)
        test.fit(y / 10, z, stratum)
        assert test.pvalue_ == pytest.approx(twin_pvalue(y, z, stratum, delta, statistic, which))
    limit = max(10 * test.max_effect_lower_, -99)
    assert twin_pvalue(y, z, stratum, limit + 1e-6, statistic, which) > 0.3
    assert limit == -99 or twin_pvalue(y, z, stratum, limit - 1e-6, statistic, which) <= 0.3


def median_gap(z, y):
    return np.median(y[z == 1]) - np.median(y[z == 0])


UNITS = np.arange(8)
ALL = np.array(list(assignments(0 * UNITS, UNITS < 4)))
BALANCED = ALL[np.abs(ALL @ UNITS - 14) <= 1]
CLUSTERS, PAIRS = np.array([0, 0, 0, 1, 2, 2, 3, 4]), UNITS // 2
DESIGNS = {
    "complete": (None, {}, ALL),
    "stratified": (None, {"strata": UNITS // 4}, list(assignments(UNITS // 4, UNITS % 2))),
    "clustered": (
        Clustered(),
        {"clusters": CLUSTERS},
        [np.isin(CLUSTERS, c) for c in itertools.combinations(range(5), 2)],
    ),
    "rerandomized": (CustomDesign(BALANCED), {}, BALANCED),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("which", ["control", "treated", "both"])
@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "mean"},
        {"statistic": "wilcoxon", "ranks": "pooled"},
        {"s": 3, "ties": "random"},
        {"s": [2, 4]},
        {"statistic": median_gap},
    ],
    ids=range(5),
)
def test_level_holds_when_effects_vary(design, which, options):
    y0, tau = np.array([0, 3, 1, 1, 4, 7, 2, 5.0]), 1 - np.array([0, 0, 0.5, 0, 0, 0, 0, 2])
    design, per_unit, every = DESIGNS[design]
    test = BoundedNullTest(1, impute=which, design=design, alpha=0.35, random_state=0, **options)
    test.fit(y0, every[0], **per_unit)
    pvalues = np.array([10 ** -test.score(y0 + z * tau, z, **per_unit) for z in every])
    assert pvalues.min() < 0.5
    assert all((pvalues <= p).mean() <= p + 1e-9 for p in pvalues)


@pytest.mark.parametrize("statistic", ["mean", "wilcoxon"])
def test_limit_covers_under_every_extreme_hidden_bias(statistic):
    y0, tau = np.random.default_rng(0).normal(size=8), 1 - 0.1 * (UNITS == 2)
    every = np.array(list(assignments(PAIRS, UNITS % 2)))
    test = BoundedNullTest(statistic=statistic, design=MatchedSets(2), alpha=0.3)
    wrong = [test.fit(y0 + z * tau, z, PAIRS).max_effect_lower_ > 1 for z in every]
    odds = 2.0 ** (np.array(list(itertools.product([0, 1], repeat=8))) @ every.T)
    assert 0 < (odds @ wrong / odds.sum(axis=1)).max() <= 0.3 + 1e-12


@pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
def test_an_overfitting_adjuster_keeps_the_level():
    x, y0 = np.random.default_rng(0).normal(size=(2, 8))
    test = BoundedNullTest(
        1, statistic="mean", adjuster=DecisionTreeRegressor(), pilot_size=0.25, alpha=0.3
    )
    rejected = [
        test.set_params(random_state=seed)
        .fit(y0 + z * (1 - (UNITS == 0)), z, covariates=x[:, None])
        .pvalue_
        <= 0.3
        for seed, z in enumerate(np.tile(ALL, (4, 1)))
    ]
    assert 0 < np.mean(rejected) <= 0.3 + 3 * np.sqrt(0.21 / 280)


def test_a_drawing_function_and_a_user_statistic_match_their_built_in_twins():
    y, z = np.random.default_rng(0).normal(size=8) + BALANCED[0], BALANCED[0]
    listed = BoundedNullTest(statistic="mean", design=CustomDesign(BALANCED), alpha=0.3).fit(y, z)
    drawn = BoundedNullTest(
        statistic="mean",
        design=CustomDesign(lambda rng, size: rng.choice(BALANCED, size)),
        random_state=0,
    )
    assert drawn.fit(y, z).pvalue_ == pytest.approx(listed.pvalue_, abs=0.02)
    user = BoundedNullTest(statistic=lambda z, y: z @ y, design=CustomDesign(BALANCED), alpha=0.3)
    assert user.fit(y, z).max_effect_lower_ == pytest.approx(listed.max_effect_lower_, abs=1e-8)


def test_limit_is_the_top_of_the_band():
    z = np.arange(90) < 50
    y, shared = np.random.default_rng(0).poisson(9 + 3 * z), {"ties": "random", "random_state": 0}
    test, band = (
        BoundedNullTest(**shared).fit(y, z),
        QuantileEffectCI(target="treated", **shared).fit(y, z),
    )
    assert (test.max_effect_lower_, test.pvalue_) == (band.lower_[-1], band.pvalue())


@pytest.mark.parametrize(
    "options",
    [{}, {"statistic": "mean"}, {"null": "asymptotic"}, {"s": [2, 9]}, {"impute": "both"}],
    ids=str,
)
@pytest.mark.parametrize("digits", [0, 9])
def test_the_limit_is_where_the_pvalue_crosses_alpha(options, digits):
    z = np.arange(3000) % 3 == 0
    y = np.random.default_rng(0).normal(z).round(digits)
    test = BoundedNullTest(n_resamples=199, random_state=0, **options)
    limit = test.fit(y, z).max_effect_lower_
    below, above = (test.set_params(delta=limit + step).score(y, z) for step in (-1e-10, 1e-10))
    assert below >= -np.log10(0.05) > above


def test_several_s_on_untied_data_is_the_minimum_p_test():
    y, z = np.random.default_rng(0).normal(np.arange(12) % 2), np.arange(12) % 2
    averaged, broken = (
        BoundedNullTest(s=[2, 5], ties=t, alpha=0.2).fit(y, z) for t in ("average", "random")
    )
    assert averaged.to_frame().equals(broken.to_frame())
    single = min(BoundedNullTest(s=s).fit(y, z).pvalue_ for s in (2, 5))
    assert single < averaged.pvalue_ < 2 * single


def test_constant_outcomes_with_an_asymptotic_null():
    test = BoundedNullTest(statistic="mean", null="asymptotic").fit(
        [1e6 + 0.1] * 30, np.arange(30) % 2
    )
    assert test.pvalue_ == 1
    assert np.ptp(test.null_distribution_) == 0


@pytest.mark.parametrize("shift", [0, 1000, 10**6])
def test_a_user_statistic_keeps_its_ties_after_a_shift(shift):
    arms = np.array([[5, 4, 4, 5], [2, 3, 3, 0]]) / 100 + shift
    assert (
        fit(*arms, lambda z, y: y[z == 1].mean() - y[z == 0].mean(), delta=0.01).pvalue_ == 6 / 70
    )


@given(st.integers(0, 10**6), st.sampled_from(["control", "treated", "both"]))
def test_conservative_ties_give_a_larger_pvalue_than_random_ones(seed, which):
    arms = np.random.default_rng(seed).integers(0, 3, (2, 4))
    cautious, random = (
        fit(*arms, "stephenson", s=3, impute=which, ties=ties, random_state=seed).pvalue_
        for ties in ("conservative", "random")
    )
    assert cautious >= random


def test_a_population_cannot_be_smaller_than_its_sample():
    with pytest.raises(ValueError, match="sample of 6"):
        fit([1, 2, 3], [4, 5, 6], design=Sampling(population_size=5))


@pytest.mark.parametrize("statistic", ["stephenson", "mean"])
def test_rare_events_among_many_units_are_not_left_to_a_curve(statistic):
    units = np.arange(200_002)
    test = BoundedNullTest(statistic=statistic, random_state=0)
    test.fit(np.isin(units, [0, 2, 4]), units % 2 == 0)
    assert test.pvalue_ == pytest.approx(1 / 8, abs=0.014)
    assert test.guarantee_ == "finite-sample"
    assert test.fit(units % 7, units % 2).null_method_ == "asymptotic"


def test_few_clusters_of_many_units_are_not_left_to_a_curve():
    units = np.arange(200_020)
    test = BoundedNullTest(design=Clustered(), n_resamples=99)
    assert test.fit(units // 3000, units % 2, clusters=units % 20).null_method_ == "monte-carlo"


@pytest.mark.parametrize("impute", ["control", "both"])
@pytest.mark.parametrize("statistic", ["stephenson", "wilcoxon"])
def test_treating_the_larger_clusters_is_no_evidence(statistic, impute):
    cluster = np.repeat(np.arange(8), [20] * 4 + [4] * 4)
    z, test = cluster < 4, BoundedNullTest(statistic=statistic, impute=impute, design=Clustered())
    assert test.fit(0 * z, z, clusters=cluster).pvalue_ == 1
    test.fit(np.random.default_rng(0).normal(-100 * z), z, clusters=cluster)
    assert test.pvalue_ > 0.5
    assert test.max_effect_lower_ < 0


@pytest.mark.parametrize("shift", [10**6, 10**8])
def test_a_user_statistic_that_moves_with_the_outcomes_keeps_its_pvalue(shift):
    arms = np.random.default_rng(0).normal([[1.5], [0]], size=(2, 6))
    found = [fit(*arms + k, lambda z, y: y[z == 1].mean()).pvalue_ for k in (0, shift)]
    assert found == [fit(*arms).pvalue_] * 2


def test_rounding_lifts_no_limit():
    assert fit([0.4, 0.4, 0.4, 0.2], [0.3, 0.3, 0, 0.1]).max_effect_lower_ == 0
    assert "at least 1,234,567." in fit([1234567.6] * 5, [0] * 5).summary().sentence
    less = fit([0.3 - 2 / 3] * 5, [0.3] * 5, alternative="less")
    assert "at most -0.6666." in less.summary().sentence
    assert "at least 0.3." in fit([0.7] * 5, [0.4] * 5).summary().sentence


def test_a_large_harm_does_not_make_the_level_unattainable(recwarn):
    fit([0] * 9, [5] * 9, "stephenson", impute="both")
    assert not recwarn


def test_a_lone_treated_unit_in_a_large_stratum_is_not_left_to_a_curve():
    units = np.arange(200_002)
    z = (units <= 100_001) & ((units % 2 == 0) | (units == 100_001))
    test = BoundedNullTest(statistic="mean", n_resamples=999, random_state=0)
    assert test.fit(units % 5 == 1, z, units // 100_001).null_method_ == "monte-carlo"
