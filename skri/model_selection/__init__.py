"""What wraps an estimator: searches, subgroups, folds, and planning by simulation."""

from skri.model_selection._power import simulate_power
from skri.model_selection._power_analysis import PowerAnalysis
from skri.model_selection._search import SimultaneousSearch
from skri.model_selection._split import DesignKFold
from skri.model_selection._subgroups.estimator import SubgroupEffectCI

__all__ = [
    "DesignKFold",
    "PowerAnalysis",
    "SimultaneousSearch",
    "SubgroupEffectCI",
    "simulate_power",
]
