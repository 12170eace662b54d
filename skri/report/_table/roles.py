"""Which columns the arguments name, and whether one column may have those roles."""

from collections.abc import Hashable
from difflib import get_close_matches
from itertools import product
from os import PathLike, fspath
from typing import Any

import pandas as pd

from skri._data.columns import listing
from skri._data.frames import from_any_library

_READERS = {
    "xlsx": "read_excel",
    "xls": "read_excel",
    "parquet": "read_parquet",
    "json": "read_json",
    "dta": "read_stata",
}
#: A header is sought so far below the top of a file.
_TITLE_ROWS = 10


def as_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | PathLike):
        path = str(fspath(data))
        reader = _READERS.get(path.rpartition(".")[2].lower(), "read_csv")
        raise TypeError(
            f"data must be a table, not the name of a file. Pass pandas.{reader}({path!r})."
        )
    frame = from_any_library(data)
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"data must be a table of pandas, polars or pyarrow; got {type(data).__name__}. Make "
            "one with pandas.DataFrame(data), or .collect() a lazy one."
        )
    return frame


def find_columns(
    frame: pd.DataFrame, role: str, value: Any, *, required: bool = False
) -> list[Any]:
    if isinstance(value, list | tuple | pd.Index):
        names = list(value)
    else:
        names = [] if value is None else [value]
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
            cure = _misread_file(frame, str(name)) or nearest(name, frame.columns)
            raise ValueError(f"{role} names {name!r}, which is no column. {cure}")
        if isinstance(frame[name], pd.DataFrame):
            raise ValueError(
                f"data has several columns called {name!r}. Give each a name of its own."
            )
        if names.count(name) > 1:
            raise ValueError(f"{role} names {name!r} twice. Give it once.")
    return names


def _misread_file(frame: pd.DataFrame, name: str) -> str | None:
    """Say how to read the file, if the header that holds `name` was not taken apart."""
    for header, separator in product(frame.columns, ";\t|,"):
        parts = [part.strip(" \"'") for part in str(header).split(separator)]
        if len(parts) > 1 and name in parts:
            comma = ", and with decimal=',' if that is its decimal mark" * (separator == ";")
            return (
                f"It is part of {header!r}, so the file seems to have been split at the wrong "
                f"character. Read it with pandas.read_csv(path, sep={separator!r}){comma}."
            )
    top = frame.head(_TITLE_ROWS).astype(object)
    for row, cells in enumerate(top.itertuples(name=None)):
        cells = (*cells[0], *cells[1:]) if isinstance(cells[0], tuple) else cells
        if any(isinstance(cell, str) and cell == name for cell in cells):
            return (
                f"It stands in the row at position {row}, so the names of the columns seem to lie "
                "below a title. Read the file with skiprows= set to the number of lines above them."
            )
    return None


def nearest(name: Any, choices: Any) -> str:
    spelt = {str(choice).casefold().strip(): choice for choice in choices}
    if close := get_close_matches(str(name).casefold().strip(), spelt, 1, 0.5):
        return f"Did you mean {spelt[close[0]]!r}?"
    return f"Use one of {listing(choices)}."


def check_roles(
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


def check_no_copy(frame: pd.DataFrame, subgroups: list[Any], results: list[Any]) -> None:
    for group, result in product(subgroups, results):
        own, other = (pd.factorize(frame[column])[0] for column in (group, result))
        if own.any() and (own == other).all():
            raise ValueError(
                f"Column {group!r} in subgroups is a recoding of {result!r}, which would make the "
                "result false. Take it out: subgroups must be known before treatment."
            )
