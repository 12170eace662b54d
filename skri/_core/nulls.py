"""Null distributions of a statistic whose large values count against the hypothesis.

This is the one place where draws become p-values, and levels become critical values.
"""

import math
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import special

from skri._core.ties import round_probability

# Computed p-values stop here, so none is 0.
SMALLEST_PVALUE = 1e-100
_NEGLIGIBLE_SKEWNESS = 1e-5
#: A chance that exceeds a level by this share of it is equal to it.
LEVEL_ROUNDING = 1e-11


def resampling_pvalue(n_extreme: np.ndarray, n_draws: int, exact: bool) -> np.ndarray:
    """Return the plain proportion if `exact`; a sample also counts the observed assignment."""
    return n_extreme / n_draws if exact else (1 + n_extreme) / (1 + n_draws)


def rejects(pvalue: float, level: float) -> bool:
    """Compare a computed chance with a level, such that one that equals it rejects."""
    return pvalue <= level * (1 + LEVEL_ROUNDING)


def largest_rejecting(n_draws: int, level: float) -> int:
    """Return the most draws that may reach the observed one; -1 if no number would reject."""
    return math.floor(level * (1 + LEVEL_ROUNDING) * (n_draws + 1)) - 1


class Null(Protocol):
    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        """Return the chance of a value at least as large."""

    def critical(self, level: np.ndarray) -> np.ndarray:
        """Return the value that a statistic must exceed for its p-value to be at most `level`."""

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        """Return ascending values and their probabilities, to show the distribution."""

    def sample(self, size: int) -> np.ndarray:
        """Return the draws it was made of, or else `size` evenly spaced quantiles."""


def _quantiles(null: Null, size: int) -> np.ndarray:
    values, masses = null.outline()
    return values[np.searchsorted(np.cumsum(masses), (np.arange(size) + 0.5) / size)]


@dataclass(frozen=True)
class DiscreteNull:
    """`tails[i]` is the p-value of the ascending `values[i]`; the last, of anything larger."""

    values: np.ndarray
    tails: np.ndarray
    tolerance: float
    drawn: bool = True

    @classmethod
    def from_draws(
        cls, draws: np.ndarray, exact: bool, tolerance: float, masses: np.ndarray | None = None
    ) -> "DiscreteNull":
        """Return the null of these draws, which are equally likely unless they have `masses`."""
        if masses is not None:
            order = np.argsort(draws)
            return cls.from_masses(draws[order], masses[order], tolerance)
        n_extreme = np.arange(len(draws), -1, -1)
        return cls(np.sort(draws), resampling_pvalue(n_extreme, len(draws), exact), tolerance)

    @classmethod
    def from_masses(
        cls, values: np.ndarray, masses: np.ndarray, tolerance: float
    ) -> "DiscreteNull":
        tails = np.cumsum(masses[::-1])[::-1]
        tails = np.maximum(round_probability(np.append(tails / tails[0], 0.0)), SMALLEST_PVALUE)
        return cls(values, tails, tolerance, drawn=False)

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        return self.tails[np.searchsorted(self.values, statistic - self.tolerance)]

    def critical(self, level: np.ndarray) -> np.ndarray:
        n_accepted = np.searchsorted(-self.tails, -level)
        bounds = np.concatenate([[-np.inf], self.values + self.tolerance, [np.inf]])
        return bounds[n_accepted]

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        # A caller may allow for rounding in the observed statistic instead, and give no tolerance.
        tolerance = max(self.tolerance, 1e-12 * float(np.ptp(self.values)))
        first = np.flatnonzero(np.diff(self.values, prepend=-np.inf) > tolerance)
        masses = np.add.reduceat(-np.diff(self.tails), first)
        return self.values[first], masses / masses.sum()

    def sample(self, size: int) -> np.ndarray:
        return self.values if self.drawn else _quantiles(self, size)


@dataclass(frozen=True)
class MomentNull:
    """The shifted gamma (Pearson III) curve with three given moments; normal if not skewed.

    Unlike an Edgeworth series it is a true distribution, so its p-values are monotone. A statistic
    of at most `lowest`, the smallest that can occur, has p-value 1.
    """

    mean: float
    sd: float
    skewness: float
    lowest: float

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        standard = (statistic - self.mean) / (self.sd or 1.0)
        if abs(self.skewness) < _NEGLIGIBLE_SKEWNESS:
            tail = special.ndtr(-standard)
        else:
            shape = 4 / self.skewness**2
            point = np.maximum(shape + 2 * standard / self.skewness, 0)
            tail = (special.gammaincc if self.skewness > 0 else special.gammainc)(shape, point)
        return np.where(statistic <= self.lowest, 1.0, np.maximum(tail, SMALLEST_PVALUE))

    def critical(self, level: np.ndarray) -> np.ndarray:
        if abs(self.skewness) < _NEGLIGIBLE_SKEWNESS:
            standard = -special.ndtri(level)
        else:
            shape = 4 / self.skewness**2
            inverse = special.gammainccinv if self.skewness > 0 else special.gammaincinv
            standard = (inverse(shape, level) - shape) * self.skewness / 2
        # The nudge lets a p-value equal to the level reject.
        return np.maximum(self.mean + self.sd * (standard - 1e-10), self.lowest)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        if not self.sd:
            return np.array([self.mean]), np.ones(1)
        edges = self.mean + self.sd * np.linspace(-6, 6, 1201)
        masses = -np.diff(self.pvalue(edges))
        return (edges[1:] + edges[:-1]) / 2, masses / masses.sum()

    def sample(self, size: int) -> np.ndarray:
        return _quantiles(self, size)


@dataclass(frozen=True)
class FlooredNull(MomentNull):
    """A curve whose p-values are kept at or above those of `floor`."""

    floor: Null

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        return np.maximum(super().pvalue(statistic), self.floor.pvalue(statistic))

    def critical(self, level: np.ndarray) -> np.ndarray:
        return np.maximum(super().critical(level), self.floor.critical(level))


@dataclass(frozen=True)
class BonferroniNull:
    """One of `n_tests` statistics of which the smallest p-value is reported."""

    null: Null
    n_tests: int

    def pvalue(self, statistic: np.ndarray) -> np.ndarray:
        return np.minimum(self.n_tests * self.null.pvalue(statistic), 1.0)

    def critical(self, level: np.ndarray) -> np.ndarray:
        return self.null.critical(level / self.n_tests)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.null.outline()

    def sample(self, size: int) -> np.ndarray:
        return self.null.sample(size)


@dataclass(frozen=True)
class CalibratedNull(DiscreteNull):
    """One of several statistics, with `tails` raised to allow for the others."""

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return DiscreteNull.from_draws(self.values, True, self.tolerance).outline()


@dataclass(frozen=True)
class CalibratedWeightedNull(DiscreteNull):
    """The same for values of unequal probability, which the `marginal` null holds."""

    marginal: DiscreteNull = field(kw_only=True)

    def outline(self) -> tuple[np.ndarray, np.ndarray]:
        return self.marginal.outline()


def _nulls_from_masses(draws: np.ndarray, masses: np.ndarray, tolerances: np.ndarray) -> list[Null]:
    """Return the minimum-p test over all assignments, each with its own probability."""
    marginals = [
        DiscreteNull.from_draws(column, True, tolerance, masses)
        for column, tolerance in zip(draws.T, tolerances, strict=True)
    ]
    smallest = np.min([null.pvalue(t) for null, t in zip(marginals, draws.T, strict=True)], axis=0)
    # Negated, so that the upper tail is the chance of a smallest p-value this small.
    of_smallest = DiscreteNull.from_draws(-smallest, True, 0.0, masses)
    return [
        CalibratedWeightedNull(
            null.values, of_smallest.pvalue(-null.tails), null.tolerance, False, marginal=null
        )
        for null in marginals
    ]


def nulls_from_draws(
    draws: np.ndarray, exact: bool, tolerances: np.ndarray, masses: np.ndarray | None = None
) -> list[Null]:
    """Return a null for each column, such that the smallest of their p-values is itself valid.

    This is the minimum-p test. Each draw's extremeness in a column is the number of draws at
    least as large, and a statistic's p-value is the share of draws that are as extreme in some
    column. In a sample, the observed assignment is ranked among the draws like any of them, as if
    it were least extreme in the other columns, which can only raise its p-value.
    """
    if masses is not None:
        return _nulls_from_masses(draws, masses, tolerances)
    n_draws, n_columns = draws.shape
    if n_columns == 1:
        return [DiscreteNull.from_draws(draws[:, 0], exact, tolerances[0])]
    ascending = np.sort(draws, axis=0)
    n_as_large = np.column_stack(
        [
            n_draws - np.searchsorted(ascending[:, k], draws[:, k] - tolerances[k])
            for k in range(n_columns)
        ]
    )
    nulls: list[Null] = []
    for k in range(n_columns):
        # The observed assignment counts itself in a sample: in its own column that moves the
        # draws below it too, while in the others it lets one more draw match it.
        handicap = 0 if exact else np.arange(n_columns) != k
        extremeness = (n_as_large - handicap).min(axis=1)
        n_extreme = np.cumsum(np.bincount(extremeness, minlength=n_draws + 1))[::-1]
        tails = resampling_pvalue(n_extreme, n_draws, exact)
        nulls.append(CalibratedNull(ascending[:, k], tails, tolerances[k]))
    return nulls
