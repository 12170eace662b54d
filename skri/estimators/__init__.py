"""The estimators. `skri` exports them too."""

from skri.estimators._attributable import AttributableEffect
from skri.estimators._bounded import BoundedNullTest
from skri.estimators._heterogeneity import HeterogeneityFRT
from skri.estimators._quantile import QuantileEffectCI
from skri.estimators._summary import Summary
from skri.estimators._variance_ratio import variance_ratio_test

__all__ = [
    "AttributableEffect",
    "BoundedNullTest",
    "HeterogeneityFRT",
    "QuantileEffectCI",
    "Summary",
    "variance_ratio_test",
]
