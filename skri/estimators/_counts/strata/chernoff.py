"""From a bound on a log mgf to a confidence limit.

Chernoff's bound on a tail holds at every tilt t, so the tilt may be chosen from the data. It leaves
out a factor of about 1 / (t sd sqrt(2 pi)), most of which `Peak` restores.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import special

from skri._core.parallel import checkpoint

#: The log of a bound on a tail, for each number of unknown units. It never falls as they grow.
LogTail = Callable[[np.ndarray], np.ndarray]

#: Tilts lie on a grid with so many points to a doubling, and this many doublings to either side.
_TILTS_PER_DOUBLING, _MOST_DOUBLINGS = 8, 24
_TRIED_AT_ONCE = 128
#: Far more than rounding moves a log bound, for each unit and for each 1 in its largest term.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Peak:
    """The factor for a weighted sum of Bernoulli variables, whose tilts are at least `theta`.

    After tilting, their number has at least this `variance`. A window as wide as the least weight
    holds no more chance than their likeliest number, which has at most exp(-v) I0(v). Each further
    window counts exp(-theta) times as much as the one before.
    """

    variance: float
    theta: float

    @classmethod
    def of(cls, variances: np.ndarray, thetas: np.ndarray) -> Self:
        """Take the strata with the largest tilts, as many as is best. The others are held fixed."""
        order = np.argsort(-thetas)
        thetas = thetas[order]
        tilted = np.cumsum(variances[order] * np.exp(-thetas))
        best = np.argmin(special.i0e(tilted) / -np.expm1(-thetas))
        return cls(float(tilted[best]), float(thetas[best]))

    def log_factor(self, removed: np.ndarray | int = 0) -> np.ndarray:
        """Return it with so many units `removed`, each of which lowers a variance by up to 1/4."""
        left = np.maximum(self.variance - removed * np.exp(-self.theta) / 4, 0)
        return np.minimum(np.log(special.i0e(left) / -np.expm1(-self.theta)), 0)


def rounding_margin(n_units: float, exponent: float) -> float:
    """Return what to add to a log bound, whose largest term is `exponent`, to keep it a bound."""
    return _ROUNDING * (n_units + abs(exponent))


def least_not_rejected(
    tail_at: Callable[[float], LogTail], first_tilt: float, most: int, level: float
) -> int:
    """Return the least number, up to `most`, that none of the tilts that are tried rejects.

    Each tilt rejects an initial run of numbers, so together they do too. The search climbs from
    `first_tilt` in ever smaller strides. Where it ends affects only the power.
    """

    @cache
    def merit(place: int) -> tuple[int, float]:
        """The least number that survives, and then how near it comes to being rejected."""
        checkpoint()
        log_tail = tail_at(first_tilt * 2 ** (place / _TILTS_PER_DOUBLING))
        count = _first_above(log_tail, most, np.log(level))
        return count, -float(log_tail(np.array([count]))[0])

    best, stride = 0, _TILTS_PER_DOUBLING
    while stride and merit(best)[0] < most:
        nearby = [best, best + stride, best - stride]
        better = max(
            (each for each in nearby if abs(each) <= _TILTS_PER_DOUBLING * _MOST_DOUBLINGS),
            key=merit,
        )
        best, stride = better, stride // 2 if better == best else stride
    return merit(best)[0]


def _first_above(log_tail: LogTail, most: int, log_level: float) -> int:
    low, high = 0, most
    while low < high:
        tried = np.arange(low, high, -((low - high) // _TRIED_AT_ONCE))
        # Written so that a NaN would reject nothing.
        n_rejected = int(np.argmin(np.append(log_tail(tried) <= log_level, False)))
        low = int(tried[n_rejected - 1]) + 1 if n_rejected else low
        high = int(tried[n_rejected]) if n_rejected < len(tried) else high
    return low
