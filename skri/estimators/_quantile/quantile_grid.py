"""Which quantiles a band reports, and how ranks, levels and tails translate into each other."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from skri._core.pooling import EVERY_RANK_UNITS
from skri._data.params import check_integer, check_number, check_sequence

_UPPER_DECILES = np.array([0.5, 0.6, 0.7, 0.8, 0.9])
_EVEN_RANKS = 100


@dataclass(frozen=True)
class Quantiles:
    """Ascending quantile `levels` of `size` effects, and their `ranks` if `size` is finite."""

    size: float
    levels: np.ndarray
    ranks: np.ndarray | None

    @classmethod
    def at_levels(cls, size: float, levels: np.ndarray) -> "Quantiles":
        if size == math.inf:
            return cls(size, levels, None)
        # 0.07 * 100 is a hair above 7, but names rank 7.
        return cls(size, levels, np.ceil(levels * size * (1 - 1e-14)).astype(np.int64))

    @classmethod
    def at_ranks(cls, size: float, ranks: np.ndarray) -> "Quantiles":
        return cls(size, ranks / size, ranks)

    @classmethod
    def requested(cls, size: float, quantiles: Any) -> "Quantiles":
        items = check_sequence("quantiles", quantiles)
        levels = [check_number("quantiles", level, 0, 1, ends="(]") for level in items]
        return cls.at_levels(size, np.unique(levels))

    @classmethod
    def evenly(cls, size: float, count: int) -> "Quantiles":
        ranks = cls.at_levels(size, np.arange(1, count + 1) / count).ranks
        return cls.at_ranks(size, np.unique(np.asarray(ranks)))

    @classmethod
    def dense(cls, size: float) -> "Quantiles":
        if size <= EVERY_RANK_UNITS:
            return cls.at_ranks(size, np.arange(1, int(size) + 1))
        return cls.at_ranks(size, np.append(1, np.asarray(cls.evenly(size, _EVEN_RANKS).ranks)))

    @classmethod
    def deciles(cls, size: float, sign: int) -> "Quantiles":
        """Return the median and the deciles above it, or their mirror images for upper limits."""
        upper = cls.at_levels(size, _UPPER_DECILES)
        if sign > 0:
            return upper
        if upper.ranks is None:
            return cls.at_levels(size, upper.tails(1)[::-1])
        return cls.at_ranks(size, np.unique(int(size) + 1 - upper.ranks))

    @classmethod
    def single(cls, size: float, k: Any, quantile: Any) -> "Quantiles | None":
        """Return the quantile that a method's arguments name, if they name one."""
        if k is not None and quantile is not None:
            raise ValueError("Give either the rank k or the level quantile, not both.")
        if quantile is not None:
            level = check_number("quantile", quantile, 0, 1, ends="(]")
            return cls.at_levels(size, np.array([level]))
        if k is None:
            return None
        if size == math.inf:
            raise ValueError("An infinite population has no ranks: give quantile=, not k=.")
        rank = check_integer("The rank k, which counts within the target,", k, 1, int(size))
        return cls.at_ranks(size, np.array([rank]))

    def __or__(self, other: "Quantiles") -> "Quantiles":
        levels, first = np.unique(np.append(self.levels, other.levels), return_index=True)
        if self.ranks is None or other.ranks is None:
            return Quantiles(self.size, levels, None)
        return Quantiles(self.size, levels, np.append(self.ranks, other.ranks)[first])

    def tails(self, sign: int) -> np.ndarray:
        """Return how many units (or what share) lie above each quantile, or below if `sign` < 0."""
        if self.ranks is None:
            return np.round(1 - self.levels if sign > 0 else self.levels, 14)
        return int(self.size) - self.ranks if sign > 0 else self.ranks - 1

    def share(self, tails: Any) -> Any:
        """Return the share of units certified by rejecting the hypotheses with these tails."""
        return tails if self.size == math.inf else (tails + 1) / self.size
