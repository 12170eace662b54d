"""A large constant that is held exactly, as in time stamps, changes no result."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skri import HeterogeneityFRT
from skri.estimators._heterogeneity.statistics import BY_SUBGROUP, NAMES

RNG = np.random.default_rng(0)
Z, X, STRATA = RNG.permutation(2000) % 2, RNG.normal(size=2000), np.arange(2000) % 3
Y = RNG.integers(0, 12, 2000) + 6.0 * Z + X.round()


def assert_unmoved(test, n, y, offset, **per_unit):
    per_unit = {name: values[:n] for name, values in per_unit.items()}
    test.set_params(n_resamples=29, random_state=0)
    found = []
    for shift in (0, offset):
        test.fit(y[:n] + shift, Z[:n], **per_unit)
        found.append(np.hstack([test.statistic_, test.effect_, test.pvalue_curve_]))
    assert_allclose(*found, rtol=1e-9)


@pytest.mark.parametrize("name", NAMES)
def test_every_statistic_ignores_an_offset(name):
    per_unit = {"modifiers": STRATA} if name in BY_SUBGROUP else {"covariates": X}
    assert_unmoved(HeterogeneityFRT(statistic=name, n_grid=5), 60, Y, 17e14, **per_unit)


@pytest.mark.parametrize(("step", "offset"), [(1, 1.7e12), (1, -17e14), (1 / 8, 1.7e12)])
@pytest.mark.parametrize(
    "given", [{}, {"strata": STRATA}, {"modifiers": X}], ids=["plain", "strata", "modifier"]
)
def test_so_do_the_shortcuts_for_many_units(given, step, offset):
    assert_unmoved(HeterogeneityFRT(n_grid=25), 2000, step * Y, offset, **given)


@pytest.mark.parametrize("scale", [1e-100, 1e90])
@pytest.mark.parametrize("name", ["ks", "variance-ratio", "quantile"])
def test_extreme_units_change_no_pvalue(name, scale):
    test = HeterogeneityFRT(statistic=name, n_resamples=29, n_grid=5, random_state=0)
    plain, scaled = (
        test.fit(y, Z[:60], modifiers=X[60:120]).pvalue_ for y in (X[:60], X[:60] * scale)
    )
    assert scaled == plain


def test_a_callable_sees_large_outcomes_unmerged():
    seen = []

    def count_values(z, y):
        seen.append(len(np.unique(y[z == Z[:60]])) == len(np.unique(Y[:60][z == Z[:60]])))
        return 0.0

    test = HeterogeneityFRT(statistic=count_values, effect=5.9, n_resamples=29, random_state=0)
    test.fit(Y[:60] + 17e14, Z[:60])
    assert seen and all(seen)
