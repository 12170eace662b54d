"""Sharing a budget of infinite effects among strata so that the statistic falls most.

A gain table has a row per stratum; column l is the fall from spending l there, so it starts at 0
and never decreases. Both solvers return the best total for every budget from 0 up.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import isotonic_regression

_BATCH_ENTRIES = 2**16
_WIDE = 32


def greedy_gains(tables: list[np.ndarray]) -> np.ndarray:
    """Solve the linear relaxation, which is never below `exact_gains` (Su and Li 2023)."""
    slopes = np.concatenate([_envelope_slopes(table) for table in tables])
    return np.append(0.0, np.cumsum(np.sort(slopes)[::-1]))


def _envelope_slopes(table: np.ndarray) -> np.ndarray:
    """Return the slopes of each row's least concave majorant."""
    steps = np.diff(table)
    if steps.shape[1] == 1:
        return steps.ravel()
    # Lowering each row below the last lets one isotonic regression serve all of them.
    stacked = steps - (2 * steps.max() + 1) * np.arange(len(steps))[:, None]
    blocks = isotonic_regression(stacked.ravel(), increasing=False).blocks
    lengths = np.diff(blocks)
    return np.repeat(np.add.reduceat(steps.ravel(), blocks[:-1]) / lengths, lengths)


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
    shifted = sliding_window_view(padded, wide + step - 1, axis=1)[:, ::-1]
    best = np.full((rows, wide + narrow + step), -np.inf)
    for start in range(0, narrow, step):
        part = second[:, start : start + step, None]
        window = best[:, start : start + wide + step - 1]
        np.maximum(window, (shifted[:, : part.shape[1]] + part).max(axis=1), out=window)
    return best[:, : wide + narrow - 1]
