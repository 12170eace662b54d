"""What the named design says was randomized: rows or clusters, each with an arm and a stratum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import gammaln

#: Beside an arm ten times its size, one with fewer units than this is too small to test.
_FEW_UNITS = 10


@dataclass(frozen=True, eq=False)
class AssignedUnits:
    """Within a stratum, the design makes every arrangement of the arms equally likely.

    All codes count from 0, and arm 0 is the control.
    """

    arm: np.ndarray
    stratum: np.ndarray
    n_arms: int
    #: Each row's unit, if the units are clusters. They are numbered as they first appear.
    of_row: np.ndarray | None = None

    @classmethod
    def of_rows(cls, arm: np.ndarray, stratum: np.ndarray, cluster: np.ndarray | None) -> Self:
        """Take codes for each row. A cluster must lie in one arm and one stratum."""
        rows = slice(None) if cluster is None else first_rows(cluster)
        return cls(arm[rows], stratum[rows], int(arm.max()) + 1, cluster)

    def __len__(self) -> int:
        return len(self.arm)

    @property
    def noun(self) -> str:
        return "rows" if self.of_row is None else "clusters"

    @cached_property
    def counts(self) -> np.ndarray:
        """The number of units, by stratum and arm."""
        return cross_count(self.stratum, self.arm, self.n_arms)

    @cached_property
    def shares(self) -> np.ndarray:
        """A unit's chance of each arm, by stratum."""
        return self.counts / self.counts.sum(axis=1, keepdims=True)

    @cached_property
    def log_chance(self) -> float:
        """The log of the chance of any one assignment."""
        return float(gammaln(self.counts + 1).sum() - gammaln(self.counts.sum(axis=1) + 1).sum())

    @cached_property
    def is_stray(self) -> np.ndarray:
        """For each arm, whether it is too small to test. The control and the largest never are."""
        sizes = self.counts.sum(axis=0)
        is_small = (sizes < _FEW_UNITS) & (10 * sizes <= sizes[1:].max())
        return is_small & (np.arange(self.n_arms) > 0)

    @cached_property
    def first_row(self) -> np.ndarray:
        return np.arange(len(self)) if self.of_row is None else first_rows(self.of_row)

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """Give each row the value of its unit."""
        return values if self.of_row is None else values[self.of_row]

    def shared(self, codes: np.ndarray) -> np.ndarray | None:
        """Return each unit's code, or None if the rows of some cluster differ in it."""
        if self.of_row is None:
            return codes
        own = codes[self.first_row]
        return own if (own[self.of_row] == codes).all() else None

    def mean(self, numbers: np.ndarray) -> np.ndarray:
        """Return each unit's mean over its rows, passing over NaN."""
        unit = self.by_row(np.arange(len(self)))
        return pd.Series(numbers, dtype=float).groupby(unit).mean().to_numpy()


def first_rows(codes: np.ndarray) -> np.ndarray:
    """Return where each code first occurs, given that they are numbered in that order."""
    return np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def cross_count(rows: np.ndarray, columns: np.ndarray, n_columns: int) -> np.ndarray:
    """Count the pairs of codes, as a table."""
    size = (int(rows.max()) + 1) * n_columns
    return np.bincount(rows * n_columns + columns, minlength=size).reshape(-1, n_columns)


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the pairs of codes as they first appear. A gap, -1, counts as one more code."""
    return pd.factorize((first.astype(np.intp) + 1) * (int(second.max()) + 2) + second + 1)[0]


def group_codes(frame: pd.DataFrame, columns: list[Any]) -> np.ndarray:
    """Number the combinations of these columns as they first appear; all 0 if there is none."""
    codes = np.zeros(len(frame), dtype=np.intp)
    for place, column in enumerate(columns):
        own = pd.factorize(frame[column])[0]
        codes = crossed(codes, own) if place else own
    return codes
