"""Rank scores of the outcomes that a hypothesis about every effect imputes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.imputed import Effects
from skri._core.ties import merge_ties, slack, tie_blocks


@dataclass(frozen=True)
class Ranking:
    """Ranks within each `group`, with a column of `scores` for each score function.

    Ties are broken by `keys` if there are any; units still tied share the mean of their scores.
    Asking for `just_above` raises the hypothesised effects by less than any gap in the data.
    """

    y: np.ndarray
    z: np.ndarray
    group: np.ndarray
    scores: np.ndarray
    keys: np.ndarray | None
    carried: float

    @cached_property
    def _merged(self) -> tuple[np.ndarray, np.ndarray]:
        merged = merge_ties(self.y, self.carried)
        return merged, slack(merged, self.carried)

    def _sort(
        self, units: np.ndarray, shifts: np.ndarray, nudges: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the order of the `units`' shifted outcomes, and where each run of ties starts."""
        y, room = self._merged
        blocks = tie_blocks(y[units] + shifts, room[units] + np.finfo(float).eps * np.abs(shifts))
        place = self.group[units] * 3 * len(units) + 3 * blocks + nudges
        if self.keys is not None:
            place = np.unique(place, return_inverse=True)[1] * len(y) + self.keys[units]
        order = np.argsort(place)
        return order, np.flatnonzero(np.diff(place[order], prepend=-2))

    def unit_scores(self, shifts: np.ndarray, just_above: bool) -> np.ndarray:
        """Return each unit's scores when its outcome is moved by its shift."""
        order, starts = self._sort(np.arange(len(self.y)), shifts, -1 * (self.z & just_above))
        lengths = np.diff(starts, append=len(order))
        scores = np.empty_like(self.scores)
        means = np.add.reduceat(self.scores, starts) / lengths[:, None]
        scores[order] = np.repeat(means, lengths, axis=0)
        return scores

    def reranker(
        self, delta: Effects, just_above: bool = False, treated_win: bool | None = None
    ) -> "Reranker":
        """Return the statistic that ranks the outcomes each assignment would have revealed.

        `treated_win` settles every tie between the arms, one way or the other.
        """
        n, z = len(self.y), self.z
        units = np.tile(np.arange(n), 2)
        signs = np.concatenate([1 * ~z, -1 * z])
        nudges = signs * just_above
        if treated_win is not None:
            nudges = np.repeat([1, -1] if treated_win else [-1, 1], n)
        order, starts = self._sort(units, signs * np.tile(delta + np.zeros(n), 2), nudges)
        totals = np.vstack([np.zeros(self.scores.shape[1]), np.cumsum(self.scores, axis=0)])
        return Reranker(units[order], order < n, starts, totals)


@dataclass(frozen=True)
class Reranker:
    """All 2n potential outcomes in sorted order, of which an assignment reveals n: no new sort."""

    units: np.ndarray
    under_treatment: np.ndarray
    starts: np.ndarray
    score_totals: np.ndarray

    def __call__(self, assignments: np.ndarray) -> np.ndarray:
        revealed = assignments.take(self.units, axis=1) == self.under_treatment
        tied, treated = (
            np.add.reduceat(flags, self.starts, axis=1, dtype=np.intp)
            for flags in (revealed, revealed & self.under_treatment)
        )
        ends, shares = np.cumsum(tied, axis=1), treated / np.maximum(tied, 1)
        return np.einsum(
            "ij,ijk->ik", shares, self.score_totals[ends] - self.score_totals[ends - tied]
        )
