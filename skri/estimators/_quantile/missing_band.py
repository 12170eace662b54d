"""A band for outcomes of which the missing ones were put far out, as if at infinity."""

from dataclasses import dataclass

import numpy as np

from skri._core.parallel import Workers
from skri.estimators._quantile.bands import Band, PValues


@dataclass(frozen=True)
class WithinReach:
    """Keeps thresholds from reaching the stand-ins, and reads a limit that does as infinite."""

    band: Band
    reach: float

    @property
    def size(self) -> int:
        return self.band.size

    @property
    def quick_limits(self) -> bool:
        return self.band.quick_limits

    def count(self, c: float, level: float) -> int:
        return self.band.count(self._clipped(c), level)

    def pvalues(self, c: float) -> PValues:
        return self.band.pvalues(self._clipped(c))

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        limits = self.band.limits(spares, levels, workers)
        beyond = np.abs(limits["value"]) > self.reach
        limits["value"][beyond] *= np.inf
        return limits

    def _clipped(self, c: float) -> float:
        return min(max(c, -self.reach), self.reach)
