"""Forming groups: as named, or by a model that has not seen the units that it sorts."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from skri._data.frames import from_any_library
from skri._data.groups import Grouping
from skri._data.params import check_integer, check_number, check_sequence
from skri.estimators._learning.predictions import PredictedEffects


def named_groups(subgroups: Any) -> tuple[Grouping, list[str]]:
    """Return the groups in the order of their labels or categories, and a name for each."""
    grouping = Grouping.of("subgroups", subgroups)
    assert grouping is not None
    table = from_any_library(subgroups)
    if isinstance(table, pd.Series | pd.Categorical | pd.CategoricalIndex):
        table = pd.DataFrame({0: table})
    is_frame = isinstance(table, pd.DataFrame)
    is_crossed = table.shape[1] > 1 if is_frame else isinstance(grouping.labels[0], tuple)
    if is_frame:
        example = table.iloc[np.unique(grouping.codes, return_index=True)[1]]
        order = np.lexsort([_ranks(column) for _, column in example.items()][::-1])
        grouping = Grouping(order.argsort()[grouping.codes], grouping.labels[order])
    else:
        grouping = grouping.sorted()
    labels = grouping.labels.tolist()
    if not is_crossed:
        return grouping, [str(label) for label in labels]
    return grouping, [_crossed_name(label, table.columns if is_frame else ()) for label in labels]


def _ranks(column: pd.Series) -> np.ndarray:
    """Rank labels by their categories' order, else by their own, else as they come."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        return column.cat.codes.to_numpy()
    codes, labels = pd.factorize(column.to_numpy())
    return Grouping(codes, labels).sorted().codes


def _crossed_name(label: Any, columns: Any) -> str:
    values = label if isinstance(label, tuple) else (label,)
    if len(columns) and all(isinstance(column, str) for column in columns):
        return ", ".join(f"{column}: {v}" for column, v in zip(columns, values, strict=True))
    return ", ".join(map(str, values))


@dataclass(frozen=True)
class Bins:
    """Fixed `edges`, or else `size` equal groups in each fold."""

    size: int
    edges: np.ndarray | None

    @classmethod
    def of(cls, bins: Any, threshold: float) -> "Bins":
        if bins is None:
            return cls(2, np.array([threshold]))
        if isinstance(bins, Integral) or not np.ndim(bins):
            return cls(check_integer("bins, unless it is a list of edges,", bins, 1), None)
        edges = np.array([check_number("bins", edge) for edge in check_sequence("bins", bins)])
        if (np.diff(edges) <= 0).any():
            raise ValueError(f"bins must list the edges between groups, ascending; got {bins!r}.")
        return cls(len(edges) + 1, edges)

    def assign(self, predictions: PredictedEffects) -> np.ndarray:
        """Return groups from 0, lowest effects first. A value on an edge goes below it."""
        groups = np.empty(len(predictions.folds), dtype=np.intp)
        for fold in np.unique(predictions.folds):
            own = predictions.folds == fold
            edges = self.edges
            if edges is None:
                edges = np.quantile(predictions.effects[own], np.arange(1, self.size) / self.size)
            groups[own] = np.searchsorted(edges, predictions.effects[own])
        return groups

    def names(self) -> list[str]:
        if self.size == 1:
            return ["all units"]
        if self.edges is None:
            ends = [f"{100 * i / self.size:.0f}" for i in range(self.size + 1)]
            return [f"predicted, percentiles {ends[i]}-{ends[i + 1]}" for i in range(self.size)]
        edges = [f"{edge:g}" for edge in self.edges]
        inner = [f"predicted {edges[i]} to {edges[i + 1]}" for i in range(self.size - 2)]
        return [f"predicted up to {edges[0]}", *inner, f"predicted above {edges[-1]}"]
