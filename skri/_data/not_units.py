"""Rows that are no units of the experiment: totals, blanks, and those that were never assigned."""

import re
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import KEEP_NA_LABELS, blank_cells, describe_rows

_SUMMARY = re.compile(
    r"\s*(grand |sub-?)?(totals?|sum|mean|average|overall)\s*:?\s*$", re.IGNORECASE
)
#: If more rows than this have no arm, or an arm to themselves, they are no totals.
_MOST_TOTALS = 20


def check_arms_are_known(name: str, arm: pd.Series, table: pd.DataFrame) -> None:
    """Refuse rows that have no arm, and say what they may be. `table` holds all their cells."""
    is_unknown = _gaps(arm)
    if not is_unknown.any():
        return
    is_empty = is_unknown.copy()
    is_empty[is_unknown] = np.all([_gaps(own) for _, own in table[is_unknown].items()], axis=0)
    if is_empty.any():
        raise ValueError(
            f"The data are empty throughout in {describe_rows(is_empty)}: neither an outcome nor "
            "an arm is given. If those rows are no units, as at the end of a spreadsheet, remove "
            "them, as with pandas' dropna(how='all'). If they are units, fill in their arms from "
            "the records of the experiment."
        ) from None
    check_no_totals(table, arm)
    is_nan = arm.isna().to_numpy()
    fault = "has missing values (NaN, None or blank)" if is_nan.any() else "is blank"
    may_be_text = is_nan.any() and (is_nan.all() or arm.dtype.kind == "O")
    raise ValueError(
        f"{name} {fault} in {describe_rows(is_unknown)}. {KEEP_NA_LABELS * bool(may_be_text)}"
        "If those rows were never randomized, remove them. If they were, fill in their arms from "
        "the records of the experiment: skri drops no rows, because that can undo the "
        "randomization."
    ) from None


def _gaps(column: pd.Series) -> np.ndarray:
    return column.isna().to_numpy() | blank_cells(np.asarray(column))


def check_no_totals(table: pd.DataFrame, arm: pd.Series) -> None:
    """Refuse a row without a proper arm that says "Total", or that adds up the others."""
    codes = np.where(_gaps(arm), -1, pd.factorize(arm)[0])
    is_odd = (codes < 0) | (np.bincount(codes + 1)[codes + 1] == 1)
    if is_odd.all() or is_odd.sum() > _MOST_TOTALS:
        return
    is_total = np.zeros(len(table), dtype=bool)
    sums = table[~is_odd].select_dtypes("number", exclude="timedelta").sum()
    for row in np.flatnonzero(is_odd):
        cells = table.iloc[row]
        is_total[row] = any(map(_says_total, [cells.name, *cells])) or _adds_up(cells, sums)
    if is_total.any():
        raise ValueError(
            f"The data seem to hold totals in {describe_rows(is_total)}. Every row must be one "
            "unit, so remove any that is not, as with pandas' "
            f"data = data.reset_index(drop=True).drop({np.flatnonzero(is_total).tolist()})."
        ) from None


def _says_total(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_SUMMARY.match(cell))


def _adds_up(cells: pd.Series, sums: pd.Series) -> bool:
    # A small whole number could equal a sum by chance.
    return any(
        abs(total) > 5 and pd.notna(cells[name]) and np.isclose(cells[name], total)
        for name, total in sums.items()
    )


def how_to_expand(yeses: str, size: str) -> str:
    """Say how totals become units. The arguments are the columns' names, as code."""
    return (
        f"if {yeses} counts those of {size} who said yes, in pandas set "
        f"data = data.loc[data.index.repeat(data[{size}])]; "
        f"data[{yeses}] = data.groupby(level=0).cumcount() < data[{yeses}]; "
        f"data = data.drop(columns={size}).reset_index(drop=True). Totals or means of an amount "
        "cannot be expanded: go back to the units' own records."
    )
