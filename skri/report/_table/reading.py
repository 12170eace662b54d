"""The steps from the arguments of `analyze` to a checked table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from skri._data.columns import listing
from skri._data.missing import MissingRule, missing_rule
from skri._data.scale import OutcomeColumn
from skri.report._record import Outcome
from skri.report._table.arms import check_labels, labels_in_order, read_arms, read_units
from skri.report._table.outcomes import code_answers, outcome_settings, read_outcome
from skri.report._table.roles import as_frame, check_no_copy, check_roles, find_columns
from skri.report._units import AssignedUnits


@dataclass(frozen=True)
class Table:
    frame: pd.DataFrame
    #: The code that makes `frame` from the user's `data`.
    preparation: list[str]
    treatment: Any
    #: The control comes first.
    arms: list[Any]
    outcomes: list[Outcome]
    values: list[OutcomeColumn]
    roles: dict[str, list[Any]]
    missing: MissingRule
    units: AssignedUnits

    @property
    def tested_arms(self) -> list[Any]:
        """The control, and the arms that are large enough to compare with it."""
        return [arm for arm, stray in zip(self.arms, self.units.is_stray, strict=True) if not stray]


def read_table(
    data: Any,
    outcome: Any,
    treatment: Any,
    control: Any,
    roles: dict[str, Any],
    by_outcome: dict[str, Any],
    missing: str,
) -> Table:
    """`roles` holds the arguments that name columns, and `by_outcome` those that may be dicts."""
    frame = as_frame(data)
    preparation = [] if isinstance(data, pd.DataFrame) else ["data = data.to_pandas()"]
    rule = missing_rule(missing)
    columns = find_columns(frame, "outcome", outcome, required=True)
    named = {role: find_columns(frame, role, value) for role, value in roles.items()}
    if len(found := find_columns(frame, "treatment", treatment, required=True)) > 1:
        raise ValueError(
            f"treatment must name one column; got {listing(found)}. For a factorial trial, join "
            "the factors into one column that has a label for each combination."
        )
    treatment = found[0]
    settings = outcome_settings(frame, columns, **by_outcome)
    check_roles(columns, treatment, [own.event for own in settings], named)

    arms, arm = read_arms(frame, treatment, control, columns[0])
    for column in [*named["strata"], *named["clusters"], *named["subgroups"]]:
        check_labels(frame[column])
    check_no_copy(frame, named["subgroups"], [treatment, *columns])
    units = read_units(frame, arm, named, but=[treatment, *columns])

    # The printed calls must work on the user's own table, so each recoding is kept as code too.
    recoded = {}
    for column in [treatment, *named["subgroups"]]:
        if (texts := _as_text(frame[column])) is not None:
            recoded[column] = texts, f"data[{column!r}].astype(object).map(str)"
            arms = list(map(str, arms)) if column == treatment else arms
    recoded |= {own.column: code_answers(frame, own) for own in settings if own.answers}
    if recoded:
        frame = frame.copy(deep=False)
    for column, (values, code) in recoded.items():
        frame[column] = values
        preparation.append(f"data = data.copy(); data[{column!r}] = {code}")

    read = [read_outcome(frame, own, rule) for own in settings]
    return Table(
        frame=frame,
        preparation=preparation,
        treatment=treatment,
        arms=arms,
        outcomes=[own for own, _ in read],
        values=[own for _, own in read],
        roles=named,
        missing=rule,
        units=units,
    )


def _as_text(column: pd.Series) -> pd.Categorical | None:
    """Return as text the labels that have no literal in code, such as dates and intervals."""
    labels = labels_in_order(column)
    if all(isinstance(label, str | int | float) for label in labels):
        return None
    return pd.Categorical(column.astype(object).map(str), list(map(str, labels)))
