"""Large outcomes, such as time stamps: exact ones are never merged; blurred ones are refused."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal
from sklearn.linear_model import LinearRegression

from skri import AttributableEffect, BoundedNullTest, QuantileEffectCI
from skri._core.ties import merge_ties, origin
from skri._data.columns import as_numbers
from skri._data.experiment import check_experiment
from skri._data.missing import WORST_CASE
from skri._data.outcomes import OutcomeRules
from tests.strategies import rngs

STAMP = 17 * 10**14
Z = np.arange(60) % 2
Y = np.random.default_rng(0).integers(0, 12, 60) + 6 * Z
PAIRS = np.arange(60) // 2
QUICK = {"n_resamples": 199, "random_state": 0}


def test_time_stamps_give_the_limit_of_their_differences():
    assert BoundedNullTest(random_state=0).fit(Y + STAMP, Z).max_effect_lower_ == 5
    assert QuantileEffectCI(random_state=0).fit(Y + STAMP, Z).to_frame().lower.max() == 5


@given(rngs)
def test_exactly_held_values_are_never_merged(rng):
    step, start = [(1, STAMP), (1, -(2**53) + 99), (0.25, 2**47), (2**-6, 10**12)][rng.integers(4)]
    values = start + step * np.append(np.arange(12), rng.integers(0, 40, 20))
    # Some never happened, or came months later.
    values[12:] = [values[12:], 0, values[12:] - start // 50][rng.integers(3)]
    assert_array_equal(merge_ties(values), values)
    assert_array_equal(values - origin(values) + origin(values), values)


@pytest.mark.parametrize("statistic", ["stephenson", "signed-rank", "mean"])
def test_each_pair_may_have_its_own_date(statistic):
    dates = STAMP + np.random.default_rng(1).integers(0, 3 * 10**13, 30)[PAIRS]
    test = BoundedNullTest(3, statistic=statistic, **QUICK)
    far, near = (test.fit(y, Z, PAIRS).to_frame().iloc[0] for y in (Y + dates, Y))
    assert far.pvalue == near.pvalue
    assert far.max_effect_lower == pytest.approx(near.max_effect_lower, abs=0.01)


def test_a_mean_counts_the_observed_assignment_beside_an_exact_outlier():
    y = np.array([10**15 + 1, 3, 10**14 + 7, 2, 10**15 // 3, 5, 10**15 // 7, 1])
    assert BoundedNullTest(statistic="mean").fit(y, 1 - Z[:8]).pvalue_ == 1 / 70


def test_a_model_of_time_stamps_does_not_blur_their_residuals():
    x = np.random.default_rng(1).integers(0, 1000, (60, 1))
    test = BoundedNullTest(adjuster=LinearRegression(), pilot_size=0.3, **QUICK)
    far, near = (test.fit(Y + x[:, 0] + c, Z, covariates=x).max_effect_lower_ for c in (STAMP, 0))
    assert far == pytest.approx(near, abs=0.5)  # A prediction is held to the nearest quarter.


def test_the_estimate_of_an_amount_keeps_its_digits():
    far, near = (AttributableEffect(method="survey").fit(Y + c, Z) for c in (STAMP, 0))
    assert far.estimate_ == pytest.approx(near.estimate_, rel=1e-12)
    # Where the total is small enough, the interval is one of whole amounts.
    assert (np.ceil(far.interval_[0]), np.floor(far.interval_[1])) == near.interval_


@pytest.mark.parametrize("shift", [1e3, 2e6, 1e9, 1e12, 1e13])
def test_decimals_stay_tied_far_from_zero(shift):
    y = np.array([6.67, 3.34] * 10) + shift
    assert BoundedNullTest(3.33, **QUICK).fit(y, 1 - Z[:20]).pvalue_ == 1


@pytest.mark.parametrize(
    ("y", "strata"),
    [
        (1.7e9 + Y / 1e6, None),
        (1e14 + np.random.default_rng(0).normal(size=60), None),
        (1e15 + np.array([6.67, 3.34] * 30), None),
        (1.7e18 + 256.0 * Y, None),
        (1.7e9 + 1e6 * PAIRS + Y / 1e6, PAIRS),
    ],
    ids=["seconds", "noise", "decimals", "nanoseconds", "within pairs"],
)
def test_outcomes_that_rounding_has_blurred_are_refused(y, strata):
    with pytest.raises(ValueError, match=r"too few digits.*Subtract one constant"):
        check_experiment(y, Z, strata)


@pytest.mark.parametrize(
    "y", [1.7e18 + 1e12 * Y, 1.7e9 + Y / 1e3, 1e30 * (Y + 0.1), np.full(60, 1e20)]
)
def test_large_outcomes_with_clear_gaps_are_taken(y):
    assert_array_equal(check_experiment(y, Z).y, y)


@pytest.mark.parametrize(
    "column",
    [
        list,
        lambda values: [None if value is None else Decimal(value) for value in values],
        lambda values: pd.Series(values, dtype="Int64"),
        lambda values: pd.DataFrame({"y": pd.array(values, dtype="int64[pyarrow]")}),
        lambda values: pd.Categorical(values),
        lambda values: pl.Series(values, dtype=pl.Int128),
        pl.Series,
        pa.array,
    ],
)
@pytest.mark.parametrize("first", [2**60, None])
def test_integers_that_no_float_holds_are_refused(column, first):
    y = column([first, *(2**60 + int(value) for value in Y[1:])])
    with pytest.raises(ValueError, match="cannot hold all its digits"):
        check_experiment(y, Z, rules=OutcomeRules(missing=WORST_CASE))


def test_an_integer_beyond_all_floats_is_refused():
    with pytest.raises(ValueError, match="too large"):
        check_experiment([10**400, *Y[1:]], Z)


SHORT = np.float32([6.67, 3.34] * 10)


@pytest.mark.parametrize(
    "y",
    [
        list(SHORT),
        list(SHORT[:, None]),
        [[value] for value in SHORT],
        [6.67, *SHORT[1:]],
        pd.Series(list(SHORT), dtype=object),
        pd.array(SHORT),
        pd.Categorical(SHORT),
    ],
)
@pytest.mark.parametrize("delta", [3.33, np.float32(3.33), [np.float32(3.33)] * 20])
def test_short_floats_read_as_they_print_in_any_container(y, delta):
    assert BoundedNullTest(delta, **QUICK).fit(y, 1 - Z[:20]).pvalue_ == 1


@pytest.mark.parametrize(
    ("values", "dtype"),
    [(2**15 + Y / 32, np.float32), (Y / 64, np.float16), (np.array([3.3e10, 1.1e10]), np.float32)],
)
def test_short_floats_keep_the_numbers_that_were_put_in(values, dtype):
    assert_array_equal(as_numbers("Y", values.astype(dtype)), values)


@pytest.mark.parametrize("power", [*range(5, 15), 17, 30])
def test_a_change_of_unit_that_makes_decimals_whole_keeps_their_ties(power):
    for high, low in [(667, 334), (221, 18), (221, 83)]:
        y, delta = np.array([high, low] * 10) / 100, (high - low) / 100
        test = BoundedNullTest(delta * 10.0**power, **QUICK).fit(y * 10.0**power, 1 - Z[:20])
        band = QuantileEffectCI(ties="conservative", **QUICK).fit(y * 10.0**power, 1 - Z[:20])
        assert test.pvalue_ == band.pvalue(delta * 10.0**power) == 1
