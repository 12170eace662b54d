"""Exact limits for consecutive ranks across strata, in one pass down the differences.

The worst case is the smallest statistic over the ways to share the spare units among the strata.
For one fixed allocation, each difference that the threshold passes adds a known weight. So take the
best allocation here, and walk down until it is rejected: no limit lies on the way. Then solve the
knapsack there. If even its best allocation is rejected that is the limit; if not, walk on with it.
That takes about two knapsacks for each limit.
"""

import numpy as np

from skri._core.differences import Differences
from skri._core.parallel import checkpoint
from skri._core.runs import offsets, positions_within
from skri.estimators._quantile.ranks.knapsack import Allocator, ExactAllocator, GreedyAllocator
from skri.estimators._quantile.ranks.worst_case import WorstCase

_LISTED_PAIRS = 2**15
_FEWEST_STEPS = 64


class StratifiedSweep:
    """Starts just below `limit`, a limit for fewer spare units than any that are to come."""

    def __init__(
        self, differences: Differences, case: WorstCase, exact: bool, limit: float
    ) -> None:
        self._differences, self._case, self._value = differences, case, limit
        self._allocator = ExactAllocator if exact and not case.concave else GreedyAllocator
        # Each treated unit's row in the tables, its place among the scores, and those above it.
        stratum = np.repeat(np.arange(len(case.sizes)), case.treated)
        own_rank = positions_within(case.treated)
        self._row = np.concatenate(case.members).argsort()[stratum]
        self._first_score = offsets(case.sizes)[stratum] + own_rank
        self._n_above = case.treated[stratum] - 1 - own_rank
        self._rises = np.diff(case.scores)
        self._beaten = differences.at_least(limit)
        self._values, self._place, self._stride = np.empty(0), 0, _FEWEST_STEPS
        self._solve()

    def limit(self, spare: int, critical: float) -> float:
        """Return the smallest threshold just above which the statistic is at most `critical`."""
        while (statistic := self._unspared - self._best.gain(spare)) <= critical:
            checkpoint()
            if not self._walk(self._best.allocation(spare), critical - statistic):
                return -np.inf
            self._solve()
        return self._value

    def _solve(self) -> None:
        tables = self._case.tables(self._beaten)
        self._unspared = sum(float(table[:, 0].sum()) for table in tables)
        self._best: Allocator = self._allocator([table[:, :1] - table for table in tables])

    def _walk(self, allocation: list[tuple[float, np.ndarray]], shortfall: float) -> bool:
        """Pass differences until their weights exceed `shortfall`; False if none are left."""
        while True:
            if self._place == len(self._values) and not self._list_more():
                return False
            start, stop = self._place, self._end_of_tie(self._place + self._stride)
            totals = sum(share * self._weights(start, stop, own) for share, own in allocation)
            totals = np.cumsum(totals)
            n_short = int(totals.searchsorted(shortfall, "right"))
            self._place = self._end_of_tie(start + min(n_short + 1, len(totals)))
            self._beaten += np.bincount(self._units[start : self._place], minlength=len(self._row))
            if n_short < len(totals):
                self._value = float(self._values[start + n_short])
                self._stride = max(2 * n_short, 7 * self._stride // 8, _FEWEST_STEPS)
                return True
            shortfall, self._stride = shortfall - totals[-1], 2 * self._stride

    def _weights(self, start: int, stop: int, spending: np.ndarray) -> np.ndarray:
        """A kept unit that passes a control rises one rank, from where the spare ones lift it."""
        spare = spending.take(self._rows[start:stop])
        rises = self._rises.take(self._ranks[start:stop] + spare, mode="clip")
        return rises * (spare <= self._above[start:stop])

    def _end_of_tie(self, n_passed: int) -> int:
        return int(self._ends[min(int(self._ends.searchsorted(n_passed)), len(self._ends) - 1)])

    def _list_more(self) -> bool:
        if self._beaten.sum() == self._differences.n_pairs:
            return False
        self._values, units, controls, self._ends = self._differences.pairs_below(
            self._beaten, _LISTED_PAIRS
        )
        self._units, self._rows, self._above = units, self._row[units], self._n_above[units]
        self._ranks, self._place = self._first_score[units] + controls, 0
        return True
