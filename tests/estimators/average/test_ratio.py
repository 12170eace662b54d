"""The ratio of the means against the delta method, the difference, and tea-tasting."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skri import AverageEffect
from tests.storage.test_storage import ARCHIVES, files

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
RNG = np.random.default_rng(0)
ROWS = np.arange(240)
Z, X = ROWS % 2, RNG.normal(size=240)
Y = 10 + 3 * Z + X + RNG.uniform(-2, 2, size=240)


@pytest.mark.parametrize(
    ("outcome", "percents"),
    [("visit", [72, 64, 81]), ("conversion", [119, 77, 171]), ("spend", [118, 63, 192])],
)
def test_the_values_of_tea_tasting(reference, outcome, percents):
    data = pd.read_csv(reference / "data" / "hillstrom.csv").query("segment != 'Womens E-Mail'")
    fit = AverageEffect().fit(data[outcome], data.segment == "Mens E-Mail")
    assert [round(100 * (each - 1)) for each in (fit.ratio_, *fit.ratio_interval_)] == percents


def test_pairs_use_the_covariance_of_the_two_means():
    y = Y + 3 * np.repeat(np.random.default_rng(1).normal(size=120), 2)
    by_pair = np.array([y[1::2], y[::2]])
    means = by_pair.mean(axis=1)
    gradient = np.array([1, -1]) / means
    reach = stats.t.isf(0.025, 119) * math.sqrt(gradient @ np.cov(by_pair) @ gradient / 120)
    fit = AverageEffect().fit(y, Z, ROWS // 2)
    assert fit.ratio_ == pytest.approx(means[0] / means[1])
    assert fit.ratio_interval_ == pytest.approx(fit.ratio_ * np.exp([-reach, reach]))


@pytest.mark.parametrize(
    "per_unit",
    [
        {},
        {"strata": (ROWS < 60) | (ROWS % 6 == 1)},
        {"clusters": ROWS // 6 * 2 + Z},
        {"covariates": X, "strata": ROWS // 12, "clusters": ROWS // 6 * 2 + Z},
    ],
    ids=lambda per_unit: str(list(per_unit)),
)
def test_the_log_ratio_errs_as_a_difference_of_outcomes_over_their_means(per_unit):
    fit = AverageEffect().fit(Y, Z, **per_unit)
    twin = AverageEffect().fit(Y / np.where(Z, *fit.means_), Z, **per_unit)
    assert fit.ratio_ == fit.means_[0] / fit.means_[1]
    assert fit.ratio_interval_ == pytest.approx(fit.ratio_ * np.exp(twin.interval_))


@pytest.mark.parametrize("small_arm_is_treated", [True, False])
def test_the_ratio_and_the_difference_agree_on_whether_there_is_an_effect(small_arm_is_treated):
    is_small, moved = ROWS < 30, set()
    y = np.where(is_small, 2 + 3 * np.cos(ROWS), 2 + 0.1 * X)
    for shift in np.linspace(-1.2, 1.2, 49):
        fit = AverageEffect().fit(y + shift * ~is_small, is_small == small_arm_is_treated)
        if not math.isnan(fit.ratio_):
            low, high = fit.ratio_interval_
            assert low < fit.ratio_ < high
            assert (low > 1, high < 1) == (fit.interval_[0] > 0, fit.interval_[1] < 0)
            if "moved to 1" in str(fit.summary().notes):
                moved.add(fit.pvalue_ <= 0.05)
    assert moved == {True, False}


def test_sides_scales_and_swapped_arms():
    both = AverageEffect(alpha=0.1).fit(Y, Z).ratio_interval_
    greater, less = (AverageEffect(alternative=side).fit(Y, Z) for side in ("greater", "less"))
    assert greater.ratio_interval_ == pytest.approx((both[0], math.inf))
    assert less.ratio_interval_ == pytest.approx((0, both[1]))
    assert "(at most 1.3" in less.summary().rows["Ratio"]
    for scale in (1e-90, 1e90):
        swapped = AverageEffect(alpha=0.1).fit(scale * Y, 1 - Z)
        assert swapped.ratio_interval_ == pytest.approx((1 / both[1], 1 / both[0]))


@pytest.mark.parametrize("y", [-Y, Y - 10, Y * Z, (ROWS < 12) | (Z == 1), 0 * Y])
def test_a_mean_that_is_not_clearly_above_0_has_no_ratio(y):
    fit = AverageEffect().fit(y, Z)
    assert np.isnan([fit.ratio_, *fit.ratio_interval_]).all()
    assert fit.summary().rows["Ratio"].startswith("none, as a mean")


def test_without_a_standard_error_the_ratio_has_no_limits():
    fit = AverageEffect().fit(1.0 + Z, Z)
    assert (fit.ratio_, fit.ratio_interval_) == (2, (0, math.inf))


def test_the_frame_and_the_plot_show_it():
    fit = AverageEffect().fit(Y, Z)
    row = fit.to_frame().iloc[0]
    assert row.iloc[7:10].tolist() == [fit.ratio_, *fit.ratio_interval_]
    assert math.isnan(row.horizon) and fit.horizon_ is None
    ax = fit.plot_outcomes().ax_
    assert f"ratio {fit.ratio_:.4g}" in ax.texts[-1].get_text()
    assert not fit.plot_outcomes(ax, name="again").ax_.texts
    assert pickle.loads(pickle.dumps(fit)).ratio_interval_ == fit.ratio_interval_


@pytest.mark.parametrize("name", ["average", "average, schools", "average, adjusted"])
def test_a_fit_of_0_3_gains_the_ratio_that_its_stored_data_allow(name):
    fit = pickle.loads(files(ARCHIVES[2])[f"{name}/fitted.pkl"])
    inputs, found = fit._fit["inputs"], (fit.ratio_, *fit.ratio_interval_)
    assert fit.horizon is fit.horizon_ is None
    if name.endswith("adjusted"):
        assert np.isnan(found).all()
    else:
        today = AverageEffect().fit(inputs["y"], inputs["z"], clusters=inputs["clusters"])
        assert found == pytest.approx((today.ratio_, *today.ratio_interval_))
