"""The column of outcomes: numbers, booleans or ordered levels, of which some may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skri._core.ties import is_blurred
from skri._data.columns import as_column, as_numbers, blank_cells, describe_rows, is_blank, listing
from skri._data.events import check_not_survival_records
from skri._data.frames import from_any_library
from skri._data.missing import RANKING_RULES, REFUSED, WORST_CASE, MissingRule, missing_rule
from skri._data.scale import OutcomeColumn, Scale
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning


@dataclass(frozen=True)
class OutcomeRules:
    """What an estimator, with its present parameters, takes beyond complete numbers."""

    missing: MissingRule = REFUSED
    levels: bool = False
    #: What to advise if outcomes are missing all the same.
    advice: str = (
        "EffectCountCI, QuantileEffectCI and BoundedNullTest can keep them, with "
        "missing='worst-case'"
    )


class MissingOutcomesError(ValueError):
    """Outcomes are missing, and no rule allows for that. The message names the rules."""


def outcome_rules(
    missing: Any, ranked: bool, needs: str = "", offered: Sequence[MissingRule] = RANKING_RULES
) -> OutcomeRules:
    """Return what an estimator with this `missing` takes.

    `ranked` says that only their order matters, and `needs` what else must change to allow for any.
    """
    *assumed, last = (repr(rule.name) for rule in offered if rule not in (REFUSED, WORST_CASE))
    advice = (
        "Set missing='worst-case', which keeps those units and assumes nothing, or "
        f"{', '.join(assumed)} or {last} if you can assume so{needs}"
    )
    return OutcomeRules(missing_rule(missing, offered), ranked, advice)


def as_outcomes(values: Any, rules: OutcomeRules) -> OutcomeColumn:
    """Read the outcomes, and decide what kind they are."""
    check_not_survival_records(values)
    values = from_any_library(values)
    column, missing = as_column("Y", values)
    missing = missing | blank_cells(column)
    if missing.any() and rules.missing == REFUSED:
        raise MissingOutcomesError(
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
        codes, n_levels = np.where(missing, np.nan, levels.codes), len(levels.categories)
        return OutcomeColumn(codes, scale=Scale.LEVELS, n_levels=n_levels, missing=rules.missing)
    if missing.any():
        # A stand-in keeps the positions right in any message about the other rows.
        column = column.copy()
        column[missing] = column[~missing][0]
    numbers, scale = as_numbers("Y", column, had_gaps=bool(missing.any())), Scale.BOOLEAN
    if pd.api.types.infer_dtype(column) != "boolean":
        scale = _scale_of_numbers(numbers, _declared_values(values))
    return OutcomeColumn(np.where(missing, np.nan, numbers), scale=scale, missing=rules.missing)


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


def level_names(values: Any) -> list[str] | None:
    """Return the ordered levels from the lowest, if the outcomes are such."""
    levels = _ordered_levels(from_any_library(values))
    return None if levels is None else list(map(str, levels.categories))


def _scale_of_numbers(numbers: np.ndarray, declared: list[Any]) -> Scale:
    if (numbers != np.rint(numbers)).any():
        return Scale.NUMBERS
    # A constant column shows nothing of which other value is possible: beside 1 it may be 2.
    has_both = numbers.min() == 0 and numbers.max() == 1
    return Scale.ZERO_ONE if has_both and len(declared) <= 2 else Scale.WHOLE


def _declared_values(values: Any) -> list[Any]:
    """Return the categories of a categorical, used or not. Any other column declares none."""
    column = values.iloc[:, 0] if isinstance(values, pd.DataFrame) else values
    categories = getattr(getattr(column, "dtype", None), "categories", [])
    return [value for value in categories if not is_blank(value)]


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
