"""Bounding the Kolmogorov-Smirnov distances gives the p-values that sorting gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_series_equal

from skri import CustomDesign, HeterogeneityFRT
from skri.estimators._heterogeneity import statistics
from skri.estimators._heterogeneity.ks_bounds import KSBounds, _SortedList
from tests.strategies import rngs

OUTCOMES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "long tails": lambda rng, n: rng.lognormal(0, 2.5, n),
    "tenths": lambda rng, n: 1000 + rng.integers(0, 6, n) / 10,
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.3),
    "mostly zero": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.05),
    "an outlier": lambda rng, n: np.append(1e9, rng.normal(size=n - 1)),
    "constant": lambda rng, n: np.full(n, 0.7),
}
every_outcome = pytest.mark.parametrize("outcome", OUTCOMES)


@every_outcome
@settings(max_examples=10)
@given(rngs, st.integers(1, 300))
def test_counts_equal_a_binary_search(outcome, rng, n):
    values = np.sort(OUTCOMES[outcome](rng, n))
    keys = np.concatenate([values, np.nextafter(values, -np.inf), values + rng.normal(size=n)])
    assert_array_equal(_SortedList(values).count(keys), values.searchsorted(keys, "right"))


@settings(max_examples=15)
@given(rngs, st.floats(0.05, 0.4))
def test_continuous_outcomes_leave_no_doubt(rng, threshold):
    y, z, effects = rng.exponential(size=60), rng.permutation(60) < 23, rng.normal(size=3)
    draws = rng.permuted(np.tile(z, (20, 1)), axis=1)

    def distance(y0, a):
        one, other = (y0[arm] - y0[arm].mean() for arm in (a, ~a))
        cuts = np.append(one, other)[:, None]
        return np.abs((one <= cuts).mean(axis=1) - (other <= cuts).mean(axis=1)).max()

    reached, doubtful = KSBounds(y, z, threshold, 1e-14).reached(effects, draws)
    assert not doubtful.any()
    assert_array_equal(
        reached, [[distance(y - z * tau, a) >= threshold for tau in effects] for a in draws]
    )


def both_ways(test, y, z):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(statistics, "_BOUNDED_UNITS", 0)
        bounded = test.fit(y, z).pvalue_curve_
        patch.setattr(statistics, "_BOUNDED_UNITS", np.inf)
        return bounded, test.fit(y, z).pvalue_curve_


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@every_outcome
@settings(max_examples=5)
@given(rngs, st.sampled_from([10, 40, 500]), st.sampled_from([0.2, 0.5]))
def test_the_whole_curve_is_that_of_sorting(outcome, rng, n, share):
    z = rng.permutation(n) < share * n
    test = HeterogeneityFRT(n_resamples=99, n_grid=11, random_state=0)
    assert_series_equal(*both_ways(test, OUTCOMES[outcome](rng, n) + 0.3 * z, z), check_exact=True)


def test_draws_may_treat_any_number():
    design = CustomDesign(lambda rng, size: rng.random((size, 30)) < 0.4)
    test = HeterogeneityFRT(design=design, n_resamples=199, n_grid=11, random_state=0)
    y = np.random.default_rng(0).normal(size=30)
    assert_series_equal(*both_ways(test, y, np.arange(30) % 2), check_exact=True)
