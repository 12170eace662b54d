"""The evidence of one cut through the outcomes, with a of m treated and b of k controls above it.

    evidence = a / m - b / k - d x scale(a, b)

The tests need it not to fall when a rises or b falls. The scale is concave in each count, so the
evidence is convex in each, and it is negative at a = 0 and at b = k. A convex function that starts
below 0 only rises once it is above. So max(evidence, 0) is monotone, and only that is ever used.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

#: A cut whose evidence is this close to the observed one counts as equal to it.
_ROUNDING = 1e-13
_TAIL_PRICE = 0.3


@dataclass(frozen=True)
class CutStatistic(ABC):
    m: int
    k: int
    d: float

    def lead(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return a / self.m - b / self.k

    @abstractmethod
    def scale(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Return about the standard error of the lead."""

    def evidence(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.lead(a, b) - self.d * self.scale(a, b)

    def least_treated(self, b: np.ndarray, evidence: float) -> np.ndarray:
        """Return, for each b, the least a that has this much `evidence`; m + 1 if none has."""
        assert evidence >= 0
        low, high = np.zeros_like(b), np.full_like(b, self.m + 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            enough = self.evidence(middle, b) >= evidence - _ROUNDING
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    def _shares(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the arms' shares above the cut, with one unit added to each cell."""
        return (a + 1) / (self.m + 2), (b + 1) / (self.k + 2)


class OneCut(CutStatistic):
    """The variance is that of the least favourable table, in which the lead is the share helped."""

    def scale(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        (p1, p0), m, k = self._shares(a, b), self.m, self.k
        helped = np.maximum(p1 - p0, 0)
        return np.sqrt(p1 * (1 - p1) / m + p0 * (1 - p0) / k - helped * (1 - helped) / (m + k))


class ManyCuts(CutStatistic):
    """Extreme cuts are many and nearly independent, so their variance is raised a little."""

    def scale(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        p1, p0 = self._shares(a, b)
        return np.sqrt(_raised_variance(p1) / self.m + _raised_variance(p0) / self.k)


def _raised_variance(p: np.ndarray) -> np.ndarray:
    # x (1 + 0.3 log log(e / x)) rises and is concave in x = 4 p (1 - p), and so is concave in p.
    x = 4 * p * (1 - p)
    return x / 4 * (1 + _TAIL_PRICE * np.log(1 - np.log(x)))
