"""Common slips in the arguments of `fit`, which show only when the columns are seen together."""

from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_column, as_labels, as_numbers, blank_cells, describe_rows
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning


def check_no_empty_rows(Y: Any, Z: Any, *others: Any) -> None:
    """Refuse rows that hold nothing in any column: they are no units with a missing outcome."""
    gaps = [_gaps(Y), _gaps(Z)]
    known = [each for each in [*gaps, *map(_gaps, others)] if each is not None]
    if any(each is None for each in gaps) or len(set(map(len, known))) > 1:
        return
    if (empty := np.logical_and.reduce(known)).any():
        raise ValueError(
            f"The data are empty throughout in {describe_rows(empty)}: neither an outcome nor an "
            "arm is given. If those rows are no units, as at the end of a spreadsheet, remove "
            "them, as with pandas' dropna(how='all'). If they are units, fill in their arms from "
            "the records of the experiment."
        ) from None


def _gaps(values: Any) -> np.ndarray | None:
    try:
        column, missing = as_column("", values)
    except (TypeError, ValueError):
        return None
    return missing | blank_cells(column)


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
