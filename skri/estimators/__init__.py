"""The estimators. `skri` exports them too."""

from skri.estimators._attributable import AttributableEffect
from skri.estimators._bounded import BoundedNullTest
from skri.estimators._quantile import QuantileEffectCI
from skri.estimators._summary import Summary

__all__ = ["AttributableEffect", "BoundedNullTest", "QuantileEffectCI", "Summary"]
