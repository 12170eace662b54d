"""The treated total of fixed weights when strata are completely randomized."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skri._core.convolution import (
    convolution_cost,
    convolve,
    distinct_rows,
    lattice_step,
    subset_sum_masses,
)
from skri._core.nulls import DiscreteNull, MomentNull
from skri._core.runs import offsets
from skri._core.ties import sum_tolerance

# One NumPy call costs about as much as this many multiplications.
_CALL_COST = 5000


def distinct_sums(weights: np.ndarray, sizes: np.ndarray, varies: np.ndarray) -> list[int]:
    """Return the first of each group of columns whose sums are copies of one statistic.

    Rows run stratum after stratum, and only the strata marked in `varies` matter. Copies differ by
    a positive factor and a constant in each stratum, as all rank scores do in pairs.
    """
    if weights.shape[1] == 1:
        return [0]
    means = np.add.reduceat(weights, offsets(sizes)) / sizes[:, None]
    centred = (weights - np.repeat(means, sizes, axis=0))[np.repeat(varies, sizes)]
    shapes = [column / (np.abs(column).max(initial=0.0) or 1.0) for column in centred.T]
    kept: list[int] = []
    for index, shape in enumerate(shapes):
        if not any(np.allclose(shape, shapes[other], rtol=0, atol=1e-12) for other in kept):
            kept.append(index)
    return kept


@dataclass(frozen=True)
class StratifiedSum:
    """Adds `chosen[s]` of the `sizes[s]` weights of stratum s; `weights` lists them in turn."""

    weights: np.ndarray
    sizes: np.ndarray
    chosen: np.ndarray

    def classes(self) -> Iterator[tuple[np.ndarray, int]]:
        """Yield the strata of each size and count, as rows of ascending weights, and the count."""
        starts = offsets(self.sizes)
        kind = self.sizes * (self.sizes.max() + 1) + self.chosen
        order = np.argsort(kind, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(kind[order])) + 1):
            rows = self.weights[starts[members, None] + np.arange(self.sizes[members[0]])]
            yield np.sort(rows, axis=1), int(self.chosen[members[0]])

    @property
    def tolerance(self) -> float:
        return float(sum_tolerance(self.weights))

    @property
    def lowest(self) -> float:
        return sum(float(rows[:, :chosen].sum()) for rows, chosen in self.classes())

    def _centred(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the strata's mean weights, and the weights less those."""
        means = np.add.reduceat(self.weights, offsets(self.sizes)) / self.sizes
        return means, self.weights - np.repeat(means, self.sizes)

    def effective_terms(self) -> float:
        """Return how many equal coin tosses would give a sum as smooth as this one."""
        _, centred = self._centred()
        if not (largest := np.abs(centred).max()):
            return 0.0
        squares, shares = (centred / largest) ** 2, self.chosen / self.sizes
        variances = np.repeat(shares * (1 - shares), self.sizes) * squares
        return float(4 * variances.sum() ** 2 / (variances @ squares or 1.0))

    def moment_null(self) -> MomentNull:
        """Return the curve with the sum's exact mean, variance and skewness."""
        starts, n, m = offsets(self.sizes), self.sizes.astype(float), self.chosen.astype(float)
        means, centred = self._centred()
        factor = m * (n - m) / (n * np.maximum(n - 1, 1))
        variance = factor @ np.add.reduceat(centred**2, starts)
        third = (factor * (n - 2 * m) / np.maximum(n - 2, 1)) @ np.add.reduceat(centred**3, starts)
        sd = math.sqrt(variance) if variance > self.tolerance**2 else 0.0
        skewness = third / variance / sd if sd else 0.0
        return MomentNull(float(m @ means), sd, skewness, self.lowest + self.tolerance)

    def _step(self) -> float | None:
        heights = [
            (rows - rows[:, :1]).ravel() for rows, m in self.classes() if 0 < m < rows.shape[1]
        ]
        return lattice_step(np.concatenate([np.zeros(1), *heights]))

    def convolution_cost(self, refinement: int = 1) -> float:
        """Estimate the multiplications for `convolved`, on a lattice `refinement` times finer."""
        step = self._step()
        if step is None or refinement > 10**5:
            return math.inf
        cost, ranges = 0.0, [np.zeros(1)]
        for rows, chosen in self.classes():
            n = rows.shape[1]
            if fewer := min(chosen, n - chosen):
                spans = (rows[:, -fewer:] - rows[:, :1]).sum(axis=1) * refinement / step
                cost += n * (fewer * spans.max() + _CALL_COST)
                ranges.append(np.rint(spans))
        return cost + convolution_cost(np.concatenate(ranges))

    def convolved(self) -> DiscreteNull:
        """Return the exact null. The weights must lie on a lattice."""
        step = self._step()
        assert step is not None
        terms = [
            (self._masses(points, chosen), copies)
            for rows, chosen in self.classes()
            if 0 < chosen < rows.shape[1]
            for points, copies in distinct_rows(
                np.rint((rows - rows[:, :1]) / step).astype(np.intp)
            )
        ]
        origin = sum(
            float(rows.sum() if chosen == rows.shape[1] else chosen * rows[:, 0].sum())
            for rows, chosen in self.classes()
        )
        return convolve(terms, origin, step, self.tolerance)

    def _masses(self, points: np.ndarray, chosen: int) -> np.ndarray:
        return subset_sum_masses(points, chosen)
