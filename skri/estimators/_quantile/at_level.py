"""A band at a set level, for the experiment's own units or for those that they were drawn from."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri._core.parallel import Workers
from skri._core.pooling import Band, best_limits, combined, share_of, unknown_limits
from skri.estimators._quantile.sample_to_population import TailSample


class BandAtLevel(Protocol):
    """A tail is a number of spare units, or a share if there is no end."""

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray: ...

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray: ...

    def largest_rejected(self, c: float) -> float | None:
        """Return the largest tail whose hypothesis is rejected at c, if any is."""


@dataclass(frozen=True)
class DirectBand:
    """The experiment's own units are the target, and every rank is tested."""

    band: Band
    level: float

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray:
        return self.band.limits(tails, np.full(len(tails), self.level), workers)

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray:
        return self.band.pvalues(c)(tails)

    def largest_rejected(self, c: float) -> float | None:
        count = self.band.count(c, self.level)
        return count - 1 if count else None


@dataclass(frozen=True)
class SampledBand:
    """Each band is about a random sample of the target, and only ascending `tails` are tested.

    The bands share the level equally, and each spends `nuisance_share` of its part on the step
    from sample to target. Any other quantile is bounded by the nearest tested one below it.
    """

    bands: Sequence[tuple[Band, TailSample]]
    tails: np.ndarray
    level: float
    nuisance_share: float
    simultaneous: bool

    @cached_property
    def _allowances(self) -> list[tuple[np.ndarray, np.ndarray]]:
        budget = self.nuisance_share * self.level / len(self.bands)
        return [
            sample.allowances(self.tails, budget, self.simultaneous) for _, sample in self.bands
        ]

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray:
        level = share_of(self.level, 1 / len(self.bands))
        limits = best_limits(
            [
                band.limits(allowances, level - corrections, workers)
                for (band, _), (allowances, corrections) in zip(
                    self.bands, self._allowances, strict=True
                )
            ]
        )
        # Pointwise levels differ, so a lower quantile's limit can come out higher: lower it.
        is_lowest = limits["value"] <= np.minimum.accumulate(limits["value"])
        limits = limits[np.maximum.accumulate(is_lowest * np.arange(len(limits)))]
        return np.append(limits, unknown_limits(1))[self._nearest(tails)]

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray:
        by_band = [
            band.pvalues(c)(allowances) + corrections
            for (band, _), (allowances, corrections) in zip(
                self.bands, self._allowances, strict=True
            )
        ]
        pvalues = combined(len(by_band) * np.min(by_band, axis=0))
        return np.append(np.maximum.accumulate(pvalues), 1.0)[self._nearest(tails)]

    def largest_rejected(self, c: float) -> float | None:
        rejected = self.tails[self.pvalues(c, self.tails) <= self.level]
        return rejected[-1] if len(rejected) else None

    def _nearest(self, tails: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.tails, tails)


@dataclass(frozen=True)
class WithinRange:
    """A band for effects that cannot lie beyond `widest` on either side, as with yes or no."""

    band: BandAtLevel
    widest: float
    #: The tail of the lowest effect.
    last_tail: float

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray:
        limits = self.band.limits(tails, workers)
        # A limit of +inf shows that an assumption failed, so it stays.
        values = limits["value"]
        limits["value"] = np.where(values < np.inf, values.clip(-self.widest, self.widest), values)
        return limits

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray:
        if self._is_open(c):
            return self.band.pvalues(c, tails)
        return np.full(len(tails), SMALLEST_CHANCE if c < 0 else 1.0)

    def largest_rejected(self, c: float) -> float | None:
        if self._is_open(c):
            return self.band.largest_rejected(c)
        return self.last_tail if c < 0 else None

    def _is_open(self, c: float) -> bool:
        """Return whether the scale leaves the answer to the data. See `Band.pvalues` for -inf."""
        return c == -np.inf or -self.widest <= c < self.widest
