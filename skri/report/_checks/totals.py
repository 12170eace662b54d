"""Rows that are totals for an arm, and no units. This is a rule and no test."""

import numpy as np
import pandas as pd

from skri._data.not_units import how_to_expand
from skri.report._checks.columns import Column
from skri.report._checks.names import names_a_count
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of
from skri.report._units import crossed


def check_totals(subject: Subject) -> Verdict | None:
    """Doubt a column of counts, in a table with one row for each arm and answer, or arm and day."""
    counts = [column for column in subject.columns if _holds_counts(column)]
    doubts = [_doubt(subject, counts[0].name)] if counts else []
    return verdict_of("totals", [column.name for column in counts], doubts)


def _holds_counts(column: Column) -> bool:
    if not names_a_count(column.name) or not column.is_numeric or column.is_fractional:
        return False
    return column.numbers is not None and bool(
        column.numbers.min() >= 0 and column.numbers.mean() > 10
    )


def _doubt(subject: Subject, count: str) -> Doubt | None:
    table, y = subject.table, subject.table.values[0].y
    outcome, arm = table.outcomes[0], subject.units.by_row(subject.units.arm)

    def is_once_in_each_arm(codes: np.ndarray) -> bool:
        n_cells = (codes.max() + 1) * subject.units.n_arms
        return bool(n_cells == len(arm) == crossed(codes, arm).max() + 1)

    if outcome["answers"] is not None and is_once_in_each_arm(pd.factorize(y)[0]):
        each = f"value of {outcome['column']!r}"
        cure = (
            f"in pandas set data = data.loc[data.index.repeat(data[{count!r}])]"
            f".drop(columns={count!r}).reset_index(drop=True)."
        )
    elif times := [column for column in subject.entry_times if is_once_in_each_arm(column.codes)]:
        # One row for each arm and period may also be two units that were paired in time.
        each, cure = (
            f"value of {times[0].title}",
            how_to_expand(repr(outcome["column"]), repr(count)),
        )
    else:
        return None
    return Doubt(
        columns=[count],
        outcome=None,
        pvalue=None,
        saw=f"The table has one row for each arm and {each}, and {count!r} looks like a count.",
        risk="If the rows are totals, these findings count rows, and say nothing about the units.",
        cure=f"Then make a row for each unit: {cure}",
    )
