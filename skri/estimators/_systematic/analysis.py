"""Puts the analysis of systematic variation together for one experiment."""

import math
from typing import Any

import numpy as np

from skri._data.columns import as_numbers, describe_rows, listing
from skri._data.experiment import Experiment
from skri._words.phrases import share_about
from skri.estimators._systematic import coefficients, explained, sample_size
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.regression_data import RegressionData

_REDRAW = " To test the slopes, use SystematicFRT, which redraws the assignment."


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
        # The randomization test is of the slopes, and of the effect of being assigned.
        redraw = _REDRAW if x.shape[1] > 1 and received is None else ""

        self.effective_units = sample_size.effective_units(x, to_terms, covariates, arms)
        #: Why the sample is too small, by cause.
        self.doubts = _too_few_units(self.effective_units, sample, redraw)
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
            self.doubts |= _too_few_compliers(x, received, arms)
        if sample_size.skewness(x, fit.residuals, arms) > sample_size.MOST_SKEWNESS:
            self.doubts["extreme-outcomes"] = (
                "A few extreme outcomes carry the estimates, and the arms are unequal, so p-values "
                "may be too small and intervals too short. Outcomes on a log scale suit this "
                f"method better.{redraw}"
            )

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


def _too_few_units(effective: float, sample: RegressionData, redraw: str) -> dict[str, str]:
    effective, n_terms = round(effective, 6), sample.x.shape[1]
    needed = sample_size.needed_units(n_terms)
    events = effective * sample_size.event_share(sample.y)
    if effective < needed:
        cause = "few-units"
        lack = (
            f"One coefficient rests on about {math.floor(effective)} effective units an arm, and "
            f"this large-sample method needs {math.ceil(needed)}"
        )
    elif events < sample_size.LEAST_EVENTS:
        cause = "rare-outcomes"
        lack = (
            f"Most outcomes are equal. One coefficient rests on about {math.floor(events)} others "
            f"an arm, and this large-sample method needs {sample_size.LEAST_EVENTS}"
        )
    else:
        return {}
    cures = ["Use more units"]
    if sample.covariates.shape[1] > 1:
        cures.append("fewer covariates")
    if n_terms > 2:
        cures.append("fewer modifiers")
    advice = " or ".join(cures)
    if n_terms > 1:
        advice += ", merge rare categories, or take logs of long-tailed modifiers"
    doubt = f"{lack}: p-values may be too small and intervals too short. {advice}.{redraw}"
    return {cause: doubt}


def _too_few_compliers(x: np.ndarray, received: np.ndarray, arms: ArmWeights) -> dict[str, str]:
    strength = sample_size.instrument_strength(x, received, arms)
    if strength >= sample_size.LEAST_STRENGTH:
        return {}
    subject, cure = "Assignment", "more units"
    if x.shape[1] > 1:
        subject, cure = "For some values of the modifiers, assignment", "fewer modifiers"
    doubt = (
        f"{subject} barely changes who takes the treatment (F = {strength:.1f}, below "
        f"{sample_size.LEAST_STRENGTH}), so the compliers' coefficients and their errors are "
        f"unreliable. Use {cure}, or leave received out to analyse the effect of being assigned."
    )
    return {"weak-instrument": doubt}
