"""Randomization inference on individual treatment effects."""

from skri.design import CRE, SCRE, Clustered, CustomDesign, MatchedSets, Sampling
from skri.estimators import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    QuantileEffectCI,
    SequentialCountCI,
    SystematicFRT,
    SystematicVariation,
    variance_ratio_test,
)
from skri.model_selection import SubgroupEffectCI
from skri.report import Report, analyze

__version__ = "0.4.0"

__all__ = [
    "CRE",
    "SCRE",
    "AttributableEffect",
    "AverageEffect",
    "BoundedNullTest",
    "Clustered",
    "CustomDesign",
    "EffectCountCI",
    "HeterogeneityFRT",
    "MatchedSets",
    "QuantileEffectCI",
    "Report",
    "Sampling",
    "SequentialCountCI",
    "SubgroupEffectCI",
    "SystematicFRT",
    "SystematicVariation",
    "analyze",
    "variance_ratio_test",
]
