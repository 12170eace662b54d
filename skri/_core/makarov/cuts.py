"""The Makarov band for one arm, from cuts through the outcomes.

Suppose that at most U of the treated have a control outcome above u. A treated unit with
Y1 > u + c and Y0 <= u has an effect above c, so for every c

    treated effects above c  >=  #(treated Y > u + c) - U.

Each bound here gives several such cuts u, whose allowances U hold together, and the best counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skri._core.makarov.boundary import Boundary
from skri._core.parallel import Workers
from skri._core.pooling import PValues, combined, share_of, unknown_limits

_BATCH_ENTRIES = 2**17


@dataclass(frozen=True)
class SortedOutcomes:
    """Outcomes in descending order, and how far rounding may have moved each."""

    values: np.ndarray
    slack: np.ndarray

    def __getitem__(self, index: np.ndarray) -> "SortedOutcomes":
        return SortedOutcomes(self.values[index], self.slack[index])

    def __len__(self) -> int:
        return len(self.values)

    def winning_ties(self) -> "SortedOutcomes":
        """Return outcomes that also clear a cut which they only equal, up to rounding."""
        return SortedOutcomes(self.values, -np.abs(self.slack) - np.finfo(float).tiny)

    def losing_ties(self) -> "SortedOutcomes":
        return SortedOutcomes(self.values, np.abs(self.slack))

    def count_above(self, cuts: "SortedOutcomes", c: float) -> np.ndarray:
        """Count the outcomes that exceed each cut plus c by more than rounding."""
        return np.searchsorted(self.slack - self.values, -(cuts.values + cuts.slack + c))


class Bound(Protocol):
    """Lower limits for the number of one arm's effects above any threshold."""

    def count(self, c: float, level: float) -> int: ...

    def limits(self, spares: np.ndarray, level: float) -> np.ndarray: ...

    def pvalues(self, c: float) -> PValues: ...


class CutBound(ABC):
    """A bound whose cuts serve all the arm's units."""

    treated: SortedOutcomes

    @abstractmethod
    def cuts(self, level: float) -> tuple[SortedOutcomes, np.ndarray]:
        """Return the cuts, and allowances that hold together but for a chance of `level`."""

    @abstractmethod
    def pvalues(self, c: float) -> PValues: ...

    def count(self, c: float, level: float) -> int:
        cuts, allowances = self.cuts(level)
        return int((self.treated.count_above(cuts, c) - allowances).max(initial=0))

    def limits(self, spares: np.ndarray, level: float) -> np.ndarray:
        cuts, allowances = self.cuts(level)
        return largest_differences(self.treated.values, cuts.values, spares, allowances)


def largest_differences(
    treated: np.ndarray, cuts: np.ndarray, spares: np.ndarray, allowances: np.ndarray
) -> np.ndarray:
    """Return the largest treated[spare + allowance] - cut over the cuts, for each spare.

    Below that threshold, over `spare + allowance` outcomes clear the cut. Both arrays of outcomes
    may have a row for each of several strata.
    """
    padded = np.concatenate([treated, np.full((*treated.shape[:-1], 1), -np.inf)], axis=-1)
    largest = np.full((*treated.shape[:-1], len(spares)), -np.inf)
    step = max(1, _BATCH_ENTRIES // max(largest.size, 1))
    for start in range(0, len(allowances), step):
        places = allowances[start : start + step, None] + spares
        gaps = padded.take(places, axis=-1, mode="clip") - cuts[..., start : start + step, None]
        np.maximum(largest, gaps.max(axis=-2), out=largest)
    return largest


@dataclass(frozen=True)
class ScanBound(CutBound):
    """One stratum, cut at the controls' outcomes."""

    treated: SortedOutcomes
    controls: SortedOutcomes
    boundary: Boundary

    def cuts(self, level: float) -> tuple[SortedOutcomes, np.ndarray]:
        return self.controls[self.boundary.places], self.boundary.allowances(level)

    def pvalues(self, c: float) -> PValues:
        above = self.treated.count_above(self.controls[self.boundary.places], c)
        return lambda spares: self.boundary.pvalues(above - spares[:, None])


@dataclass(frozen=True)
class OneBiasedSet:
    """A bound for a single matched set, where bias multiplies any event's odds by at most gamma."""

    bound: Bound
    gamma: float

    def count(self, c: float, level: float) -> int:
        return self.bound.count(c, self._unbiased(level))

    def limits(self, spares: np.ndarray, level: float) -> np.ndarray:
        return self.bound.limits(spares, self._unbiased(level))

    def pvalues(self, c: float) -> PValues:
        unbiased = self.bound.pvalues(c)
        return lambda spares: self.gamma / (self.gamma - 1 + 1 / unbiased(spares))

    def _unbiased(self, level: float) -> float:
        return level / (level + self.gamma * (1 - level))


@dataclass(frozen=True)
class MakarovArm:
    """The best of several `bounds`, each at its share of the level. One that cannot err has 1."""

    size: int
    bounds: Sequence[tuple[Bound, float]]
    quick_limits = True

    def count(self, c: float, level: float) -> int:
        return max(bound.count(c, share_of(level, share)) for bound, share in self.bounds)

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        limits = unknown_limits(len(spares))
        for level in np.unique(levels).tolist():
            own = (levels == level) & (spares < self.size)
            found = [bound.limits(spares[own], share_of(level, s)) for bound, s in self.bounds]
            limits["value"][own] = np.max(found, axis=0)
        return limits

    def pvalues(self, c: float) -> PValues:
        by_bound = [(bound.pvalues(c), share) for bound, share in self.bounds]

        def pvalues(spares: np.ndarray) -> np.ndarray:
            smallest = np.min([of(spares) / share for of, share in by_bound], axis=0)
            return combined(smallest)

        return pvalues
