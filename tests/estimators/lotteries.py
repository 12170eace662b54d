"""Exact error rates where all that matters is how many marked clusters fall among the controls."""

import numpy as np
from scipy import stats


def marked_table(n, n_controls, n_marked, seen, size=1):
    """Return, by row, the marks, the assignment and any clusters, if `seen` marked are controls."""
    place = np.arange(n * size) // size
    is_marked = (place < seen) | (place >= n - (n_marked - seen))
    return is_marked, place >= n_controls, {"clusters": place} if size > 1 else {}


def chance_of(is_false, n, n_controls, n_marked):
    """Return the chance of an error that takes few marked controls, so that more never make one."""
    seen = 0
    while seen <= n_marked and is_false(seen):
        seen += 1
    return stats.hypergeom.cdf(seen - 1, n, n_marked, n_controls)
