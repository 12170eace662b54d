"""The outcomes, and the settings that each may have of its own."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from skri._data.columns import UncodedAnswersError, is_blank, listing
from skri._data.events import MISSING_TIMES, UncodedEventsError, as_event
from skri._data.missing import MissingRule
from skri._data.outcomes import OutcomeRules, as_outcomes
from skri._data.params import check_number
from skri._data.scale import OutcomeColumn, Scale
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning
from skri.report._record import Outcome
from skri.report._table.roles import find_columns, nearest

_DIRECTIONS = ("higher", "lower")
_MISSING_ADVICE = (
    "Set missing='worst-case', which keeps those rows and assumes nothing, or "
    "'completely-at-random' if you can assume that going missing has nothing to do with the row"
)


@dataclass(frozen=True)
class OutcomeSetting:
    column: Any
    higher_is_better: bool
    threshold: float
    event: Any
    yes_or_no: Any
    #: If `better` named one of the outcome's two texts: the other one, and then that one.
    answers: list[str] | None


def in_own_words(message: str, outcome: Any, treatment: Any = "Z") -> str:
    """Put the columns where an estimator's message says Y or Z."""
    names = {"Y": outcome, "Z": treatment}
    return re.sub(r"(?<!['\w])[YZ](?!['\w])", lambda match: f"data[{names[match[0]]!r}]", message)


def outcome_settings(
    frame: pd.DataFrame, columns: list[Any], better: Any, threshold: Any, event: Any, yes_or_no: Any
) -> list[OutcomeSetting]:
    def of(name: str, value: Any, column: Any, default: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        for key in value.keys() - set(columns):
            raise ValueError(
                f"{name} has the key {key!r}, which is no outcome. {nearest(key, columns)}"
            )
        return value.get(column, default)

    if event is not None and not isinstance(event, Mapping) and len(columns) > 1:
        raise ValueError(
            "With several outcomes, event must say which of them is a censored time, as in "
            "event={<that outcome>: <its column of events>}."
        )
    settings = []
    for column in columns:
        events = find_columns(frame, "event", of("event", event, column, None))
        if len(events) > 1:
            raise ValueError(f"event must name one column for {column!r}; got {listing(events)}.")
        good, least = (
            of("better", better, column, "higher"),
            of("threshold", threshold, column, 0.0),
        )
        is_direction = isinstance(good, str) and good in _DIRECTIONS
        settings.append(
            OutcomeSetting(
                column=column,
                answers=None if is_direction else _bad_and_good(frame[column], good),
                higher_is_better=good != "lower",
                threshold=check_number(
                    "threshold, the least change that matters,", least, 0, ends="[)"
                ),
                event=events[0] if events else None,
                yes_or_no=of("yes_or_no", yes_or_no, column, "auto"),
            )
        )
    return settings


def _two_texts(column: pd.Series) -> list[str] | None:
    """Return the answers, if the column holds two texts and otherwise only gaps."""
    if column.dtype.kind in "biuf" or not isinstance(next(iter(column.dropna()), None), str):
        return None
    texts = [text for text in column.dropna().unique() if not is_blank(text)]
    is_pair = len(texts) == 2 and all(isinstance(text, str) for text in texts)
    return sorted(map(str, texts)) if is_pair else None


def _bad_and_good(column: pd.Series, good: Any) -> list[str]:
    texts = _two_texts(column)
    if texts is None:
        raise ValueError(
            f"better must be one of 'higher', 'lower' for {column.name!r}; got {good!r}. It may "
            "name an answer only for an outcome of just two texts. With several outcomes, give a "
            "dict by outcome."
        )
    if not isinstance(good, str) or good not in texts:
        raise ValueError(
            f"better={good!r} does not occur in column {column.name!r}. "
            f"Use one of {listing(texts)}."
        )
    return sorted(texts, key=lambda text: text == good)


def code_answers(frame: pd.DataFrame, setting: OutcomeSetting) -> tuple[pd.Series, str]:
    """Return 1 for the good answer, 0 for the bad and NaN at gaps, and the code that does so."""
    numbers = {text: place for place, text in enumerate(setting.answers or [])}
    code = f"data[{setting.column!r}].astype(object).map({numbers!r})"
    return frame[setting.column].astype(object).map(numbers), code


def read_outcome(
    frame: pd.DataFrame, setting: OutcomeSetting, missing: MissingRule
) -> tuple[Outcome, OutcomeColumn]:
    values, answers = _values(frame, setting, missing), None
    try:
        # Two texts stay two answers, whatever the threshold.
        threshold = 0 if setting.answers else setting.threshold
        is_yes_or_no = values.counts_as_yes_or_no(setting.yes_or_no, threshold)
    except ValueError as error:
        raise ValueError(in_own_words(str(error), setting.column)) from None
    if is_yes_or_no:
        if values.scale == Scale.LEVELS:
            levels = pd.Categorical(frame[setting.column]).categories
            answers = [str(level) for level in levels if not is_blank(level)]
        else:
            answers = ["no", "yes"] if values.scale == Scale.BOOLEAN else ["0", "1"]
    elif setting.yes_or_no == "auto" and values.is_yes_or_no:
        warn(
            f"Column {setting.column!r} holds only 0s and 1s, but threshold={setting.threshold:g} "
            "asks about larger changes, so it is taken to be a number that could have had other "
            "values. Confirm that with yes_or_no=False. If it is yes or no, give threshold as a "
            "dict that sets it for the other outcomes only.",
            AmbiguousInputWarning,
        )
    if answers is not None and setting.threshold >= 1:
        raise ValueError(
            f"Column {setting.column!r} is yes or no, so no row can change by more than "
            f"threshold={setting.threshold:g}. Leave threshold out, or give a dict that sets it "
            "for the other outcomes only."
        )
    outcome = Outcome(
        column=setting.column,
        higher_is_better=setting.higher_is_better,
        threshold=setting.threshold,
        event=setting.event,
        answers=answers and (setting.answers or answers),
        has_levels=values.scale == Scale.LEVELS,
    )
    return outcome, values


def _values(frame: pd.DataFrame, setting: OutcomeSetting, missing: MissingRule) -> OutcomeColumn:
    column = frame[setting.column]
    advice = _MISSING_ADVICE if setting.event is None else MISSING_TIMES
    try:
        values = as_outcomes(column, OutcomeRules(missing, True, advice))
        if setting.event is None:
            return values
        return replace(values, event=as_event(frame[setting.event], values))
    except (TypeError, ValueError) as error:
        message = in_own_words(str(error), setting.column)
        if setting.event is not None:
            message += f" (The events are in column {setting.event!r}.)"
        if isinstance(error, UncodedAnswersError | UncodedEventsError):
            message += " Store the result as a column of data, and pass that column's name."
        texts = _two_texts(column) if isinstance(error, UncodedAnswersError) else None
        if texts and not set(texts) & set(_DIRECTIONS):
            # Only the user knows which is the good one, so the advice shows no guess.
            message = (
                f"Column {setting.column!r} holds the two answers {texts[0]!r} and {texts[1]!r}. "
                f"Say which is the good one: pass better={texts[0]!r} or better={texts[1]!r}. With "
                "several outcomes, give it in a dict by outcome."
            )
        raise type(error)(message) from None
