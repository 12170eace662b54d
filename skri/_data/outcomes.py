"""The column of outcomes: numbers, booleans or ordered levels, of which some may be missing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skri._core.ties import is_blurred
from skri._data.columns import as_column, as_numbers, blank_cells, describe_rows, is_blank, listing
from skri._data.events import check_not_survival_records
from skri._data.frames import from_any_library
from skri._data.scale import Scale
from skri._data.warn import warn
from skri.exceptions import AmbiguousInputWarning


@dataclass(frozen=True)
class OutcomeRules:
    """What an estimator, with its present parameters, takes beyond complete numbers."""

    missing: bool = False
    levels: bool = False
    #: What to advise if outcomes are missing all the same.
    advice: str = (
        "EffectCountCI, QuantileEffectCI and BoundedNullTest can keep them, with "
        "missing='worst-case'"
    )


def as_outcomes(values: Any, rules: OutcomeRules) -> tuple[np.ndarray, Scale, int | None]:
    """Return floats, NaN where missing, what they stand for, and the number of any levels."""
    check_not_survival_records(values)
    values = from_any_library(values)
    column, missing = as_column("Y", values)
    missing = missing | blank_cells(column)
    if missing.any() and not rules.missing:
        raise ValueError(
            f"Y has missing values (NaN, None or blank) in {describe_rows(missing)}. Dropping "
            f"those rows or filling them in can undo the randomization. {rules.advice}."
        )
    if missing.all():
        raise ValueError("Y has only missing values. Check how the column was read.")
    if (levels := _ordered_levels(values)) is not None:
        if not rules.levels:
            raise TypeError(
                f"Y has the ordered levels {listing(levels.categories)}, which only rank "
                "statistics without an adjuster can use. Give each level a number, as "
                "Y.cat.codes.where(Y.notna()) does in pandas."
            )
        return np.where(missing, np.nan, levels.codes), Scale.LEVELS, len(levels.categories)
    if missing.any():
        # A stand-in keeps the positions right in any message about the other rows.
        column = column.copy()
        column[missing] = column[~missing][0]
    numbers, scale = as_numbers("Y", column, had_gaps=bool(missing.any())), Scale.BOOLEAN
    if pd.api.types.infer_dtype(column) != "boolean":
        scale = Scale.WHOLE if (numbers == np.rint(numbers)).all() else Scale.NUMBERS
    return np.where(missing, np.nan, numbers), scale, None


def check_precision(y: np.ndarray, stratum: np.ndarray) -> None:
    """Refuse outcomes so far from 0 that their rounding rivals the gaps within a stratum."""
    seen = ~np.isnan(y)
    if is_blurred(y[seen], stratum[seen]):
        raise ValueError(
            f"Y lies around {np.median(y[seen]):.3g}, where floats keep too few digits to tell its "
            "values' differences from rounding. Subtract one constant from every outcome, such as "
            "the time at which the experiment began, before they become floats; that changes no "
            "effect. Whole numbers below 9e15 need no such step."
        )


def _ordered_levels(values: Any) -> pd.Categorical | None:
    """Return an ordered categorical of text. One of numbers counts as those numbers."""
    column = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values
    dtype = getattr(column, "dtype", None)
    if not isinstance(dtype, pd.CategoricalDtype) or not dtype.ordered:
        return None
    if dtype.categories.inferred_type not in (
        "integer",
        "floating",
        "mixed-integer-float",
        "boolean",
    ):
        return pd.Categorical(column).remove_categories(list(filter(is_blank, dtype.categories)))
    if not dtype.categories.is_monotonic_increasing:
        warn(
            f"Y is an ordered categorical whose order, {listing(dtype.categories)}, is not that of "
            "its numbers. The numbers are used. Pass Y.cat.codes.where(Y.notna()) to use the "
            "order, or Y.astype(float) to confirm the numbers.",
            AmbiguousInputWarning,
        )
    return None
