"""Raising a warning where the user can see its cause, or holding it back for a caller to reword."""

import functools
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# A cached property puts a frame of functools between two of skri's own.
_OWN_FILES = (str(Path(__file__).parent) + os.sep, functools.__file__)

#: A warning's class and its words.
Caution = tuple[type[Warning], str]

_held: ContextVar[list[Caution] | None] = ContextVar("held_warnings", default=None)


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line of the user's code that led here."""
    if (held := _held.get()) is not None:
        held.append((category, message))
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def held_in(held: list[Caution] | None) -> Iterator[None]:
    """Within this block, and in this thread alone, skri's warnings go to `held`. None raises them.

    It is for passing them on later. What a fit concluded is read from its attributes.
    """
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)


def holder() -> list[Caution] | None:
    """Return where this thread's warnings go, so that its workers can send theirs there too."""
    return _held.get()
