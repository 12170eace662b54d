"""One-sided tests that no effect exceeds delta, and their limits for the largest effect.

One set of draws serves every threshold. For the mean and for rank scores, each draw's statistic
then only gains on the observed one as the threshold rises, so the p-value never falls.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.draws import BlockFunction, Draws
from skri._core.imputed import Effects
from skri._core.nulls import BonferroniNull, DiscreteNull, Null
from skri._core.ties import FAR, origin, slack_in_sums, sum_tolerance
from skri.design._mechanism import Resampling
from skri.design._setting import Setting
from skri.estimators._bounded.scan import FURTHER, scan
from skri.estimators._inference.stand_ins import finite_or_infinite

_SECONDS_PER_BYTE = 7e-9
_STATISTIC_ROUNDING = 1e-13


@dataclass(frozen=True)
class Evidence:
    """The observed statistics, one for each score function, with their nulls and p-values."""

    statistics: np.ndarray
    nulls: list[Null]
    pvalues: np.ndarray

    @classmethod
    def of(cls, statistics: np.ndarray, nulls: list[Null], rounding: float = 0.0) -> "Evidence":
        pvalues = [null.pvalue(t) for null, t in zip(nulls, statistics - rounding, strict=True)]
        return cls(statistics, nulls, np.array(pvalues))

    @property
    def pvalue(self) -> float:
        return float(self.pvalues.min())


class OneSidedTest(ABC):
    """Tests the outcomes times `sign`; all thresholds are on that scale."""

    resampling: Resampling
    #: Whose ranks are added up, and the Stephenson parameter of each statistic.
    arm = "treated"
    s_values: tuple[int, ...] = ()
    #: Whether each unit's effect enters only through its arm and outcome.
    _cells_suffice = False

    def __init__(self, setting: Setting, sign: int, imputed: str, delta: Effects) -> None:
        self.experiment, self.mechanism, self.imputed = (
            setting.experiment,
            setting.mechanism,
            imputed,
        )
        self._origin = origin(self.experiment.y)
        self.y = sign * (self.experiment.y - self._origin)
        self.z, self.delta = self.experiment.z, sign * delta
        self.sign = sign
        self._observed = observed = self.y[np.abs(self.y) < FAR]
        #: Twice the range of the outcomes: no rank changes at a threshold beyond it.
        self.reach = 2 * float(np.ptp(observed)) or max(abs(observed[0]), 1.0)

    @abstractmethod
    def evidence(self, delta: Effects) -> Evidence: ...

    def pvalue(self, c: float) -> float:
        return self.evidence(c).pvalue

    @property
    def smallest_pvalue(self) -> float:
        return self.pvalue(-FURTHER[-1] * self.reach)

    def limit(self, level: float, pvalue: float) -> float:
        """Return the limit for the largest effect, given the `pvalue` at `delta`."""
        limit = float(finite_or_infinite(np.array(self._search(level))))
        # Neither rounding nor a dip that a search missed may lift it above an accepted bound.
        return (
            min(limit, float(self.delta) + 0.0)
            if pvalue > level and not np.ndim(self.delta)
            else limit
        )

    def _search(self, level: float) -> float:
        return scan(self.pvalue, level, self.reach)

    def jumps(self, low: float, high: float) -> np.ndarray | None:
        """Return thresholds at which the p-value can jump, if they are known; a few of many."""
        return None

    @property
    @abstractmethod
    def seconds(self) -> float:
        """Roughly how long a p-value and a limit take."""

    @property
    def _n_draws(self) -> float:
        exact = self.resampling.method == "exact"
        return self.mechanism.n_assignments if exact else self.resampling.n_resamples

    @property
    def _seconds_per_pass(self) -> float:
        """The time to make the draws and add up one column of weights."""
        return self._draws.size * (self._draws.coding.row_bytes * _SECONDS_PER_BYTE + 1e-7)

    @property
    def _aligning_shifts(self) -> np.ndarray:
        """Shifts that give both arms one median, as thresholds near the limit roughly do."""
        shift = np.median(self.y[~self.z]) - np.median(self.y[self.z])
        return self.z * np.clip(shift, -self.reach, self.reach)

    @property
    def _has_draws(self) -> bool:
        return self.mechanism.has_draws(self.resampling)

    @cached_property
    def _draws(self) -> Draws:
        alike = None
        if self._cells_suffice and np.ndim(self.delta) == 0:
            alike = 2 * np.unique(self.y, return_inverse=True)[1] + self.z
        return self.mechanism.draws(self.resampling, alike).kept()

    def _of_sums(self, weights: np.ndarray, rounding: float = 0.0) -> Evidence:
        observed = weights[self.z].sum(axis=0)
        if self._has_draws:
            return self._of_draws(
                observed, self._draws.sums(weights), sum_tolerance(weights), rounding
            )
        nulls = [self.mechanism.sum_null(column, self.resampling) for column in weights.T]
        return Evidence.of(observed, [BonferroniNull(null, len(nulls)) for null in nulls], rounding)

    def _of_statistic(
        self,
        statistic: BlockFunction,
        rounding: float = 0.0,
        observed: np.ndarray | None = None,
        precision: float = 1e-12,
    ) -> Evidence:
        observed = (statistic(self.z[None]) if observed is None else observed).ravel()
        draws = self._draws.map(statistic).reshape(-1, len(observed))
        tolerances = precision * np.ptp(draws, axis=0) + _STATISTIC_ROUNDING * np.abs(draws).max(
            axis=0
        )
        return self._of_draws(observed, draws, tolerances, rounding)

    def _of_draws(
        self, observed: np.ndarray, draws: np.ndarray, tolerances: np.ndarray, rounding: float
    ) -> Evidence:
        nulls = [
            DiscreteNull.from_draws(column, self._draws.exact, tolerance, self._draws.masses)
            for column, tolerance in zip(draws.T, tolerances, strict=True)
        ]
        return Evidence.of(observed, [BonferroniNull(null, len(nulls)) for null in nulls], rounding)

    @cached_property
    def rounding(self) -> float:
        """How far rounding in the outcomes can move a difference of their means."""
        return 4 * float(slack_in_sums(self._observed, self.experiment.carried).mean())
