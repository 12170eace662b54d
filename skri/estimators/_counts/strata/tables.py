"""A yes-or-no outcome as a two-by-two table for each stratum."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np


@dataclass(frozen=True)
class StratumTables:
    """Of a stratum's `n` units, `m` are treated. Of those `a` say yes, and of the controls `b`.

    Each distinct table is listed once, with its number of `copies`.
    """

    n: np.ndarray
    m: np.ndarray
    a: np.ndarray
    b: np.ndarray
    copies: np.ndarray

    @classmethod
    def of(cls, n: np.ndarray, m: np.ndarray, a: np.ndarray, b: np.ndarray) -> Self:
        """Take an entry for each stratum. Their order is lost, so that it can decide nothing."""
        columns = np.array([n, m, a, b], dtype=np.int64)
        columns = columns[:, np.lexsort(columns)]
        first = np.flatnonzero(np.diff(columns, prepend=-1).any(axis=0))
        n, m, a, b = columns[:, first]
        return cls(n, m, a, b, np.diff(first, append=columns.shape[1]))

    def where(self, kept: np.ndarray) -> Self:
        return replace(self, **{name: getattr(self, name)[kept] for name in (*"nmab", "copies")})

    def total(self, each: np.ndarray) -> float:
        """Add up a value that is given once for each distinct table."""
        return float(self.copies @ each)

    @cached_property
    def h(self) -> np.ndarray:
        """The number who say yes."""
        return self.a + self.b

    @cached_property
    def p(self) -> np.ndarray:
        """The share treated."""
        return self.m / self.n

    @cached_property
    def q(self) -> np.ndarray:
        return (self.n - self.m) / self.n
