"""The information of a design, against an average over every assignment."""

from itertools import combinations, product

import numpy as np
import pytest

from skri._core.information import Information
from skri._core.variance import Cells


def information_of(stratum, z, sizes):
    cells = Cells.of(np.asarray(stratum), np.asarray(z, bool))
    return Information(cells, np.asarray(sizes)[cells.order])


def test_it_is_the_average_over_the_lottery_and_the_same_for_every_assignment():
    stratum, sizes = np.repeat([0, 1], [5, 3]), np.array([1, 4, 2, 9, 3, 2, 2, 7])
    chances, found, powers = np.array([[2 / 5, 2 / 3], [3 / 5, 1 / 3]])[:, stratum], [], []
    for picks in product(combinations(range(5), 2), combinations(range(5, 8), 2)):
        z = np.isin(range(8), sum(picks, ()))
        terms = np.array([z, ~z]) * sizes / chances / sizes.sum()
        powers.append([(terms**k).sum(axis=1) for k in (2, 3)])
        own = information_of(stratum, z, sizes)
        found.append([own.clusters, *own.cluster_step])
    second, third = np.mean(powers, axis=0)
    expected = [min(second**3 / third**2), *third / second]
    assert np.array(found) == pytest.approx(np.tile(expected, (30, 1)))


def test_equal_clusters_count_one_each_and_those_without_rows_do_not():
    found = information_of([0] * 50, np.arange(50) < 12, [0, 0] + [4] * 48)
    assert found.clusters == pytest.approx(10)
    assert found.row_step == pytest.approx([1 / 40, 1 / 152], rel=0.2)


def test_a_few_huge_clusters_or_weights_count_as_those_few():
    sizes = np.repeat([1000, 1], [6, 394])
    assert information_of([0] * 400, np.arange(400) % 2, sizes).clusters == pytest.approx(3, 1e-3)
    z = np.append(np.arange(1000) < 3, np.arange(1000) % 2)
    found = information_of(np.arange(2000) // 1000, z, np.ones(2000, int))
    assert found.clusters == pytest.approx(3, 0.03)


def test_a_cluster_is_centred_on_the_rest_of_its_stratum():
    found = information_of([0, 0, 1, 1, 1], [0, 1, 0, 1, 1], [1] * 5)
    influence = np.array([1, 5, 0, 2, 4]) * np.array([-2, 2, -3, 1.5, 1.5]) / 5
    assert found.residuals(influence) == pytest.approx([-4, 4, -3, 0, 3])


def test_a_large_cluster_keeps_its_residual_in_a_small_stratum():
    influence, strata, z = np.array([-1, 5, 2, -3]) / 2, [0, 0, 1, 1], [0, 1, 0, 1]
    found = information_of(strata, z, [1, 99, 50, 50]).residuals(influence / 50)
    assert found == pytest.approx(information_of(strata, z, [1] * 4).residuals(influence))


def test_a_stratums_gap_is_its_difference_less_the_overall_one():
    stratum, z = np.repeat([0, 1, 2], [6, 12, 2]), np.r_[[0] * 3, [1] * 3, [0] * 8, [1] * 4, 0, 1]
    found = information_of(stratum, z, [1] * 20)
    y, shares = np.arange(20.0) ** 2, found.cells.shares(found.sizes)
    means = [shares[z == arm] @ y[z == arm] for arm in (0, 1)]
    influence = shares * np.where(z, y - means[1], means[0] - y)
    own = [
        y[(stratum == s) & (z == 1)].mean() - y[(stratum == s) & (z == 0)].mean() for s in (0, 1)
    ]
    expected = np.append(own - np.diff(means), 0)[stratum]
    assert found.stratum_gaps(influence) == pytest.approx(expected)
