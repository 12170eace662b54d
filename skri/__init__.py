"""Randomization inference on individual treatment effects."""

from skri.design import CRE, SCRE, Clustered, CustomDesign, MatchedSets, Sampling
from skri.estimators import (
    AttributableEffect,
    BoundedNullTest,
    HeterogeneityFRT,
    QuantileEffectCI,
    SystematicVariation,
    variance_ratio_test,
)
from skri.model_selection import SubgroupEffectCI

__version__ = "0.2.0"

__all__ = [
    "CRE",
    "SCRE",
    "AttributableEffect",
    "BoundedNullTest",
    "Clustered",
    "CustomDesign",
    "HeterogeneityFRT",
    "MatchedSets",
    "QuantileEffectCI",
    "Sampling",
    "SubgroupEffectCI",
    "SystematicVariation",
    "variance_ratio_test",
]
