"""Strata, clusters and subgroups: labels, or several columns crossed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_labels, describe_rows, is_blank
from skri._data.frames import from_any_library
from skri._data.spelling import warn_if_alike
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning


@dataclass(frozen=True, eq=False)
class Grouping:
    """A partition of the units: `codes` count from 0 and index `labels`."""

    codes: np.ndarray
    labels: np.ndarray

    @classmethod
    def of(cls, name: str, values: Any) -> "Grouping | None":
        """Read one column of labels. With several, each combination that occurs is a group."""
        if values is None:
            return None
        columns = [as_labels(where, column) for where, column in _columns(name, values)]
        for own, labels in columns:
            warn_if_alike(name, labels)
            _warn_of_blanks(name, own, labels)
        if len(columns) == 1:
            return cls(*columns[0])
        codes = np.zeros(len(columns[0][0]), dtype=np.intp)
        for own, labels in columns:
            codes = pd.factorize(codes * len(labels) + own)[0]
        first = np.unique(codes, return_index=True)[1]
        combinations = zip(*(labels[own[first]].tolist() for own, labels in columns), strict=True)
        return cls(codes, np.fromiter(combinations, dtype=object, count=len(first)))

    @classmethod
    def numbered(cls, codes: np.ndarray) -> "Grouping":
        return cls(codes, np.arange(codes.max() + 1))

    def subset(self, rows: np.ndarray) -> "Grouping":
        """Return the groups of the units that `rows` marks, numbered afresh."""
        present, codes = np.unique(self.codes[rows], return_inverse=True)
        return Grouping(codes, self.labels[present])

    def sorted(self) -> "Grouping":
        """Return the same groups in the order of their labels, if those have one."""
        try:
            order = np.argsort(self.labels)
        except TypeError:
            return self
        return Grouping(order.argsort()[self.codes], self.labels[order])


def _columns(name: str, values: Any) -> list[tuple[str, Any]]:
    table = from_any_library(values)
    if isinstance(table, list) and table and all(isinstance(row, list) for row in table):
        table = pd.DataFrame(table, dtype=object)
    if isinstance(table, np.ndarray | pd.DataFrame) and table.ndim == 2 and table.shape[1] > 1:
        return [(f"Column {key!r} of {name}", each) for key, each in pd.DataFrame(table).items()]
    return [(name, table)]


def _warn_of_blanks(name: str, codes: np.ndarray, labels: np.ndarray) -> None:
    if labels.dtype.kind in "OUT" and (blank := np.array(list(map(is_blank, labels)))).any():
        warn(
            f"{name} is blank in {describe_rows(blank[codes])}, and that counts as a label. Fill "
            "those cells in from the records of the experiment; if they are one group, name it.",
            AmbiguousInputWarning,
        )
