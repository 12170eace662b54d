"""Strata, clusters and subgroups: labels, or several columns crossed."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from skri._data.columns import as_labels, listing
from skri._data.frames import from_any_library
from skri._data.warn import warn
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
        for _, labels in columns:
            warn_if_alike(name, labels)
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


def warn_if_alike(name: str, labels: np.ndarray) -> None:
    """Warn of labels that differ only in case, spaces or type, which is usually a slip."""
    if labels.dtype.kind not in "OUT":
        return
    spellings: dict[Any, list[Any]] = {}
    for label in labels.tolist():
        spellings.setdefault(_essence(label), []).append(label)
    if alike := [listing(own) for own in spellings.values() if len(own) > 1]:
        warn(
            f"{name} has labels that differ only in case, spaces or type: {'; '.join(alike[:3])}. "
            "They count as separate groups. If they are one, spell them alike; if not, pass the "
            "codes from pandas.factorize.",
            AmbiguousInputWarning,
        )


def _essence(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_essence, label))
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())
