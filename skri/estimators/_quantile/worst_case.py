"""The smallest rank statistic when some treated units, the spare ones, may have any effect.

Within a stratum it is best to give infinite effects to the largest treated outcomes, which then
take the lowest ranks (Caughey et al. 2023, Theorem 3). Across strata it is a knapsack problem.
"""

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from skri._core.runs import offsets
from skri.estimators._quantile.knapsack import exact_gains, greedy_gains

# Beyond this degree the terms of the polynomial route could overflow.
_HIGHEST_DEGREE = 200


class Profile(Protocol):
    """The worst-case statistic, indexed by the number of spare units or an array of them."""

    def __getitem__(self, spare: Any, /) -> Any: ...


class _Strata:
    """Strata with similar numbers treated, as the rows of padded arrays."""

    def __init__(
        self,
        scores: np.ndarray,
        first_score: np.ndarray,
        sizes: np.ndarray,
        first_treated: np.ndarray,
        treated: np.ndarray,
        degree: int | None,
    ) -> None:
        self._scores, self._first_score = scores, first_score[:, None]
        self._top_rank, self._treated = sizes[:, None] - 1, treated[:, None]
        self._own_rank = np.arange(treated.max())
        own_or_last = np.minimum(self._own_rank, self._treated - 1)
        self._units = first_treated[:, None] + own_or_last
        # Column l is about l spare units, or all the stratum's treated if it has fewer.
        self._kept = np.maximum(self._treated - np.arange(treated.max() + 1), 0)
        lowest = scores[self._first_score + own_or_last] * (self._own_rank < self._treated)
        self._spare_total = _running_totals(lowest)
        fits = degree is not None and degree <= min(_HIGHEST_DEGREE, treated.min() - 1)
        self.degree = degree if fits else None

    @property
    def cost(self) -> int:
        return self._units.size * (len(self._own_rank) if self.degree is None else self.degree + 1)

    def statistics(self, beaten: np.ndarray) -> np.ndarray:
        """Return each stratum's statistic (rows) for each number of spare units (columns)."""
        ranks = self._own_rank + beaten.take(self._units)
        if self.degree:
            return self._spare_total + self._polynomial_totals(ranks, self.degree)
        totals = self._spare_total.copy()
        places, width = self._first_score + ranks, len(self._own_rank)
        for spare in range(width):
            scores = self._scores.take(places[:, : width - spare] + spare, mode="clip")
            kept = self._own_rank[: width - spare] < self._kept[:, spare, None]
            totals[:, spare] += (scores * kept).sum(axis=1)
        return totals

    def _polynomial_totals(self, ranks: np.ndarray, degree: int) -> np.ndarray:
        """Total the kept units' scores for every number of spare units in `degree` passes.

        By Vandermonde, C(spare + r, d) is the sum over k of C(spare, k) C(r, d - k), which
        separates the two. All terms are non-negative, so nothing cancels.
        """
        top = self._top_rank.astype(float)
        n_kept = np.arange(ranks.shape[1] + 1.0)
        spare = np.maximum(self._treated - n_kept, 0)
        power, full = np.ones(ranks.shape), np.ones_like(top)
        totals = np.broadcast_to(n_kept, spare.shape)
        for e in range(degree):
            power *= (np.minimum(ranks, top) - e) / top
            full *= (top - e) / top
            totals = totals * ((spare - (degree - 1 - e)) / top)
            totals[:, 1:] += float(math.comb(degree, e + 1)) * np.cumsum(power, axis=1)
        base = self._scores[self._first_score]
        rise = self._scores[self._first_score + self._top_rank] - base
        return base * self._kept + rise / full * np.take_along_axis(totals, self._kept, axis=1)


def _running_totals(rows: np.ndarray) -> np.ndarray:
    return np.concatenate([np.zeros((len(rows), 1)), np.cumsum(rows, axis=1)], axis=1)


@dataclass(frozen=True)
class _OnDemand:
    """The profile of one stratum, computed only where it is asked for."""

    scores: np.ndarray
    ranks: np.ndarray

    def __getitem__(self, spare: Any) -> np.ndarray:
        def at(n_spare: int) -> float:
            kept = self.scores[n_spare:].take(self.ranks[: len(self.ranks) - n_spare])
            return float(self.scores[:n_spare].sum() + kept.sum())

        return np.vectorize(at, otypes=[float])(spare)


class WorstCase:
    """For strata that all hold both arms; `scores` and `degree` are those of `RankScores`."""

    def __init__(
        self, scores: np.ndarray, sizes: np.ndarray, treated: np.ndarray, degree: int | None
    ) -> None:
        self.scores, self._single, self._n_treated = scores, len(sizes) == 1, int(treated.sum())
        first_score, first_treated = offsets(sizes), offsets(treated)
        octave = np.ceil(np.log2(treated))
        self._groups = [
            _Strata(scores, first_score[own], sizes[own], first_treated[own], treated[own], degree)
            for own in (octave == each for each in np.unique(octave))
        ]
        #: Whether each further spare unit always gains less, which makes the greedy solver exact.
        self.concave = degree == 1 or treated.max() == 1
        self.table_cost = sum(group.cost for group in self._groups)
        self.knapsack_cost = (self._n_treated**2 - int(treated @ treated)) / 2

    def profile(self, beaten: np.ndarray, exact: bool) -> Profile:
        """Return the statistic for 0 to all spare units, given the controls each treated beats."""
        if self._single and self._groups[0].degree is None:
            return _OnDemand(self.scores, np.arange(len(beaten)) + beaten)
        tables = [group.statistics(beaten) for group in self._groups]
        if self._single:
            return tables[0][0]
        solve = exact_gains if exact and not self.concave else greedy_gains
        gains = solve([table[:, :1] - table for table in tables])
        return sum(table[:, 0].sum() for table in tables) - gains[: self._n_treated + 1]
