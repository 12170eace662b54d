"""Puts the analysis of systematic variation together for one experiment."""

import math
from typing import Any

import numpy as np

from skri._core.ties import slack
from skri._data.columns import as_numbers, describe_rows, listing
from skri._data.experiment import Experiment
from skri._data.model_matrix import model_matrix
from skri._data.warn import warn
from skri.estimators._systematic import coefficients, explained, sample_size
from skri.estimators._systematic.arms import Arms
from skri.exceptions import IgnoredInputWarning, OneArmStratumWarning, SmallSampleWarning


class SystematicAnalysis:
    """The `coefficients` of the `terms` with their `covariance`, the test, and the `variances`."""

    def __init__(self, experiment: Experiment, received: np.ndarray | None, method: str) -> None:
        if received is not None and experiment.covariates is not None:
            raise ValueError(
                "covariates cannot be combined with received: the compliers' analysis has no "
                "adjustment for them. Leave covariates out."
            )
        self.terms = model_matrix("modifiers", experiment.modifiers, experiment.n)
        controls = model_matrix("covariates", experiment.covariates, experiment.n)
        if dropped := self.terms.dropped + controls.dropped:
            warn(
                f"Constant or collinear columns were dropped: {listing(dropped)}.",
                IgnoredInputWarning,
            )

        rows = _compared_rows(experiment)
        self.n_compared = int(rows.sum())
        y, stratum = experiment.y[rows], np.unique(experiment.stratum[rows], return_inverse=True)[1]
        arms = _checked_arms(experiment.z[rows], stratum, len(self.terms.names))
        x, to_terms = coefficients.standardized(_independent("modifiers", self.terms.values, rows))
        covariates, _ = coefficients.standardized(_independent("covariates", controls.values, rows))
        noise = 100 * float(slack(y).mean()) + 1e-150

        self.effective_units = sample_size.effective_units(x, to_terms, covariates, arms)
        #: Why the sample is too small, if it is.
        self.cautions = _too_few_units(self.effective_units, x.shape[1], y)
        if received is None:
            fit = coefficients.of_assignment(y, x, covariates, arms, method)
            self.variances = explained.of_assignment(
                x @ fit.coefficients, fit.residuals, arms, noise
            )
        else:
            received = received[rows]
            _check_compliers_exist(received, arms)
            fit = coefficients.of_compliers(y, x, received, arms, method)
            self.variances = explained.of_compliers(
                x @ fit.coefficients, fit.residuals, y, received, arms, noise
            )
            self.cautions += _too_few_compliers(x, received, arms)
        if sample_size.skewness(x, fit.residuals, arms) > sample_size.MOST_SKEWNESS:
            self.cautions.append(
                "A few extreme outcomes carry the estimates, and the arms are unequal, so p-values "
                "may be too small and intervals too short. Outcomes on a log scale suit this "
                "method better, and HeterogeneityFRT allows for long tails."
            )
        for caution in self.cautions:
            warn(caution, SmallSampleWarning)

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


def _compared_rows(experiment: Experiment) -> np.ndarray:
    """Mark the units whose stratum holds both arms."""
    idle = ~experiment.has_both_arms
    if idle.all():
        raise ValueError(
            "No stratum holds both arms, so strata allow no comparison. If whole groups were "
            "assigned together, analyse one row for each group, with its means and no strata. In "
            "cross-validation, use cv=skri.model_selection.DesignKFold()."
        )
    if experiment.strata is not None and idle.any():
        warn(
            f"{idle.sum()} of the strata ({listing(experiment.strata.labels[idle][:6])}) hold only "
            f"one arm. They add no evidence, so the results describe the other strata, and not "
            f"these {experiment.stratum_sizes[idle].sum()} units.",
            OneArmStratumWarning,
        )
    return ~idle[experiment.stratum]


def _independent(name: str, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return these rows, if the columns stay independent without the others."""
    if rows.all():
        return columns
    basis = coefficients.standardized(columns)[0][rows]
    if np.linalg.matrix_rank(basis, rtol=1e-8) < columns.shape[1]:
        raise ValueError(
            f"A column or category of {name} varies only in strata that hold one arm. Remove the "
            "rows of those strata, which add no evidence."
        )
    return columns[rows]


def _checked_arms(z: np.ndarray, stratum: np.ndarray, n_terms: int) -> Arms:
    if (smaller := min(z.sum(), (~z).sum())) <= n_terms:
        raise ValueError(
            f"The smaller arm has {smaller} unit(s) for {n_terms} coefficient(s), which leaves "
            "nothing to estimate their errors from. Use fewer modifiers or more units."
        )
    return Arms(z, stratum)


def _check_compliers_exist(received: np.ndarray, arms: Arms) -> None:
    assigned, others = (arms.weight[arm] @ received[arm] for arm in (arms.z, ~arms.z))
    if assigned - others < 1e-10:
        raise ValueError(
            f"received shows no compliers: {assigned:.0%} of those assigned to the treatment took "
            f"it, and {others:.0%} of the others. Check that 1 means treated in both Z and "
            "received, or leave received out to analyse the effect of being assigned."
        )


def _too_few_units(effective: float, n_terms: int, y: np.ndarray) -> list[str]:
    effective = round(effective, 6)
    needed, events = sample_size.needed_units(n_terms), effective * sample_size.event_share(y)
    if effective < needed:
        lack = (
            f"One coefficient rests on about {math.floor(effective)} effective units an arm, and "
            f"this large-sample method needs {math.ceil(needed)}"
        )
    elif events < sample_size.LEAST_EVENTS:
        lack = (
            f"Most outcomes are equal. One coefficient rests on about {math.floor(events)} others "
            f"an arm, and this large-sample method needs {sample_size.LEAST_EVENTS}"
        )
    else:
        return []
    return [
        f"{lack}: p-values may be too small and intervals too short. Use more units or fewer "
        "modifiers and covariates, merge rare categories, or take logs of long-tailed modifiers."
    ]


def _too_few_compliers(x: np.ndarray, received: np.ndarray, arms: Arms) -> list[str]:
    strength = sample_size.instrument_strength(x, received, arms)
    if strength >= sample_size.LEAST_STRENGTH:
        return []
    return [
        "For some values of the modifiers, assignment barely changes who takes the treatment "
        f"(F = {strength:.1f}, below {sample_size.LEAST_STRENGTH}), so the compliers' coefficients "
        "and their errors are unreliable. Use fewer modifiers, or leave received out to analyse "
        "the effect of being assigned."
    ]
