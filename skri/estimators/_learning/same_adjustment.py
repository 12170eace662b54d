"""Lets the candidates of a joint calibration share one adjustment.

They split one level as if all analysed the same residuals. A model that no seed can fix would give
each its own, and so each its own chance of a false finding.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import joblib

P = ParamSpec("P")
T = TypeVar("T")

_made: ContextVar[dict[str, Any] | None] = ContextVar("adjustments", default=None)


@contextmanager
def same_adjustment() -> Iterator[None]:
    """Within this block fits have one adjuster and covariates, and so adjust the same data once."""
    token = _made.set({})
    try:
        yield
    finally:
        _made.reset(token)


def made_once(adjust: Callable[P, T]) -> Callable[P, T]:
    """Make a function of a setting, an adjuster and plain values obey `same_adjustment`."""

    @wraps(adjust)
    def once(*args: P.args, **options: P.kwargs) -> T:
        if (made := _made.get()) is None or args[1] is None:
            return adjust(*args, **options)
        setting: Any = args[0]
        data = setting.experiment
        key = joblib.hash((adjust.__name__, data.y, data.z, data.stratum, args[2:], options))
        if key not in made:
            made[key] = adjust(*args, **options)
        return made[key]

    return once
