"""Cuts that were named beforehand. Each fixes one set of units, so there is no scan to pay for."""

from dataclasses import dataclass

import numpy as np

from skri._core.makarov.cuts import CutBound, SortedOutcomes
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._core.pooling import PValues, share_of
from skri._core.ties import FAR


@dataclass(frozen=True)
class Cutoffs:
    """Cutoffs as a test sees them. Each parts Y > cutoff from Y <= cutoff, whatever the sign.

    So where outcomes are negated the upper part includes its edge, and the rest lie strictly below.
    """

    edges: SortedOutcomes
    includes_edge: bool

    @classmethod
    def of(cls, gaps: np.ndarray, direction: int) -> "Cutoffs":
        edges = (direction * gaps).min(axis=1)
        no_gap = bool((gaps[:, 0] == gaps[:, 1]).all())
        return cls(SortedOutcomes(edges, np.zeros(len(edges))), direction < 0 and no_gap)

    def n_above(self, controls: SortedOutcomes) -> list[int]:
        ties = controls.winning_ties() if self.includes_edge else controls.losing_ties()
        return ties.count_above(self.edges, 0).tolist()

    def bound(self, treated: SortedOutcomes, tails: np.ndarray) -> "CutoffBound":
        # From strictly below the edge, it takes over c to reach exactly the edge plus c.
        ties = treated.winning_ties() if self.includes_edge else treated
        return CutoffBound(ties, self.edges, tails)


@dataclass(frozen=True)
class CutoffBound(CutBound):
    """Cuts that were named beforehand, and share the level equally.

    `tails[i, a]` is the p-value of "a treated units have a control outcome above cutoff i". It
    may not rise with a.
    """

    treated: SortedOutcomes
    cutoffs: SortedOutcomes
    tails: np.ndarray

    def cuts(self, level: float) -> tuple[SortedOutcomes, np.ndarray]:
        return self.cutoffs, (self.tails > share_of(level, 1 / len(self.tails))).sum(axis=1) - 1

    def pvalues(self, c: float) -> PValues:
        above, rows = self.treated.count_above(self.cutoffs, c), np.arange(len(self.tails))

        def pvalues(spares: np.ndarray) -> np.ndarray:
            smallest = self.tails[rows, np.maximum(above - spares[:, None], 0)].min(axis=1)
            return np.minimum(len(rows) * smallest, 1.0)

        return pvalues


@dataclass(frozen=True)
class TopBound(CutBound):
    """A cut at the top of the scale. No unit lies above it, so it cannot err and is free."""

    treated: SortedOutcomes
    top: float

    def cuts(self, level: float) -> tuple[SortedOutcomes, np.ndarray]:
        return SortedOutcomes(np.array([self.top]), np.zeros(1)), np.zeros(1, dtype=np.intp)

    def pvalues(self, c: float) -> PValues:
        # It owes nothing to the design, so it has no part in the least p-value of that.
        certain = self.count(c, 0.0) if c > -FAR else 0
        return lambda spares: np.where(spares < certain, SMALLEST_CHANCE, 1.0)
