"""How much information a design has: the clusters that each arm holds in effect.

An arm's mean is a sum over its clusters. Cluster g, if it falls in the arm, adds w a(g), where w is
its weight and a(g) an amount, such as its number of rows. Over the lottery, the sum of the k-th
powers of those terms averages to

    m(k) = sum over strata of (the sum of w^k over the arm) x (the stratum's mean of a^k).

The Berry-Esseen theorem bounds the error of the normal curve by a multiple of m(3) / m(2)^1.5. For
G equal clusters that is 1 / sqrt(G), so the arm holds m(2)^3 / m(3)^2 *clusters in effect*. A few
huge clusters, or a few with huge weights, count as just those few. The terms that matter have the
size m(3) / m(2), which is called a *step*.

Both arms' clusters enter each stratum's mean alike, so nothing here depends on who was treated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.variance import Cells

_TINY = np.finfo(float).tiny
#: A stratum has a difference of its own if each arm has this many of its clusters.
_FEWEST_FOR_A_GAP = 3


@dataclass(frozen=True)
class Information:
    """Amounts have the slots of `cells` along their last axis.

    Results have the two arms there, treated first. Clusters with no analysed rows are left out.
    """

    cells: Cells
    #: The number of analysed rows in each slot's cluster.
    sizes: np.ndarray

    @property
    def clusters(self) -> float:
        """The clusters in effect of the arm that has fewer."""
        return float(self.clusters_by_arm.min())

    @cached_property
    def clusters_by_arm(self) -> np.ndarray:
        return self.expected(self.sizes**2.0, 2) / self.cluster_step**2

    def step(self, amounts: np.ndarray) -> np.ndarray:
        """Return how far one cluster moves an arm's mean, if its total is one of the `amounts`."""
        squares = amounts * amounts
        return self.expected(squares * amounts, 3) / np.maximum(self.expected(squares, 2), _TINY)

    @cached_property
    def cluster_step(self) -> np.ndarray:
        """One cluster's share of an arm: 1 / G for G equal ones."""
        return self.step(self.sizes.astype(float))

    @cached_property
    def row_step(self) -> np.ndarray:
        """One row's share of an arm: 1 / n for n rows of equal weight."""
        return self.expected(self.sizes, 3) / np.maximum(self.expected(self.sizes, 2), _TINY)

    def expected(self, values: np.ndarray, power: int) -> np.ndarray:
        """Return the average, over the lottery, of an arm's sum of weight^power x value."""
        return self._stratum_means(values) @ self._weight_sums(power) / self._masses**power

    def residuals(self, influence: np.ndarray) -> np.ndarray:
        """Return the clusters' totals of residuals, from their influence on treated less control.

        They are measured from the stratum's mean total, as the lottery swaps whole clusters. A
        cluster pulls that toward itself, by half in a pair, and the result is scaled to undo it.
        """
        masses, n = self._masses, self._n_seen.sum(axis=1)
        totals = influence * (np.where(self.cells.z, masses[0], -masses[1]) / self.cells.weights)
        totals -= (self.sizes > 0) * self._stratum_means(totals)[..., self._stratum]
        totals *= (n / np.maximum(n - 1, 1))[self._stratum]
        return totals

    def stratum_gaps(self, influence: np.ndarray) -> np.ndarray:
        """Return, for each slot, its stratum's difference between the arms less the overall one.

        `influence` is on the overall one. Strata that are too small to tell get 0.
        """
        rows = self._stratum_means(self.sizes) * self._weight_sums(1).mean(axis=1)
        totals = np.add.reduceat(influence * self.cells.copies, self.cells.stratum_starts, axis=-1)
        can_tell = self._n_seen.min(axis=1) >= _FEWEST_FOR_A_GAP
        return (totals * (can_tell * rows.sum() / np.maximum(rows, 1)))[..., self._stratum]

    def _stratum_means(self, values: np.ndarray) -> np.ndarray:
        totals = np.add.reduceat(values * self.cells.copies, self.cells.stratum_starts, axis=-1)
        return totals / np.maximum(self._n_seen.sum(axis=1), 1)

    def _weight_sums(self, power: int) -> np.ndarray:
        """By stratum and arm, the sum of the clusters' weights to this power."""
        return self._n_seen * self._weights**power

    @cached_property
    def _masses(self) -> np.ndarray:
        """The weighted number of rows that an arm holds on average."""
        return np.maximum(self._stratum_means(self.sizes) @ self._weight_sums(1), 1)

    @cached_property
    def _n_seen(self) -> np.ndarray:
        """By stratum and arm, the number of clusters with rows."""
        cells, seen = self.cells, self.cells.copies * (self.sizes > 0)
        arms = np.column_stack([seen * cells.z, seen * ~cells.z])
        return np.add.reduceat(arms, cells.stratum_starts)

    @cached_property
    def _weights(self) -> np.ndarray:
        weights = np.zeros(self._n_seen.shape)
        weights[self._stratum, 1 - self.cells.z] = self.cells.weights
        return weights

    @cached_property
    def _stratum(self) -> np.ndarray:
        """Each slot's stratum, numbered in the order of the slots."""
        starts = self.cells.stratum_starts
        return np.repeat(np.arange(len(starts)), np.diff(starts, append=len(self.sizes)))
