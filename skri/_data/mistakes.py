"""Common slips in the arguments of `fit`, which show only when the columns are seen together."""

from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_column, as_labels, as_numbers, describe_rows
from skri._data.not_units import check_arms_are_known, check_no_totals
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning


def check_rows_are_units(Y: Any, Z: Any, *others: Any) -> None:
    """Explain an error in Y or Z, if rows of totals, or rows with no arm, are behind it."""
    columns = dict(enumerate(map(_cells, (Y, Z, *others))))
    known = {place: own for place, own in columns.items() if own is not None}
    if not {0, 1} <= known.keys() or len(set(map(len, known.values()))) > 1:
        return
    table = pd.DataFrame(known)
    check_arms_are_known("Z", table[1], table)
    check_no_totals(table, table[1])


def _cells(values: Any) -> pd.Series | None:
    try:
        column, missing = as_column("", values)
        cells = pd.Series(column.astype(object)).mask(missing).infer_objects()
        pd.factorize(cells)  # What is not hashable has an error of its own.
    except (TypeError, ValueError, OverflowError):
        return None
    return cells


def check_not_swapped(Y: Any, Z: Any, error: Exception) -> None:
    """Explain the `error` that Y or Z gave, if they seem to be in each other's place."""
    try:
        swapped = len(as_labels("Y", Y)[1]) == 2 and len(np.unique(as_numbers("Z", Z))) > 2
    except (TypeError, ValueError):
        return
    if swapped:
        raise ValueError(
            "Y has two distinct values and Z has many, so they look swapped. The order is "
            f"fit(Y, Z): outcomes first, then the assignment. ({error})"
        ) from None


def warn_if_rows_repeat(y: np.ndarray, z: np.ndarray, columns: list[Any]) -> None:
    """Warn if rows that share a pandas index always hold the same outcome and arm."""
    index = next((v.index for v in columns if isinstance(v, pd.Series | pd.DataFrame)), None)
    if index is None or index.is_unique:
        return
    unit = index.factorize(use_na_sentinel=False)[0]
    first = np.unique(unit, return_index=True)[1][unit]
    if np.array_equal(y, y[first], equal_nan=True) and (z == z[first]).all():
        warn(
            f"The index, outcome and arm of an earlier row recur in "
            f"{describe_rows(first != np.arange(len(y)))}, as after matching with "
            "replacement. A unit that is entered twice voids the guarantee: match without "
            "replacement. If these are different units, call reset_index(drop=True) on the table.",
            AmbiguousInputWarning,
        )
