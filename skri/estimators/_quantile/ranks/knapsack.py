"""Sharing a budget of infinite effects among strata so that the statistic falls most.

A gain table has a row per stratum; column l is the fall from spending l there, so it starts at 0
and never decreases. Both solvers return the best total for every budget from 0 up. The two
kinds of `Allocator` also say how one budget is best shared.
"""

from typing import Protocol

import numpy as np
from scipy.optimize import isotonic_regression

_BATCH_ENTRIES = 2**16
_WIDE = 32


def greedy_gains(tables: list[np.ndarray]) -> np.ndarray:
    """Solve the linear relaxation, which is never below `exact_gains` (Su and Li 2023)."""
    slopes = np.concatenate([np.repeat(*_envelope(table)[:2]) for table in tables])
    return np.append(0.0, np.cumsum(np.sort(slopes)[::-1]))


def _envelope(table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the slope, length and row of each piece of the rows' least concave majorants."""
    steps = table[:, 1:] - table[:, :-1]
    if steps.shape[1] == 1:
        return steps.ravel(), np.ones(len(steps), dtype=np.intp), np.arange(len(steps))
    # Lowering each row below the last lets one isotonic regression serve all of them.
    stacked = steps - (2 * steps.max() + 1) * np.arange(len(steps))[:, None]
    blocks = isotonic_regression(stacked.ravel(), increasing=False).blocks
    starts, lengths = blocks[:-1], blocks[1:] - blocks[:-1]
    return np.add.reduceat(steps.ravel(), starts) / lengths, lengths, starts // steps.shape[1]


class Allocator(Protocol):
    def gain(self, budget: int) -> float: ...

    def allocation(self, budget: int) -> list[tuple[float, np.ndarray]]:
        """Return what each row spends, table after table: a mixture of one or two, with weights."""


class GreedyAllocator:
    """Takes the steepest pieces first. The last may be taken in part, which makes a mixture."""

    def __init__(self, tables: list[np.ndarray]) -> None:
        pieces, self._n_rows = [], 0
        for table in tables:
            slopes, lengths, rows = _envelope(table)
            pieces.append((slopes, lengths, rows + self._n_rows))
            self._n_rows += len(table)
        slopes, lengths, rows = map(np.concatenate, zip(*pieces, strict=True))
        order = np.argsort(-slopes, kind="stable")
        self._slopes, self._lengths, self._rows = slopes[order], lengths[order], rows[order]
        self._spent = np.cumsum(self._lengths)

    def gain(self, budget: int) -> float:
        last, part = self._last_piece(budget)
        return float(self._slopes[:last] @ self._lengths[:last] + part * self._slopes[last])

    def allocation(self, budget: int) -> list[tuple[float, np.ndarray]]:
        last, part = self._last_piece(budget)
        before = np.bincount(self._rows[:last], self._lengths[:last], self._n_rows).astype(np.intp)
        if not part:
            return [(1.0, before)]
        after, share = before.copy(), part / self._lengths[last]
        after[self._rows[last]] += self._lengths[last]
        return [(1 - share, before), (share, after)]

    def _last_piece(self, budget: int) -> tuple[int, int]:
        last = int(self._spent.searchsorted(budget, "right"))
        return last, budget - int(self._spent[last] - self._lengths[last])


class ExactAllocator:
    """Splits the rows in two, and each half again. The top split is solved for one budget only."""

    def __init__(self, tables: list[np.ndarray]) -> None:
        rows = [row for table in tables for row in table]
        middle = len(rows) // 2
        self._halves = [self._half(rows[:middle]), self._half(rows[middle:])]

    @classmethod
    def _half(cls, rows: list[np.ndarray]) -> tuple[np.ndarray, "ExactAllocator | None"]:
        """Return the best gain of these rows for every budget, and how they share one."""
        if len(rows) == 1:
            return rows[0], None
        inner = cls([row[None] for row in rows])
        (first, _), (second, _) = inner._halves
        return _max_plus(first[None], second[None])[0], inner

    def gain(self, budget: int) -> float:
        return float(self._totals(budget)[1].max())

    def allocation(self, budget: int) -> list[tuple[float, np.ndarray]]:
        return [(1.0, np.array(self._spending(budget)))]

    def _totals(self, budget: int) -> tuple[int, np.ndarray]:
        """Return the least that the first half can spend, and the gain of each split from there."""
        (first, _), (second, _) = self._halves
        least, most = max(budget + 1 - len(second), 0), min(budget, len(first) - 1)
        return least, first[least : most + 1] + second[budget - most : budget - least + 1][::-1]

    def _spending(self, budget: int) -> list[int]:
        least, totals = self._totals(budget)
        first = least + int(totals.argmax())
        spending = []
        for (_, inner), own in zip(self._halves, (first, budget - first), strict=True):
            spending += [own] if inner is None else inner._spending(own)
        return spending


def exact_gains(tables: list[np.ndarray]) -> np.ndarray:
    """Solve the multiple-choice knapsack by dynamic programming."""
    best = np.zeros((1, 1))
    for table in tables:
        # Narrow rows are first merged two by two, all at once.
        while len(table) > 1 and table.shape[1] < _WIDE:
            if len(table) % 2:
                best, table = _max_plus(best, table[-1:]), table[:-1]
            table = _max_plus(table[::2], table[1::2])
        for row in table:
            best = _max_plus(best, row[None])
    return best[0]


def _max_plus(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return, row by row, the largest first[i] + second[j] for each i + j."""
    if first.shape[1] < second.shape[1]:
        first, second = second, first
    (rows, wide), narrow = first.shape, second.shape[1]
    step = min(narrow, max(1, _BATCH_ENTRIES // first.size))
    padded = np.full((rows, wide + 2 * (step - 1)), -np.inf)
    padded[:, step - 1 : step - 1 + wide] = first
    # shifted[:, j] is `first` moved j places to the right: a view, with no copy.
    row_stride, stride = padded.strides
    shape = (rows, step, wide + step - 1)
    shifted = np.ndarray(shape, float, padded, (step - 1) * stride, (row_stride, -stride, stride))
    best = np.full((rows, wide + narrow + step), -np.inf)
    for start in range(0, narrow, step):
        part = second[:, start : start + step, None]
        window = best[:, start : start + wide + step - 1]
        np.maximum(window, (shifted[:, : part.shape[1]] + part).max(axis=1), out=window)
    return best[:, : wide + narrow - 1]
