"""The one way in for columns and tables: those of polars and pyarrow become those of pandas."""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def from_any_library(values: Any) -> Any:
    """Return another library's column or table as pandas would hold it, and all else as it is."""
    if isinstance(values, np.ndarray | pd.Series | pd.DataFrame | list):
        return values
    wrapped = _wrapped(values)
    if isinstance(wrapped, nw.Series):
        return _series(wrapped)
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({name: _series(wrapped[name]) for name in wrapped.columns})
    return values


def for_a_model(covariates: Any) -> Any:
    """Return covariates as scikit-learn takes them, which leaves all but Arrow data alone."""
    return from_any_library(covariates) if _is_arrow(covariates) else covariates


def select_rows(table: Any, mask: np.ndarray) -> Any:
    """Select rows, keeping the container and its column types."""
    rows = np.flatnonzero(mask)
    if hasattr(table, "iloc"):
        return table.iloc[rows]
    if hasattr(table, "tocsr"):
        return table.tocsr()[rows]
    return table[rows] if hasattr(table, "shape") else [table[i] for i in rows]


def _is_arrow(values: Any) -> bool:
    return type(values).__module__.partition(".")[0] == "pyarrow"


def _wrapped(values: Any) -> Any:
    if _is_arrow(values):
        # narwhals knows Arrow data in their chunked forms only.
        arrow = sys.modules["pyarrow"]
        if isinstance(values, arrow.Array):
            values = arrow.chunked_array([values])
        elif isinstance(values, arrow.RecordBatch):
            values = arrow.table(values)
    return nw.from_native(values, eager_only=True, allow_series=True, pass_through=True)


def _series(column: Any) -> pd.Series:
    dtype, native = column.dtype, column.to_native()
    if _is_arrow(native) and hasattr(native.type, "ordered"):
        return native.to_pandas()  # Only Arrow knows whether a dictionary is ordered.
    if dtype == nw.Enum:
        values = pd.Categorical(column.to_list(), dtype.categories, ordered=True)
    elif dtype == nw.Categorical:
        values = pd.Categorical(column.to_list())
    elif (
        dtype.is_integer()
        or dtype.is_float()
        or dtype.is_temporal()
        or (dtype == nw.Boolean and not column.null_count())
    ):
        values = column.to_numpy()
    else:
        values = np.fromiter(column.to_list(), dtype=object, count=len(column))
    return pd.Series(values, name=column.name or None)
