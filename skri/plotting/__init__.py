"""Display objects: numbers in, artists out. matplotlib is imported on first use."""

from skri.plotting._bands import QuantileBandDisplay, SensitivityDisplay, ShareDisplay
from skri.plotting._count_path import CountPathDisplay
from skri.plotting._counts import CountDisplay
from skri.plotting._heterogeneity import ECDFDisplay, PValueSurfaceDisplay
from skri.plotting._limits import LimitsDisplay
from skri.plotting._outcomes import OutcomeDisplay
from skri.plotting._power import PowerDisplay
from skri.plotting._pvalues import NullDisplay, PValueDisplay
from skri.plotting._selection import SearchDisplay, SubgroupDisplay
from skri.plotting._systematic import CoefficientDisplay, R2Display

__all__ = [
    "CoefficientDisplay",
    "CountDisplay",
    "CountPathDisplay",
    "ECDFDisplay",
    "LimitsDisplay",
    "NullDisplay",
    "OutcomeDisplay",
    "PValueDisplay",
    "PValueSurfaceDisplay",
    "PowerDisplay",
    "QuantileBandDisplay",
    "R2Display",
    "SearchDisplay",
    "SensitivityDisplay",
    "ShareDisplay",
    "SubgroupDisplay",
]
