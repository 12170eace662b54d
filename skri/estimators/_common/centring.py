"""Outcomes for a method that a shift of all of them does not change."""

import numpy as np

from skri._core.ties import slack, slack_in_sums

# Regressions magnify rounding errors by less than this.
_MAGNIFIED = 100
# That allowance for the outcomes' own rounding is made only up to this share of their spread.
_HARMLESS = 1e-6


def central_outcome(y: np.ndarray) -> float:
    """Return a central outcome. Taking it off loses no digit of the outcomes near it."""
    return float(np.quantile(y, 0.5, method="lower"))


def noise(y: np.ndarray, centre: float) -> float:
    """Return the size below which what is computed from `y - centre` is rounding.

    It comes from the arithmetic, which sees only the differences, and from how well `y` was held.
    """
    centred, held = y - centre, float(slack(y).mean())
    inherited = min(_MAGNIFIED * held, max(held, _HARMLESS * float(np.abs(centred).mean())))
    return max(_MAGNIFIED * float(slack_in_sums(centred).mean()), inherited) + 1e-150
