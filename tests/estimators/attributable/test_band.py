"""The attributable interval that holds in finite samples."""

import itertools

import numpy as np
import pytest
from hypothesis import given

from skri import AttributableEffect
from skri._core.makarov.boundary import Boundary
from skri.datasets import load_nsw
from skri.exceptions import UnattainableLevelWarning
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.MonotonicityWarning")


def test_nsw():
    data = load_nsw()
    fit = AttributableEffect(method="band").fit(data.Y, data.Z)
    assert fit.interval_ == pytest.approx((0, 686_000), rel=0.01)
    assert (fit.guarantee_, fit.null_method_) == ("finite-sample", "exact")
    assert fit.plot_pvalues().pvalues.min() < 0.05


@given(rngs)
def test_it_is_the_hull_of_every_table_that_stays_within_the_boundary(rng):
    z = np.arange(11) < 4
    y = rng.integers(0, 4, 11) + z * rng.integers(0, 3)
    allowances, controls = Boundary(4, 7).allowances(0.25), np.sort(y[~z])
    amounts = [
        y[z].sum() - y0.sum()
        for y0 in map(np.array, itertools.product(*(range(v + 1) for v in y[z])))
        if ((y0[:, None] > controls[::-1]).sum(axis=0) <= allowances).all()
        and ((y0[:, None] < controls).sum(axis=0) <= allowances).all()
    ]
    fit = AttributableEffect(method="band", alpha=0.5).fit(y, z)
    np.testing.assert_equal(
        fit.interval_, (min(amounts), max(amounts)) if amounts else [np.nan] * 2
    )
    assert [a for a in range(y[z].sum() + 1) if fit.pvalue(a) > 0.5] == sorted(set(amounts))


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
@pytest.mark.parametrize("treated", [5, 8])
def test_it_covers_when_a_few_outcomes_dominate(alternative, treated):
    y0 = np.array([0, 0, 1, 2, 2, 3.5, 7, 9, 40, 160])
    tau = np.array([0, 0.5, 0, 0, 0.2, 0, 0, 0, 0, 0])
    fit, missed = AttributableEffect(method="band", alpha=0.4, alternative=alternative), []
    for z in assignments(np.zeros(10), np.arange(10) < treated):
        low, high = fit.fit(y0 + z * tau, z).interval_
        missed.append(not low - 1e-9 <= tau @ z <= high + 1e-9)
    assert 0 < np.mean(missed) <= 0.4


def test_strata_are_refused():
    with pytest.raises(ValueError, match="one stratum"):
        AttributableEffect(method="band").fit(range(20), [0, 1] * 10, [0] * 10 + [1] * 10)


@given(rngs)
def test_its_limits_can_be_tested(rng):
    y, z = rng.lognormal(size=60) * (rng.random(60) < 0.4), np.arange(60) < 30
    for alternative in ("greater", "two-sided"):
        fit = AttributableEffect(method="band", alternative=alternative, alpha=0.001).fit(y, z)
        assert min(map(fit.pvalue, fit.interval_)) > 0.001
        assert fit.share_interval_[1] <= 1


def test_two_sides_double_the_smallest_drawn_pvalue():
    fit = AttributableEffect(method="band", null="monte-carlo", n_resamples=29)
    with pytest.warns(UnattainableLevelWarning, match="0.06667"):
        fit.fit(range(40), np.arange(40) >= 20)
    assert fit.pvalue(0) == pytest.approx(2 / 30)


def test_the_limits_of_strata_add_up_to_a_valid_interval():
    y0, tau = np.array([0, 1, 2, 9, 40, 0, 3, 4, 5, 90.0]), np.arange(10) % 3 / 4
    stratum, missed = np.arange(10) // 5, []
    fit = AttributableEffect(method="band", alpha=0.5 / 2)
    for z in assignments(stratum, np.arange(10) % 5 < 3):
        parts = [
            fit.fit((y0 + z * tau)[own], z[own]).interval_ for own in (stratum == 0, stratum == 1)
        ]
        low, high = np.sum(parts, axis=0)
        missed.append(not low - 1e-9 <= tau @ z <= high + 1e-9)
    assert 0 < np.mean(missed) <= 0.5
