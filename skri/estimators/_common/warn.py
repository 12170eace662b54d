"""Raising warnings."""

import os
import sys
import warnings
from pathlib import Path

from skri.design._mechanism import Resampling
from skri.exceptions import SlowFitWarning, UnattainableLevelWarning

_PACKAGE = str(Path(__file__).parents[2])


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE + os.sep):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_if_unattainable(
    smallest_pvalue: float, alpha: float, resampling: Resampling, *, has_s: bool = False
) -> None:
    """Warn if not even the most extreme outcomes could be rejected."""
    if smallest_pvalue > alpha:
        cures = ["a smaller s"] if has_s else []
        if resampling.method == "monte-carlo":
            cures.append("more n_resamples")
        warn(
            f"The smallest attainable p-value is {smallest_pvalue:.4g}, above alpha={alpha:g}, so "
            f"nothing can be rejected and limits are uninformative. Use "
            f"{', '.join([*cures, 'a larger alpha'])} or more units.",
            UnattainableLevelWarning,
        )


def warn_if_slow(seconds: float, cure: str) -> None:
    """Warn before work that is expected to take this long on one core of a laptop."""
    if seconds > 60:
        warn(
            f"This fit may take about {seconds / 60:.1f} minutes on one core. To shorten it, "
            f"{cure}. verbose=True shows its progress.",
            SlowFitWarning,
        )
