"""Indexes into an array that lists groups one after another."""

import numpy as np


def offsets(sizes: np.ndarray) -> np.ndarray:
    """Return where each of these consecutive runs starts."""
    return np.cumsum(sizes) - sizes


def positions_within(sizes: np.ndarray) -> np.ndarray:
    """Count 0, 1, ... along each of these consecutive runs."""
    return np.arange(sizes.sum()) - np.repeat(offsets(sizes), sizes)
