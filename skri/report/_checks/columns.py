"""Any column of the table, read as labels and, where it has an order, as numbers."""

import calendar
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean")
_DATES = ("datetime64", "datetime", "date")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
#: Text that sorts as its dates do: 2024-03-01, 2024-03, 2024-W09 or 2024Q1.
_YEAR_FIRST = re.compile(r"(19|20)\d\d([-/.][01]\d([-/.][0-3]\d([ T].*)?)?|-?W\d\d|[- ]?Q[1-4])$")
_YEAR_LAST = re.compile(
    rf"^((?:\d\d?[-/.]\d\d?[-/.]|\d\d?[- ]{_MONTH}[- ]|{_MONTH} \d\d?,? )(?:\d\d)?\d\d)(?: |$)",
    re.IGNORECASE,
)
_CALENDAR = {
    word.lower()
    for words in (calendar.day_name, calendar.day_abbr, calendar.month_name, calendar.month_abbr)
    for word in words
    if word
}
#: So many labels are read to tell whether text holds dates.
_SAMPLE = 20


@dataclass(frozen=True, eq=False)
class Column:
    name: Any
    values: pd.Series
    is_index: bool = False

    @property
    def title(self) -> str:
        return f"the index {self.name!r}" if self.is_index else repr(self.name)

    @property
    def first_step(self) -> str:
        """What must be done before the column can be named in `analyze`."""
        return "call data.reset_index() and " if self.is_index else ""

    @property
    def codes(self) -> np.ndarray:
        """For each row the place of its label, or -1 at a gap."""
        return self._factorized[0]

    @property
    def labels(self) -> pd.Index:
        return self._factorized[1]

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, pd.Index]:
        try:
            codes, labels = pd.factorize(self.values)
        except (TypeError, ValueError, NotImplementedError):
            # Lists and the like are no labels, so the checks see nothing in them.
            return np.full(len(self.values), -1), pd.Index([])
        if isinstance(labels, pd.CategoricalIndex):
            labels = labels.categories[labels.codes]
        return codes, labels

    @cached_property
    def _kind(self) -> str:
        if self.values.dtype.kind in "biuf":
            return "floating"
        kinds = {"M": "datetime64", "m": "timedelta"}
        return kinds.get(self.labels.dtype.kind) or pd.api.types.infer_dtype(self.labels)

    @property
    def is_numeric(self) -> bool:
        return self._kind in _NUMBERS

    @cached_property
    def is_date(self) -> bool:
        """Whether it holds dates or periods, even as text such as "2024-03-01" or "Monday"."""
        if self._kind in (*_DATES, "period"):
            return True
        return self._is_written(_YEAR_FIRST) or self._is_written(_YEAR_LAST) or self._is_calendar

    @cached_property
    def is_fractional(self) -> bool:
        numbers = self.numbers if self.is_numeric else None
        return numbers is not None and bool((numbers > np.floor(numbers)).any())

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """Floats in the order of the values, with NaN at gaps; None if they have no order."""
        if self.values.dtype.kind in "biuf":
            # Finite stand-ins for infinities keep the order, and can be averaged.
            return self.values.to_numpy(dtype=float, na_value=np.nan).clip(-1e300, 1e300)
        order = self._label_numbers() if len(self.labels) else None
        return None if order is None else np.append(order, np.nan)[self.codes]

    def shown(self, row: int) -> str:
        value = self.values.iloc[row]
        if isinstance(value, float | np.floating):
            return f"{value:.10g}"
        return repr(str(value)) if isinstance(value, str) else str(value).removesuffix(" 00:00:00")

    def _label_numbers(self) -> np.ndarray | None:
        labels = self.labels
        if self.is_numeric:
            return np.asarray(labels, dtype=float)
        if self._kind in _DATES:
            return _seconds(pd.to_datetime(labels, utc=True, errors="coerce"))
        if self._kind in ("period", "timedelta") or self._is_written(_YEAR_FIRST):
            try:
                return labels.argsort().argsort().astype(float)
            except (TypeError, ValueError):
                return None  # Periods of different lengths.
        if self._is_written(_YEAR_LAST):
            # A wrong guess at day and month can only hide a trend, and never makes one.
            codes, days = pd.factorize(labels.astype(object).str.extract(_YEAR_LAST)[0])
            is_day_first = any(re.match(r"1[3-9]|[23]\d", day) for day in days)
            dates = pd.to_datetime(days, format="mixed", dayfirst=is_day_first, errors="coerce")
            return np.append(_seconds(dates), np.nan)[codes]
        if isinstance(self.values.dtype, pd.CategoricalDtype) and self.values.dtype.ordered:
            return self.values.dtype.categories.get_indexer(labels).astype(float)
        return None

    @property
    def _texts(self) -> list[str]:
        sample = self.labels[:_SAMPLE] if self._kind == "string" else []
        return [text.strip() for text in sample if text.strip()]

    def _is_written(self, pattern: re.Pattern[str]) -> bool:
        return bool(self._texts) and all(map(pattern.match, self._texts))

    @property
    def _is_calendar(self) -> bool:
        return bool(self._texts) and {text.lower() for text in self._texts} <= _CALENDAR


def _seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray((dates - dates.min()).total_seconds(), dtype=float)


def columns_of(frame: pd.DataFrame, but: list[Any]) -> list[Column]:
    """Return the columns and the levels of the index, other than those named in `but`."""
    columns = [Column(name, values) for name, values in frame.items() if name not in but]
    if isinstance(frame.index, pd.RangeIndex):
        return columns
    for level, name in enumerate(frame.index.names):
        if name is None:  # As reset_index would call it.
            name = "index" if frame.index.nlevels == 1 else f"level_{level}"
        if name not in frame.columns:
            columns.append(Column(name, pd.Series(frame.index.get_level_values(level)), True))
    return columns
