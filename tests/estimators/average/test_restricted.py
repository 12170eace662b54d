"""Restricted mean survival times against their definition and the R package survival."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from skri import AverageEffect
from skri._core.kaplan_meier import KaplanMeier
from skri.exceptions import IgnoredInputWarning, OneArmStratumWarning
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
RNG = np.random.default_rng(0)
ROWS = np.arange(120)
Z, X = ROWS % 2, RNG.normal(size=120)
TIMES = np.ceil(10 * np.exp(0.5 * X + 0.3 * Z) * RNG.exponential(size=120))
ENDS = RNG.integers(1, 40, 120)
Y, EVENT = np.minimum(TIMES, ENDS), TIMES <= ENDS
designs = pytest.mark.parametrize(
    "per_unit",
    [
        {},
        {"strata": ROWS // 2},
        {"strata": (ROWS < 40) | (ROWS % 6 == 1)},
        {"clusters": ROWS // 6 * 2 + Z},
        {"covariates": X, "strata": ROWS // 12, "clusters": ROWS // 6 * 2 + Z},
    ],
    ids=lambda per_unit: str(list(per_unit)),
)


def slow_area(times, event, weights, horizon):
    area, lasting, last = 0, 1, 0
    for time in np.unique(times[event & (times < horizon)]):
        area, last = area + lasting * (time - last), time
        lasting *= 1 - weights[event & (times == time)].sum() / weights[times >= time].sum()
    return area + lasting * (horizon - last)


def slow_derivatives(times, event, weights, horizon):
    """Differentiate by a tiny imaginary step, which loses no digits."""
    steps = 1e-20j * np.eye(len(times))
    return np.array([slow_area(times, event, weights + s, horizon).imag / 1e-20 for s in steps])


def numbers(fit):
    return fit.to_frame().iloc[0].drop("horizon").to_numpy()


@settings(max_examples=40)
@given(rngs)
def test_the_area_and_its_derivatives_equal_the_twin(rng):
    data = 1.0 * rng.integers(0, 6, 12), rng.random(12) < 0.7, rng.uniform(0.1, 3, 12)
    horizon = rng.integers(1, 14) / 2
    area, derivatives = KaplanMeier.of(*data).area(horizon)
    assert area == pytest.approx(slow_area(*data, horizon))
    assert derivatives == pytest.approx(slow_derivatives(*data, horizon), abs=1e-12)


def test_the_values_of_r_survival(reference):
    data = pd.read_csv(reference / "data" / "actg175.csv").query("arms < 2")
    fit = AverageEffect(horizon=1000).fit(data.days, data.arms, event=data.cens)
    assert fit.means_ == pytest.approx((920.952145, 827.880639), abs=1e-6)
    variance = 0
    for (_, arm), published in zip(data.groupby("arms"), (12.096, 8.402), strict=True):
        curve = KaplanMeier.of(arm.days.to_numpy(), arm.cens.to_numpy() == 1, np.ones(len(arm)))
        stderr = np.linalg.norm(curve.area(1000)[1])
        assert stderr == pytest.approx(published, abs=5e-4)
        variance += stderr**2 * len(arm) / (len(arm) - 1)  # Neyman's divisor, not Greenwood's.
    assert fit.stderr_ == pytest.approx(variance**0.5)
    assert not fit.doubts_


@designs
def test_the_fit_is_the_average_of_slow_pseudo_values(per_unit):
    cells = pd.DataFrame({"z": Z, "stratum": per_unit.get("strata", 0)})
    chance = cells.groupby("stratum").z.transform("mean").to_numpy()
    weights, values = 1 / np.where(Z, chance, 1 - chance), np.empty(120)
    for arm in (Z == 1, Z == 0):
        data = Y[arm], EVENT[arm], weights[arm], 15
        values[arm] = slow_area(*data) + weights[arm].sum() * slow_derivatives(*data)
    fit = AverageEffect(horizon=15).fit(Y, Z, event=EVENT, **per_unit)
    assert numbers(fit) == pytest.approx(numbers(AverageEffect().fit(values, Z, **per_unit)))


@designs
def test_without_censoring_it_is_the_average_of_the_capped_times(per_unit):
    fit = AverageEffect(horizon=15).fit(np.minimum(TIMES, 20), Z, event=TIMES < 20, **per_unit)
    capped = AverageEffect().fit(np.minimum(TIMES, 15), Z, **per_unit)
    assert numbers(fit) == pytest.approx(numbers(capped))


@pytest.mark.parametrize(("n", "at_risk"), [(60, 10), (220, 11), (222, 12)])
def test_the_default_horizon_keeps_ten_units_and_a_tenth_of_each_arm_at_risk(n, at_risk):
    y, z = 1.0 + np.arange(n), np.arange(n) % 2
    fit = AverageEffect().fit(y, z, event=np.arange(n) % 3 > 0)
    assert np.sum((y >= fit.horizon_) & (z == 0)) == at_risk
    assert fit.horizon_ in y[z == 0]
    assert "(the default)" in fit.summary().rows["Horizon"]


def test_a_horizon_beyond_the_follow_up_is_refused_with_one_that_works():
    y = np.where(Z, Y, np.minimum(Y, 12.5))
    event = EVENT & (y == Y)
    with pytest.raises(ValueError, match=r"follow-up of the control arm.*at most 12\.5,"):
        AverageEffect(horizon=13).fit(y, Z, event=event)
    assert not AverageEffect(horizon=12.5).fit(y, Z, event=event).doubts_
    # A curve that has fallen to 0 is known from then on.
    whole = AverageEffect(horizon=1e6).fit(TIMES, Z, event=TIMES > 0)
    assert whole.effect_ == pytest.approx(AverageEffect().fit(TIMES, Z).effect_)


def test_a_horizon_that_few_are_followed_to_is_doubted_under_every_assignment():
    y, rng = 1.0 + ROWS, np.random.default_rng(1)
    for _ in range(10):
        z = np.append(rng.permutation(118) < 59, [True, False])
        fit = AverageEffect(horizon=114).fit(y, z, event=ROWS % 5 == 0)
        assert list(fit.doubts_) == ["short-follow-up"]
        assert not fit.set_params(horizon=None).fit(y, z, event=ROWS % 5 == 0).doubts_


def test_one_arm_that_is_censored_much_sooner_is_doubted():
    y = np.where(Z, 1.0 + ROWS, 500)
    fit = AverageEffect(horizon=118).fit(y, Z, event=ROWS % 5 == 0)
    assert "short-follow-up" in fit.doubts_


def test_times_that_differ_by_rounding_are_tied():
    blurred = np.where(EVENT, Y * 0.1, Y / 10 * (1 - 2e-16))
    fit = AverageEffect(horizon=1.5).fit(blurred, Z, event=EVENT)
    assert 10 * fit.effect_ == pytest.approx(
        AverageEffect(horizon=15).fit(Y, Z, event=EVENT).effect_
    )


def test_rows_that_are_not_analysed_change_nothing():
    estimator = AverageEffect(missing="completely-at-random")
    expected = estimator.fit(Y[10:], Z[10:], event=EVENT[10:]).to_frame()
    with_gaps = estimator.fit(np.where(ROWS < 10, np.nan, Y), Z, event=EVENT)
    pd.testing.assert_frame_equal(with_gaps.to_frame(), expected)
    with pytest.warns(OneArmStratumWarning):
        estimator.fit(Y, np.where(ROWS < 10, 1, Z), ROWS < 10, event=EVENT)
    pd.testing.assert_frame_equal(estimator.to_frame(), expected)


def test_bad_input():
    for horizon in (0, -1, np.inf, np.nan):
        with pytest.raises(ValueError, match="horizon must be"):
            AverageEffect(horizon=horizon).fit(Y, Z, event=EVENT)
    with pytest.raises(ValueError, match=r"no default horizon.*Set horizon"):
        AverageEffect().fit(Y[:16], Z[:16], event=EVENT[:16])
    with pytest.warns(IgnoredInputWarning, match="horizon has no effect without event"):
        assert AverageEffect(horizon=5).fit(Y, Z).horizon_ is None


def test_the_score_summary_and_plot():
    fit = AverageEffect(horizon=15).fit(Y, Z, event=EVENT)
    assert fit.score(Y, Z, event=EVENT) == pytest.approx(-np.log10(fit.pvalue_))
    assert "time without the event, up to 15, is between" in fit.summary().sentence
    assert fit.to_frame().horizon[0] == 15
    ax = fit.plot_outcomes().ax_
    assert [line.get_xdata()[0] for line in ax.lines if line.get_gid() == "horizon"] == [15]
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2 == pytest.approx(abs(fit.effect_))
