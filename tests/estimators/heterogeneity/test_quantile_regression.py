"""The two quantile-regression statistics against scikit-learn and hettx, and their validity."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor

from skri import CustomDesign, HeterogeneityFRT
from skri.estimators._heterogeneity.effect_model import EffectModel
from skri.estimators._heterogeneity.quantile_regression import QuantileRegressions
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
both = pytest.mark.parametrize("name", ["quantile-regression", "quantile-weighted"])


def twin(name, y, z, x, w, levels):
    """The statistic with covariates x and modifiers w."""
    w, weights = w - w.mean(axis=0), None
    columns = np.c_[z, z[:, None] * w, w, x]
    if name == "quantile-weighted":
        y = y - LinearRegression().fit(own := np.c_[z, z[:, None] * w, w], y).predict(own)
        columns, known = np.c_[1.0 * z], np.c_[x, w]
        if known.size:
            logistic = LogisticRegression(C=1e15, solver="newton-cholesky", tol=1e-12).fit(known, z)
            weights = 1 / logistic.predict_proba(known)[np.arange(len(z)), z.astype(int)]
    mean = LinearRegression().fit(columns, y, weights).coef_[0]
    return max(
        abs(QuantileRegressor(quantile=q, alpha=0).fit(columns, y, weights).coef_[0] - mean)
        for q in levels
    )


def statistic(name, y, z, levels=None, **per_unit):
    test = HeterogeneityFRT(statistic=name, levels=levels, method="plugin", n_resamples=1)
    return test.set_params(null="monte-carlo").fit(y, z, **per_unit).statistic_


@both
@settings(max_examples=8)
@given(rngs, st.integers(0, 4), st.integers(0, 2))
def test_the_statistic_equals_scikit_learns(name, rng, n_covariates, n_modifiers):
    n, levels = rng.integers(50, 150), rng.uniform(0.05, 0.95, 3)
    x, w, z = rng.normal(size=(n, n_covariates)), rng.normal(size=(n, n_modifiers)), rng.random(n)
    z = z < 0.4
    y = rng.standard_t(3, n) * (1 + z) + x.sum(axis=1)
    given = {"covariates": x if x.size else None, "modifiers": w if w.size else None}
    assert_allclose(statistic(name, y, z, levels, **given), twin(name, y, z, x, w, levels), 1e-6)


@both
def test_every_draw_at_every_effect_equals_scikit_learns(name):
    rng, levels, effects = np.random.default_rng(0), [0.27, 0.81], [-1.0, 0.5, 2.0]
    y, x, z = rng.exponential(size=40), rng.normal(size=(40, 1)), np.arange(40) < 17
    listed = np.vstack([z, rng.permuted(np.tile(z, (14, 1)), axis=1)])
    test = HeterogeneityFRT(statistic=name, levels=levels, effects=effects)
    test.set_params(design=CustomDesign(listed)).fit(y, z, covariates=x)
    null = np.array(
        [
            [twin(name, y + (1 * a - z) * tau, a, x, x[:, :0], levels) for a in listed]
            for tau in effects
        ]
    )
    assert_allclose(test.pvalue_curve_, (null >= test.statistic_ - 1e-7).mean(axis=1))


def lowest_best_effect(y, columns, level):
    """Solve three linear programs: the least loss, then the lowest fit, then the least effect."""
    n, p = columns.shape
    equal, bounds = np.c_[columns, np.eye(n), -np.eye(n)], [(None, None)] * p + [(0, None)] * 2 * n
    aims = np.zeros((3, p + 2 * n))
    aims[0, p:], aims[1, :p], aims[2, 0] = np.repeat([level, 1 - level], n), columns.mean(0), 1
    reached = []
    for k, aim in enumerate(aims):
        kept = (aims[:k], np.add(reached, 1e-10)) if k else (None, None)
        reached.append(optimize.linprog(aim, *kept, equal, y, bounds).fun)
    return reached[-1]


@settings(max_examples=8)
@given(rngs)
def test_where_many_fits_are_best_the_start_does_not_matter(rng):
    z, x = rng.permutation(20) < 10, np.c_[np.ones(20), rng.permutation(20) % 3]
    model, levels = EffectModel(np.zeros(20), z, x[:, :1], x), np.array([0.2, 0.5])
    regressions = QuantileRegressions(model.main, model.modifiers, np.tile(z, (2, 1)), levels)
    for y in rng.integers(0, 4, (2, 20)).astype(float):
        expected = [lowest_best_effect(y, np.c_[z, x], level) for level in levels]
        assert_allclose(regressions.effects(np.tile(y, (2, 1))), expected, atol=1e-5)


@both
@pytest.mark.parametrize("tied", [pytest.param(False, marks=pytest.mark.slow), True])
def test_the_level_holds_over_all_assignments(name, tied):
    # Among the draws are one that equals the second covariate, and others that it separates.
    rng, z = np.random.default_rng(0), np.arange(8) < 4
    x, y0 = np.c_[rng.integers(0, 3, 8), np.arange(8) % 2], rng.exponential(size=8)
    y0 = y0.round() if tied else y0
    test = HeterogeneityFRT(statistic=name, effect=1.5, levels=[0.25, 0.5, 0.7])
    fits = [
        (test.fit(y0 + 1.5 * a, a, covariates=x).statistic_, test.pvalue_)
        for a in assignments(np.zeros(8), z)
    ]
    values, pvalues = np.transpose(fits)
    assert_allclose(pvalues, (values >= values[:, None] - 1e-8).mean(axis=1))
    assert pvalues.min() < 0.1


@pytest.mark.parametrize(
    ("file", "y", "z", "x", "expected"),
    [
        (
            "electric_teachers",
            *("gain", "treated", ["pretest"]),
            [3.5579675, 2.4995092, 2.6856906, 2.8837695],
        ),
        (
            "penn_reemployment",
            *("duration", "treatment", ["black", "old", "recall"]),
            [1.1122581, 1.1007048, 1.112179, 1.102387],
        ),
        ("noncompliance", "y", "z", ["x1", "x2"], [1.2137063, 0.7873191, 1.2435114, 0.7873191]),
    ],
)
def test_values_of_hettx_with_absolute_values(reference, file, y, z, x, expected):
    data = pd.read_csv(reference / "data" / f"{file}.csv")
    y, z, x = data[y], data[z], data[x]
    found = [
        statistic("quantile-regression", y, z, covariates=x),
        statistic("quantile-weighted", y, z, covariates=x),
        statistic("quantile-regression", y, z, np.arange(1, 20) / 20, covariates=x),
    ]
    assert_allclose(found, expected[1:], rtol=1e-7)

    # Where a level times an arm's size is whole, two quantiles fit equally well. skri takes the
    # lower one, and hettx whichever its solver meets.
    def deciles(values, side):
        levels = np.arange(1, 10) / 10 + side * 1e-9
        return np.quantile(values, levels, method="inverted_cdf") - values.mean()

    gaps = [
        np.abs(deciles(y[z == 1], one) - deciles(y[z == 0], other)).max()
        for one in (-1, 1)
        for other in (-1, 1)
    ]
    assert statistic("quantile-regression", y, z) == pytest.approx(gaps[0])
    assert np.isclose(gaps, expected[0], rtol=1e-7).any()


@both
def test_units_and_workers_change_no_pvalue(name):
    rng = np.random.default_rng(0)
    y, x, z = rng.integers(0, 9, 60) / 10, rng.integers(0, 3, 60), np.arange(60) % 2
    test = HeterogeneityFRT(statistic=name, n_resamples=99, n_grid=7, random_state=0)
    expected = test.fit(y, z, covariates=x).pvalue_
    for changed in (y * 10, y * 1e-9, y + 1000):
        assert test.set_params(n_jobs=2).fit(changed, z, covariates=x).pvalue_ == expected
    assert test.fit(0.7 + z, z, covariates=x).pvalue_ == 1


@pytest.mark.slow
def test_very_many_ties_do_not_stall_it():
    rng, n = np.random.default_rng(0), 10**5
    z, x = rng.permutation(n) < n // 2, rng.normal(size=(n, 3)) > 0
    y = rng.normal(size=n) + z
    y = (y > 2.3) * np.exp(y)
    # Over 80% of every cell is 0, so at these levels the best fit is 0.
    found = statistic("quantile-regression", y, z, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], covariates=x)
    assert found == pytest.approx(LinearRegression().fit(np.c_[z, x] * 1.0, y).coef_[0])
