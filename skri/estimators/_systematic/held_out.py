"""Refuses the held-out outcomes that `cross_val_predict` hands to `predict` as modifiers.

That function fits a clone on some rows of Y, and calls `predict` with the others. So only a clone
can be at risk, and only from one column that has the form of Y. Where no name tells that column
from a modifier, its values must. A user's own loop over folds makes the very same calls, and must
keep running. So values that could be either get a warning, and only clear outcomes are refused.
"""

from typing import Any, TypedDict

import numpy as np

from skri._data.columns import as_numbers
from skri._data.experiment import Experiment
from skri._data.names import column_name
from skri._warn import warn
from skri.exceptions import AmbiguousInputWarning

_LEVELS = np.linspace(0, 1, 101)
#: By how much, times the root of their number, the values must lie nearer to the modifier.
_MARGIN = 0.5
#: Two samples of one distribution are this far apart, times sqrt(1 / n + 1 / m), once in 1,000.
_BEYOND_CHANCE = 1.95
_CURE = (
    "For out-of-fold effects, loop over skri.model_selection.DesignKFold().split(Y, Z, "
    "strata=strata): fit on the training rows, and call predict with the modifiers of the others. "
    "Give both calls the modifiers as a DataFrame, under names that differ from the outcome's."
)


class HeldOutCheck(TypedDict):
    """What a fit keeps for this check. It is pickled, so it holds plain values."""

    #: The form in which Y came.
    ndim: int
    name: str | None
    modifier_name: str | None
    n_units: int
    #: Percentiles of the outcomes, and of the modifier if that is one column of numbers.
    outcomes: np.ndarray
    modifier: np.ndarray | None


def held_out_check(Y: Any, experiment: Experiment) -> HeldOutCheck:
    modifier = _numbers(experiment.modifiers)
    return HeldOutCheck(
        ndim=np.ndim(Y),
        name=column_name(Y),
        modifier_name=None if modifier is None else column_name(experiment.modifiers),
        n_units=experiment.n,
        outcomes=_percentiles(experiment.y),
        modifier=None if modifier is None else _percentiles(modifier),
    )


def refuse_outcomes(given: Any, check: HeldOutCheck) -> None:
    values, name = _numbers(given), column_name(given)
    if values is None or np.ndim(given) != check["ndim"] or name not in (None, check["name"]):
        return
    is_named_so = name is not None and name != check["modifier_name"]
    if not is_named_so and not _could_be_outcomes(values, check):
        return
    if is_named_so or _cannot_be_modifier(values, check):
        raise ValueError(
            "predict takes the modifiers, but these values look like Y, and cross_val_predict "
            f"would pass it the outcomes. {_CURE}"
        )
    warn(
        "predict takes the modifiers, and these values look as much like Y. If they come from "
        f"cross_val_predict, they are the outcomes, and the predictions mean nothing. {_CURE}",
        AmbiguousInputWarning,
    )


def _cannot_be_modifier(values: np.ndarray, check: HeldOutCheck) -> bool:
    """Return whether the values could be a sample of the outcomes, but not of the modifier."""
    if check["modifier"] is None:
        return True
    by_chance = _BEYOND_CHANCE * np.sqrt(1 / len(values) + 1 / check["n_units"])
    return bool(
        _distance(values, check["outcomes"]) <= by_chance < _distance(values, check["modifier"])
    )


def _could_be_outcomes(values: np.ndarray, check: HeldOutCheck) -> bool:
    from_outcomes, modifier = _distance(values, check["outcomes"]), check["modifier"]
    if from_outcomes == 1:
        return False  # They all lie beyond the range of the outcomes.
    if modifier is None:
        return True
    if len(values) == check["n_units"] and np.array_equal(_percentiles(values), modifier):
        return False  # They are the fit's own modifier.
    return bool(from_outcomes < _distance(values, modifier) + _MARGIN / np.sqrt(len(values)))


def _distance(first: np.ndarray, second: np.ndarray) -> float:
    """Return the largest gap between two empirical distribution functions."""
    points = np.append(first, second)
    below = [np.searchsorted(np.sort(own), points, "right") / len(own) for own in (first, second)]
    return float(np.abs(below[0] - below[1]).max())


def _percentiles(values: np.ndarray) -> np.ndarray:
    return np.quantile(values, _LEVELS, method="inverted_cdf")


def _numbers(values: Any) -> np.ndarray | None:
    try:
        return as_numbers("modifiers", values)
    except (TypeError, ValueError):
        return None
