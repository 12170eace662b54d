"""Covariates of any kind, with text, dates and gaps, as standardized numbers.

The coding looks at the covariates alone, so it is fixed before the assignment.
"""

from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_column, as_numbers
from skri._data.model_matrix import is_categorical, named_columns

#: The rarer levels of a column share one.
MOST_LEVELS = 50


def features(covariates: Any) -> np.ndarray:
    """Return a column for each number and each common level, and one that marks any gaps."""
    columns = named_columns("covariates", covariates)
    if not columns:
        raise ValueError("covariates has no columns. Give at least one, or leave covariates out.")
    terms = [term for label, column in columns for term in _terms(label, column)]
    values = np.column_stack(terms).astype(float)
    values -= values[0]  # Makes a constant column exactly 0.
    values -= values.mean(axis=0)
    # Scaling by the range first keeps the squares finite.
    values /= np.where(values.any(axis=0), np.abs(values).max(axis=0), 1)
    return values / np.where(values.any(axis=0), values.std(axis=0), 1)


def has_gaps(covariates: Any) -> bool:
    return any(column.isna().any() for _, column in named_columns("covariates", covariates))


def _terms(label: str, column: pd.Series) -> list[np.ndarray]:
    where = f"Column {label!r} of covariates"
    gaps = as_column(where, column)[1]
    if gaps.all():
        return [gaps]
    known = column[~gaps].infer_objects()
    if pd.api.types.infer_dtype(known) in ("date", "datetime", "datetime64"):
        known = pd.to_datetime(known, utc=True)
    if known.dtype.kind in "mM":
        known = (known - known.min()).dt.total_seconds()
    if is_categorical(known):
        codes = pd.factorize(column)[0]
        common = np.argsort(-np.bincount(codes[~gaps]), kind="stable")[:MOST_LEVELS]
        return [codes == level for level in common] + [gaps] * bool(gaps.any())
    numbers = np.zeros(len(column))
    numbers[~gaps] = as_numbers(where, known)
    numbers[gaps] = np.median(numbers[~gaps])
    return [numbers] + [gaps] * bool(gaps.any())
