"""Raising a warning where the user can see its cause."""

import functools
import os
import sys
import warnings
from pathlib import Path

# A cached property puts a frame of functools between two of skri's own.
_OWN_FILES = (str(Path(__file__).parents[1]) + os.sep, functools.__file__)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that led here."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
