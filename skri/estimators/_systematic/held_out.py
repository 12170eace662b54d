"""Refuses the held-out outcomes that `cross_val_predict` hands to `predict` as modifiers.

That function fits a clone on some rows of Y, and calls `predict` with the others. So only a clone
can be at risk, and only from one column that has the form of Y. Where no name tells that column
from a modifier, its values must: it is taken if they are clearly more like the modifier's.
"""

from typing import Any, TypedDict

import numpy as np

from skri._data.columns import as_numbers
from skri._data.experiment import Experiment
from skri._data.names import column_name

_LEVELS = np.linspace(0, 1, 101)
#: By how much, times the root of their number, the values must lie nearer to the modifier.
_MARGIN = 0.5


class HeldOutCheck(TypedDict):
    """What a fit keeps for this check. It is pickled, so it holds plain values."""

    #: The form in which Y came.
    ndim: int
    name: str | None
    n_units: int
    #: Percentiles of the outcomes, and of the modifier if that is one column of numbers.
    outcomes: np.ndarray
    modifier: np.ndarray | None


def held_out_check(Y: Any, experiment: Experiment) -> HeldOutCheck:
    modifier = _numbers(experiment.modifiers)
    return HeldOutCheck(
        ndim=np.ndim(Y),
        name=column_name(Y),
        n_units=experiment.n,
        outcomes=_percentiles(experiment.y),
        modifier=None if modifier is None else _percentiles(modifier),
    )


def refuse_outcomes(given: Any, check: HeldOutCheck) -> None:
    values, name = _numbers(given), column_name(given)
    if values is None or np.ndim(given) != check["ndim"] or name not in (None, check["name"]):
        return
    if name is not None or _could_be_outcomes(values, check):
        raise ValueError(
            "predict takes the modifiers, but these values look like Y, and cross_val_predict "
            "would pass it the outcomes. For out-of-fold effects, loop over "
            "skri.model_selection.DesignKFold().split(Y, Z, strata=strata): fit on the training "
            "rows, and call predict with the modifiers of the others. Give both calls the "
            "modifiers as a DataFrame, under names that differ from the outcome's."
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
