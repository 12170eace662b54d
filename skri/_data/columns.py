"""One per-unit column, in any container, to a checked array."""

import re
from collections.abc import Iterable, Mapping, Set
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from skri._data.floats import lost_digits, to_floats
from skri._data.frames import from_any_library
from skri._data.written_numbers import advice_on_dates, how_to_convert

KEEP_NA_LABELS = (
    "If a label is spelt 'None', 'NA' or 'null', pandas.read_csv took it for a gap: read the file "
    "with keep_default_na=False, na_values=['']. "
)
_SHOWN = 5
_MOST_ANSWERS = 12
_CODE = re.compile(r"\d+ ?[-_=:.)] ?[^\W\d].*|[^\W\d]+[-_ ]?\d+")
# Squares and cubes of outcomes must not overflow.
_LARGEST_MAGNITUDE = 1e100


class UncodedAnswersError(TypeError):
    """A column holds answers in words. The message gives an expression that recodes them."""


def listing(items: Iterable[Any]) -> str:
    """Show the first few items in a message."""
    items = [item.item() if isinstance(item, np.generic) else item for item in items]
    return ", ".join(map(repr, items[:_SHOWN])) + (", ..." if len(items) > _SHOWN else "")


def describe_rows(mask: np.ndarray) -> str:
    """Say how many rows are flagged, and which come first."""
    rows = np.flatnonzero(mask)
    noun = "row" if len(rows) == 1 else "rows"
    return f"{len(rows)} {noun} (at position {listing(rows[: _SHOWN + 1])}, counting from 0)"


def as_column(name: str, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return a 1-D array, without changing the type of any entry, and which entries are missing."""
    values = from_any_library(values)
    if hasattr(values, "toarray") and values.shape[1:] in [(), (1,)]:
        values = values.toarray()
    if isinstance(values, str | bytes | Mapping | Set) or not hasattr(values, "__len__"):
        raise TypeError(
            f"{name} must hold one value per unit, as a list, array or Series; got "
            f"{type(values).__name__}. Pass the column itself, not its name or a single value. "
            "If the data are in a file, read it first, as with pandas.read_csv."
        )
    if hasattr(values, "shape"):
        column = _as_array(values)
    else:
        # NumPy would turn [1, "1"] into equal strings, and tuple labels into a matrix.
        column = np.fromiter(values, dtype=object, count=len(values))
        if len(column) and all(isinstance(row, list | np.ndarray) for row in column):
            rows = [list(row) if getattr(row, "ndim", 1) else row for row in column]
            column = np.array(rows, dtype=object)
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1:
        raise ValueError(
            f"{name} must be 1-D or a single column; got shape {column.shape}. "
            "Select one column (in a Pipeline, with a ColumnTransformer)."
        )
    if len(column) == 0:
        raise ValueError(f"{name} is empty: it needs one value per unit.")
    missing = pd.isna(column)
    if np.ma.isMaskedArray(values):
        missing |= np.ma.getmaskarray(values).ravel()
    return column, missing


def _as_array(values: Any) -> np.ndarray:
    column = np.asarray(values)
    if not column.dtype.isnative:
        return column.astype(column.dtype.newbyteorder())  # pandas takes no other byte order.
    if column.dtype.kind == "f" and isinstance(values, pd.Series | pd.DataFrame | ExtensionArray):
        # pandas makes floats of integers with gaps, which can round them.
        kinds = values.dtypes if isinstance(values, pd.DataFrame) else [values.dtype]
        if any(kind.kind != "f" for kind in kinds) and (np.abs(column) >= 2.0**53).any():
            return np.asarray(values.astype(object))
    return column


def is_blank(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def blank_cells(column: np.ndarray) -> np.ndarray:
    """Mark the text that is empty or all spaces, as a spreadsheet's missing values can be."""
    if column.dtype.kind not in "OUT" or not any(
        issubclass(t, str) for t in set(map(type, column))
    ):
        return np.zeros(len(column), dtype=bool)
    return np.array(list(map(is_blank, column)))


def _complete_column(name: str, values: Any, *, blank_is_missing: bool = False) -> np.ndarray:
    column, missing = as_column(name, values)
    if blank_is_missing:
        missing = missing | blank_cells(column)
    if missing.any():
        may_be_label = not blank_is_missing and column.dtype.kind == "O"
        raise ValueError(
            f"{name} has missing values (NaN, None or blank) in {describe_rows(missing)}. "
            f"{KEEP_NA_LABELS * may_be_label}skri drops no rows, because that can undo the "
            "randomization. Fill them in from the records of the experiment; for a covariate, a "
            "constant or a level such as 'unknown' will do."
        )
    return column


def as_numbers(name: str, values: Any, *, had_gaps: bool = False) -> np.ndarray:
    """Return a numeric or boolean column as a new array of finite floats.

    If it `had_gaps` that the caller filled, any advice on recoding must keep those missing.
    """
    column = _complete_column(name, values, blank_is_missing=True)
    if column.dtype.kind in "OUST":
        _check_holds_numbers(name, column.astype(object), had_gaps)
    elif column.dtype.kind == "M":
        raise UncodedAnswersError(f"{name} must be numeric or boolean. {advice_on_dates(name)}")
    elif column.dtype.kind not in "biuf":
        raise TypeError(
            f"{name} must be numeric or boolean; got dtype {column.dtype}. Convert it to real "
            "numbers first (for durations, with .dt.total_seconds())."
        )
    numbers = to_floats(column)
    if np.isinf(numbers).any():
        raise ValueError(
            f"{name} has infinite values in {describe_rows(np.isinf(numbers))}. Replace them with "
            "finite ones, by one rule for both arms. If they come from the logarithm of 0, "
            "consider log1p."
        )
    if (too_large := np.abs(numbers) >= _LARGEST_MAGNITUDE).any():
        raise ValueError(
            f"{name} is too large to compute with accurately in {describe_rows(too_large)}. "
            f"Shift or rescale it to stay below {_LARGEST_MAGNITUDE:.3g}."
        )
    if (lost := lost_digits(column, numbers)).any():
        raise ValueError(
            f"{name} is too large to compute with accurately in {describe_rows(lost)}: a float "
            "cannot hold all its digits. Subtract one constant from every value first, such as "
            "the smallest, or use a coarser unit."
        )
    return numbers


def _check_holds_numbers(name: str, column: np.ndarray, had_gaps: bool) -> None:
    foreign = {t for t in set(map(type, column)) if not issubclass(t, Real | Decimal | np.bool_)}
    if not foreign:
        return
    bad = np.array([type(value) in foreign for value in column])
    # One stray entry makes a CSV reader deliver the whole column as text: point at that entry.
    stray = bad & pd.isna(pd.to_numeric(pd.Series(column).astype(str), errors="coerce")).to_numpy()
    shown = stray if stray.any() else bad
    kind = "text" if isinstance(column[shown][0], str | bytes) else "values that are not numbers"
    fault = (
        f"{name} must be numeric or boolean, but holds {kind} in {describe_rows(shown)}: "
        f"{listing(column[shown][: _SHOWN + 1])}."
    )
    if not stray.any():
        raise TypeError(f"{fault} Convert it with pandas.to_numeric.")
    words = sorted(set(map(str, column)))
    if (conversion := how_to_convert(name, words)) is not None:
        raise UncodedAnswersError(f"{fault} {conversion}")
    are_numbers = all(any(map(str.isdigit, word)) for word in words) and not _are_codes(words)
    if not stray.all() or are_numbers:
        raise TypeError(
            f"{fault} Correct those entries, or read the file with the right decimal=, thousands= "
            "and na_values=."
        )
    raise UncodedAnswersError(f"{fault} {_advice_on_answers(name, words, had_gaps)}")


def _are_codes(words: list[str]) -> bool:
    """Return whether these look like numbered answers, such as "0_no" or "2 - fair"."""
    return len(words) <= _MOST_ANSWERS and all(map(_CODE.fullmatch, words))


def _advice_on_answers(name: str, words: list[str], had_gaps: bool) -> str:
    # Only the user knows which answer is the higher, so the advice shows no guess.
    if len(words) <= 2 and not had_gaps:
        choices = " or ".join(f"{name} == {word!r}" for word in words)
        return f"Say which answer counts as 1: pass {choices}."
    # `map` makes an unlisted answer missing, so a partial list must not look whole.
    entries = [f"{word!r}: ?" for word in words[:_MOST_ANSWERS]]
    numbers = "{" + ", ".join(entries + ["..."] * (len(words) > _MOST_ANSWERS)) + "}"
    return (
        "skri cannot know the order of the answers. Give each a number, higher for more, in place "
        f"of the question marks in pandas' {name}.map({numbers})."
    )


def as_labels(name: str, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return codes from 0, in order of first appearance, and the label of each code."""
    if isinstance(values, pd.Series) and isinstance(values.dtype, pd.StringDtype) and len(values):
        # pandas codes its own text far faster than the Python objects that it would become.
        codes, labels = pd.factorize(values)
        if codes.min() >= 0:
            return codes, np.asarray(labels)
    column = _complete_column(name, values)
    try:
        codes, labels = pd.factorize(column)
    except TypeError as error:
        raise TypeError(
            f"{name} must hold hashable labels such as numbers, strings or tuples ({error})."
        ) from None
    return codes, np.asarray(labels)
