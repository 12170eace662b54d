"""The average's level for rare and skewed outcomes, and with rare levels of a covariate."""

import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skri import AverageEffect
from skri.estimators._average.tails import Tail
from skri.exceptions import SmallSampleWarning
from tests.estimators.lotteries import chance_of, marked_table

LEVEL = 0.025


@given(st.floats(0, 30), st.floats(1, 1e6), st.floats(1e-9, 0.9))
def test_limits_and_pvalues_are_one_test(step, degrees, level):
    tail = Tail(1.0, degrees, step * (step > 1e-3))
    assert tail.pvalue(tail.reach(level)) == pytest.approx(level, rel=1e-5)
    assert level > 0.5 or tail.reach(level) >= Tail(1.0, degrees, 0.0).reach(level) - 1e-9


@pytest.mark.parametrize("events", [1, 3, 20])
def test_a_count_of_rare_events_gets_its_exact_limit(events):
    limit = events + Tail(math.sqrt(events), 1e9, 1.0).reach(LEVEL)
    assert limit == pytest.approx(stats.gamma.isf(LEVEL, events + 1), rel=0.003)


def test_a_holdout_without_events_gets_about_the_exact_pvalue():
    found = AverageEffect().fit(np.arange(10_000) >= 9900, np.arange(10_000) >= 100)
    assert found.pvalue_ == pytest.approx(2 * stats.hypergeom.pmf(0, 10_000, 100, 100), abs=0.05)
    assert not found.doubts_
    assert "allowing for skewness" in str(found.summary())


@pytest.mark.parametrize(
    ("n", "n_controls", "n_yes", "size"),
    [(10_000, 100, 100, 1), (10_000, 200, 100, 1), (2000, 50, 60, 3), (4000, 400, 300, 1),
     (2000, 1000, 4, 1), (2000, 1000, 16, 1)],
)  # fmt: skip
def test_a_rare_outcome_with_no_effect_holds_the_level(n, n_controls, n_yes, size):
    def is_false(seen):
        says_yes, z, design = marked_table(n, n_controls, n_yes, seen, size)
        found = AverageEffect(alternative="greater", alpha=LEVEL).fit(says_yes, z, **design)
        assert (found.interval_[0] > 0) == (found.pvalue_ < LEVEL)
        return found.interval_[0] > 0

    assert chance_of(is_false, n, n_controls, n_yes) <= LEVEL * 1.1


def test_strata_of_very_different_shares_hold_the_level():
    def is_false(seen):
        says_yes, z, _ = marked_table(5000, 50, 50, seen)
        y, z = [*says_yes, *(np.arange(5000) < 50)], [*z, *(np.arange(5000) % 2 == 0)]
        return AverageEffect().fit(y, z, np.arange(10_000) // 5000).interval_[0] > 0

    assert chance_of(is_false, 5000, 50, 50) <= LEVEL


def test_a_small_arm_with_a_rare_outcome_beside_a_common_one_holds_the_level():
    """Nothing is rare in the outcomes of both arms together."""

    def is_false(seen):
        says_yes, z, _ = marked_table(4000, 100, 80, seen)
        y = np.where(z, np.arange(4000) % 2, says_yes)
        return AverageEffect().fit(y, z).interval_[0] > 0.5 - 0.02

    assert chance_of(is_false, 4000, 100, 80) <= LEVEL


def test_an_arm_that_spreads_more_is_allowed_a_longer_tail():
    """One outcome in 100 is large, and the 50 treated hold none of those."""
    is_large, is_control, _ = marked_table(2500, 50, 25, 0)
    y0, reaches = np.where(is_large, 40, np.arange(2500) % 7), []
    for factor in (1, 3):
        found = AverageEffect().fit(np.where(is_control, y0, factor * y0), ~is_control)
        reaches.append(found.interval_[1] - found.effect_)
    assert reaches[1] > 2 * reaches[0]


def test_an_arm_that_is_far_ahead_in_normal_outcomes_keeps_students_limits():
    z = np.arange(300) < 200
    y = stats.norm.ppf((np.arange(300) * 7 % 100 + 0.5) / 100) + 2 * z
    expected = stats.ttest_ind(y[z], y[~z], equal_var=False).confidence_interval()
    assert AverageEffect().fit(y, z).interval_ == pytest.approx(tuple(expected))


def covers(truth, y, z, **design):
    """Whether the 99% interval does. Each table below arises in over 1% of its lottery."""
    low, high = AverageEffect(alpha=0.01).fit(y, z, **design).interval_
    return low < truth < high


def test_a_rare_outcome_is_allowed_for_beside_an_effect_of_its_own_size():
    is_large, z, _ = marked_table(2000, 100, 60, 0)
    assert covers(-18, 20 * is_large + np.arange(2000) % 2 - 18 * z, z)


def test_an_arm_may_lack_a_level_that_the_other_arm_fits_well():
    is_in_level, z, _ = marked_table(1000, 100, 31, 0)
    assert covers(0, 20 * is_in_level + np.arange(1000) % 2, z, covariates=is_in_level[:, None])


def test_a_slope_that_rests_on_one_row_is_not_trusted():
    """One in 50 spent something before, and buys again. The only such control spent less."""
    buys, z, _ = marked_table(4000, 200, 80, 1)
    spent = buys * np.where(z, 4.5, 1)
    assert covers(0, buys | (np.arange(4000) % 200 == 2), z, covariates=spent[:, None])


def test_a_stratum_may_lack_its_units_that_do_not_respond():
    """Nine in ten of the first stratum respond, as do all 20 of its treated."""
    stratum, place = np.divmod(np.arange(2000), 500)
    z = place < np.where(stratum == 0, 20, 250)
    y = np.where(stratum == 0, z, place % 100 == 0)
    y[[1000, 1500]] = 0
    assert covers(0.9 / 4, y, z, strata=stratum)


def with_levels(codes, seed):
    rng = np.random.default_rng(seed)
    y = 3 * np.random.default_rng(0).normal(size=codes.max() + 1)[codes] + rng.normal(
        size=len(codes)
    )
    z = rng.permutation(len(codes)) % 2
    return {"Y": y, "Z": z, "covariates": pd.DataFrame({"shop": codes.astype(str)})}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_levels", [30, 100])
def test_levels_too_rare_for_a_residual_give_no_adjusted_interval(n_levels, seed):
    data = with_levels(np.arange(100) % n_levels, seed)
    with pytest.warns(SmallSampleWarning, match="no adjusted interval.*Leave that covariate out"):
        found = AverageEffect().fit(**data)
    assert (found.interval_, found.pvalue_) == ((-math.inf, math.inf), 1)
    assert list(found.doubts_) == ["rare-levels"]
    assert "cannot be bounded" in found.summary().sentence
    assert not AverageEffect().fit(data["Y"], data["Z"]).doubts_


def test_a_few_rows_in_rare_levels_go_unadjusted_and_keep_their_residuals():
    codes = np.append(np.arange(396) % 3, [3, 4, 5, 6])
    data = with_levels(codes, 0)
    found = AverageEffect().fit(**data)
    assert found.stderr_ < AverageEffect().fit(data["Y"], data["Z"]).stderr_
    assert "too rare for a slope: 4." in " ".join(found.summary().notes)
    data["Y"][-4:] += 30
    assert AverageEffect().fit(**data).stderr_ > 2 * found.stderr_
