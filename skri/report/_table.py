"""Finds the named columns in the user's table, and refuses those that cannot play their part."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import UncodedAnswersError, as_labels, blank_cells, describe_rows, listing
from skri._data.events import MISSING_TIMES, UncodedEventsError, as_event
from skri._data.frames import from_any_library
from skri._data.groups import warn_if_alike
from skri._data.missing import MissingRule, missing_rule
from skri._data.outcomes import OutcomeRules, as_outcomes
from skri._data.params import check_choice, check_number
from skri._data.scale import OutcomeColumn, Scale
from skri.report._record import Outcome

_MISSING_ADVICE = (
    "Set missing='worst-case', which keeps those rows and assumes nothing, or "
    "'completely-at-random' if you can assume that going missing has nothing to do with the row"
)
_MOST_ARMS = 50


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
    frame = from_any_library(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"data must be a table of pandas, polars or pyarrow; got {type(data).__name__}. Make "
            "one with pandas.DataFrame(data), or .collect() a lazy one."
        )
    preparation = [] if isinstance(data, pd.DataFrame) else ["data = data.to_pandas()"]
    rule = missing_rule(missing)
    columns = _columns(frame, "outcome", outcome, required=True)
    named = {role: _columns(frame, role, value) for role, value in roles.items()}
    if len(found := _columns(frame, "treatment", treatment, required=True)) > 1:
        raise ValueError(
            f"treatment must name one column; got {listing(found)}. For a factorial trial, join "
            "the factors into one column that has a label for each combination."
        )
    treatment = found[0]
    settings = _by_outcome(frame, columns, **by_outcome)
    _check_roles(columns, treatment, [own["event"] for own in settings], named)

    for column in [treatment, *named["strata"], *named["clusters"], *named["subgroups"]]:
        _check_labels(frame[column])
    _check_no_copy(frame, named["subgroups"], [treatment, *columns])
    arms = labels_in_order(frame[treatment])
    for column in [treatment, *named["subgroups"]]:
        # Labels such as dates and intervals have no literal in the printed calls.
        if not all(
            isinstance(label, str | int | float) for label in labels_in_order(frame[column])
        ):
            texts = [str(label) for label in labels_in_order(frame[column])]
            frame = frame.copy()
            frame[column] = pd.Categorical(frame[column].astype(object).map(str), texts)
            preparation.append(
                f"data = data.copy(); data[{column!r}] = data[{column!r}].astype(object).map(str)"
            )
            if column == treatment:
                control = texts[arms.index(control)] if control in arms else control
                arms = texts
    read = [_read_outcome(frame, own, rule) for own in settings]
    outcomes, values = [own for own, _ in read], [own for _, own in read]
    return Table(
        frame,
        preparation,
        treatment,
        _arms(frame[treatment], arms, control),
        outcomes,
        values,
        named,
        rule,
    )


def labels_in_order(column: pd.Series) -> list[Any]:
    """Return the labels that occur, in the order of their categories, or sorted if they can be."""
    labels = column.drop_duplicates()
    try:
        labels = labels.sort_values()
    except TypeError:
        labels = column.drop_duplicates()
    return [label.item() if isinstance(label, np.generic) else label for label in labels]


def in_own_words(message: str, outcome: Any, treatment: Any = "Z") -> str:
    """Put the columns where an estimator's message says Y or Z."""
    names = {"Y": outcome, "Z": treatment}
    return re.sub(r"(?<!['\w])[YZ](?!['\w])", lambda match: f"data[{names[match[0]]!r}]", message)


def _columns(frame: pd.DataFrame, role: str, value: Any, *, required: bool = False) -> list[Any]:
    names = (
        []
        if value is None
        else list(value)
        if isinstance(value, list | tuple | pd.Index)
        else [value]
    )
    if required and not names:
        raise ValueError(
            f"{role} must name a column of data, such as one of {listing(frame.columns)}."
        )
    for name in names:
        if not isinstance(name, Hashable):
            raise TypeError(
                f"{role} must be the name of a column, or a list of names; got "
                f"{type(name).__name__}. Put the values in data, and pass the column's name."
            )
        if name not in frame.columns and name in frame.index.names:
            raise ValueError(
                f"{role} names {name!r}, which is in the index. Pass data.reset_index()."
            )
        if name not in frame.columns:
            raise ValueError(
                f"{role} names {name!r}, which is no column. {_nearest(name, frame.columns)}"
            )
        if isinstance(frame[name], pd.DataFrame):
            raise ValueError(
                f"data has several columns called {name!r}. Give each a name of its own."
            )
        if names.count(name) > 1:
            raise ValueError(f"{role} names {name!r} twice. Give it once.")
    return names


def _nearest(name: Any, choices: Any) -> str:
    spelt = {str(choice).casefold().strip(): choice for choice in choices}
    if close := get_close_matches(str(name).casefold().strip(), spelt, 1, 0.5):
        return f"Did you mean {spelt[close[0]]!r}?"
    return f"Use one of {listing(choices)}."


def _by_outcome(
    frame: pd.DataFrame, columns: list[Any], better: Any, threshold: Any, event: Any
) -> list[dict[str, Any]]:
    def of(name: str, value: Any, column: Any, default: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        for key in value.keys() - set(columns):
            raise ValueError(
                f"{name} has the key {key!r}, which is no outcome. {_nearest(key, columns)}"
            )
        return value.get(column, default)

    if event is not None and not isinstance(event, Mapping) and len(columns) > 1:
        raise ValueError(
            "With several outcomes, event must say which of them is a censored time, as in "
            "event={<that outcome>: <its column of events>}."
        )
    settings = []
    for column in columns:
        events = _columns(frame, "event", of("event", event, column, None))
        if len(events) > 1:
            raise ValueError(f"event must name one column for {column!r}; got {listing(events)}.")
        direction = check_choice(
            "better", of("better", better, column, "higher"), ("higher", "lower")
        )
        least = of("threshold", threshold, column, 0.0)
        settings.append(
            {
                "column": column,
                "higher_is_better": direction == "higher",
                "threshold": check_number(
                    "threshold, the least change that matters,", least, 0, ends="[)"
                ),
                "event": events[0] if events else None,
            }
        )
    return settings


def _check_roles(
    outcomes: list[Any], treatment: Any, events: list[Any], named: dict[str, list[Any]]
) -> None:
    if treatment in outcomes or treatment in events:
        raise ValueError(
            f"Column {treatment!r} is the treatment, so it cannot be a result too. Name another."
        )
    results = dict.fromkeys(events, "the event") | dict.fromkeys(outcomes, "an outcome")
    results[treatment] = "the treatment"
    for role, columns in named.items():
        for column in results.keys() & set(columns):
            raise ValueError(
                f"Column {column!r} is {results[column]}, and is also in {role}, which would make "
                f"the result false. Take it out of {role}: those must be known before treatment."
            )


def _check_labels(column: pd.Series) -> None:
    name = f"Column {column.name!r}"
    codes, labels = as_labels(name, column)
    if (blank := blank_cells(labels)[codes]).any():
        raise ValueError(
            f"{name} is blank in {describe_rows(blank)}. Fill it in from the records of the "
            "experiment. For a group that is not known, a label such as 'unknown' will do."
        )
    warn_if_alike(name, labels)


def _check_no_copy(frame: pd.DataFrame, subgroups: list[Any], results: list[Any]) -> None:
    for group, result in product(subgroups, results):
        own, other = (pd.factorize(frame[column])[0] for column in (group, result))
        if own.any() and (own == other).all():
            raise ValueError(
                f"Column {group!r} in subgroups is a recoding of {result!r}, which would make the "
                "result false. Take it out: subgroups must be known before treatment."
            )


def _arms(column: pd.Series, arms: list[Any], control: Any) -> list[Any]:
    name = f"Column {column.name!r}"
    if not 2 <= len(arms) <= _MOST_ARMS:
        raise ValueError(
            f"{name} must have from 2 to {_MOST_ARMS} arms; got {len(arms):,}: {listing(arms)}. "
            "Name the column that says which treatment each row was assigned. The order is "
            "analyze(data, outcome, treatment)."
        )
    if control is None:
        if set(arms) != {0, 1}:
            raise ValueError(
                f"{name} has the arms {listing(arms)}, so it is unclear what to compare with. Set "
                "control to the one that is the baseline."
            )
        control = 0
    if not isinstance(control, Hashable) or control not in arms:
        raise ValueError(
            f"control={control!r} does not occur in column {column.name!r}. "
            f"Use one of {listing(arms)}."
        )
    if lone := [arm for arm in arms if (column == arm).sum() == 1]:
        raise ValueError(
            f"{name} has only one row in the arm {listing(lone)}, which allows no comparison. "
            "Correct the label if it is a slip, or leave that arm's row out of data."
        )
    return sorted(arms, key=lambda arm: arm != control)


def _read_outcome(
    frame: pd.DataFrame, setting: dict[str, Any], missing: MissingRule
) -> tuple[Outcome, OutcomeColumn]:
    column = frame[setting["column"]]
    advice = _MISSING_ADVICE if setting["event"] is None else MISSING_TIMES
    try:
        values = as_outcomes(column, OutcomeRules(missing, True, advice))
        if setting["event"] is not None:
            values = replace(values, event=as_event(frame[setting["event"]], values))
    except (TypeError, ValueError) as error:
        message = in_own_words(str(error), setting["column"])
        if setting["event"] is not None:
            message += f" (The events are in column {setting['event']!r}.)"
        if isinstance(error, UncodedAnswersError | UncodedEventsError):
            message += " Store the result as a column of data, and pass that column's name."
        raise type(error)(message) from None
    answers = None
    if values.scale == Scale.LEVELS:
        levels = [str(level) for level in pd.Categorical(column).categories]
        answers = levels if len(levels) == 2 else None
    elif values.is_yes_or_no:
        answers = ["no", "yes"] if values.scale == Scale.BOOLEAN else ["0", "1"]
    if answers is not None and setting["threshold"] >= 1:
        raise ValueError(
            f"Column {setting['column']!r} is yes or no, so no row can change by more than "
            f"threshold={setting['threshold']:g}. Leave threshold out, or give a dict that sets it "
            "for the other outcomes only."
        )
    outcome = Outcome(
        column=setting["column"],
        higher_is_better=setting["higher_is_better"],
        threshold=setting["threshold"],
        event=setting["event"],
        answers=answers,
        has_levels=values.scale == Scale.LEVELS,
    )
    return outcome, values
