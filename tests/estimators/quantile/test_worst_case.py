"""The worst case across strata, and the step to a population, against brute force."""

import itertools
import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from skri._core.per_stratum import PolynomialScores
from skri._core.scores import RankScores
from skri.estimators._quantile.ranks import worst_case
from skri.estimators._quantile.ranks.knapsack import exact_gains, greedy_gains
from skri.estimators._quantile.ranks.worst_case import WorstCase
from skri.estimators._quantile.sample_to_population import TailSample
from tests.strategies import rngs


@given(rngs)
def test_knapsack_equals_the_best_allocation_and_greedy_bounds_it(rng):
    shapes = [(rng.integers(1, 5), 3), (1, 40), (2, 1)]
    tables = [
        np.insert(rng.exponential(size=shape).cumsum(axis=1), 0, 0, axis=1) for shape in shapes
    ]
    rows = [row for table in tables for row in table]
    spent, gained = sum(np.ix_(*(np.arange(len(row)) for row in rows))), sum(np.ix_(*rows))
    best = [gained[spent == budget].max() for budget in range(spent.max() + 1)]
    assert_allclose(exact_gains(tables), best)
    assert (greedy_gains(tables) >= np.array(best) - 1e-9).all()


@given(rngs, st.integers(2, 40), st.booleans(), st.sampled_from([0, 2**21]))
def test_polynomial_route_equals_direct_sums(rng, s, powers, kept_entries):
    treated, controls = rng.integers(1, 90, (2, 4))
    scores, sizes = (
        (PolynomialScores if powers else RankScores)("stephenson", s),
        treated + controls,
    )
    beaten = np.concatenate(
        [np.sort(rng.integers(0, n + 1, m)) for m, n in zip(treated, controls, strict=True)]
    )
    with mock.patch.object(worst_case, "_KEPT_ENTRIES", kept_entries):
        fast, slow = (
            WorstCase(scores.by_stratum(sizes), sizes, treated, degree, powers).profile(
                beaten, True
            )
            for degree in (scores.degree(sizes.max()), None)
        )
    assert_allclose(fast, slow, atol=1e-11)


@given(rngs, st.sampled_from([6, 11, math.inf]))
def test_joint_corrections_equal_a_sum_over_all_samples(rng, population):
    tails, allowances = np.sort(rng.choice(7, 3, replace=False)), rng.integers(0, 7, 3)
    counts = np.array([c for c in itertools.product(range(7), repeat=4) if sum(c) == 6])
    if population == math.inf:
        tails = tails / 8
        masses = stats.multinomial.pmf(counts, 6, np.diff([0, *tails, 1]))
    else:
        parts = np.diff([0, *tails, population])
        masses = np.array([math.prod(map(math.comb, parts, c)) for c in counts]) / math.comb(
            population, 6
        )
    sample, running = TailSample(6, population), counts.cumsum(axis=1)[:, :3]
    assert sample.exceedance(tails, allowances) == pytest.approx(
        masses[(running > allowances).any(axis=1)].sum()
    )
    chosen, corrections = sample.allowances(tails, 0.2, jointly=True)
    assert masses[(running > chosen).any(axis=1)].sum() == pytest.approx(corrections[0])
    assert corrections[0] <= 0.2 + 1e-12
