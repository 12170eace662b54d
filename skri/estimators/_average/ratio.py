"""The ratio of the arms' means, with limits on the log scale.

To first order, the error of log(m1 / m0) is that of m1, over m1, less that of m0, over m0. That is
the error of a difference in means whose outcomes were each divided by their arm's mean. So it has
the design's own variance, with any covariance that pairs give the two means.
"""

import math
from dataclasses import dataclass

from skri.estimators._average.means import ArmFits

#: A mean is clearly above 0 from this many standard errors on. For a rare event that takes about
#: ten cases; with fewer, the logarithm is far from normal.
LEAST_ERRORS = 3
#: A mean below this share of the largest outcome is 0, but for rounding.
_ROUNDING = 1e-12
#: The exponential of more would overflow.
_LARGEST_LOG = 700


@dataclass(frozen=True)
class Ratio:
    """Treated over control. Where there is none, all three numbers are NaN."""

    estimate: float = math.nan
    interval: tuple[float, float] = (math.nan, math.nan)


def ratio_of(
    fits: ArmFits, means: tuple[float, float], difference: tuple[float, float], level: float
) -> Ratio:
    """Return the ratio of the `means`, with a limit at `level` where the `difference` has one."""
    floors = [max(LEAST_ERRORS * stderr, _ROUNDING * fits.unit) for stderr in fits.stderrs()]
    if not all(mean > floor for mean, floor in zip(means, floors, strict=True)):
        return Ratio()
    estimate, logarithm = means[0] / means[1], fits.relative_to(means).difference()
    limits = []
    for side, limit in zip((-1, 1), difference, strict=True):
        is_bounded = math.isfinite(limit) and logarithm.has_interval
        reach = logarithm.tail(side).reach(level) if is_bounded else math.inf
        factor = math.exp(reach) if reach < _LARGEST_LOG else math.inf
        limits.append(estimate * factor**side)
    return Ratio(estimate, _in_agreement(limits[0], limits[1], difference))


def _in_agreement(low: float, high: float, difference: tuple[float, float]) -> tuple[float, float]:
    """Move a limit to 1, or just past it, so that 1 is inside exactly if the difference has 0.

    A ratio of 1 and a difference of 0 are one hypothesis, and the difference's test decides it.
    """
    low = max(low, math.nextafter(1, 2)) if difference[0] > 0 else min(low, 1.0)
    high = min(high, math.nextafter(1, 0)) if difference[1] < 0 else max(high, 1.0)
    return low, high
