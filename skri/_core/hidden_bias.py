"""The worst case for a sum over matched sets when hidden bias is at most gamma.

Each set singles out one unit, its only treated unit or its only control, and no unit's odds of
being that one exceed gamma times another's (Rosenbaum 2002).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from skri._core.convolution import distinct_rows
from skri._core.nulls import DiscreteNull, FlooredNull, Null
from skri._core.parallel import Stream, Workers, generator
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
