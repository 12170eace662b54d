"""Covariates and modifiers as a numeric matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_labels, as_numbers
from skri._data.frames import from_any_library
from skri._data.spelling import warn_if_alike

_MOST_TERMS = 1000
_MOST_ENTRIES = 10**8


@dataclass(frozen=True)
class ModelMatrix:
    """An intercept and independent columns. `groups` is set if they just tell subgroups apart."""

    values: np.ndarray
    names: list[str]
    dropped: list[str]
    groups: np.ndarray | None


def named_columns(name: str, data: Any) -> list[tuple[str, Any]]:
    if data is None:
        return []
    data = from_any_library(data)
    if hasattr(data, "toarray"):
        if data.shape[-1] > _MOST_TERMS or data.shape[0] * data.shape[-1] > _MOST_ENTRIES:
            raise ValueError(
                f"{name} is a sparse matrix of shape {data.shape}, but a regression takes at most "
                f"{_MOST_TERMS:,} columns and {_MOST_ENTRIES:.0e} entries. Use fewer columns, such "
                "as those of sklearn.decomposition.TruncatedSVD."
            )
        data = data.toarray()
    if np.ndim(data) > 2:
        raise ValueError(f"{name} must have one row per unit; got shape {np.shape(data)}.")
    return [(str(label), column) for label, column in pd.DataFrame(data).infer_objects().items()]


def is_categorical(column: Any) -> bool:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    return pd.api.types.infer_dtype(np.asarray(column)) == "string"


def model_matrix(name: str, data: Any, n: int, *, all_categorical: bool = False) -> ModelMatrix:
    """Expand text and categorical columns to indicators, and drop collinear columns."""
    terms, groups = [("intercept", np.ones(n))], None
    columns = named_columns(name, data)
    for label, column in columns:
        where = f"Column {label!r} of {name}"
        codes, levels = as_labels(where, column)
        categorical = all_categorical or is_categorical(column)
        if len(terms) + (len(levels) - 1 if categorical else 1) > min(_MOST_TERMS, n - 2):
            raise ValueError(
                f"{where} makes too many terms for {n} units (at most {min(_MOST_TERMS, n - 2)}). "
                "Use fewer columns, drop identifiers, and convert numbers stored as text."
            )
        if categorical:
            warn_if_alike(where, levels)
            order = np.argsort(levels.astype(str))
            terms += [(f"{label}={levels[k]}", 1.0 * (codes == k)) for k in order[1:]]
        else:
            terms.append((label, as_numbers(where, column)))
        if len(columns) == 1 and (categorical or len(levels) == 2):
            groups = codes
    names, values = np.array([t[0] for t in terms]), np.column_stack([t[1] for t in terms])
    kept = _independent(values)
    return ModelMatrix(values[:, kept], names[kept].tolist(), names[~kept].tolist(), groups)


def _independent(values: np.ndarray) -> np.ndarray:
    """Mark the columns that those before them do not explain; the first is the intercept."""
    basis, kept = values[:, :1] / np.sqrt(len(values)), [True]
    for column in values.T[1:]:
        rest = centred = column - column.mean()
        for _ in range(2):
            rest = rest - basis @ (basis.T @ rest)
        kept.append(bool(np.linalg.norm(rest) > 1e-8 * np.linalg.norm(centred)))
        if kept[-1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept)
