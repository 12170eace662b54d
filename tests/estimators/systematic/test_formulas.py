"""The estimates against slow twins, against hettx, and over all assignments."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skri import SystematicVariation
from skri.estimators._systematic import coefficients, sample_size
from skri.estimators._systematic.arms import ArmWeights
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.systematic import twin
from tests.simulations.systematic import Scenario
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
methods = pytest.mark.parametrize("method", ["ols", "ri"])


def experiment(rng, stratified):
    """Arms of 20 and 40 in one stratum, and of 30 and 30 in another."""
    order = rng.permutation(120)
    z, strata = ((order < 20) | (order >= 90)), stratified * (order >= 60)
    x, w = (np.c_[np.ones(120), rng.normal(3, 2, (120, 2))] for _ in "xw")
    return rng.exponential(size=120) + w[:, 1] + z * x[:, 1], z, strata, x, w


def check_against(fit, beta, covariance):
    assert_allclose(fit.coef_, beta, rtol=1e-7)
    assert_allclose(fit.covariance_, covariance, rtol=1e-6)
    statistic = beta[1:] @ np.linalg.solve(covariance[1:, 1:], beta[1:])
    assert_allclose([fit.statistic_, fit.pvalue_], [statistic, stats.chi2.sf(statistic, 2)], 1e-5)


@methods
@settings(max_examples=5)
@given(rngs, st.booleans(), st.booleans())
def test_assignment_effects_equal_the_twin(method, rng, stratified, adjusted):
    y, z, strata, x, w = experiment(rng, stratified)
    fit = SystematicVariation(method=method).fit(
        y, z, strata, modifiers=x[:, 1:], covariates=w[:, 1:] if adjusted else None
    )
    beta, covariance, e = twin.assignment(y, z, strata, x, w if adjusted else w[:, :1], method)
    check_against(fit, beta, covariance)
    # Every step of either quantile function falls on a multiple of 1 / 8400.
    levels, weights = (np.arange(8400) + 0.5) / 8400, twin.arm_weights(z, strata)
    q0, q1 = (twin.step_quantiles(e[arm], weights[arm], levels) for arm in (~z, z))
    left = np.array([np.mean((q1 - q0[::-1]) ** 2), np.mean((q1 - q0) ** 2)])
    explained = np.var(x @ beta, ddof=1)
    assert_allclose(fit.r2_bounds_, explained / (explained + left), rtol=1e-7)


@methods
@settings(max_examples=5)
@given(rngs, st.booleans(), st.booleans())
def test_complier_effects_equal_the_twin(method, rng, stratified, one_sided):
    y, z, strata, x, _ = experiment(rng, stratified)
    d = 1.0 * np.where(rng.random(120) < 0.8, z, (rng.random(120) < 0.5) & (not one_sided))
    fit = SystematicVariation(method=method).fit(y, z, strata, modifiers=x[:, 1:], received=d)
    beta, covariance, e = twin.compliers(y, z, strata, x, d, method)
    check_against(fit, beta, covariance)
    signed = twin.arm_weights(z, strata) * (2 * z - 1)
    n_levels = round(8400 * signed @ d)
    levels = (np.arange(n_levels) + 0.5) / n_levels
    q0, q1 = (twin.step_quantiles(e, own * signed, levels) for own in (d - 1, d))
    left = [np.var(q1 - q0), np.var(q1) + np.var(q0), np.var(q1 - q0[::-1])]
    assert_allclose(fit.idiosyncratic_variance_, left, rtol=1e-7)


#: From hettx 1.0.1: coefficients, errors, chi-square and p; then S, lo, mid and hi.
HETTX = {
    ("teachers", "ri", False): (
        [21.022451, -0.02152281, 16.127393, 0.26142286, 0.0067781441, 0.93438471],
        [0.071992443, 4.8035136, 155.0365, 288.08675],
    ),
    ("teachers", "ri", True): (
        [34.627231, -0.24713224, 10.298437, 0.16925381, 2.131974, 0.14425488],
        [9.4917829, 1.728175, 154.08602, 287.78884],
    ),
    ("teachers", "ols", False): (
        [31.693657, -0.18943358, 5.7488939, 0.093796847, 4.0788473, 0.043423272],
        [5.5770291, 2.4759712, 152.66246, 282.66297],
    ),
    # hettx adjusts y x here, which adds noise. These values adjust the residuals' scores.
    ("teachers", "ols", True): (
        [34.833671, -0.25193236, 5.1437995, 0.081565588, 9.5401228, 0.0020102829],
        None,
    ),
    ("penn", "ri", False): (
        [-0.77115105, -0.48725165, 0.1146186, 0.66997802, 0.86304179, 0.84549232, 0.35378716],
        [0.062211002, 0.84046768, 215.27847, 415.91517],
    ),
    ("penn", "ri", True): (
        [-0.58963689, -0.47753836, -0.20810792, 0.6452402, 0.8628104, 0.79494482, 0.34897586],
        [0.062192188, 0.83264998, 215.22659, 415.82524],
    ),
    ("penn", "ols", False): (
        [-0.50828106, -0.0041016441, -0.65011477, 0.45959706, 0.5376959, 0.52682034, 1.5300426],
        [0.10484763, 0.89241154, 215.17174, 415.61262],
    ),
}


def inference(fit):
    return [*fit.coef_, *fit.stderr_, fit.statistic_, fit.pvalue_]


@pytest.mark.parametrize("case", HETTX, ids=str)
def test_values_of_hettx(reference, case):
    study, method, adjusted = case
    file, y, z, x, w = {
        "teachers": ("electric_teachers", "gain", "treated", ["pretest"], ["pretest", "site"]),
        "penn": (
            "penn_reemployment",
            *("duration", "treatment", ["female", "young"], ["black", "old", "recall"]),
        ),
    }[study]
    data = pd.read_csv(reference / "data" / f"{file}.csv")
    fit = SystematicVariation(method=method).fit(
        data[y], data[z], modifiers=data[x], covariates=data[w] if adjusted else None
    )
    expected, variances = HETTX[case]
    assert_allclose(inference(fit)[: len(expected)], expected, rtol=1e-7)
    if variances is None:
        return
    explained, lo, mid, hi = variances
    assert_allclose(fit.systematic_variance_, explained, rtol=1e-7)
    assert_allclose(fit.r2_.uncorrelated, explained / (explained + mid), rtol=2e-7)

    # hettx sums interpolated quantiles over a grid. That sum of the same residuals gives its
    # bounds, and the exact integral gives skri's.
    treated, n = data[z].to_numpy() == 1, len(data)
    columns = [pd.get_dummies(data[own], drop_first=True) for own in (x, w if adjusted else x)]
    terms, controls = (np.c_[np.ones(n), own.to_numpy(float)] for own in columns)
    controls = controls if adjusted else controls[:, :1]
    e = twin.assignment(data[y].to_numpy(), treated, np.zeros(n), terms, controls, method)[2]
    grid, fine = np.linspace(0, 1, min(n, 5000)), (np.arange(10**6) + 0.5) / 10**6
    q0, q1 = (np.quantile(e[arm], grid) for arm in (~treated, treated))
    sums = np.array([np.sum((q1 - q0) ** 2), np.sum((q1 - q0[::-1]) ** 2)])
    assert_allclose(sums / (len(grid) - 1), [lo, hi], rtol=1e-7)
    q0, q1 = (np.sort(e[arm])[(fine * arm.sum()).astype(int)] for arm in (~treated, treated))
    integrals = [np.mean((q1 - q0) ** 2), np.mean((q1 - q0[::-1]) ** 2)]
    assert_allclose(fit.idiosyncratic_variance_[["lower", "upper"]], integrals, rtol=1e-3)


@pytest.mark.parametrize(
    ("method", "expected", "explained", "on_a_grid"),
    [
        (
            "ri",
            [2.2269251, 0.8817807, -1.4900694, 0.21421327, 0.17247636, 0.32436922, 50.577695],
            1.3233983,
            [0.2202149, 3.2351695, 6.2431693],
        ),
        (
            "ols",
            [2.2365148, 0.9008083, -1.4774282, 0.21370831, 0.17167177, 0.32343126, 51.595224],
            1.3457961,
            [0.22442093, 3.2492219, 6.2650784],
        ),
    ],
)
def test_values_of_hettx_for_compliers(reference, method, expected, explained, on_a_grid):
    data = pd.read_csv(reference / "data" / "noncompliance.csv")
    fit = SystematicVariation(method=method)
    fit.fit(data.y, data.z, modifiers=data[["x1", "x2"]], received=data.d)
    assert_allclose(inference(fit)[:-1], expected, rtol=1e-7)
    found = fit.complier_share_, fit.average_effect_, fit.systematic_variance_
    assert_allclose(found, [0.65714286, 1.7142296, explained], rtol=1e-7)

    # hettx's grid, without its fault at the last quantile, on the residuals that skri integrates.
    y, z, d, alike = data.y.to_numpy(), data.z.to_numpy() == 1, data.d.to_numpy(), np.zeros(600)
    e = twin.compliers(y, z, alike, np.c_[np.ones(600), data.x1, data.x2], d, method)[2]
    signed = twin.arm_weights(z, alike) * (2 * z - 1)
    q0, q1 = (twin.step_quantiles(e, own * signed, np.linspace(0, 1, 600)) for own in (d - 1, d))
    sums = np.sum([(q1 - q0) ** 2, q1**2 + q0**2, (q1 - q0[::-1]) ** 2], axis=1) / 599
    assert_allclose(sums - (q0.sum() ** 2 + q1.sum() ** 2) / 599**2, on_a_grid, rtol=1e-7)
    assert_allclose(fit.idiosyncratic_variance_, on_a_grid, rtol=0.03)

    by_compliance, among = 0.66208078, explained + fit.idiosyncratic_variance_.to_numpy()[::-1]
    total = by_compliance + 0.65714286 * among
    shares = explained / among, by_compliance / total, 1 - 0.65714286 * (among - explained) / total
    assert_allclose(fit.r2_, shares, rtol=1e-6)
    halfway = explained + fit.idiosyncratic_variance_[:2].mean()
    assert_allclose(fit.r2_curve_.loc[0.5, "modifiers"], explained / halfway, rtol=1e-6)


@pytest.mark.parametrize("sizes", [[10], [5, 6], [2, 2, 2, 2, 2, 2], [2, 3, 6]], ids=str)
@pytest.mark.parametrize("varying", [False, True])
def test_over_all_assignments_ri_is_unbiased_and_its_variance_not_too_small(sizes, varying):
    rng, strata = np.random.default_rng(0), np.repeat(np.arange(len(sizes)), sizes)
    z, n = np.concatenate([np.arange(size) < size // 2 for size in sizes]), len(strata)
    x, _ = coefficients.standardized(np.c_[np.ones(n), rng.normal(size=n)])
    y0, effects = rng.normal(size=n) + strata, varying * (x[:, 1] + rng.exponential(size=n))
    fits = [
        coefficients.of_assignment(y0 + a * effects, x, x[:, :1], ArmWeights(a, strata), "ri")
        for a in assignments(strata, z)
    ]
    estimates = np.array([fit.coefficients for fit in fits])
    assert_allclose(estimates.mean(axis=0), np.linalg.lstsq(x, effects)[0], atol=1e-12)
    excess = np.mean([fit.covariance for fit in fits], axis=0) - np.cov(estimates.T, ddof=0)
    if not varying and len(set(np.array(sizes) < 4)) == 1:
        assert_allclose(excess, 0, atol=1e-12)
    elif varying:
        assert np.linalg.eigvalsh(excess).min() > 0


def test_pairs_without_modifiers_give_the_paired_t_ratio():
    y, z = np.random.default_rng(0).normal(size=60), np.arange(60) % 2
    fit = SystematicVariation().fit(y, z, np.arange(60) // 2, modifiers=None)
    assert_allclose(fit.coef_ / fit.stderr_, stats.ttest_rel(y[1::2], y[::2]).statistic)
    assert (fit.statistic_, fit.pvalue_, fit.r2_bounds_) == (0, 1, (0, 0))


@pytest.mark.parametrize("pairing", [-1, 0, 1])
def test_the_true_shares_lie_where_the_pairing_puts_them(pairing):
    rng, n = np.random.default_rng(0), 100_000
    (x, e0, other), z = rng.normal(size=(3, n)), rng.permutation(n) < n // 2
    effects, complies = 2 + x + 2 * (pairing * e0 if pairing else other) - e0, rng.random(n) < 0.7
    received = np.where(complies, z, rng.random(n) < 0.5)
    y = e0 + received * effects + ~complies * (2 * received - 1)
    fit = SystematicVariation().fit(y, z, modifiers=x, received=received)
    total = np.var(complies * effects)
    truth = [
        1 / effects.var(),
        np.var(complies * 2) / total,
        np.var(complies * (2 + x)) / total,
    ]
    assert_allclose(fit.r2_.iloc[:, pairing + 1], truth, atol=0.02)


def test_the_effective_size_of_a_rare_subgroup_is_its_size_in_one_arm():
    z, rare = np.arange(10_000) % 2 == 0, np.arange(10_000) < 24
    x, to_terms = coefficients.standardized(np.c_[np.ones(10_000), rare])
    found = sample_size.effective_units(x, to_terms, x[:, :1], ArmWeights(z, np.zeros(10_000, int)))
    assert found == pytest.approx(12, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(1000, covariates=3),
        Scenario(1000, stratum=20, covariates=3),
        Scenario(1000, stratum=2),
        Scenario(2000, compliers=0.7, stratum=20),
    ],
    ids=repr,
)
def test_size_in_large_samples(scenario):
    runs = np.array([scenario.trial(np.random.default_rng(run), 0) for run in range(2000)])
    assert runs[:, 0].mean() == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 2000))
    assert not runs[:, 2].any()
