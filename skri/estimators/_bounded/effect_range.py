"""The test that the largest and the smallest effect differ by at most r.

That hypothesis says that for some c all effects lie in [c, c + r]. So its p-value is the largest,
over c, of the two-sided p-value of those two bounds. It is at most alpha just when the two limits
at alpha / 2 lie more than r apart (Caughey et al. 2023, Theorem 6).
"""

import math
from functools import cache

from skri.estimators._bounded.arms import ArmTests


def range_pvalue(upward: ArmTests, downward: ArmTests, r: float) -> float:
    """Return twice the height at which the p-values of "<= c + r" and ">= c" cross."""
    test = upward.tests[0]
    # Wider than a tie, so that a bracket holds the values on both sides of a jump.
    beyond_ties = 10 * test.rounding + 1e-14 * (test.reach + r)

    @cache
    def rising(c: float) -> float:
        return upward.pvalue(c + r)

    @cache
    def falling(c: float) -> float:
        return downward.pvalue(-c)

    def is_below_crossing(c: float) -> bool:
        if math.isnan(rising(c)):
            return c + r < 0
        return c < 0 if math.isnan(falling(c)) else rising(c) < falling(c)

    low, high = -test.reach - r, test.reach
    while high - low > beyond_ties:
        middle = (low + high) / 2
        low, high = (middle, high) if is_below_crossing(middle) else (low, middle)
        if min(rising(high), falling(low)) == max(rising(low), falling(high)):
            break
    low, high = low - beyond_ties, high + beyond_ties
    heights = [rising(low), rising(high), falling(low), falling(high)]
    if any(map(math.isnan, heights)):
        return 1.0
    # These bound the smaller of the two below the bracket, within it, and above it.
    return min(2 * max(rising(low), min(rising(high), falling(low)), falling(high)), 1.0)
