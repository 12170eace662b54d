"""The estimators. `skri` exports them too."""

from skri.estimators._attributable.estimator import AttributableEffect
from skri.estimators._average.estimator import AverageEffect
from skri.estimators._bounded.estimator import BoundedNullTest
from skri.estimators._common.summary import Summary
from skri.estimators._counts.estimator import EffectCountCI
from skri.estimators._heterogeneity.estimator import HeterogeneityFRT
from skri.estimators._heterogeneity.variance_ratio import variance_ratio_test
from skri.estimators._quantile.estimator import QuantileEffectCI
from skri.estimators._sequential.estimator import SequentialCountCI
from skri.estimators._stored import format1
from skri.estimators._systematic.estimator import SystematicVariation
from skri.estimators._systematic.randomization import SystematicFRT

__all__ = [
    "AttributableEffect",
    "AverageEffect",
    "BoundedNullTest",
    "EffectCountCI",
    "HeterogeneityFRT",
    "QuantileEffectCI",
    "SequentialCountCI",
    "Summary",
    "SystematicFRT",
    "SystematicVariation",
    "variance_ratio_test",
]

format1.restore_names({name: globals()[name] for name in __all__})
