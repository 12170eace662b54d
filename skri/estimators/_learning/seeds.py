"""Makes a user's model repeatable, wherever its randomness comes from."""

import inspect
import pickle
import random
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from skri._core.parallel import Stream, generator
from skri._data.params import GLOBAL_GENERATORS

_SEED_NAMES = ("random_state", "random_seed", "seed")
_LARGEST_SEED = 2**31 - 1
#: Libraries whose objects draw only from the `random_state` that they are given.
_KNOWN_LIBRARIES = ("sklearn", "skri")
_PLAIN_DATA = (type, np.ufunc, np.ndarray, pd.Index, pd.Series)


def is_frozen(model: Any) -> bool:
    return isinstance(model, FrozenEstimator)


def seeded(model: Any, seed: int) -> Any:
    """Fill in every seed that is None in `model`, a clone, and in whatever it holds."""
    rng = generator(seed, Stream.MODEL)
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    model.set_params(**{name: int(rng.integers(_LARGEST_SEED)) for name in sorted(unseeded)})
    # get_params does not show splitters, nor the models in a list or a parameter grid.
    for part in _parts(model, {}):
        for name in _SEED_NAMES:
            if vars(part).get(name, 0) is None:
                vars(part)[name] = int(rng.integers(_LARGEST_SEED))
    return model


def _parts(value: Any, seen: dict[int, Any]) -> Iterator[Any]:
    """Yield the objects within `value`, but none that a clone shares with the user's own."""
    if id(value) in seen or is_frozen(value) or isinstance(value, type | FunctionType | ModuleType):
        return
    seen[id(value)] = value
    if isinstance(value, dict):
        value = list(value.values())
    elif hasattr(value, "__dict__"):
        yield value
        value = list(vars(value).values())
    if isinstance(value, list | tuple):
        for item in value:
            yield from _parts(item, seen)


def may_draw_globally(value: Any, seen: dict[int, Any]) -> bool:
    """Return whether anything in a model is not known to leave the global generators alone.

    Known are scikit-learn's own objects, and any other that has a `random_state`, unless that is
    still None. A user's function, or a class without that parameter, might draw.
    """
    if id(value) in seen or isinstance(value, _PLAIN_DATA):
        return False
    seen[id(value)] = value
    if isinstance(value, dict | list | tuple):
        items = value.values() if isinstance(value, dict) else value
        return any(may_draw_globally(item, seen) for item in items)
    if isinstance(value, FunctionType):
        return not _is_known(value) or "random_state" in inspect.signature(value).parameters
    if not hasattr(value, "__dict__"):
        return callable(value)
    held = vars(value)
    if "random_state" not in held:
        return not _is_known(type(value)) or may_draw_globally(held, seen)
    # It seeds what it makes for itself, as a forest does its trees. What it was given is open.
    given = value.get_params(deep=False) if hasattr(value, "get_params") else held
    return held["random_state"] is None or may_draw_globally(given, seen)


def _is_known(kind: Any) -> bool:
    return str(kind.__module__).partition(".")[0] in _KNOWN_LIBRARIES


class GlobalSeed:
    """Runs a model's methods with NumPy's and Python's global generators seeded, and restores them.

    That disturbs any other thread that draws from them. So a model that its parameters seed is
    called as it is, and so is a method that was seen to draw nothing.
    """

    def __init__(self, model: Any, seed: int) -> None:
        # Training starts from a clone, which keeps only the seeds that are parameters.
        self._may_draw = may_draw_globally(clone(model), {})
        self._seed = int(generator(seed, Stream.MODEL, 1).integers(_LARGEST_SEED))
        self._draws: dict[str, bool] = {}

    def call(self, name: str, method: Callable[[], Any]) -> Any:
        if not self._draws.get(name, self._may_draw):
            return method()
        # A worker that held the lock while it waited for other workers could deadlock with them.
        with GLOBAL_GENERATORS, parallel_config(backend="sequential"):
            users = _global_states()
            try:
                np.random.seed(self._seed)  # noqa: NPY002
                random.seed(self._seed)
                before = _global_states()
                result = method()
                self._draws.setdefault(name, not _are_same(before, _global_states()))
                return result
            finally:
                np.random.set_state(users[0])  # noqa: NPY002
                random.setstate(users[1])


def _global_states() -> tuple[Any, Any]:
    return np.random.get_state(legacy=False), random.getstate()  # noqa: NPY002


def _are_same(first: Any, second: Any) -> bool:
    return pickle.dumps(first) == pickle.dumps(second)
