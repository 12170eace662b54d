"""Where to draw a p-value curve."""

import numpy as np

from skri._data.experiment import Experiment


def curve_thresholds(
    experiment: Experiment, limits: np.ndarray, reference: float, margin: float, size: int
) -> np.ndarray:
    """Return thresholds that include `reference`, and pass the limits by `margin` or more."""
    seen = ~np.isnan(experiment.y)
    treated, controls = experiment.y[seen & experiment.z], experiment.y[seen & ~experiment.z]
    shift = (
        np.median(treated) - np.median(controls) if len(treated) and len(controls) else reference
    )
    marks = np.append(limits[np.isfinite(limits)], [reference, shift])
    margin = max(np.ptp(marks) / 4, margin) or 1.0
    grid = np.linspace(marks.min() - margin, marks.max() + margin, size)
    grid[np.abs(grid - reference).argmin()] = reference
    return grid
