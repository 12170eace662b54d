"""The potential outcomes that a hypothesis about every effect imputes."""

import numpy as np

Effects = float | np.ndarray


def impute(
    y: np.ndarray, z: np.ndarray, delta: Effects, imputed: str
) -> tuple[np.ndarray, np.ndarray]:
    """Return the outcomes that a statistic sees of a unit when treated, and when not."""
    y1, y0 = np.where(z, y, y + delta), np.where(z, y - delta, y)
    return (y0 if imputed == "control" else y1), (y1 if imputed == "treated" else y0)
