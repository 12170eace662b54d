"""A band for outcomes of which the missing ones were put far out, as if at infinity."""

from dataclasses import dataclass

import numpy as np

from skri._core.parallel import Workers
from skri._core.pooling import Band, PValues
from skri._core.ties import FAR
from skri.estimators._inference.stand_ins import finite_or_infinite


@dataclass(frozen=True)
class WithStandIns:
    """Keeps thresholds from reaching the stand-ins, and reads a limit that does as infinite."""

    band: Band

    @property
    def size(self) -> int:
        return self.band.size

    @property
    def quick_limits(self) -> bool:
        return self.band.quick_limits

    def count(self, c: float, level: float) -> int:
        return self.band.count(_clipped(c), level)

    def pvalues(self, c: float) -> PValues:
        return self.band.pvalues(_clipped(c))

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        limits = self.band.limits(spares, levels, workers)
        limits["value"] = finite_or_infinite(limits["value"])
        return limits


def _clipped(c: float) -> float:
    return min(max(c, -FAR), FAR)


def allowing_for_missing(band: Band, y: np.ndarray) -> Band:
    """Return `band`, kept clear of the stand-ins if some of the outcomes `y` are missing."""
    return WithStandIns(band) if np.isnan(y).any() else band
