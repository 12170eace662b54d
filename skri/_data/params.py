"""Checks of estimator parameters. Each error names the parameter, what fits and what arrived."""

import math
import threading
from collections.abc import Callable, Collection
from functools import partial
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from sklearn import config_context, get_config
from sklearn.utils import check_random_state

from skri._core.parallel import Workers
from skri._data.columns import listing
from skri._data.floats import to_floats

RandomState = int | np.random.Generator | np.random.RandomState | None
# The choices that several estimators share, so that an editor can offer them.
Alternative = Literal["greater", "less", "two-sided"]
NullMethod = Literal["auto", "exact", "monte-carlo", "asymptotic"]
StratumWeights = Literal["normalized", "raw"]

#: Held by whichever fit draws from the global generators, or has them seeded for a model.
GLOBAL_GENERATORS = threading.RLock()


def check_choice(name: str, value: Any, choices: Collection[str], *, other: str = "") -> str:
    """Return `value` if it is one of `choices`; `other` describes what else the caller takes."""
    if isinstance(value, str) and value in choices:
        return value
    allowed = ", ".join(map(repr, choices)) + (f" or {other}" if other else "")
    raise ValueError(f"{name} must be one of {allowed}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_integer(name: str, value: Any, low: float, high: float = math.inf) -> int:
    allowed = f"from {low} to {high}" if high < math.inf else f"of at least {low}"
    message = f"{name} must be an integer {allowed}; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(message)
    if not low <= int(value) <= high:
        raise ValueError(message)
    return int(value)


def check_number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, *, ends: str = "()"
) -> float:
    """Return a real number between `low` and `high`; `ends` says which ends belong, as "(]"."""
    bounded = low > -math.inf or high < math.inf
    allowed = f"a number in {ends[0]}{low:g}, {high:g}{ends[1]}" if bounded else "a finite number"
    message = f"{name} must be {allowed}; got {value!r}."
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(message)
    number = float(to_floats(np.array([value]))[0])
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(message)
    return number


def check_sequence(name: str, value: Any) -> list[Any]:
    """Return the items of a non-empty flat sequence; a scalar counts as one item."""
    if getattr(getattr(value, "dtype", None), "kind", "") == "f" and np.size(value):
        value = to_floats(np.ravel(value)).reshape(np.shape(value))
    items = np.atleast_1d(np.asarray(value, dtype=object))
    if items.ndim != 1 or items.size == 0:
        raise ValueError(f"{name} must be one value or a flat, non-empty list; got {value!r}.")
    return list(items)


def check_n_jobs(n_jobs: Any) -> int | None:
    if n_jobs is None:
        return None
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or a non-zero integer (-1: all); got {n_jobs!r}.")
    return int(n_jobs)


def as_seed(random_state: Any) -> int:
    """Return the one integer from which every random stream of a fit derives."""
    if random_state is None:
        # As in scikit-learn, so that numpy.random.seed makes a script repeatable.
        with GLOBAL_GENERATORS:
            return as_seed(check_random_state(None))
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(16), "little")
    if isinstance(random_state, bool) or not isinstance(random_state, Integral):
        raise TypeError(
            "random_state must be None, an integer, a numpy Generator or a RandomState; "
            f"got {random_state!r}."
        )
    return check_integer("random_state", random_state, 0)


def call_user_statistic(
    statistic: Any, assignments: np.ndarray, outcomes: np.ndarray
) -> np.ndarray:
    """Call `statistic(z, y)` on each row, with z as 0/1 integers, and check what it returns."""
    returned = [statistic(z, y) for z, y in zip(assignments.astype(np.intp), outcomes, strict=True)]
    values = np.asarray(returned)
    if values.ndim != 1 or values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(
            "statistic(z, y) must return one finite number for every assignment; it returned "
            f"{listing(returned[:6])}. z holds 0 and 1, so select with y[z == 1]."
        )
    return values.astype(float)


def make_workers(n_jobs: Any, verbose: Any) -> Workers:
    """Check the two parameters that say how work is run and shown."""
    if not isinstance(verbose, int | np.integer | np.bool_):
        raise TypeError(f"verbose must be True or False; got {verbose!r}.")
    if not verbose:
        return Workers(check_n_jobs(n_jobs), None, _with_configuration)
    from tqdm import tqdm

    return Workers(check_n_jobs(n_jobs), partial(tqdm, leave=False), _with_configuration)


def _with_configuration(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """scikit-learn's configuration belongs to one thread, so each task takes the caller's along."""
    return partial(_call_configured, get_config(), function)


def _call_configured(config: dict[str, Any], function: Callable[[Any], Any], task: Any) -> Any:
    with config_context(**config):
        return function(task)
