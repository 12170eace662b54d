"""Levels of a covariate that are too rare to adjust for.

A level with one row in an arm fits that row exactly, and leaves no residual to show its error. A
level with none is predicted from nothing. Either way the standard error is too small. Which levels
are at risk is decided from the covariates and the design, and not from who was treated.
"""

import numpy as np

from skri._core.variance import Cells

#: Each arm must expect this many of a level's clusters. It needs two for a residual.
_FEWEST_EXPECTED = 3
#: Up to this share of the rows may go unadjusted, and the rest still count as adjusted.
MOST_UNADJUSTED = 0.05


def rows_in(x: np.ndarray, slot: np.ndarray, is_seen: np.ndarray, cells: Cells) -> np.ndarray:
    """Mark the rows in such levels. A column of two values has two levels."""
    treated_chance = np.where(cells.z, 1 / cells.weights, 1 - 1 / cells.weights)
    is_rare = np.zeros(len(x), dtype=bool)
    for column in x.T:
        is_high = column == column.max()
        if is_high.all() or not (is_high | (column == column.min())).all():
            continue
        level = is_high if is_high.mean() <= 0.5 else ~is_high
        holds_it = np.bincount(slot[level & is_seen], minlength=len(cells.z)) > 0
        n_treated = treated_chance @ holds_it
        if min(n_treated, holds_it.sum() - n_treated) < _FEWEST_EXPECTED - 1e-9:
            is_rare |= level
    return is_rare & (slot >= 0)


def left_unadjusted(x: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Give these rows the mean covariates of the others, so that their levels get no slope."""
    if not rows.any():
        return x
    return np.where(rows[:, None], 0.0 if rows.all() else x[~rows].mean(axis=0), x)
