"""Limits and p-values against the brute-force twin, and against each other."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skri import SCRE, MatchedSets, QuantileEffectCI, Sampling
from skri._core import pooling
from skri.estimators._quantile.ranks import sweep
from tests.estimators.quantile import rank_twin as twin

pytestmark = pytest.mark.filterwarnings(
    "ignore::skri.exceptions.UnattainableLevelWarning",
    "ignore::skri.exceptions.OneArmStratumWarning",
)

seeds = st.integers(0, 2**32 - 1)
alphas = st.sampled_from([0.1, 0.2, 0.25, 0.5, 0.7])
procedures = st.sampled_from(
    [{"method": "pooled"}, {"method": "caughey"}, {"target": "treated"}, {"target": "control"}]
)
layouts = st.sampled_from([[4], [7], [9], [4, 5], [2, 2, 2, 2], [2, 3, 4], [1, 3, 5]])


def small_experiment(seed, sizes, spread):
    rng = np.random.default_rng(seed)
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    z = np.concatenate([np.arange(n) < rng.integers(1, max(n, 2)) for n in sizes])
    y = rng.integers(0, spread, len(z)) + z * rng.integers(0, spread, len(z))
    order = rng.permutation(len(z))
    return y[order], z[order], stratum[order]


@settings(max_examples=80)
@given(
    seeds, layouts, st.sampled_from([3, 100]), st.integers(2, 5), alphas, procedures, st.booleans()
)
def test_limits_and_pvalues_equal_the_twin(seed, sizes, spread, s, alpha, procedure, normalized):
    y, z, stratum = small_experiment(seed, sizes, spread)
    scores = twin.stephenson(s, normalized)
    weights = "normalized" if normalized or len(sizes) == 1 else "raw"
    band = QuantileEffectCI(s, alpha=alpha, stratum_weights=weights, random_state=seed, **procedure)
    limits = twin.band_limits(y, z, stratum, scores, alpha, **procedure)
    c = int(y[z][0] - y[~z][0])
    for ties, keys in [("conservative", None), ("random", twin.tie_keys(len(y), seed))]:
        # Tenths are not exact in floating point, and must tie all the same.
        band.set_params(ties=ties).fit(y / 10, z, stratum if len(sizes) > 1 else None)
        assert_allclose(band.lower_, limits / 10, atol=1e-12)
        expected = np.array(
            twin.band_pvalues(y, z, stratum, scores, c, keys=keys, **procedure), float
        )
        assert_allclose([band.pvalue(c / 10, k=k) for k in band.ranks_], expected)
        assert band.count_above(c / 10) == (expected <= alpha).sum()


@given(seeds, layouts, alphas, procedures)
def test_user_scores_and_wilcoxon_equal_the_twin(seed, sizes, alpha, procedure):
    y, z, stratum = small_experiment(seed, sizes, 20)
    steps = np.random.default_rng(seed).integers(0, 4, 9).cumsum() - 3
    for statistic, scores in [
        (lambda n: steps[:n], lambda n: tuple(steps[:n].tolist())),
        ("wilcoxon", lambda n: tuple(range(1, n + 1))),
    ]:
        band = QuantileEffectCI(
            statistic=statistic, alpha=alpha, stratum_weights="raw", **procedure
        )
        expected = twin.band_limits(y, z, stratum, scores, alpha, **procedure)
        assert_array_equal(band.fit(y, z, stratum).lower_, expected)


@given(seeds, st.integers(1, 9), alphas, st.sampled_from([0.0, 0.3, 0.5]))
def test_berger_boos_equals_theorem_3(seed, k, alpha, share):
    y, z, stratum = small_experiment(seed, [9], 10)
    expected = []
    for sign, arm in [(1, z), (-1, ~z)]:
        large = stats.hypergeom(9, 9 - k, arm.sum())
        spare = next(n for n in range(10) if large.sf(n) <= share * alpha / 2 + 1e-13)
        pvalues = twin.arm_pvalues(sign * y, arm, stratum, twin.stephenson(3), 0.5)
        expected.append(2 * (float([*pvalues, 1][spare]) + large.sf(spare)))
    band = QuantileEffectCI(
        3, method="berger-boos", quantiles=k / 9, nuisance_share=share, alpha=alpha
    )
    assert band.fit(y, z).pvalue(0.5, k=k) == pytest.approx(min(*expected, 1))


def medium_experiment(seed, kind, n=240):
    rng = np.random.default_rng(seed)
    z = rng.permutation(n) < rng.integers(n // 4, 3 * n // 4)
    y = {
        "normal": rng.normal(size=n) + z,
        "tied": rng.poisson(2 + 3 * z) / 10,
        "zeros": rng.lognormal(z, 3) * (rng.random(n) < 0.3 + 0.5 * z),
        "outliers": rng.normal(size=n) + z + 1e9 * z * (rng.random(n) < 0.3),
    }[kind]
    return y, z, rng.integers(0, 4, n)


@pytest.mark.parametrize("kind", ["normal", "tied", "zeros", "outliers"])
@pytest.mark.parametrize(
    ("options", "stratified"),
    [
        ({}, False),
        ({"s": 150, "method": "caughey"}, False),
        ({"s": [2, 6, 30]}, False),
        ({"null": "asymptotic"}, False),
        ({"method": "berger-boos"}, False),
        ({"method": "berger-boos", "simultaneous": False}, False),
        ({"design": Sampling(population_size=900), "simultaneous": False}, False),
        ({}, True),
        ({"s": [2, 6], "solver": "greedy"}, True),
        ({"design": Sampling()}, True),
    ],
    ids=str,
)
def test_each_limit_is_a_difference_at_which_its_test_stops_rejecting(
    kind, options, stratified, monkeypatch
):
    monkeypatch.setattr(sweep, "_FEWEST_PAIRS", 50)  # so that brackets have to be narrowed
    y, z, stratum = medium_experiment(1, kind)
    draws = {} if options.get("null") == "asymptotic" else {"n_resamples": 499}
    band = QuantileEffectCI(alpha=0.1, random_state=0, **draws | options)
    band.fit(y, z, stratum if stratified else None)
    assert np.isfinite(band.lower_).any()
    assert (band.lower_[1:] >= band.lower_[:-1] - 1e-12).all()
    differences = np.subtract.outer(y[z], y[~z])
    step = -(-len(band.lower_) // 25)
    for level, limit in list(zip(band.quantiles_, band.lower_, strict=True))[::-step]:
        if np.isinf(limit):
            assert band.pvalue(-1e15, quantile=level) > 0.1
            continue
        nudge = 1e-9 + 1e-14 * abs(limit)
        assert np.abs(differences - limit).min() < nudge
        assert band.pvalue(limit - nudge, quantile=level) <= 0.1
        assert band.pvalue(limit + nudge, quantile=level) > 0.1


@pytest.mark.parametrize("stratified", [False, True])
def test_a_few_quantiles_get_the_limits_of_the_full_band(stratified):
    y, z, stratum = medium_experiment(2, "normal", n=700)
    band = QuantileEffectCI(n_resamples=199, random_state=0)
    full = band.fit(y, z, stratum if stratified else None).lower_
    band.set_params(quantiles=[0.93, 0.45]).fit(y, z, stratum if stratified else None)
    assert_array_equal(band.ranks_, [315, 651])
    assert_array_equal(band.lower_, full[band.ranks_ - 1])


def test_coarse_pooling_is_conservative_by_at_most_one_reported_step(monkeypatch):
    y, z, _ = medium_experiment(3, "normal", n=2000)
    band = QuantileEffectCI(n_resamples=199, random_state=0)
    exact = band.fit(y, z).lower_
    monkeypatch.setattr(pooling, "EVERY_RANK_UNITS", 1000)
    coarse = band.fit(y, z).lower_
    assert (coarse <= exact).all()
    assert (coarse[20:] >= exact[:-20]).all()
    assert coarse[-1] == exact[-1]


@pytest.mark.parametrize(
    "options", [{}, {"method": "berger-boos"}, {"design": Sampling()}], ids=str
)
def test_less_mirrors_greater_and_two_sided_joins_both(options):
    y, z, _ = medium_experiment(4, "normal")
    band = QuantileEffectCI(alpha=0.05, n_resamples=499, random_state=0, **options)
    lower, count = band.fit(y, z).lower_, band.share_above(-0.2)
    band.set_params(alternative="less").fit(-y, z)
    assert_array_equal(band.upper_, -lower[::-1])
    assert band.share_below(0.2) == count > 0
    assert np.isneginf(band.lower_).all()
    band.set_params(alternative="two-sided", alpha=0.1).fit(y, z)
    assert_array_equal(band.lower_[-len(lower) :], lower)
    assert band.share_above(-0.2) == count
    assert np.isfinite(band.upper_[0])


def test_one_stratum_is_cre_and_no_hidden_bias_is_scre():
    y, z, _ = medium_experiment(5, "tied")
    band = QuantileEffectCI(random_state=0)
    assert_array_equal(band.fit(y, z).lower_, band.fit(y, z, np.zeros(len(y))).lower_)
    z, sets = np.arange(240) % 3 == 0, np.arange(240) // 3
    matched = band.set_params(design=MatchedSets(1)).fit(y + z, z, sets).lower_
    assert np.isfinite(matched).any()
    assert_array_equal(matched, band.set_params(design=SCRE()).fit(y + z, z, sets).lower_)


def test_greedy_limits_are_never_above_exact_ones():
    y, z, stratum = medium_experiment(6, "normal")
    exact, greedy = (
        QuantileEffectCI(12, solver=solver, random_state=0).fit(y, z, stratum)
        for solver in ("auto", "greedy")
    )
    assert (exact.solver_, greedy.solver_) == ("exact", "greedy")
    assert (greedy.lower_ <= exact.lower_).all()
    assert (greedy.lower_ < exact.lower_).any()
