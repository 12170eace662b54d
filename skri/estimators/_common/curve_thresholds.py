"""Where to draw a p-value curve."""

import numpy as np

from skri._data.experiment import Experiment


def curve_thresholds(
    experiment: Experiment, limits: np.ndarray, reference: float, margin: float, size: int
) -> np.ndarray:
    """Return thresholds that include `reference`, and pass the limits by `margin` or more."""
    y, z = experiment.y, experiment.z
    marks = np.append(limits[np.isfinite(limits)], [reference, np.median(y[z]) - np.median(y[~z])])
    margin = max(np.ptp(marks) / 4, margin) or 1.0
    grid = np.linspace(marks.min() - margin, marks.max() + margin, size)
    grid[np.abs(grid - reference).argmin()] = reference
    return grid
