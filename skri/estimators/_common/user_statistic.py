"""Calling a statistic that the user wrote."""

from typing import Any

import numpy as np

from skri._data.columns import listing


def call_user_statistic(
    statistic: Any, assignments: np.ndarray, outcomes: np.ndarray
) -> np.ndarray:
    """Call `statistic(z, y)` on each row, with z as 0/1 integers, and check what it returns."""
    returned = [statistic(z, y) for z, y in zip(assignments.astype(np.intp), outcomes, strict=True)]
    values = np.asarray(returned)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(
            "statistic(z, y) must return one finite number for every assignment; it returned "
            f"{listing(returned[:6])}. z holds 0 and 1, so select with y[z == 1]."
        )
    return values.astype(float)
