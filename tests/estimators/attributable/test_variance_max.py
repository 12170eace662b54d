"""The default test: its spreads, its running sums, and the search for its interval."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skri import AttributableEffect
from skri.design._mechanism import Resampling
from skri.design._stratified_mechanisms import Randomized
from skri.estimators._attributable import running_sums, variance_max
from skri.estimators._attributable.interval_search import accepted_hull
from skri.estimators._attributable.totals import Totals
from skri.estimators._attributable.variance_max import AsymptoticTest, DrawnTest
from skri.estimators._common.sides import SIDES
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
sides = st.sampled_from(list(SIDES))
FEW_CONTROLS = np.array([7, 145, 10, 10, 3, 7, 4, 8, 10, 25, 108, 159])
TREATED = ~np.isin(np.arange(12), [4, 6, 11])


def experiment(rng, n, n_strata):
    stratum, z = np.arange(n) % n_strata, rng.random(n) < rng.choice([0.3, 0.5, 0.8])
    z[:n_strata], z[n_strata : 2 * n_strata] = True, False
    y = rng.lognormal(0, rng.choice([0.5, 2]), n) * (1 + z * rng.integers(3))
    return y.round(rng.choice([0, 8])), z, stratum


def every_spread(totals, amount):
    in_proportion = np.where(totals.z, 1 - amount / (totals.total or 1), 1) * totals.y
    return [*totals.weights_to_test(amount), totals.weights(in_proportion)]


def test_three_controls_of_twelve():
    low, high = AttributableEffect().fit(FEW_CONTROLS, TREATED).interval_
    assert low <= 244 <= high


def test_it_covers_a_multiplied_outcome_with_few_controls():
    y0 = np.array([0.1, 0.2, 0.3, 0.5, 0.8, 1, 1.5, 2, 3, 9, 40, 50])
    missed = {True: [], False: []}
    draws = Randomized(TREATED, 0 * TREATED).draws(Resampling("exact", 1, 0))
    for z in assignments(np.zeros(12), TREATED):
        totals = Totals(y0 * (1 + 2 * z), z.astype(bool), np.zeros(12, dtype=int))
        for proportional, misses in missed.items():
            test = DrawnTest(totals, (1, -1), draws, proportional)
            misses.append(test(np.array([2 * y0 @ z]))[0] <= 0.05)
    assert np.mean(missed[True]) <= 0.05 < np.mean(missed[False])


def test_a_fit_stored_without_the_proportional_spread_keeps_its_test():
    fit = AttributableEffect().fit(FEW_CONTROLS, TREATED)
    assert pickle.loads(pickle.dumps(fit)).pvalue(244) > 0.05
    fit._details["proportional"], fit.doubts_ = False, {}
    older = pickle.loads(pickle.dumps(fit))
    assert older.pvalue(182) > 0.05 >= max(older.pvalue(183), older.pvalue(244))
    assert not older.summary().notes


@settings(max_examples=30)
@given(rngs, sides, st.sampled_from([1, 3, 20]), st.booleans())
def test_running_sums_give_the_pvalues_of_the_weights(rng, side, n_strata, cramped):
    y, z, stratum = experiment(rng, 40, n_strata)
    totals, signs = Totals(y, z, stratum), SIDES[side]
    draws = Randomized(z, stratum).draws(Resampling("monte-carlo", 99, 0))
    drawn, amounts = draws.map(np.asarray), totals.total * np.append(rng.random(10), [0, 1])
    expected = []
    for amount in amounts:
        observed = max(sign * (totals.estimate - amount) for sign in signs)
        sums = [np.max([s * (drawn @ w) for s in signs], 0) for w in every_spread(totals, amount)]
        expected.append(max(1 + (each >= observed - 1e-9).sum() for each in sums) / 100)
    with pytest.MonkeyPatch.context() as patch:
        if cramped:
            patch.setattr(running_sums, "_KEPT_ENTRIES", 1)
            patch.setattr(running_sums, "_UNITS_AT_ONCE", 2)
            patch.setattr(variance_max, "_ENTRIES", 1)
        test = DrawnTest(totals, signs, draws, proportional=True)
        assert [*test(amounts[:5]), *test(amounts[5:])] == pytest.approx(expected)


@settings(max_examples=30)
@given(rngs, sides, st.sampled_from([1, 3, 20]))
def test_the_curve_is_that_of_the_design(rng, side, n_strata):
    y, z, stratum = experiment(rng, 40, n_strata)
    totals, signs, design = Totals(y, z, stratum), SIDES[side], Randomized(z, stratum)
    for amount in totals.total * np.append(rng.random(3), [0, 1]):
        observed = max(sign * (totals.estimate - amount) for sign in signs) - 1e-10
        expected = max(
            sum(
                design.sum_null(s * w, Resampling("asymptotic", 1, 0)).pvalue(observed)
                for s in signs
            )
            for w in every_spread(totals, amount)
        )
        found = AsymptoticTest(totals, signs, proportional=True)(np.array([amount]))
        assert found == pytest.approx(min(expected, 1), abs=1e-6)


@settings(max_examples=30)
@given(rngs, sides)
def test_no_pvalue_within_a_gap_exceeds_its_cap(rng, side):
    y, z, stratum = experiment(rng, 14, 1)
    totals = Totals(y, z, stratum)
    draws = Randomized(z, stratum).draws(Resampling("monte-carlo", 199, 0))
    test, amounts = DrawnTest(totals, SIDES[side], draws, True), np.linspace(0, totals.total, 201)
    assert (test(amounts[:-1]).reshape(20, 10).max(axis=1) <= test.scan(amounts[::10])[1]).all()


@settings(max_examples=40)
@given(rngs, sides, st.sampled_from([10, 50]), st.sampled_from([1, 3]))
def test_no_amount_beyond_the_interval_is_accepted(rng, side, n, n_strata):
    y, z, stratum = experiment(rng, n, n_strata)
    fit = AttributableEffect(
        method="variance-max", alternative=side, alpha=0.2, n_resamples=199, random_state=0
    ).fit(y, z, stratum)
    amounts = np.append(np.linspace(0, fit.total_, 200), np.sort(y[z]).cumsum()[:-1])
    amounts = np.rint(amounts) if (y == np.rint(y)).all() else amounts
    accepted = amounts[fit._analysis.pvalues(amounts) > 0.2]
    assert ((fit.interval_[0] <= accepted) & (accepted <= fit.interval_[1])).all()


@pytest.mark.parametrize("whole", [True, False])
def test_the_search_finds_a_lone_amount_between_grid_points(whole):
    def scan(amounts):
        def meets(starts, stops):
            return 1.0 * ((starts <= 300) & (stops >= 100) | (starts <= 7777) & (stops >= 7777))

        return meets(amounts, amounts), meets(amounts[:-1], amounts[1:])

    low, high = accepted_hull(scan, np.linspace(0, 10_000, 11), 0.05, whole, 0.1)
    assert 100 - 0.1 * (not whole) <= low <= 100
    assert 7777 <= high <= 7777 + 0.1 * (not whole)


def test_the_last_of_a_dominant_outcome_is_searched():
    rng = np.random.default_rng(192)
    rng.choice(6), rng.choice(5)  # As in the random search that found this table.
    stratum, z = np.arange(50) % 3, rng.random(50) < rng.choice([0.3, 0.5, 0.8])
    z[:3], z[3:6] = True, False
    y = rng.lognormal(0, rng.choice([0.5, 1, 2]), 50) * (1 + z * rng.choice(3))
    fit = AttributableEffect(alternative="less", alpha=0.1, n_resamples=299, random_state=193)
    fit.fit(y, z, stratum)
    assert fit.pvalue(580) <= 0.1 < fit.pvalue(587.2)
    assert fit.interval_[1] >= 587.2
