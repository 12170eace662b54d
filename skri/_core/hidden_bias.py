"""The worst case for a sum over matched sets when hidden bias is at most gamma.

Each set singles out one unit, its only treated unit or its only control, and no unit's odds of
being that one exceed gamma times another's (Rosenbaum 2002).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from skri._core.convolution import distinct_rows
from skri._core.draws import BlockFunction
from skri._core.nulls import DiscreteNull, FlooredNull, Null
from skri._core.parallel import Stream, Workers, checkpoint, generator
from skri._core.runs import offsets
from skri._core.sums import StratifiedSum

_BATCH_ENTRIES = 2**18


def dominating_masses(size: int, gamma: float) -> np.ndarray:
    """Return masses on a set's ascending values whose every upper tail is the largest possible."""
    top = np.arange(size, -1, -1)
    return -np.diff(top * gamma / (top * gamma + size - top))


@dataclass(frozen=True)
class BiasedSum(StratifiedSum):
    """Bounds on the upper tail of the sum under any hidden bias up to `gamma`.

    `convolved`, `enumerated` and `sampled` add independent terms with `dominating_masses`. That is
    valid in finite samples, and attained where each set has two distinct weights, as pairs do.
    """

    gamma: float = 1.0

    def _outcomes(self) -> Iterator[np.ndarray]:
        """Yield, for each kind of set, a row per set of the ascending totals it can give."""
        for rows, chosen in self.classes():
            if chosen in (0, rows.shape[1]):
                yield rows[:, :chosen].sum(axis=1, keepdims=True)
            else:
                yield rows if chosen == 1 else rows.sum(axis=1, keepdims=True) - rows[:, ::-1]

    def gaussian_bound(self, floor: Null) -> Null:
        """Return the bound of Gastwirth, Krieger and Rosenbaum (2000), kept above `floor`."""
        mean = variance = 0.0
        for totals in self._outcomes():
            size = totals.shape[1]
            centre = totals.mean(axis=1, keepdims=True)
            descending = (totals - centre)[:, ::-1]
            # Column k gives the k + 1 largest totals the odds gamma.
            odds = size + (self.gamma - 1) * np.arange(1, size + 1)
            means, squares = (
                (v.sum(axis=1, keepdims=True) + (self.gamma - 1) * v.cumsum(axis=1)) / odds
                for v in (descending, descending**2)
            )
            largest = means.max(axis=1, keepdims=True)
            attains = means >= largest - 1e-12 * np.abs(descending).max(axis=1, keepdims=True)
            mean += float((centre + largest).sum())
            variance += float(np.where(attains, squares - means**2, 0).max(axis=1).sum())
        return FlooredNull(
            mean, math.sqrt(max(variance, 0)), 0.0, self.lowest + self.tolerance, floor
        )

    def _masses(self, points: np.ndarray, chosen: int) -> np.ndarray:
        totals = points if chosen == 1 else points.sum() - points[::-1]
        return np.bincount(totals, dominating_masses(len(points), self.gamma))

    def enumerated(self) -> DiscreteNull:
        values, masses = np.zeros(1), np.ones(1)
        for totals in self._outcomes():
            for row, copies in distinct_rows(totals):
                for _ in range(copies):
                    values = np.add.outer(values, row).ravel()
                    masses = np.outer(masses, dominating_masses(len(row), self.gamma)).ravel()
        order = np.argsort(values)
        return DiscreteNull.from_masses(values[order], masses[order], self.tolerance)

    def sampled(self, n_draws: int, seed: int, workers: Workers) -> DiscreteNull:
        """Sample by inverse transform, so that each draw rises with gamma and with the weights."""
        outcomes = list(self._outcomes())
        cuts = [dominating_masses(totals.shape[1], self.gamma).cumsum()[:-1] for totals in outcomes]
        step = max(1, _BATCH_ENTRIES // len(self.sizes))

        def sample(starts: np.ndarray) -> np.ndarray:
            batches = []
            for start in starts.tolist():
                checkpoint()
                rng = generator(seed, Stream.DRAWS, start)
                sums = np.zeros(min(step, n_draws - start))
                for totals, cut in zip(outcomes, cuts, strict=True):
                    uniform = rng.random((len(sums), len(totals)))
                    sums += totals[:, 0].sum()
                    for chance, rise in zip(cut, np.diff(totals).T, strict=True):
                        sums += (uniform >= chance) @ rise
                batches.append(sums)
            return np.concatenate(batches)

        starts = np.arange(0, n_draws, step)
        tasks = np.array_split(starts, min(len(starts), 4 * workers.count))
        draws = np.concatenate(workers.map(sample, tasks, "Assignments"))
        return DiscreteNull.from_draws(draws, False, self.tolerance)


@dataclass(frozen=True)
class DominatingPlaces:
    """A coding of draws under which several sums are at their worst together.

    A row holds, for each set, a place among the set's ascending totals, with `dominating_masses`.
    Any bias gives stochastically lower places. If all columns of weights order a set's units
    alike, as scores of one outcome do, one place serves them all: so whatever rises with every
    sum, such as the evidence of their smallest p-value, is dominated too.

    `order` lists the units set after set.
    """

    order: np.ndarray
    sizes: np.ndarray
    chosen: np.ndarray
    gamma: float

    def _totals(self, weights: np.ndarray) -> Iterator[np.ndarray]:
        return BiasedSum(weights[self.order], self.sizes, self.chosen)._outcomes()

    @cached_property
    def _shapes(self) -> list[tuple[int, ...]]:
        """For each kind of set, how many there are and how many places each has."""
        return [totals.shape for totals in self._totals(np.zeros(len(self.order)))]

    @cached_property
    def _n_places(self) -> np.ndarray:
        return np.concatenate([np.full(n_sets, size) for n_sets, size in self._shapes])

    @property
    def row_bytes(self) -> int:
        return 4 * len(self.sizes)

    def sample(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        places = []
        for n_sets, size in self._shapes:
            uniform, place = rng.random((rows, n_sets)), np.zeros((rows, n_sets), np.int32)
            for chance in dominating_masses(size, self.gamma).cumsum()[:-1]:
                place += uniform >= chance
            places.append(place)
        return np.hstack(places)

    def enumerate(self) -> tuple[np.ndarray, np.ndarray]:
        """Return every row, and its mass as `Draws.masses` takes it."""
        count = math.prod(self._n_places.tolist())
        rows, masses = np.zeros((count, len(self.sizes)), np.int32), np.ones(count)
        digits = np.arange(count)
        for index in np.flatnonzero(self._n_places > 1):
            size = self._n_places[index]
            digits, rows[:, index] = np.divmod(digits, size)
            masses *= size * dominating_masses(size, self.gamma)[rows[:, index]]
        return rows, masses

    def summer(self, weights: np.ndarray, n_rows: int) -> BlockFunction:
        tables = [np.concatenate([t.ravel() for t in self._totals(w)]) for w in weights.T]
        return partial(_sum_places, tables, offsets(self._n_places))

    def unpack(self, block: np.ndarray) -> np.ndarray:
        raise TypeError("Places within sets do not say which units are treated.")


def _sum_places(tables: list[np.ndarray], starts: np.ndarray, block: np.ndarray) -> np.ndarray:
    entries = block + starts
    return np.column_stack([table.take(entries).sum(axis=1) for table in tables])
