"""Searches for the threshold at which a p-value that never falls rises above a level."""

import math
from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from skri._core.differences import invert
from skri._core.draws import Draws
from skri._core.ties import sum_tolerance

#: Lists the thresholds between two at which a p-value can change, as `Differences.between` does.
Between = Callable[[float, float], tuple[np.ndarray, bool]]

# How far, in standard deviations, a curve's critical value is allowed to be from the true one.
_CURVE_ERROR = 0.05


def crossing(pvalue_above: Callable[[float], float], level: float, between: Between) -> float:
    """Return the lowest threshold just above which the p-value exceeds `level`."""

    def strength(c: float) -> float:
        pvalue = pvalue_above(c)
        # Normal scores are nearly linear in the threshold, which speeds the search.
        excess = ndtri(level) - ndtri(min(max(pvalue, 1e-100), 1 - 1e-9))
        return max(excess, 1e-9) if pvalue <= level else min(excess, 0.0)

    return float(invert(strength, np.zeros(1), between)[0])


def likely_bracket(
    excess: Callable[[float], float], level: float, n_draws: int, between: Between
) -> list[float]:
    """Return thresholds that probably lie just below and just above a Monte Carlo limit.

    `excess` is how many standard deviations the statistic lies above an approximate critical value.
    """
    density = math.exp(-(ndtri(level) ** 2) / 2) / math.sqrt(2 * math.pi)
    margin = _CURVE_ERROR + 4 * math.sqrt(level * (1 - level) / n_draws) / density
    tried: dict[float, float] = {}

    def remembered(c: float) -> float:
        tried[c] = excess(c)
        return tried[c]

    def until_close(low: float, high: float) -> tuple[np.ndarray, bool]:
        return (np.empty(0), True) if tried[low] - tried[high] < margin else between(low, high)

    invert(remembered, np.array([margin, -margin]), until_close)
    low = max((c for c, value in tried.items() if value > margin), default=-math.inf)
    high = min((c for c, value in tried.items() if value <= -margin), default=math.inf)
    return sorted([low, high])


class Narrowing:
    """A search in which each draw, once extreme, stays so at higher thresholds.

    Draws that agree at the highest threshold rejected so far and at the lowest accepted are
    settled, and are not visited again. The p-value is multiplied by `n_tests`.
    """

    def __init__(
        self,
        draws: Draws,
        z: np.ndarray,
        weights_above: Callable[[float], np.ndarray],
        level: float,
        n_tests: int,
    ) -> None:
        self._all, self._open, self._z = draws, draws, z
        self._weights_above, self._level, self._n_tests = weights_above, level, n_tests
        self._n_settled = 0.0
        self._below, self._above = np.zeros(draws.size, bool), np.ones(draws.size, bool)
        #: The p-values of the thresholds tried, by whether they were rejected.
        self._rejected: dict[float, float] = {}
        self._accepted: dict[float, float] = {}

    def limit(self, between: Between, guesses: list[float]) -> float:
        """Return the `crossing`. Ascending `guesses` that are close save passes over the draws."""
        if guesses:
            self._try(guesses)

        def inside(low: float, high: float) -> tuple[np.ndarray, bool]:
            return between(max(low, self._low), min(high, self._high))

        crossing(self._pvalue_above, self._level, inside)
        return self._high

    @property
    def _low(self) -> float:
        return max(self._rejected, default=-math.inf)

    @property
    def _high(self) -> float:
        return min(self._accepted, default=math.inf)

    def _pvalue_above(self, c: float) -> float:
        """Return the p-value, or outside the bracket that of its nearer end."""
        if self._rejected and c <= self._low:
            return self._rejected[self._low]
        if self._accepted and c >= self._high:
            return self._accepted[self._high]
        self._try([c])
        return (self._rejected | self._accepted)[c]

    def _try(self, thresholds: list[float]) -> None:
        weights = np.column_stack([self._weights_above(c) for c in thresholds])
        extreme = self._open.sums(weights) >= weights[self._z].sum(axis=0) - sum_tolerance(weights)
        for c, marked in zip(thresholds, extreme.T, strict=True):
            n_extreme = self._n_settled + self._open.count(marked)
            pvalue = min(self._n_tests * float(self._all.pvalue(n_extreme)), 1.0)
            if pvalue > self._level:
                self._above, self._accepted[c] = marked, pvalue
                break
            self._below, self._rejected[c] = marked, pvalue
        unsettled = self._above & ~self._below
        if 0 < 4 * unsettled.sum() <= len(unsettled) and (fewer := self._open.select(unsettled)):
            self._n_settled += float(self._open.count(self._below))
            self._open = fewer
            self._below, self._above = self._below[unsettled], self._above[unsettled]
