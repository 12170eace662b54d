"""The bounded null test by sums of rank scores."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from skri._core.differences import Differences, invert
from skri._core.imputed import Effects, impute
from skri._core.nulls import Null
from skri._core.parallel import Stream, generator
from skri._core.runs import offsets
from skri._core.scores import RankScores
from skri._core.ties import sum_tolerance
from skri.design._mechanism import ScoreSum
from skri.estimators._bounded.narrowing import Narrowing
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest
from skri.estimators._bounded.ranking import Ranking
from skri.estimators._common.setting import Setting

_SCANNED = 64


@dataclass(frozen=True)
class RankOptions:
    scores: list[RankScores]
    ranks: str
    ties: str


class RankSumTest(OneSidedTest):
    """A sum of rank scores of one imputed outcome, or the smallest p-value of several such sums.

    Ties change the scores, so each threshold has a null of its own. The subclasses are the two
    cases that work otherwise, and `rank_test` chooses.
    """

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, options: RankOptions
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        stratum, exchangeable = self.experiment.stratum, self.mechanism.exchangeable
        self._options = options
        self._within = options.ranks == "within" or not stratum.any()
        self._calibrated = self._within and exchangeable and len(options.scores) > 1
        group = stratum if self._within else np.zeros_like(stratum)
        sizes = np.bincount(group)
        table = np.column_stack([each.by_stratum(sizes) for each in options.scores])
        self._score_rounding = 0.0
        if not exchangeable:
            # The number treated can vary, and a sum of positive scores would mostly count them.
            self._score_rounding = float(sum_tolerance(table).max())
            means = np.add.reduceat(table, offsets(sizes)) / sizes[:, None]
            table -= np.repeat(means, sizes, axis=0)
        keys = self._tie_keys(setting.resampling.seed)
        self._ranking = Ranking(self.y, self.z, group, table, keys, self.experiment.carried)
        self._cells_suffice = keys is None and imputed != "both"
        self.resampling = self.mechanism.resolve(setting.resampling, self._score_sum())

    def _tie_keys(self, seed: int) -> np.ndarray | None:
        if self._options.ties == "random":
            return generator(seed, Stream.TIES).permutation(len(self.y))
        return None

    def _score_sum(self) -> ScoreSum | None:
        """Describe the statistic to the design, which may then do without draws."""
        ranking = self._ranking

        def typical() -> np.ndarray:
            return ranking.unit_scores(self._aligning_shifts, just_above=False)

        if not self._within or len(self._options.scores) > 1:
            return ScoreSum(typical)
        longest_tie = 1
        if ranking.keys is None:
            # The mean of t tied scores lies on a lattice t times finer; for linear scores, twice.
            largest = int(np.bincount(ranking.group).max())
            longest_tie = 2 if self._options.scores[0].degree(largest) == 1 else min(largest, 20)
        return ScoreSum(typical, ranking.scores[:, 0], math.lcm(*range(1, longest_tie + 1)))

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        return self._of_sums(self._scores(delta, just_above), self._score_rounding)

    def _scores(self, delta: Effects, just_above: bool) -> np.ndarray:
        shifts = impute(np.zeros(len(self.y)), self.z, delta, self.imputed)[0]
        return self._ranking.unit_scores(shifts, just_above or self._options.ties == "conservative")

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
        if not self._calibrated:
            return marginal
        # A bounded null needs one effect-increasing statistic. The smallest p-value is one only if
        # its scales are fixed beforehand, so they may not come from the ties at this threshold.
        rows = np.vstack([observed, draws])
        scaled = np.array(
            [null.pvalue(t) for null, t in zip(self._untied_nulls, rows.T, strict=True)]
        )
        n_extreme = (scaled[:, 1:].min(axis=0) <= scaled[:, :1]).sum(axis=1)
        return replace(marginal, pvalues=self._draws.pvalue(n_extreme))

    @property
    def smallest_pvalue(self) -> float:
        return self.pvalue(-self._reach)

    def _search(self, level: float) -> float:
        limit = self._crossing(level)
        if not self._calibrated or not self._has_draws or math.isinf(limit):
            return limit
        # The joint null moves with the ties, so this p-value can dip: scan up from a much stricter
        # level's crossing for a value that is not rejected.
        floor = self._crossing(level / (2 * len(self._options.scores)))
        inner, complete = self._differences.between(floor, limit, _SCANNED)
        values = np.append(floor, inner) if floor > -math.inf else inner
        for index, c in enumerate(values):
            if self._pvalue_above(c) > level:
                return float(c if complete else values[max(index - 1, 0)])
        return limit

    def _crossing(self, level: float) -> float:
        """Return the difference at which the p-value rises above `level`."""
        pvalue_above = self._pvalues_for_search(level)

        def strength(c: float) -> float:
            pvalue = pvalue_above(c)
            # Normal scores are nearly linear in the threshold, which speeds the search.
            excess = ndtri(level) - ndtri(min(max(pvalue, 1e-9), 1 - 1e-9))
            return max(excess, 1e-9) if pvalue <= level else min(excess, 0.0)

        return float(invert(strength, np.zeros(1), self._differences.between)[0])

    def _pvalue_above(self, c: float) -> float:
        return self.evidence(float(np.clip(c, -self._reach, self._reach)), True).pvalue

    def _pvalues_for_search(self, level: float) -> Callable[[float], float]:
        """Return `_pvalue_above`, or a faster equal for thresholds that close in on `level`."""
        if len(self._options.scores) > 1 or not self._has_draws:
            return self._pvalue_above
        narrowing = Narrowing(self._draws, self.z, level)

        def pvalue_above(c: float) -> float:
            shifts = -np.clip(c, -self._reach, self._reach) * self.z
            return narrowing.pvalue(self._ranking.unit_scores(shifts, just_above=True)[:, 0])

        return pvalue_above

    @cached_property
    def _differences(self) -> Differences:
        """The thresholds at which the ranks change."""
        return Differences(self.y, self.z, self._ranking.group, carried=self.experiment.carried)


class DistributionFreeTest(RankSumTest):
    """Ties are broken within exchangeable strata, so one null serves every threshold."""

    def _tie_keys(self, seed: int) -> np.ndarray:
        keys = super()._tie_keys(seed)
        return np.arange(len(self.y)) if keys is None else keys

    @cached_property
    def _nulls(self) -> list[Null]:
        return self.mechanism.rank_nulls(self._ranking.scores, self.resampling)

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        return Evidence.of(self._scores(delta, just_above)[self.z].sum(axis=0), self._nulls)

    def _search(self, level: float) -> float:
        return self._crossing(level)

    def _pvalues_for_search(self, level: float) -> Callable[[float], float]:
        return self._pvalue_above


class RerankedTest(RankSumTest):
    """Both outcomes are imputed, so each draw ranks those that it would have revealed."""

    def _score_sum(self) -> None:
        return None

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        if self._options.ties != "conservative":
            statistic = self._ranking.reranker(delta, just_above)
            return self._of_statistic(statistic, self._score_rounding)
        # Some ties are between observed outcomes, which no threshold moves.
        losing = self._ranking.reranker(delta, treated_win=False)
        winning = self._ranking.reranker(delta, treated_win=True)
        return self._of_statistic(winning, self._score_rounding, observed=losing(self.z[None]))

    @property
    def smallest_pvalue(self) -> float:
        # No threshold lifts the observed treated outcomes, so lift them here.
        return self._of_sums(self._ranking.unit_scores(self._reach * self.z, False)).pvalue

    def _pvalues_for_search(self, level: float) -> Callable[[float], float]:
        return self._pvalue_above

    @cached_property
    def _differences(self) -> Differences:
        """Ranks change at differences within an arm, and at half of those between the arms."""
        y, z, everyone = self.y, self.z, np.ones(len(self.y), dtype=bool)
        return Differences(
            np.concatenate([y, y, y / 2]),
            np.concatenate([everyone, ~everyone, z]),
            np.concatenate([1 + z, 1 + z, 0 * z]),
            carried=self.experiment.carried,
        )


def rank_test(
    setting: Setting, sign: int, imputed: str, delta: Effects, options: RankOptions
) -> RankSumTest:
    """Return the kind of rank test that these options call for."""
    kind = RerankedTest if imputed == "both" else RankSumTest
    within = options.ranks == "within" or not setting.experiment.stratum.any()
    if within and is_distribution_free(setting, imputed, options.ties):
        kind = DistributionFreeTest
    return kind(setting, sign, imputed, delta, options)


def is_distribution_free(setting: Setting, imputed: str, ties: str) -> bool:
    """Return whether ranks within strata have a null that no outcome can change."""
    return setting.mechanism.exchangeable and imputed != "both" and ties != "average"
