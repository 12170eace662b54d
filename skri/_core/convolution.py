"""Exact distributions of sums whose terms lie on a common lattice.

Convolutions are direct, not by FFT, whose absolute error would swamp small p-values.
"""

import math
from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from skri._core.nulls import SMALLEST_PVALUE, DiscreteNull

_MOST_STEPS = 10**5
# Dropping masses below this keeps arrays short, and their products clear of underflow.
_NEGLIGIBLE = SMALLEST_PVALUE * 1e-20
# A sum of independent bounded terms has negligible mass outside this many root-sum-square ranges.
_EFFECTIVE_RANGES = 24

Lattice = tuple[int, np.ndarray]
"""The first lattice point, and the masses from there on."""


def lattice_step(values: np.ndarray) -> float | None:
    """Return a step of which all non-negative `values` are multiples, unless it would be tiny."""
    top = float(values.max(initial=0.0))
    if top == 0:
        return 1.0
    steps = 1
    while True:
        scaled = values * (steps / top)
        off = np.abs(scaled - np.rint(scaled)) > 1e-13 * steps
        if not off.any():
            return top / steps
        finer = Fraction(scaled[off.argmax()]).limit_denominator(_MOST_STEPS // steps).denominator
        if finer == 1:
            return None
        steps *= finer


def convolution_cost(ranges: np.ndarray) -> float:
    """Estimate the multiplications to add independent terms that span these many steps."""
    length = min(ranges.sum(), _EFFECTIVE_RANGES * math.sqrt((ranges**2.0).sum()))
    return float(length * min(ranges.sum(), length * len(np.unique(ranges[ranges > 0]))) / 20)


def subset_sum_masses(points: np.ndarray, chosen: int) -> np.ndarray:
    """Return the distribution, from 0, of the sum of a random `chosen` of the integer `points`."""
    n = len(points)
    if 2 * chosen > n:
        rest = subset_sum_masses(points, n - chosen)
        return np.concatenate([np.zeros(points.sum() + 1 - len(rest)), rest[::-1]])
    length = int(np.sort(points)[n - chosen :].sum()) + 1
    # Row k is the distribution for k of the points seen so far.
    masses = np.zeros((chosen + 1, length))
    masses[0, 0] = 1.0
    for seen, point in enumerate(points.tolist() if chosen else [], start=1):
        share = np.minimum(np.arange(1, chosen + 1) / seen, 1.0)[:, None]
        taken = share * masses[:-1, : length - point]
        masses[1:] *= 1 - share
        masses[1:, point:] += taken
    return masses[chosen]


def _add(first: Lattice, second: Lattice) -> Lattice:
    masses = np.convolve(first[1], second[1])
    kept = np.flatnonzero(masses > _NEGLIGIBLE)
    return first[0] + second[0] + int(kept[0]), masses[kept[0] : kept[-1] + 1]


def convolve(
    terms: Iterable[tuple[np.ndarray, int]], origin: float, step: float, tolerance: float
) -> DiscreteNull:
    """Return the null of `origin` plus `step` times a sum of terms, each (masses, copies)."""
    total: Lattice = (0, np.ones(1))
    for masses, copies in terms:
        power: Lattice = (0, masses)
        while copies:
            if copies & 1:
                total = _add(total, power)
            if copies := copies >> 1:
                power = _add(power, power)
    points = np.flatnonzero(total[1])
    return DiscreteNull.from_masses(
        origin + step * (total[0] + points), total[1][points], tolerance
    )


def distinct_rows(rows: np.ndarray) -> Iterable[tuple[np.ndarray, int]]:
    """Yield each distinct row with the number of times it occurs."""
    ordered = rows[np.lexsort(rows.T)]
    first = np.flatnonzero(np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1)))
    return zip(ordered[first], np.diff(first, append=len(rows)).tolist(), strict=True)
