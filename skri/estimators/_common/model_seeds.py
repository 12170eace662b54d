"""Makes a user's model repeatable, wherever its randomness comes from."""

import pickle
import random
import threading
from collections.abc import Callable, Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from joblib import parallel_config
from sklearn.frozen import FrozenEstimator

from skri._core.parallel import Stream, generator

_SEED_NAMES = ("random_state", "random_seed", "seed")
_LARGEST_SEED = 2**31 - 1
_global_generators = threading.RLock()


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
    if id(value) in seen or isinstance(value, FrozenEstimator | type | FunctionType | ModuleType):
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


class GlobalSeed:
    """Runs a model's methods with NumPy's and Python's global generators seeded, and restores them.

    Threads must take turns at that. So a method that was seen to draw nothing is from then on
    called as it is.
    """

    def __init__(self, seed: int) -> None:
        self._seed = int(generator(seed, Stream.MODEL, 1).integers(_LARGEST_SEED))
        self._draws: dict[str, bool] = {}

    def call(self, name: str, method: Callable[[], Any]) -> Any:
        if not self._draws.get(name, True):
            return method()
        # A worker that held the lock while it waited for other workers could deadlock with them.
        with _global_generators, parallel_config(backend="sequential"):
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
