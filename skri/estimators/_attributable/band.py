"""An interval that holds in finite samples, from a band around the treated's control outcomes.

If at most U of the treated have a control outcome above u, the one of rank U + 1 from the top is
at most u. So a boundary bounds each sorted control outcome of the treated from above, and its
mirror image bounds each from below. The amount is the treated total less the total of those.
"""

import math

import numpy as np

from skri._core.makarov.boundary import Boundary
from skri._core.ties import merge_ties, sum_tolerance


class BandTest:
    """For one stratum, on the given sides."""

    def __init__(
        self, y: np.ndarray, z: np.ndarray, signs: tuple[int, ...], boundary: Boundary
    ) -> None:
        # Summed as the fit's own total is, so that no limit can round to above that.
        self._total, self._rounding = float(y[z].sum()), float(sum_tolerance(y))
        y = merge_ties(y)
        self._treated, self._controls = np.sort(y[z]), np.sort(y[~z])
        self._signs, self._boundary = signs, boundary

    def interval(self, alpha: float) -> tuple[float, float]:
        allowances = self._boundary.allowances(alpha / len(self._signs))
        low = self._least(allowances) if 1 in self._signs else 0.0
        high = self._most(allowances) if -1 in self._signs else self._total
        return (min(low, high), high) if low <= high + self._rounding else (math.nan, math.nan)

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        smallest = [min(self._one_side(a, sign) for sign in self._signs) for a in amounts.tolist()]
        return np.minimum(len(self._signs) * np.array(smallest), 1.0)

    def _one_side(self, amount: float, sign: int) -> float:
        if sign > 0:
            return self._boundary.least_level(lambda u: amount < self._least(u) - self._rounding)
        return self._boundary.least_level(lambda u: amount > self._most(u) + self._rounding)

    def _least(self, allowances: np.ndarray) -> float:
        """Monotonicity caps each sorted control outcome at the sorted treated one."""
        highest = self._ceilings(self._controls[::-1], allowances)[::-1]
        return min(float(np.maximum(self._treated - highest, 0).sum()), self._total)

    def _most(self, allowances: np.ndarray) -> float:
        """Return -inf if some control outcome must exceed the treated one of its rank."""
        lowest = np.maximum(-self._ceilings(-self._controls, allowances), 0)
        gaps = self._treated - lowest
        if gaps.min() < 0:
            return -math.inf
        return min(float(gaps.sum()), self._total) if lowest.any() else self._total

    def _ceilings(self, descending: np.ndarray, allowances: np.ndarray) -> np.ndarray:
        """Bound the treated's control outcomes from above, largest first."""
        ceilings = np.full(len(self._treated) + 1, np.inf)
        np.minimum.at(ceilings, allowances, descending[self._boundary.places])
        return np.minimum.accumulate(ceilings)[:-1]
