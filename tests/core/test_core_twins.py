"""Each fast routine against its definition."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from skri._core.hidden_bias import BiasedSum
from skri._core.nulls import nulls_from_draws
from skri._core.parallel import Workers
from skri._core.scores import stephenson
from skri._core.subsets import _LargeGroups, _WordGroups
from skri._core.sums import StratifiedSum, distinct_sums
from skri._core.ties import merge_ties
from skri.design._mechanism import Resampling
from skri.design._stratified_mechanisms import Biased, Randomized
from tests.estimators.quantile.rank_twin import assignments
from tests.strategies import rngs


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


@given(rngs)
def test_groups_held_in_words_are_drawn_as_any_large_groups_are(rng):
    sizes = rng.choice([9, 16, 17, 40, 63, 64], rng.integers(1, 6))
    chosen, seed = rng.integers(sizes + 1), rng.integers(2**32)
    words, general = (
        kind(sizes, chosen).sample(np.random.default_rng(seed), 50)
        for kind in (_WordGroups, _LargeGroups)
    )
    assert_array_equal(words, general)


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


def test_scores_are_binomial_and_stay_finite_and_ordered():
    assert_allclose(stephenson(40, 7), [math.comb(r, 6) / math.comb(39, 6) for r in range(40)])
    scores = stephenson(10**6, 50_000)
    assert scores[-1] == 1
    assert (np.diff(scores) >= 0).all()


@given(rngs)
def test_dominating_places_give_each_sum_its_bound_and_the_smallest_pvalue_its_level(rng):
    sizes = rng.integers(2, 5, 2)
    chosen = np.where(rng.random(2) < 0.5, 1, sizes - 1)
    fair = mechanism(sizes, chosen)
    design, outcomes = Biased(fair.z, fair.stratum, 2.0), rng.integers(0, 5, sizes.sum())
    weights = np.column_stack([outcomes, outcomes**3.0])
    every = np.array(list(assignments(design.stratum, design.z)))
    sums = every @ weights
    for method, error in [("exact", 1e-9), ("monte-carlo", 0.02)]:
        draws = design.joint_draws(Resampling(method, 20_000, 0))
        found = draws.pvalue(draws.count(draws.sums(weights)[:, 1:] >= sums[:, 1]))
        bound = BiasedSum(weights[:, 1], sizes, chosen, 2.0).enumerated()
        assert_allclose(found, bound.pvalue(sums[:, 1]), atol=error)

    nulls = design.rank_nulls(weights, Resampling("exact", 1, 0))
    pvalues = np.min([null.pvalue(t) for null, t in zip(nulls, sums.T, strict=True)], axis=0)
    odds = 2.0 ** (np.array(list(itertools.product([0, 1], repeat=sizes.sum()))) @ every.T)
    rates = odds @ (pvalues[:, None] <= pvalues) / odds.sum(axis=1, keepdims=True)
    assert (rates <= pvalues + 1e-9).all()


@given(rngs)
def test_masses_are_repeated_draws(rng):
    rows, copies = rng.integers(0, 6, (12, 2)).astype(float), rng.integers(1, 4, 12)
    weighted = nulls_from_draws(rows, True, np.zeros(2), copies / copies.mean())
    repeated = nulls_from_draws(np.repeat(rows, copies, axis=0), True, np.zeros(2))
    for ours, twin, column in zip(weighted, repeated, rows.T, strict=True):
        assert_allclose(ours.pvalue(column), twin.pvalue(column))
        assert_allclose(ours.outline(), twin.outline())


def test_only_rising_copies_within_compared_strata_are_one_sum():
    first = np.array([0, 1, 2, 0, 1, 5, 6.0])
    shifted, elsewhere = 3 * first + np.repeat([1, 7, 0], [3, 2, 2]), first * (first < 5)
    reweighted = first * np.repeat([1, 2, 1], [3, 2, 2])
    columns = np.column_stack([first, shifted, elsewhere, -first, first**2, reweighted])
    assert distinct_sums(columns, np.array([3, 2, 2]), np.array([True, True, False])) == [
        0,
        3,
        4,
        5,
    ]


def test_sums_of_long_rows_are_those_of_the_draws():
    design, weights = mechanism([20_003], [7000]), np.random.default_rng(0).normal(size=20_003)
    draws = design.draws(Resampling("monte-carlo", 700, 1))
    totals, counts = draws.map(lambda rows: np.column_stack([rows @ weights, rows.sum(axis=1)])).T
    assert_allclose(draws.sums(weights), totals, atol=1e-9)
    assert (counts == 7000).all()


@given(rngs)
def test_ties_are_those_of_the_decimals_whatever_the_size_centre_or_outlier(rng):
    n, usual = rng.choice([6, 8, 12, 20, 200]), rng.choice([0, 3, -70])
    tenths = usual + (rng.random(n) < 0.2) * rng.integers(-9, 10, n)
    tenths[:2] = usual + 5, usual - 5
    first, second = rng.integers(0, 500, (2, n))
    gains = (first + second + tenths) / 10 - first / 10 - second / 10
    for outlier in ([], [1e15]):
        values, exact = np.append(gains, outlier), np.append(tenths, outlier)
        assert_array_equal(stats.rankdata(merge_ties(values)), stats.rankdata(exact))
