"""The one way in for columns and tables: those of polars and pyarrow become those of pandas."""

import sys
from collections import Counter
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

_PANDAS = (pd.Series, pd.DataFrame, pd.Index, pd.api.extensions.ExtensionArray)


def from_any_library(values: Any) -> Any:
    """Return another library's column or table as pandas would hold it, and all else as it is."""
    if isinstance(values, np.ndarray | list):
        return values
    if isinstance(values, _PANDAS):
        return _with_categories(values)
    wrapped = _wrapped(values)
    if isinstance(wrapped, nw.Series):
        return _series(wrapped)
    if isinstance(wrapped, nw.DataFrame):
        return pd.DataFrame({name: _series(wrapped[name]) for name in wrapped.columns})
    return values


def for_a_model(covariates: Any) -> Any:
    """Return covariates as scikit-learn takes them, which leaves most of them alone."""
    if isinstance(covariates, _PANDAS) or _is_arrow(covariates) or _has_wide_integers(covariates):
        return from_any_library(covariates)
    return covariates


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


def _is_dictionary(dtype: Any) -> bool:
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "ordered")


def _with_categories(values: Any) -> Any:
    """Turn the Arrow dictionaries that pandas can wrap into its own categoricals."""
    if isinstance(values, pd.DataFrame):
        places = [place for place, dtype in enumerate(values.dtypes) if _is_dictionary(dtype)]
        table = values.copy(deep=False) if places else values
        for place in places:
            table.isetitem(place, _with_categories(values.iloc[:, place]).array)
        return table
    if not _is_dictionary(values.dtype):
        return values
    categories = _categories(pd.array(values).__arrow_array__())
    if isinstance(values, pd.Series):
        return pd.Series(categories, values.index, name=values.name)
    return categories


def _categories(dictionary: Any) -> pd.Categorical:
    """Convert through Arrow, which alone knows whether a dictionary is ordered."""
    arrow, kind = sys.modules["pyarrow"], dictionary.type
    signed = arrow.dictionary(arrow.int64(), kind.value_type, kind.ordered)
    return dictionary.cast(signed).to_pandas().array


def _is_wide(dtype: Any) -> bool:
    """Return whether NumPy has no type for these integers."""
    return dtype in (nw.Int128, nw.UInt128)


def _has_wide_integers(values: Any) -> bool:
    wrapped = _wrapped(values)
    if isinstance(wrapped, nw.DataFrame):
        return any(map(_is_wide, wrapped.schema.values()))
    return isinstance(wrapped, nw.Series) and _is_wide(wrapped.dtype)


def _wrapped(values: Any) -> Any:
    if _is_arrow(values):
        # narwhals knows Arrow data in their chunked forms only.
        arrow = sys.modules["pyarrow"]
        if isinstance(values, arrow.Array):
            values = arrow.chunked_array([values])
        elif isinstance(values, arrow.RecordBatch):
            values = arrow.table(values)
        for name, count in Counter(getattr(values, "column_names", ())).items():
            if count > 1:
                raise ValueError(
                    f"The Arrow table has {count} columns named {name!r}. Give each a name of its "
                    "own, with rename_columns."
                )
    return nw.from_native(values, eager_only=True, allow_series=True, pass_through=True)


def _series(column: Any) -> pd.Series:
    dtype, native = column.dtype, column.to_native()
    if _is_arrow(native) and hasattr(native.type, "ordered"):
        values = _categories(native)
    elif dtype == nw.Enum:
        values = pd.Categorical(column.to_list(), dtype.categories, ordered=True)
    elif dtype == nw.Categorical:
        values = pd.Categorical(column.to_list())
    elif dtype.is_integer() and (_is_wide(dtype) or column.null_count()):
        values = _integers(column.to_list())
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


def _integers(integers: list[int | None]) -> np.ndarray:
    """Return integers or gaps in a type that rounds none of them."""
    floats = np.array(integers, dtype=float)
    if (np.abs(floats) >= 2.0**53).any():
        return np.array(integers, dtype=object)
    return floats if np.isnan(floats).any() else floats.astype(np.int64)
