"""The search for the smallest and the largest amount that a test accepts.

P-values can rise again further out. So a gap between two tested amounts is dropped only when a cap
on the p-values within it is at most alpha; other gaps beyond the accepted amounts are divided.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from skri.estimators._attributable.totals import Totals

#: From ascending amounts to their p-values, and a cap on the p-values in each gap between them.
AmountScan = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

_GRID = 33
_FINE_GRID = 8 * _GRID
_FEW_UNITS = 40
_DOMINANT = 3
_PARTS = 8
_GAPS_AT_ONCE = 3


def by_ends(pvalues: Callable[[np.ndarray], np.ndarray]) -> AmountScan:
    """Return the scan of a test whose p-values do not peak between the amounts tested."""

    def scan(amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found = pvalues(amounts)
        return found, np.maximum(found[:-1], found[1:])

    return scan


def first_grid(totals: Totals, whole: bool, sure_cap: bool) -> np.ndarray:
    """Return the amounts with which a search begins: more of them, unless the cap is proved."""
    total = totals.total
    if whole and total < _FINE_GRID and not sure_cap:
        return np.arange(total + 1)
    centre = min(max(totals.estimate, 0), total)
    size = _GRID if sure_cap or len(totals.y) > _FEW_UNITS else _FINE_GRID
    points = [np.linspace(0, total, size), np.array([centre])]
    if not sure_cap:
        # P-values turn where a large outcome is used up. One that dominates its stratum is also
        # stretched ever faster as less of it is left.
        stops = np.append(np.minimum(totals.removed_before[1:], total), total)
        outcomes = np.diff(stops, prepend=0)
        large = np.flatnonzero(outcomes > total / size)
        dominant = large[np.argsort(outcomes[large])[-_DOMINANT:]]
        left = np.outer(outcomes[dominant], 0.4 ** np.arange(1, 8))
        points += [stops[large], (stops[dominant, None] - left).ravel()]
    grid = np.concatenate(points)
    if whole:
        grid = np.append(np.rint(grid), [math.floor(centre), math.ceil(centre)])
    return np.unique(grid)


def accepted_hull(
    scan: AmountScan, grid: np.ndarray, alpha: float, whole: bool, narrowest: float
) -> tuple[float, float]:
    """Return the smallest and largest amounts within `grid`'s range that are accepted, or NaNs.

    Whole amounts are found exactly; others are widened by up to `narrowest`.
    """
    narrowest = 1.0 if whole else narrowest
    low, high = math.inf, -math.inf
    waiting: list[tuple[float, float]] = []
    dividing = [(grid[0], grid[-1])]
    while True:
        pvalues, caps = scan(grid)
        accepted = grid[pvalues > alpha].tolist()
        for (start, stop), cap in zip(pairwise(grid.tolist()), caps, strict=True):
            if cap <= alpha or not any(a <= start and stop <= b for a, b in dividing):
                continue
            if stop - start > narrowest:
                waiting.append((start, stop))
            elif not whole:
                accepted += [start, stop]
        low, high = min([low, *accepted]), max([high, *accepted])
        waiting = sorted((start, stop) for start, stop in waiting if start < low or stop > high)
        if not waiting:
            return (low, high) if low <= high else (math.nan, math.nan)
        # The outermost go first: an accepted amount in them settles all the gaps further in.
        dividing = waiting[:_GAPS_AT_ONCE] + waiting[_GAPS_AT_ONCE:][-_GAPS_AT_ONCE:]
        waiting = waiting[_GAPS_AT_ONCE:-_GAPS_AT_ONCE]
        points = np.concatenate([np.linspace(start, stop, _PARTS + 1) for start, stop in dividing])
        grid = np.unique(np.rint(points) if whole else points)
