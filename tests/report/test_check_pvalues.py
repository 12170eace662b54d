"""The checks' p-values, against every assignment of small designs."""

from collections import Counter
from itertools import permutations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import hypergeom

from skri.report._checks.agreement import Agreement
from skri.report._checks.imbalance import (
    Partition,
    _moments,
    exact_tail,
    log_bennett,
    strongest_imbalance,
)
from skri.report._units import AssignedUnits

#: The arms of each stratum.
DESIGNS = [
    [(0, 0, 0, 0, 0, 1, 1, 1, 1, 1)],
    [(0, 1)] * 8,
    [(0, 0, 0, 0, 1), (0, 1, 1, 1), (1, 1)],
    [(0, 1, 2)] * 3,
]


def every_assignment(design):
    stratum = np.repeat(np.arange(len(design)), list(map(len, design)))
    n_arms = max(map(max, design)) + 1

    def arrangements(arms):
        if len(arms) < 7:
            return sorted(set(permutations(arms)))
        return [own for own in product((0, 1), repeat=len(arms)) if sum(own) == sum(arms)]

    return [
        AssignedUnits(np.concatenate(arms), stratum, n_arms)
        for arms in product(*map(arrangements, design))
    ]


def assert_valid(pvalues):
    ordered = np.sort(pvalues)
    at_most = np.searchsorted(ordered, ordered, side="right") / len(ordered)
    assert (at_most <= ordered * (1 + 1e-9)).all()


@pytest.mark.parametrize("design", DESIGNS)
def test_the_tails_are_those_of_all_the_assignments(design):
    every = every_assignment(design)
    is_member = np.arange(len(every[0])) % 3 == 0
    totals = np.array([np.count_nonzero(units.arm[is_member] == 1) for units in every])
    ((mean, variance),) = _moments(1 * is_member, every[0], [1])
    assert (mean[1], variance[1]) == pytest.approx((totals.mean(), totals.var()))
    for total, units in dict(zip(totals, every, strict=True)).items():
        tail = min((totals <= total).mean(), (totals >= total).mean())
        assert exact_tail(is_member, units, 1) == pytest.approx(tail)


@given(st.integers(2, 5000), st.floats(0, 1), st.floats(0, 1))
def test_bennett_bounds_the_far_tails_of_a_rare_set(n, share, rarity):
    m, h = max(int(share * n), 1), max(int(rarity**4 * n), 1)
    law = hypergeom(n, h, m)
    k = np.unique(np.linspace(*law.support(), 12).astype(int))
    exact = np.where(k > m * h / n, law.sf(k - 1), law.cdf(k))
    variance = m * (n - m) * h * (n - h) / (n * n * (n - 1))
    assert (exact <= np.exp(log_bennett(k - m * h / n, np.full(len(k), variance))) * 1.000001).all()


@pytest.mark.parametrize("design", DESIGNS[:2])
def test_the_strongest_imbalance_allows_for_the_search(design):
    every = every_assignment(design)
    rows = np.arange(len(every[0]))
    splits = [Partition(level, str) for level in (rows % 2, 1 * (rows < 5))]
    pvalues = [strongest_imbalance(splits, units).pvalue for units in every]
    assert_valid(pvalues)
    assert min(pvalues) < 0.5


@pytest.mark.parametrize("design", DESIGNS)
def test_agreement_is_valid_for_groups_that_cut_across_strata(design):
    every = every_assignment(design)
    group = np.arange(len(every[0])) % every[0].n_arms
    assert np.exp(every[0].log_chance) == pytest.approx(1 / len(every))
    agreements = [Agreement(group, units) for units in every]
    assert np.mean([np.exp(-each.log_pvalue) for each in agreements]) <= 1
    assert_valid([each.pvalue(1) for each in agreements])


def test_the_rival_is_the_mixture_that_it_claims_to_be():
    units = AssignedUnits(np.array([0, 0, 1, 1, 1, 0, 2]), np.array([0, 0, 0, 1, 1, 1, 1]), 3)
    group, rivals = np.array([0, 0, 1, 1, 2, 0, 2]), Counter()
    chances = units.shares[units.stratum]
    for straying, drawn in product((1e-4, 0.01, 0.1, 0.4), product(range(3), repeat=3)):
        prior = np.prod([chances[group == g, arm].mean() for g, arm in enumerate(drawn)])
        keeps = np.array(drawn)[group] == units.arm
        own = (1 - straying) * keeps + straying * chances[np.arange(7), units.arm]
        rivals[straying] += prior * own.prod()
    expected = (1 / 3) * (1 / 12) / np.mean(list(rivals.values()))
    assert np.exp(Agreement(group, units).log_pvalue) == pytest.approx(expected)
