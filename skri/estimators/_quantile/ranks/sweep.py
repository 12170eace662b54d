"""Exact limits for one stratum, as weighted quantiles of treated-minus-control differences.

With the `spare` largest treated outcomes given infinite effects and both arms sorted, the rank
statistic at threshold c is a constant plus the sum of phi[spare + j + i + 1] - phi[spare + j + i]
over the pairs with treated[j] - controls[i] > c and j < m - spare. Each limit is found by
bracketing it until few pairs are left, then sorting those. Limits fall as `spare` grows, so each
search starts from the last, and often reuses its sorted pairs.
"""

import math
from dataclasses import dataclass

import numpy as np

from skri._core.differences import Differences
from skri._core.parallel import checkpoint

_FEWEST_PAIRS = 4096
_SECANT_STEPS = 6


@dataclass(frozen=True, eq=False)
class _Point:
    """A threshold, with each treated unit's number of distinct controls beaten, and its rank."""

    c: float
    beaten: np.ndarray
    ranks: np.ndarray


class Sweep:
    """Finds limits for ascending `spare`. `scores` are those of all the stratum's ranks."""

    def __init__(self, differences: Differences, scores: np.ndarray) -> None:
        self._scores, self._lowest = scores, np.append(0.0, np.cumsum(scores))
        self._treated, self._treated_slack = differences.treated, differences.treated_slack
        self._controls, first = np.unique(differences.controls, return_index=True)
        self._n_below = np.append(first, len(differences.controls))
        self._control_high = self._controls + differences.control_slack[first]
        self._control_low = self._controls - differences.control_slack[first]
        self._treated_low = self._treated - self._treated_slack
        self._own_rank = np.arange(len(self._treated))
        self._most_pairs = max(_FEWEST_PAIRS, len(self._treated) // 4)
        self._spare, self._kept = 0, len(self._treated)
        self._ends = self._at(-np.inf), self._at(np.inf)
        self._bracket = self._ends
        self._pairs: tuple[np.ndarray, ...] = ()
        # The last point visited, and how fast the statistic falls with the threshold near it.
        self._last, self._slope = self._ends[1], 0.0
        self._high_ends = np.concatenate([[-np.inf], self._control_high, [np.inf]])

    def limit(self, spare: int, critical: float) -> float:
        """Return the smallest threshold just above which the statistic is at most `critical`."""
        checkpoint()
        step, self._spare, self._kept = spare - self._spare, spare, len(self._treated) - spare
        if step == 1 and self._slope and (limit := self._by_newton(critical)) is not None:
            return limit
        return self._by_bracketing(critical)

    def _by_newton(self, critical: float) -> float | None:
        """Step from the last point to about the limit, and list the few pairs around there.

        This is the quick way for consecutive ranks without ties. None means that it missed.
        """
        last, before = self._last, self._statistic(self._last)
        point = self._last = self._at(last.c + (before - critical) / self._slope)
        statistic = self._statistic(point)
        if (move := abs(point.c - last.c)) == 0 or statistic == before:
            return None
        self._slope = 0.7 * self._slope + 0.3 * abs(statistic - before) / move
        excess = statistic - critical
        beyond = point.c + 1.5 * excess / self._slope + math.copysign(move / 16, excess)

        # Only units whose next control lies on the way pass any.
        reach = self._treated_low[: self._kept] - beyond
        if excess > 0:
            units = (reach <= self._high_ends.take(point.beaten)).nonzero()[0]
        else:
            units = (reach > self._high_ends[1:].take(point.beaten)).nonzero()[0]
        here, there = point.beaten.take(units), self._control_high.searchsorted(reach.take(units))
        widths = np.abs(there - here)
        if not 0 < widths.sum() <= self._most_pairs:
            return None
        values, _, lower, upper = self._descending(units, np.minimum(here, there), widths)
        scores = self._scores[self._spare :]
        totals = (scores.take(upper) - scores.take(lower)).cumsum()
        shortfall = totals[-1] - excess if excess > 0 else -excess
        return (
            float(values[totals.searchsorted(shortfall, "right")])
            if 0 <= shortfall < totals[-1]
            else None
        )

    def _by_bracketing(self, critical: float) -> float:
        self._slope = 0.0
        known = [(point, self._statistic(point)) for point in self._bracket]
        (low, at_low), (high, at_high) = known
        if at_low <= critical:
            (high, at_high), low = known[0], self._ends[0]
            if (at_low := self._statistic(low)) <= critical:
                return -np.inf
        elif at_high > critical:
            (low, at_low), high = known[1], self._ends[1]
            at_high = self._statistic(high)

        step = 0
        while not self._is_listed(low, high) and self._count(low, high) > self._most_pairs:
            c = self._secant(known[-2], known[-1], critical, low, high)
            step += 1
            if low.c < c < high.c and (step <= _SECANT_STEPS or step % 2):
                point = self._at(c)
                known = [known[-1], (point, self._statistic(point))]
            else:
                # The median pair makes progress whatever the ties and outliers.
                c = self._median(low, high)
                point = self._at(c)
                known = [known[-1], (point, self._statistic(point))]
                if known[-1][1] <= critical:
                    point = self._just_below(c)
                    known[-1] = (point, self._statistic(point))
                    if known[-1][1] > critical:
                        return c
            if known[-1][1] > critical:
                low, at_low = known[-1]
            else:
                high, at_high = known[-1]
        if not self._is_listed(low, high) and 0 < high.c - low.c < np.inf:
            self._last, self._slope = low, (at_low - at_high) / (high.c - low.c)
        return self._weighted_quantile(low, high, critical - at_high)

    def _is_listed(self, low: _Point, high: _Point) -> bool:
        return bool(self._pairs) and (low, high) == self._bracket

    def _point(self, c: float, beaten: np.ndarray) -> _Point:
        return _Point(c, beaten, self._own_rank[: self._kept] + self._n_below.take(beaten))

    def _at(self, c: float) -> _Point:
        return self._point(c, self._control_high.searchsorted(self._treated_low[: self._kept] - c))

    def _just_below(self, c: float) -> _Point:
        reach = (self._treated + self._treated_slack)[: self._kept] - c
        return self._point(c, self._control_low.searchsorted(reach, "right"))

    def _statistic(self, point: _Point) -> float:
        kept = self._scores[self._spare :].take(point.ranks[: self._kept])
        return float(self._lowest[self._spare] + kept.sum())

    def _widths(self, low: _Point, high: _Point) -> np.ndarray:
        return low.beaten[: self._kept] - high.beaten[: self._kept]

    def _count(self, low: _Point, high: _Point) -> int:
        return int(self._widths(low, high).sum())

    def _secant(
        self,
        first: tuple[_Point, float],
        second: tuple[_Point, float],
        critical: float,
        low: _Point,
        high: _Point,
    ) -> float:
        """Aim a little past the estimated limit, toward the far end of the bracket."""
        span, rise = second[0].c - first[0].c, second[1] - first[1]
        if rise == 0 or not 0 < abs(span) < np.inf:
            return np.nan
        estimate = second[0].c + (critical - second[1]) / rise * span
        margin = abs(span) * self._most_pairs / 4 / max(abs(self._count(first[0], second[0])), 1)
        return estimate + margin if high.c - estimate > estimate - low.c else estimate - margin

    def _median(self, low: _Point, high: _Point) -> float:
        ends = np.cumsum(self._widths(low, high))
        picks = ((np.arange(63) + 0.5) * (ends[-1] / 63)).astype(np.intp)
        j = ends.searchsorted(picks, "right")
        return float(np.median(self._treated[j] - self._controls[low.beaten[j] + picks - ends[j]]))

    def _descending(
        self, units: np.ndarray, first: np.ndarray, widths: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """Pair each unit with `widths` controls from its `first`, largest difference first.

        Returns the differences, the units, and their ranks below and above the control.
        """
        j = units.repeat(widths)
        i = (first + widths - widths.cumsum()).repeat(widths) + np.arange(len(j))
        values = self._treated.take(j) - self._controls.take(i)
        order = values.argsort()[::-1]
        j, i = j.take(order), i.take(order)
        return values.take(order), j, j + self._n_below.take(i), j + self._n_below[1:].take(i)

    def _weighted_quantile(self, low: _Point, high: _Point, shortfall: float) -> float:
        """Return the largest difference at which the pairs' weights add up to over `shortfall`."""
        if not self._is_listed(low, high):
            widths = np.maximum(self._widths(low, high), 0)
            units = widths.nonzero()[0]
            self._pairs = self._descending(units, high.beaten.take(units), widths.take(units))
            self._bracket = low, high
        values, j, before, after = self._pairs
        scores = self._scores[self._spare :]
        weights = scores.take(after, mode="clip") - scores.take(before, mode="clip")
        totals = np.cumsum(weights * (j < self._kept))
        # Rounding may leave the last total a hair short; then the last pair with weight counts.
        index = min(totals.searchsorted(shortfall, "right"), totals.searchsorted(totals[-1]))
        return float(values[index])
