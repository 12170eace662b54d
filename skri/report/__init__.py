"""From a table to a report in one call. `skri` exports both names too."""

from skri.report._analyze import analyze
from skri.report._report import Report

__all__ = ["Report", "analyze"]
