"""Designs: who could have been treated."""

from skri.design._custom import CustomDesign
from skri.design._matched import MatchedSets
from skri.design._randomized import CRE, SCRE, Clustered
from skri.design._sampling import Sampling

__all__ = ["CRE", "SCRE", "Clustered", "CustomDesign", "MatchedSets", "Sampling"]
