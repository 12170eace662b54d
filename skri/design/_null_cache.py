"""Lets the many fits of a simulation share their null distributions."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from skri._core.nulls import Null

_MOST_KEPT = 64

_kept: ContextVar[dict[Hashable, list[Null]] | None] = ContextVar("kept_nulls", default=None)


@contextmanager
def reuse_nulls() -> Iterator[None]:
    """Within this block, fits with the same seed, design and scores share their rank nulls."""
    token = _kept.set({})
    try:
        yield
    finally:
        _kept.reset(token)


def reused(make_key: Callable[[], Hashable], compute: Callable[[], list[Null]]) -> list[Null]:
    """Return `compute()`, or inside `reuse_nulls` what it gave before for the same key."""
    kept = _kept.get()
    if kept is None:
        return compute()
    key = make_key()
    if key not in kept:
        if len(kept) == _MOST_KEPT:
            kept.clear()
        kept[key] = compute()
    return kept[key]
