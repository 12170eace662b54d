"""The search for a limit by trial thresholds, where nothing says at which ones a p-value moves."""

import math
from collections.abc import Callable

import numpy as np

#: Multiples of the reach, tried one by one and only if the data's own range settles nothing.
FURTHER = 10.0 ** np.arange(1, 7)
_GRID = np.concatenate([[-1], np.linspace(-0.5, 0.5, 17), [1]])


def scan(pvalue: Callable[[float], float], level: float, reach: float) -> float:
    """Find the first threshold that is not rejected, and close in on it from below.

    `reach` is twice the range of the outcomes. A p-value is NaN where the statistic is not defined
    on the imputed outcomes. That is no evidence: the limit is always a threshold that was tested
    and rejected, or -inf.
    """

    def is_below_limit(c: float, p: float) -> bool:
        # A threshold of 0 imputes the observed outcomes, so the defined ones lie around it.
        return c < 0 if math.isnan(p) else p <= level

    low, at_low = -math.inf, math.nan
    for high in reach * np.concatenate([_GRID, FURTHER]):
        at_high = pvalue(high)
        if not is_below_limit(high, at_high):
            break
        low, at_low = high, at_high
    else:
        return math.inf
    if low == -math.inf:
        for low in -reach * FURTHER:
            at_low = pvalue(low)
            if is_below_limit(low, at_low):
                break
            high = low
        else:
            return -math.inf
    while high - low > 1e-10 * max(reach, abs(low)):
        middle = (low + high) / 2
        at_middle = pvalue(middle)
        if is_below_limit(middle, at_middle):
            low, at_low = middle, at_middle
        else:
            high = middle
    return -math.inf if math.isnan(at_low) else float(low)
