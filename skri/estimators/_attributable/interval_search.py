"""The search for the smallest and the largest amount that a test accepts."""

import math
from collections.abc import Callable

import numpy as np

_GRID = 33
_FEW_UNITS = 40
_PROBES = 7
_RESOLUTION = 1e-5


def accepted_hull(
    pvalues: Callable[[np.ndarray], np.ndarray],
    total: float,
    estimate: float,
    alpha: float,
    whole: bool,
    n_units: int,
    resolution: float = _RESOLUTION,
) -> tuple[float, float]:
    """Return the smallest and largest amounts up to `total` that are not rejected, or NaNs.

    A grid finds the outermost ones, and finer grids close in on both. Whole amounts are found
    exactly; others are widened by up to `resolution` of the total.
    """

    def between(low: float, high: float, count: int) -> np.ndarray:
        points = np.linspace(low, high, count)
        return np.unique(np.rint(points) if whole else points)

    # Among few units, single outcomes move the p-value up as well as down.
    size = 8 * _GRID if n_units <= _FEW_UNITS else _GRID
    centre = min(max(estimate, 0), total)
    grid = np.union1d(
        between(0, total, int(total) + 1 if whole and total < 8 * _GRID else size),
        [math.floor(centre), math.ceil(centre)] if whole else [centre],
    )
    accepted = np.flatnonzero(pvalues(grid) > alpha)
    if not len(accepted):
        return math.nan, math.nan
    # Each end is a pair: the value that is known to be accepted, and the next one outside.
    ends = [
        (grid[accepted[0]], grid[max(accepted[0] - 1, 0)]),
        (grid[accepted[-1]], grid[min(accepted[-1] + 1, len(grid) - 1)]),
    ]
    while max(abs(inner - outer) for inner, outer in ends) > (1 if whole else resolution * total):
        paths = np.array([np.linspace(inner, outer, _PROBES + 2) for inner, outer in ends])
        paths = np.rint(paths) if whole else paths
        passed = pvalues(paths[:, 1:-1].ravel()).reshape(2, -1) > alpha
        last = (passed * np.arange(1, _PROBES + 1)).max(axis=1)
        ends = [(path[i], path[i + 1]) for path, i in zip(paths, last, strict=True)]
    low, high = (float(inner if whole else outer) for inner, outer in ends)
    return low, high
