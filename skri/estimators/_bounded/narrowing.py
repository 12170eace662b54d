"""A search for a limit that revisits only the draws that can still change sides."""

import numpy as np

from skri._core.draws import Draws
from skri._core.ties import sum_tolerance


class Narrowing:
    """P-values along a search in which each draw, once extreme, stays so at higher thresholds.

    Each threshold must lie between the highest rejected so far and the lowest accepted. Draws that
    agree at those two are settled, and are not visited again.
    """

    def __init__(self, draws: Draws, z: np.ndarray, level: float) -> None:
        self._all, self._open, self._z, self._level = draws, draws, z, level
        self._n_settled = 0
        self._below, self._above = np.zeros(draws.size, bool), np.ones(draws.size, bool)

    def pvalue(self, weights: np.ndarray) -> float:
        extreme = self._open.sums(weights) >= weights[self._z].sum() - sum_tolerance(weights)
        pvalue = float(self._all.pvalue(self._n_settled + extreme.sum()))
        if pvalue <= self._level:
            self._below = extreme
        else:
            self._above = extreme
        unsettled = self._above & ~self._below
        if 0 < 4 * unsettled.sum() <= len(unsettled) and (fewer := self._open.select(unsettled)):
            self._open, self._n_settled = fewer, self._n_settled + int(self._below.sum())
            self._below, self._above = self._below[unsettled], self._above[unsettled]
        return pvalue
