"""Each fast routine against its definition."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skri._core.distances import kolmogorov_smirnov
from skri._core.hidden_bias import BiasedSum
from skri._core.knapsack import exact_gains, greedy_gains
from skri._core.nulls import nulls_from_draws
from skri._core.order_statistics import Sample
from skri._core.parallel import Workers
from skri._core.scores import RankScores, stephenson
from skri._core.sums import StratifiedSum
from skri._core.worst_case import WorstCase
from skri.design._mechanism import Resampling
from skri.design._stratified_mechanisms import Randomized
from tests.estimators.quantile_twin import assignments

rngs = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def mechanism(sizes, chosen):
    z = np.concatenate([np.arange(n) < m for n, m in zip(sizes, chosen, strict=True)])
    return Randomized(z, np.repeat(np.arange(len(sizes)), sizes))


@pytest.mark.parametrize(
    ("sizes", "chosen"),
    [([10], [5]), ([17], [2]), ([11], [10]), ([2, 2, 5], [1, 1, 3]), ([9, 2, 10, 3], [1, 1, 9, 0])],
)
def test_every_assignment_is_listed_once_and_drawn_equally_often(sizes, chosen):
    design = mechanism(sizes, chosen)
    every = sorted(z.tobytes() for z in assignments(design.stratum, design.z))
    listed = design.draws(Resampling("exact", 1, 0)).map(np.asarray)
    assert sorted(z.tobytes() for z in listed) == every
    drawn = design.draws(Resampling("monte-carlo", 60_000, 0)).map(np.asarray)
    counts = Counter(z.tobytes() for z in drawn)
    assert sorted(counts) == every
    assert stats.chisquare(list(counts.values())).pvalue > 1e-4


@pytest.mark.parametrize("columns", [1, 5])
def test_sums_are_those_of_the_draws_for_any_number_of_workers(columns):
    design = mechanism([3000, 2, 7, 40], [700, 1, 3, 39])
    weights = np.random.default_rng(0).normal(size=(len(design.z), columns))
    one, two = (design.draws(Resampling("monte-carlo", 3000, 1, Workers(n))) for n in (1, 2))
    assert_allclose(one.sums(weights), one.map(np.asarray) @ weights, atol=1e-9)
    assert_array_equal(one.sums(weights), two.sums(weights))
    wanted = np.arange(3000) % 7 == 0
    assert_allclose(one.select(wanted).sums(weights), one.sums(weights)[wanted], atol=1e-9)


@given(rngs)
def test_convolution_and_moments_equal_enumeration(rng):
    sizes = rng.integers(1, 7, 3)
    chosen = rng.integers(0, sizes + 1)
    design, weights = mechanism(sizes, chosen), rng.integers(-4, 9, sizes.sum()) / 3
    sums = np.array([weights[z].sum() for z in assignments(design.stratum, design.z)])
    total = StratifiedSum(weights, sizes, chosen)
    assert_allclose(total.convolved().pvalue(sums), [(sums >= s - 1e-9).mean() for s in sums])
    curve = total.moment_null()
    moments = [curve.mean, curve.sd, curve.skewness * curve.sd**3]
    assert_allclose(
        moments, [sums.mean(), sums.std(), ((sums - sums.mean()) ** 3).mean()], atol=1e-9
    )


@given(rngs)
def test_hidden_bias_nulls_bound_every_bias_and_pairs_attain_it(rng):
    sizes = rng.integers(2, 4, 3)
    chosen = np.where(rng.random(3) < 0.5, 1, sizes - 1)
    design, weights = mechanism(sizes, chosen), rng.integers(0, 9, sizes.sum()) / 4
    every = np.array(list(assignments(design.stratum, design.z)))
    sums = every @ weights
    odds = 3.0 ** (np.array(list(itertools.product([0, 1], repeat=sizes.sum()))) @ every.T)
    worst = (odds @ (sums[:, None] >= sums) / odds.sum(axis=1, keepdims=True)).max(axis=0)
    total = BiasedSum(weights, sizes, chosen, 3.0)
    bound = total.enumerated().pvalue(sums)
    assert_allclose(total.convolved().pvalue(sums), bound)
    assert_allclose(total.sampled(20_000, 0, Workers()).pvalue(sums), bound, atol=0.02)
    assert (bound >= worst - 1e-11).all()
    if sizes.max() == 2:
        assert_allclose(bound, worst)


@given(rngs)
def test_several_statistics_never_beat_the_symmetric_minimum_p_test(rng):
    def smallest_p(rows):
        extremeness = (rows[None] >= rows[:, None]).sum(axis=1).min(axis=1)
        return (extremeness[None] <= extremeness[:, None]).mean(axis=1)

    rows = rng.integers(0, 12, (30, 3)).astype(float)
    exact, sampled = (
        nulls_from_draws(rows, True, np.zeros(3)),
        nulls_from_draws(rows[1:], False, np.zeros(3)),
    )
    assert_allclose(
        np.min([n.pvalue(t) for n, t in zip(exact, rows.T, strict=True)], axis=0), smallest_p(rows)
    )
    assert (
        min(n.pvalue(t) for n, t in zip(sampled, rows[0], strict=True))
        >= smallest_p(rows)[0] - 1e-12
    )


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


@given(rngs, st.integers(2, 40))
def test_polynomial_route_equals_direct_sums(rng, s):
    treated, controls = rng.integers(1, 90, (2, 4))
    scores, sizes = RankScores("stephenson", s), treated + controls
    beaten = np.concatenate(
        [np.sort(rng.integers(0, n + 1, m)) for m, n in zip(treated, controls, strict=True)]
    )
    fast, slow = (
        WorstCase(scores.by_stratum(sizes), sizes, treated, degree).profile(beaten, exact=True)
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
    sample, running = Sample(6, population), counts.cumsum(axis=1)[:, :3]
    assert sample.exceedance(tails, allowances) == pytest.approx(
        masses[(running > allowances).any(axis=1)].sum()
    )
    chosen, corrections = sample.allowances(tails, 0.2, jointly=True)
    assert masses[(running > chosen).any(axis=1)].sum() == pytest.approx(corrections[0])
    assert corrections[0] <= 0.2


def test_scores_are_binomial_and_stay_finite_and_ordered():
    assert_allclose(stephenson(40, 7), [math.comb(r, 6) / math.comb(39, 6) for r in range(40)])
    scores = stephenson(10**6, 50_000)
    assert scores[-1] == 1
    assert (np.diff(scores) >= 0).all()


@given(rngs, st.sampled_from([5, 300, 2000, 2001, 4007]), st.sampled_from([0, 2, 5]))
def test_ks_equals_scipy(rng, n, digits):
    values, treated = (
        rng.normal(size=(2, 3, n)).round(digits),
        rng.permuted(np.arange(n) < rng.integers(1, n, (2, 1)), axis=1),
    )
    expected = [
        [stats.ks_2samp(v[z], v[~z], method="asymp").statistic for v in rows]
        for rows, z in zip(values, treated, strict=True)
    ]
    assert_allclose(kolmogorov_smirnov(values.copy(), treated, 1e-14), expected)
