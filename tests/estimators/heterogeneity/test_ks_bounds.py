"""Bounding the Kolmogorov-Smirnov distances gives the p-values that sorting gives."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_series_equal

from skri import CustomDesign, HeterogeneityFRT
from skri.estimators._heterogeneity import statistics
from skri.estimators._heterogeneity.distances import kolmogorov_smirnov
from skri.estimators._heterogeneity.ks_bounds import KSBounds, _SortedList
from skri.estimators._heterogeneity.ks_histogram import KSHistogram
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


@every_outcome
@settings(max_examples=12)
@given(rngs, st.sampled_from([7, 300, 3000]), st.sampled_from([1e-100, 1, 1e90]))
def test_histograms_decide_as_sorting_does(outcome, rng, n, scale):
    treated, slides = rng.permutation(n) < 0.4 * n, rng.integers(-1, 2, (2, n))
    residuals = scale * np.vstack([OUTCOMES[outcome](rng, n), slides])
    # Whole tenths make ties that rounding hides.
    betas = rng.integers(-3, 4, (20, 2)) / 10 * rng.choice([1e-3, 1])
    noise, rows = 1e-11 * scale, np.c_[np.ones(20), -betas] @ residuals
    distances = kolmogorov_smirnov(rows[None], treated[None], noise)[0]
    histogram = KSHistogram(residuals, betas, treated, noise)
    # A threshold just beside a distance is the hardest to decide.
    for threshold in np.outer(rng.choice(distances, 3), [1 - 1e-9, 1 + 1e-9]).ravel():
        reached, doubtful = histogram.reached(threshold)
        assert_array_equal(reached[~doubtful], (distances >= threshold)[~doubtful])
        if outcome == "normal" and n == 3000:
            assert not doubtful.any()


@pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
@every_outcome
@pytest.mark.parametrize(
    ("given", "statistic"), [("covariates", "ks-control"), ("strata", "ks"), ("modifiers", "ks")]
)
def test_histograms_give_the_curve_of_sorting(outcome, given, statistic, monkeypatch):
    rng = np.random.default_rng(0)
    z, column = rng.permutation(400) < 150, rng.integers(0, 4, 400)
    y = OUTCOMES[outcome](rng, 400) + 0.3 * z
    test = HeterogeneityFRT(statistic=statistic, n_resamples=19, n_grid=11, random_state=0)
    by_sorting = test.fit(y, z, **{given: column}).pvalue_curve_
    monkeypatch.setattr(statistics, "_HISTOGRAM_UNITS", 0)
    monkeypatch.setattr(statistics, "_HISTOGRAM_ENTRIES", 0)
    assert_series_equal(test.fit(y, z, **{given: column}).pvalue_curve_, by_sorting)
