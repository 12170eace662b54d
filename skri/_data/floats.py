"""Numbers of any type to 64-bit floats that mean the same."""

from numbers import Integral

import numpy as np

from skri._core.exactness import exact_step

_SHORT_FLOATS = (np.float16, np.float32)
_LARGEST_EXACT_INTEGER = 2**53
# Smaller numbers that share a float differ by less than anything that is measured.
_MERGING_MATTERS_FROM = 1e9


def to_floats(column: np.ndarray, *, keep_exact: bool = True) -> np.ndarray:
    """Return a new array of floats. Without `keep_exact`, no entry affects how another is read."""
    if column.dtype.type in _SHORT_FLOATS:
        return _widened(column, keep_exact)
    try:
        floats = column.astype(float)
    except OverflowError:
        floats = np.clip(column, -1e300, 1e300).astype(float)
    if column.dtype.kind == "O":
        for short in set(map(type, column)).intersection(_SHORT_FLOATS):
            own = np.array([type(value) is short for value in column])
            floats[own] = _widened(column[own].astype(short), keep_exact)
    return floats


def _widened(column: np.ndarray, keep_exact: bool) -> np.ndarray:
    """Read short floats as they print, since widening 6.67 bit by bit would break its ties.

    With `keep_exact`, numbers that are held exactly stay so if printing would cut their digits.
    """
    distinct, index = np.unique(column, return_inverse=True)
    printed, held = distinct.astype(str).astype(float), distinct.astype(float)
    may_be_kept = keep_exact and (printed != held).any() and np.isfinite(held).all()
    if not may_be_kept or not exact_step(distinct):
        return printed[index]
    digits = np.finfo(column.dtype).precision
    were_typed = all(float(f"{value:.{digits}g}") == value for value in printed.tolist())
    return (printed if were_typed else held)[index]


def is_cut_by_printing(column: np.ndarray, printed: np.ndarray) -> bool:
    """Return whether these `printed` values stand for exact short floats of the column's type."""
    kinds = set(map(type, column)) if column.dtype.kind == "O" else {column.dtype.type}
    with np.errstate(over="ignore"):
        shorts = [printed.astype(short) for short in _SHORT_FLOATS if short in kinds]
    return any((_widened(each, True) != _widened(each, False)).any() for each in shorts)


def lost_digits(column: np.ndarray, floats: np.ndarray) -> np.ndarray:
    """Mark the whole numbers that their `floats` change, and large numbers that they merge."""
    lost = np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "bf" and column.dtype.itemsize <= 8:
        return lost
    least = _LARGEST_EXACT_INTEGER if column.dtype.kind in "iu" else _MERGING_MATTERS_FROM
    rows = np.flatnonzero(np.abs(floats) >= least)
    first_with: dict[float, object] = {}
    for row, given, held in zip(rows, column[rows], floats[rows].tolist(), strict=True):
        # NumPy would compare its own integers as floats.
        number = int(given) if isinstance(given, Integral) else given
        is_changed = isinstance(number, int) and number != held
        lost[row] = is_changed or first_with.setdefault(held, number) != number
    return lost
