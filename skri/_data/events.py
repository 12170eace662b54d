"""Censored times: which of the outcomes were seen to end."""

from typing import Any

import numpy as np

from skri._data.columns import as_column, blank_cells, describe_rows, listing
from skri._data.scale import OutcomeColumn, Scale

MISSING_TIMES = (
    "A unit that was lost, or whose time had not ended, is censored: give it the time when it was "
    "last seen, even 0, and event=False"
)
_MEANING = "True or 1 where the time was seen to end, and False or 0 where it was censored"


class UncodedEventsError(ValueError):
    """The events are not true or false. The message gives an expression that recodes them."""


def as_event(values: Any, times: OutcomeColumn) -> np.ndarray:
    """Return `event` as booleans. It may have a gap only where the time is missing too."""
    _check_times(times.y, times.scale)
    column, missing = as_column("event", values)
    missing = missing | blank_cells(column)
    if (gaps := missing & ~np.isnan(times.y)).any():
        raise ValueError(
            f"event has missing values (NaN, None or blank) in {describe_rows(gaps)}. It must be "
            f"{_MEANING}. A unit that was lost to follow-up is censored, at the time when it was "
            "last seen."
        )
    known = column[~missing]
    codes = list(dict.fromkeys(known.tolist() if known.dtype.kind in "biufO" else known))
    if not set(codes) <= {0, 1}:
        raise UncodedEventsError(
            f"event must be {_MEANING}; got {listing(codes)}. {_advice(codes)}"
        )
    event = np.zeros(len(column), dtype=bool)
    event[~missing] = known == 1
    return event


def _advice(codes: list[Any]) -> str:
    if set(codes) <= {1, 2}:
        return "If 1 is censored and 2 is an event, as in R's survival package, pass event == 2."
    return (
        "Say which value marks a time that ended, as in event == value. With several kinds of "
        "ending, numpy.isin(event, values) counts those that you list."
    )


def _check_times(y: np.ndarray, scale: str) -> None:
    if scale in (Scale.BOOLEAN, Scale.LEVELS):
        found = "booleans" if scale == Scale.BOOLEAN else "ordered levels"
        raise TypeError(
            f"With event, Y must hold times as numbers; got {found}. Pass each unit's time to its "
            "event or censoring as Y, or leave event out."
        )
    if (y < 0).any():
        raise ValueError(
            f"Y is negative in {describe_rows(y < 0)}, but with event it is a length of time. "
            "Count it from each unit's assignment, as its end less its start, and take no "
            "logarithm. Correct any dates that are in the wrong order."
        )


def check_not_survival_records(Y: Any) -> None:
    """Refuse scikit-survival's array of (event, time) records, and say how it maps."""
    fields = getattr(getattr(Y, "dtype", None), "names", None)
    if fields is None or len(fields) != 2 or Y.dtype[0].kind != "b":
        return
    event, time = fields
    raise TypeError(
        f"Y is a structured array with the fields {event!r} and {time!r}, as in scikit-survival. "
        f"Pass them apart: EffectCountCI().fit(Y[{time!r}], Z, event=Y[{event!r}])."
    )
