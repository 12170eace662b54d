"""Display objects: numbers in, artists out. matplotlib is imported on first use."""

from skri.plotting._bands import QuantileBandDisplay, SensitivityDisplay, ShareDisplay
from skri.plotting._heterogeneity import ECDFDisplay, PValueSurfaceDisplay
from skri.plotting._power import PowerDisplay
from skri.plotting._pvalues import NullDisplay, PValueDisplay

__all__ = [
    "ECDFDisplay",
    "NullDisplay",
    "PValueDisplay",
    "PValueSurfaceDisplay",
    "PowerDisplay",
    "QuantileBandDisplay",
    "SensitivityDisplay",
    "ShareDisplay",
]
