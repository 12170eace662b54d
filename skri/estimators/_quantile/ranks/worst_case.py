"""The smallest rank statistic when some treated units, the spare ones, may have any effect.

Within a stratum it is best to give infinite effects to the largest treated outcomes, which then
take the lowest ranks (Caughey et al. 2023, Theorem 3). Across strata it is a knapsack problem.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import special

from skri._core.per_stratum import PerStratum
from skri._core.runs import offsets
from skri.estimators._quantile.ranks.knapsack import exact_gains, greedy_gains

# Beyond this degree the terms of the polynomial route could overflow.
_HIGHEST_DEGREE = 200
_KEPT_ENTRIES = 2**21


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
        powers: bool,
    ) -> None:
        # A score is a product of `degree` factors: r, r - 1, ... for ranks r from 0, or else
        # r + 1 throughout. The binomial theorem splits the second as Vandermonde does the first.
        self._shift, self._step = (1, 0) if powers else (0, 1)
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
        if self.degree and self.degree * len(self._scores) <= _KEPT_ENTRIES:
            return self._from_kept_terms(ranks)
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
        top, step = self._top_rank + float(self._shift), self._step
        ranks = np.minimum(ranks + self._shift, top)
        n_kept = np.arange(ranks.shape[1] + 1.0)
        spare = np.maximum(self._treated - n_kept, 0)
        power, full = np.ones(ranks.shape), np.ones_like(top)
        totals = np.broadcast_to(n_kept, spare.shape)
        for e in range(degree):
            power *= (ranks - step * e) / top
            full *= (top - step * e) / top
            totals = totals * ((spare - step * (degree - 1 - e)) / top)
            totals[:, 1:] += float(math.comb(degree, e + 1)) * np.cumsum(power, axis=1)
        base, rise = self._base_and_rise
        return base * self._kept + rise / full * np.take_along_axis(totals, self._kept, axis=1)

    @property
    def _base_and_rise(self) -> tuple[np.ndarray, np.ndarray]:
        """The score where the product is 0, and how far the top score lies above that."""
        base = self._step * self._scores[self._first_score]
        return base, self._scores[self._first_score + self._top_rank] - base

    def _from_kept_terms(self, ranks: np.ndarray) -> np.ndarray:
        """The same sum, with all that does not depend on the ranks worked out once."""
        powers, factors, constant, by_spare = self._terms
        running = powers.take(self._first_score + ranks, axis=1, mode="clip").cumsum(axis=2)
        totals = np.einsum("esk,esk->sk", running, factors)
        return constant + np.append(totals, 0.0).take(by_spare)

    @cached_property
    def _terms(self) -> tuple[np.ndarray, ...]:
        """Return Vandermonde's two factors: by rank, and by the number of units kept, from 1."""
        assert self.degree
        degree, top = self.degree, self._top_rank + float(self._shift)
        steps, (n_strata, width) = np.arange(degree)[:, None, None], self._units.shape
        drops = self._step * steps
        ranks = np.minimum(np.arange(self._top_rank.max() + 1), self._top_rank)
        powers = np.zeros((degree, len(self._scores)))
        powers[:, self._first_score + ranks] = np.cumprod(
            (ranks + self._shift - drops) / top, axis=0
        )

        base, rise = self._base_and_rise
        scale = rise / np.prod((top - drops) / top, axis=0)
        spare = np.maximum(self._treated - np.arange(1, width + 1), 0)
        falling = np.cumprod((spare - drops) / top, axis=0)
        binomials = special.comb(degree, steps + 1)
        factors = scale * binomials * np.concatenate([falling[::-1][1:], [np.ones(spare.shape)]])

        flat = width * np.arange(n_strata)[:, None] + self._kept - 1
        by_spare = np.where(self._kept > 0, flat, n_strata * width)
        from_spare_alone = np.append(scale * falling[-1], 0.0).take(by_spare)
        return powers, factors, self._spare_total + (base + from_spare_alone) * self._kept, by_spare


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
    """For strata that all hold both arms; `scores` and `degree` are those of `RankScores`.

    `powers` says that they are `PolynomialScores`.
    """

    def __init__(
        self,
        scores: np.ndarray,
        sizes: np.ndarray,
        treated: np.ndarray,
        degree: int | None,
        powers: bool = False,
    ) -> None:
        self.scores, self.sizes, self.treated = scores, sizes, treated
        first_score, first_treated = offsets(sizes), offsets(treated)
        octave = np.ceil(np.log2(treated))
        #: The strata of each table that `tables` returns.
        self.members = [np.flatnonzero(octave == each) for each in np.unique(octave)]
        self._groups = [
            _Strata(
                scores,
                first_score[own],
                sizes[own],
                first_treated[own],
                treated[own],
                degree,
                powers,
            )
            for own in self.members
        ]
        #: Whether each further spare unit always gains less, which makes the greedy solver exact.
        self.concave = degree == 1 or treated.max() == 1
        self.table_cost = sum(group.cost for group in self._groups)
        self.knapsack_cost = (int(treated.sum()) ** 2 - int(treated @ treated)) / 2

    def tables(self, beaten: np.ndarray) -> list[np.ndarray]:
        """Return each stratum's statistic (rows) for each number of spare units (columns)."""
        return [group.statistics(beaten) for group in self._groups]

    def profile(self, beaten: np.ndarray, exact: bool) -> Profile:
        """Return the statistic for 0 to all spare units, given the controls each treated beats."""
        if len(self.sizes) == 1 and self._groups[0].degree is None:
            return _OnDemand(self.scores, np.arange(len(beaten)) + beaten)
        return _smallest_totals(self.tables(beaten), exact and not self.concave, len(beaten))


class PerStratumWorstCase:
    """The same for a statistic in which each stratum takes the best of several `cases`.

    Sparing the largest outcomes is the worst case for all of them at once, so it is for the best.
    """

    concave = False

    def __init__(self, cases: list[WorstCase], statistic: PerStratum) -> None:
        self._cases, self.statistic = cases, statistic
        self.table_cost = sum(case.table_cost for case in cases)
        self.knapsack_cost = cases[0].knapsack_cost

    def profile(self, beaten: np.ndarray, exact: bool) -> Profile:
        mean, weight = self.statistic.mean.T[..., None], self.statistic.weight.T[..., None]
        by_group = zip(*(case.tables(beaten) for case in self._cases), strict=True)
        tables = [
            (weight[:, own] * (np.array(by_case) - mean[:, own])).max(axis=0)
            for own, by_case in zip(self._cases[0].members, by_group, strict=True)
        ]
        return _smallest_totals(tables, exact, len(beaten))


def _smallest_totals(tables: list[np.ndarray], exact: bool, n_treated: int) -> np.ndarray:
    if len(tables) == len(tables[0]) == 1:
        return tables[0][0]
    gains = (exact_gains if exact else greedy_gains)([table[:, :1] - table for table in tables])
    return sum(table[:, 0].sum() for table in tables) - gains[: n_treated + 1]
