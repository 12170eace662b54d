"""One-sided tests that no effect exceeds delta, and their limits for the largest effect.

One set of draws serves every threshold. For the mean and for rank scores, each draw's statistic
then only gains on the observed one as the threshold rises, so the p-value never falls.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.special import ndtri

from skri._core.differences import Differences, invert
from skri._core.draws import BlockFunction, Draws, Narrowing
from skri._core.imputed import Effects, MeanDifference, Ranking, impute
from skri._core.nulls import BonferroniNull, DiscreteNull, Null
from skri._core.parallel import Stream, generator
from skri._core.runs import offsets
from skri._core.scores import RankScores
from skri._core.ties import carried_rounding, merge_ties, slack, sum_tolerance
from skri.design._mechanism import Resampling, ScoreSum
from skri.estimators._base import Setting
from skri.estimators._user_statistic import call_user_statistic

_FAR = 1e6
_SCANNED = 64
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
    #: Whether each unit's effect enters only through its arm and outcome.
    _cells_suffice = False

    def __init__(self, setting: Setting, sign: int, imputed: str, delta: Effects) -> None:
        self.experiment, self.mechanism, self.imputed = (
            setting.experiment,
            setting.mechanism,
            imputed,
        )
        self.y, self.z, self.delta = sign * self.experiment.y, self.experiment.z, sign * delta
        self._reach = 2 * float(np.ptp(self.y)) or max(abs(self.y[0]), 1.0)

    @abstractmethod
    def evidence(self, delta: Effects) -> Evidence: ...

    def pvalue(self, c: float) -> float:
        return self.evidence(c).pvalue

    @property
    def smallest_pvalue(self) -> float:
        return self.pvalue(-_FAR * self._reach)

    def limit(self, level: float, pvalue: float) -> float:
        """Return the limit for the largest effect, given the `pvalue` at `delta`."""
        limit = self._search(level)
        # Neither rounding nor a dip that a search missed may lift it above an accepted bound.
        return (
            min(limit, float(self.delta) + 0.0)
            if pvalue > level and not np.ndim(self.delta)
            else limit
        )

    def _search(self, level: float) -> float:
        """Scan for the first threshold that is not rejected, and close in on it from below."""
        grid = self._reach * np.concatenate([[-_FAR, -1], np.linspace(-0.5, 0.5, 17), [1, _FAR]])
        first = next((i for i, c in enumerate(grid) if self.pvalue(c) > level), None)
        if not first:
            return math.inf if first is None else -math.inf
        low, high = grid[first - 1], grid[first]
        while high - low > 1e-10 * max(self._reach, abs(low)):
            middle = (low + high) / 2
            low, high = (low, middle) if self.pvalue(middle) > level else (middle, high)
        return float(low)

    @property
    def _aligning_shifts(self) -> np.ndarray:
        """Shifts that give both arms one median, as thresholds near the limit roughly do."""
        return self.z * (np.median(self.y[~self.z]) - np.median(self.y[self.z]))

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
            DiscreteNull.from_draws(column, self._draws.exact, tolerance)
            for column, tolerance in zip(draws.T, tolerances, strict=True)
        ]
        return Evidence.of(observed, [BonferroniNull(null, len(nulls)) for null in nulls], rounding)

    @cached_property
    def _rounding(self) -> float:
        """How far rounding in the outcomes can move a difference of their means."""
        return 4 * float(slack(self.y, self.experiment.carried).mean())


class MeanTest(OneSidedTest):
    """The difference in means. It is linear in a constant threshold, so one pass serves all."""

    def __init__(self, setting: Setting, sign: int, imputed: str, delta: Effects) -> None:
        super().__init__(setting, sign, imputed, delta)
        self._linear = self._cells_suffice = self.mechanism.exchangeable
        self._mean = MeanDifference(self.z, self.experiment.stratum)
        total = ScoreSum(self._typical_weights) if self._linear else None
        self.resampling = self.mechanism.resolve(setting.resampling, total)

    def _typical_weights(self) -> np.ndarray:
        aligned = self.y + self._aligning_shifts
        return self._mean.weights(aligned, aligned)

    @cached_property
    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The statistic of the outcomes and of the assignment: observed first, then each draw's."""
        columns = (self.y - np.median(self.y), self.z.astype(float))
        if self._linear:
            weights = np.column_stack([self._mean.weights(v, v) for v in columns])
            return tuple(np.vstack([weights[self.z].sum(axis=0), self._draws.sums(weights)]).T)
        statistics = [partial(self._mean, y1=v, y0=v) for v in columns]
        first, second = (np.append(f(self.z[None]), self._draws.map(f)) for f in statistics)
        return first, second

    def evidence(self, delta: Effects) -> Evidence:
        if self._has_draws and np.ndim(delta) == 0:
            values = self._lines[0] - delta * (self._lines[1] - (self.imputed == "both"))
            null = DiscreteNull.from_draws(values[1:], self._draws.exact, 1e-13 * abs(float(delta)))
            return Evidence.of(values[:1], [null], self._rounding)
        y1, y0 = impute(self.y, self.z, delta, self.imputed)
        if self._linear:
            return self._of_sums(self._mean.weights(y1, y0)[:, None], self._rounding)
        return self._of_statistic(partial(self._mean, y1=y1, y0=y0), self._rounding)

    def _search(self, level: float) -> float:
        if not self._has_draws:
            return super()._search(level)
        lead, slope = (line[0] - line[1:] for line in self._lines)
        # A draw counts from the threshold at which it catches up; the observed one, always.
        moves = slope > 1e-12
        catches_up = np.sort(np.where(moves, lead / np.where(moves, slope, 1), -np.inf))
        needed = np.argmax(self._draws.pvalue(np.arange(len(lead) + 1)) > level)
        return float(np.append(-np.inf, catches_up)[needed])


class UserTest(OneSidedTest):
    """A statistic `(z, y)` that the user vouches is effect increasing."""

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, statistic: Callable
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        self.resampling, self._statistic = self.mechanism.resolve(setting.resampling), statistic

    def evidence(self, delta: Effects) -> Evidence:
        carried = self.experiment.carried + carried_rounding(self.y, np.asarray(delta))
        y1, y0 = merge_ties(np.ravel(impute(self.y, self.z, delta, self.imputed)), carried).reshape(
            2, -1
        )

        def statistic(assignments: np.ndarray) -> np.ndarray:
            return call_user_statistic(self._statistic, assignments, np.where(assignments, y1, y0))

        # Its units are unknown, so it is taken to be as precise as the outcomes' spread.
        precision = float(np.clip(self._rounding / (self.y.std() or 1.0), 1e-12, 1e-4))
        return self._of_statistic(statistic, precision=precision)


class RankSumTest(OneSidedTest):
    """A sum of rank scores, or the smallest p-value of several."""

    def __init__(
        self,
        setting: Setting,
        sign: int,
        imputed: str,
        delta: Effects,
        scores: list[RankScores],
        ranks: str,
        ties: str,
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        n, stratum = self.experiment.n, self.experiment.stratum
        within = ranks == "within" or not stratum.any()
        group = stratum if within else np.zeros(n, dtype=np.intp)
        sizes = np.bincount(group)
        table = np.column_stack([each.by_stratum(sizes) for each in scores])
        self._score_rounding = 0.0
        if not self.mechanism.exchangeable:
            # The number treated can vary, and a sum of positive scores would mostly count them.
            self._score_rounding = float(sum_tolerance(table).max())
            table -= np.repeat(
                np.add.reduceat(table, offsets(sizes)) / sizes[:, None], sizes, axis=0
            )
        self._fixed_null = within and is_distribution_free(setting, imputed, ties)
        self._joint = within and self.mechanism.exchangeable and len(scores) > 1
        self._conservative = ties == "conservative"
        keys = np.arange(n) if self._fixed_null else None
        if ties == "random":
            keys = generator(setting.resampling.seed, Stream.TIES).permutation(n)
        self._ranking = Ranking(self.y, self.z, group, table, keys, self.experiment.carried)
        self._cells_suffice = keys is None and imputed != "both"

        lattice, refinement = None, 1
        if within and len(scores) == 1 and imputed != "both":
            lattice = table[:, 0]
            if keys is None:
                largest = int(sizes.max())
                longest_tie = 2 if scores[0].degree(largest) == 1 else min(largest, 20)
                refinement = math.lcm(*range(1, longest_tie + 1))
        total = ScoreSum(
            lambda: self._ranking.unit_scores(self._aligning_shifts, False), lattice, refinement
        )
        self.resampling = self.mechanism.resolve(
            setting.resampling, None if imputed == "both" else total
        )

    @cached_property
    def _rank_nulls(self) -> list[Null]:
        return self.mechanism.rank_nulls(self._ranking.scores, self.resampling)

    @cached_property
    def _untied_nulls(self) -> list[Null]:
        """Each score's null without ties, from draws of its own."""
        apart = replace(self.resampling, seed=self.resampling.seed + 1)
        return [
            self.mechanism.rank_nulls(column[:, None], apart)[0]
            for column in self._ranking.scores.T
        ]

    def _of_draws(
        self, observed: np.ndarray, draws: np.ndarray, tolerances: np.ndarray, rounding: float
    ) -> Evidence:
        marginal = super()._of_draws(observed, draws, tolerances, rounding)
        if not self._joint:
            return marginal
        # A bounded null needs one effect-increasing statistic. The smallest p-value is one only if
        # its scales are fixed beforehand, so they may not come from the ties at this threshold.
        rows = np.vstack([observed, draws])
        scaled = np.array(
            [null.pvalue(t) for null, t in zip(self._untied_nulls, rows.T, strict=True)]
        )
        n_extreme = (scaled[:, 1:].min(axis=0) <= scaled[:, :1]).sum(axis=1)
        return replace(marginal, pvalues=self._draws.pvalue(n_extreme))

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        just_above = just_above or self._conservative
        if self.imputed == "both" and self._conservative:
            # Some ties are between observed outcomes, which no threshold moves.
            losing, winning = (self._ranking.reranker(delta, treated_win=w) for w in (False, True))
            return self._of_statistic(winning, self._score_rounding, observed=losing(self.z[None]))
        if self.imputed == "both":
            return self._of_statistic(
                self._ranking.reranker(delta, just_above), self._score_rounding
            )
        shifts = impute(np.zeros(len(self.y)), self.z, delta, self.imputed)[0]
        scores = self._ranking.unit_scores(shifts, just_above)
        if self._fixed_null:
            return Evidence.of(scores[self.z].sum(axis=0), self._rank_nulls)
        return self._of_sums(scores, self._score_rounding)

    @property
    def smallest_pvalue(self) -> float:
        if self.imputed == "both":
            # No threshold lifts the observed treated outcomes, so lift them here.
            return self._of_sums(self._ranking.unit_scores(self._reach * self.z, False)).pvalue
        return self.pvalue(-self._reach)

    def _search(self, level: float) -> float:
        limit = self._crossing(level)
        if not self._joint or self._fixed_null or not self._has_draws or math.isinf(limit):
            return limit
        # The joint null moves with the ties, so this p-value can dip: scan up from a much stricter
        # level's crossing for a value that is not rejected.
        floor = self._crossing(level / (2 * self._ranking.scores.shape[1]))
        inner, complete = self._differences.between(floor, limit, _SCANNED)
        values = np.append(floor, inner) if floor > -math.inf else inner
        for index, c in enumerate(values):
            if self._pvalue_above(c) > level:
                return float(c if complete else values[max(index - 1, 0)])
        return limit

    def _pvalue_above(self, c: float) -> float:
        return self.evidence(float(np.clip(c, -self._reach, self._reach)), True).pvalue

    def _scores_above(self, c: float) -> np.ndarray:
        shifts = -np.clip(c, -self._reach, self._reach) * self.z
        return self._ranking.unit_scores(shifts, True)[:, 0]

    def _crossing(self, level: float) -> float:
        narrowing = None
        single = self._ranking.scores.shape[1] == 1
        if single and self._has_draws and not self._fixed_null and self.imputed != "both":
            narrowing = Narrowing(self._draws, self.z, level)

        def strength(c: float) -> float:
            pvalue = narrowing.pvalue(self._scores_above(c)) if narrowing else self._pvalue_above(c)
            # Normal scores are nearly linear in the threshold, which speeds the search.
            excess = ndtri(level) - ndtri(min(max(pvalue, 1e-9), 1 - 1e-9))
            return max(excess, 1e-9) if pvalue <= level else min(excess, 0.0)

        return float(invert(strength, np.zeros(1), self._differences.between)[0])

    @cached_property
    def _differences(self) -> Differences:
        y, z, carried = self.y, self.z, self.experiment.carried
        if self.imputed != "both":
            return Differences(y, z, self._ranking.group, carried=carried)
        # With both outcomes imputed, ranks change at differences within an arm, and at half of
        # those between the arms.
        ones = np.ones(len(y), dtype=bool)
        kind = np.concatenate([1 + z, 1 + z, 0 * z])
        return Differences(
            np.concatenate([y, y, y / 2]), np.concatenate([ones, ~ones, z]), kind, carried=carried
        )


def is_distribution_free(setting: Setting, imputed: str, ties: str) -> bool:
    """Return whether ranks within strata have a null that no outcome can change."""
    return setting.mechanism.exchangeable and imputed != "both" and ties != "average"
