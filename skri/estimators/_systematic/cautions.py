"""When the tests of the slopes are not to be trusted: a sentence for each cause."""

import math

import numpy as np

from skri._words.phrases import counted
from skri.estimators._systematic import sample_size
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.regression_data import RegressionData

_REDRAW = " To test the slopes, use SystematicFRT, which redraws the assignment."
_CONSTANT = " HeterogeneityFRT tests whether the effect varies at all, and holds at any size."


def doubts_of_redrawing(sample: RegressionData) -> dict[str, str]:
    """Return the causes that redrawing does not cure: a few units whose effects may go unseen."""
    doubts = {}
    carriers = round(sample_size.carriers(sample.x, sample.to_terms, sample.arms), 6)
    if carriers < sample_size.LEAST_CARRIERS:
        doubts["few-carriers"] = (
            f"One slope is carried by about {max(math.floor(carriers), 1)} of an arm's units, "
            f"those with extreme modifiers, and this large-sample method needs "
            f"{sample_size.LEAST_CARRIERS}. If their effects differ from the others', it may find "
            "a slope where there is none. Use more units, or the ranks of a long-tailed modifier, "
            "or merge rare categories."
        )
    if sample_size.skewness(sample.x, sample.y, sample.arms) > sample_size.MOST_SKEWNESS:
        doubts["extreme-outcomes"] = (
            "A few extreme outcomes carry the estimates, and the arms are unequal, so this "
            "large-sample method may find a slope where there is none. Outcomes on a log scale "
            "suit it better."
        )
    return {cause: doubt + _CONSTANT for cause, doubt in doubts.items()}


def doubts_of_chi_square(
    sample: RegressionData, effective_units: float, received: np.ndarray | None
) -> dict[str, str]:
    """Return those causes, and the ones that only the normal curve suffers from."""
    shared = doubts_of_redrawing(sample)
    # The randomization test is of the slopes, and of the effect of being assigned.
    can_redraw = sample.x.shape[1] > 1 and received is None and not shared
    doubts = _too_few_units(effective_units, sample, _REDRAW if can_redraw else "")
    if "few-units" in doubts:  # It says the same, with the same cures.
        shared.pop("few-carriers", None)
    if received is not None:
        doubts |= _too_few_compliers(sample.x, received, sample.arms)
    return doubts | shared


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
            f"Most outcomes are equal. One coefficient rests on about "
            f"{counted(math.floor(events), 'other')} an arm, and this large-sample method needs "
            f"{sample_size.LEAST_EVENTS}"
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
