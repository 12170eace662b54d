"""Puts the analysis of systematic variation together for one experiment."""

from typing import Any

import numpy as np

from skri._data.columns import as_numbers, describe_rows, listing
from skri._data.experiment import Experiment
from skri._words.phrases import share_about
from skri.estimators._systematic import cautions, coefficients, explained, sample_size
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.regression_data import RegressionData


class SystematicAnalysis:
    """The `coefficients` of the `terms` with their `covariance`, the test, and the `variances`."""

    def __init__(self, experiment: Experiment, received: np.ndarray | None, method: str) -> None:
        if received is not None and experiment.covariates is not None:
            raise ValueError(
                "covariates cannot be combined with received: the compliers' analysis has no "
                "adjustment for them. Leave covariates out."
            )
        sample = RegressionData(experiment, needs_origin=method == "ri" and received is None)
        y, x, covariates, arms = sample.y, sample.x, sample.covariates, sample.arms
        to_terms, noise = sample.to_terms, sample.noise
        self.terms, self.n_compared = sample.terms, len(y)

        self.effective_units = sample_size.effective_units(x, to_terms, covariates, arms)
        if received is None:
            fit = coefficients.of_assignment(y, x, covariates, arms, method)
            self.variances = explained.of_assignment(
                x @ fit.coefficients, fit.residuals, arms, noise
            )
        else:
            received = received[sample.rows]
            _check_compliers_exist(received, arms)
            fit = coefficients.of_compliers(y, x, received, arms, method)
            self.variances = explained.of_compliers(
                x @ fit.coefficients, fit.residuals, y, received, arms, noise
            )
        #: Why the level may not hold, by cause.
        self.doubts = cautions.doubts_of_chi_square(sample, self.effective_units, received)

        self.statistic = fit.wald(noise)
        self.coefficients = to_terms @ fit.coefficients
        self.covariance = to_terms @ fit.covariance @ to_terms.T
        # Outcomes that are fitted exactly leave rounding errors, whose ratios mean nothing.
        rounding = noise * np.linalg.norm(to_terms, axis=1)
        self.coefficients[np.abs(self.coefficients) <= rounding] = 0
        certain = np.diag(self.covariance) <= rounding**2
        self.covariance[certain] = self.covariance[:, certain] = 0


def as_received(values: Any) -> np.ndarray:
    """Return who took the treatment, as booleans."""
    numbers = as_numbers("received", values)
    if (other := (numbers != 0) & (numbers != 1)).any():
        raise ValueError(
            f"received must be 1 or True for those who took the treatment, and 0 or False for the "
            f"others, but holds {listing(np.unique(numbers[other]))} in {describe_rows(other)}. "
            "Recode it, for example as dose > 0."
        )
    return numbers == 1


def _check_compliers_exist(received: np.ndarray, arms: ArmWeights) -> None:
    assigned, others = (round(arms.weight[arm] @ received[arm], 12) for arm in (arms.z, ~arms.z))
    if assigned - others < 1e-10:
        raise ValueError(
            f"received shows no compliers: {share_about(assigned)} of those assigned to the "
            f"treatment took it, and {share_about(others)} of the others. Check that 1 means "
            "treated in both Z and received, or leave received out to analyse the effect of being "
            "assigned."
        )
