"""Splitting an experiment, and choosing parameters by simulation."""

from skri.model_selection._power import PowerAnalysis, simulate_power
from skri.model_selection._split import DesignKFold

__all__ = ["DesignKFold", "PowerAnalysis", "simulate_power"]
