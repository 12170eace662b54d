"""The bounded null test by sums of rank scores."""

import math
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from skri._core.differences import Differences
from skri._core.draws import Draws
from skri._core.imputed import Effects, impute
from skri._core.nulls import DiscreteNull, Null
from skri._core.parallel import Stream, generator
from skri._core.per_stratum import PerStratum
from skri._core.ties import sum_tolerance
from skri.design._mechanism import ScoreSum, check_memory
from skri.design._setting import Setting
from skri.estimators._bounded.by_scores import ScoreSumTest
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest
from skri.estimators._bounded.ranking import Ranking
from skri.estimators._bounded.running_maximum import JointScale, RunningMaximum
from skri.estimators._bounded.score_table import BoundRankOptions, ScoreTable

_JOINT_PASSES = 20
# For one unit in one draw, over a whole fit: if one null serves, and if each draw is ranked anew.
_SECONDS_PER_UNIT = 1e-9
_SECONDS_PER_RERANKED_UNIT = 1e-6


class RankSumTest(ScoreSumTest):
    """A sum of rank scores of one imputed outcome, or the smallest p-value of several such sums.

    Ties change the scores, so each threshold has a null of its own. The subclasses are the cases
    that work otherwise, and `rank_tests` chooses.
    """

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, table: ScoreTable
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        self._table, self._options = table, table.options
        self.arm, self.s_values = table.arm, table.s_values
        self._n_columns, self._score_rounding = table.scores.shape[1], table.rounding
        keys, carried = self._tie_keys(setting.resampling.seed), self.experiment.carried
        self._ranking = Ranking(self.y, self.z, table.group, table.scores, keys, carried)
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

        if not self._table.is_within or self._n_columns > 1:
            return ScoreSum(typical)
        longest_tie = 1
        if ranking.keys is None:
            # The mean of t tied scores lies on a lattice t times finer; for linear scores, twice.
            largest = int(np.bincount(ranking.group).max())
            longest_tie = 2 if self._options.scores[0].degree(largest) == 1 else min(largest, 20)
        return ScoreSum(typical, ranking.scores[:, 0], math.lcm(*range(1, longest_tie + 1)))

    def _scores(self, delta: Effects, just_above: bool) -> np.ndarray:
        shifts = impute(np.zeros(len(self.y)), self.z, delta, self.imputed)[0]
        return self._ranking.unit_scores(shifts, just_above or self._options.ties == "conservative")

    @cached_property
    def _differences(self) -> Differences:
        """The thresholds at which the ranks change."""
        return Differences(self.y, self.z, self._ranking.group, carried=self.experiment.carried)


class JointTest(RankSumTest):
    """Several sums within exchangeable strata, calibrated on joint draws despite averaged ties."""

    @cached_property
    def _draws(self) -> Draws:
        if self._has_draws:
            return super()._draws
        return self.mechanism.joint_draws(self.resampling).kept()

    @cached_property
    def _scale(self) -> JointScale:
        """The sums' nulls without ties, from draws of their own."""
        apart, scores = replace(self.resampling, seed=self.resampling.seed + 1), self._table.scores
        if self._has_draws:
            # One pass gives every sum's draws; their joint calibration is not wanted here.
            joint = cast(list[DiscreteNull], self.mechanism.rank_nulls(scores, apart))
            exact = self._draws.exact
            nulls: list[Null] = [
                DiscreteNull.from_draws(n.values, exact, n.tolerance) for n in joint
            ]
        else:
            nulls = [self.mechanism.rank_nulls(column[:, None], apart)[0] for column in scores.T]
        spreads = [np.std(null.sample(1000)) or 1.0 for null in nulls]
        return JointScale(cast(list[DiscreteNull], nulls), np.array(spreads))

    @cached_property
    def _running(self) -> RunningMaximum:
        between = self._differences.between
        return RunningMaximum(self._draws, self.z, self._scores, self._scale, between, self.reach)

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        scores = self._scores(delta, just_above)
        observed, sums = scores[self.z].sum(axis=0), self._draws.sums(scores)
        marginal = self._of_draws(observed, sums, sum_tolerance(scores), 0.0)
        if np.ndim(delta):
            return self._jointly(marginal, self._plain_pvalue(sums, observed))
        return self._jointly(marginal, self._running.pvalue(float(delta), sums, observed))

    def _plain_pvalue(self, sums: np.ndarray, observed: np.ndarray) -> float:
        return float(self._draws.pvalue(self._draws.count(self._scale.is_extreme(sums, observed))))

    def _jointly(self, marginal: Evidence, pvalue: float) -> Evidence:
        """Credit the joint `pvalue` to the most extreme sum; the others keep Bonferroni's."""
        pvalues = np.maximum(marginal.pvalues, pvalue * (1 + 1e-9))
        pvalues[self._scale.by_column(marginal.statistics).argmax()] = pvalue
        return replace(marginal, pvalues=pvalues)

    def _search(self, level: float) -> float:
        return self._running.limit(level)

    @property
    def seconds(self) -> float:
        return _JOINT_PASSES * self._n_columns * self._seconds_per_pass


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

    @property
    def seconds(self) -> float:
        if self.resampling.method == "asymptotic" or self.resampling.convolve:
            return 0.0
        return self._n_draws * len(self.y) * self._n_columns * _SECONDS_PER_UNIT


class PerStratumTest(DistributionFreeTest):
    """Each stratum takes the best of several scores."""

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, table: ScoreTable
    ) -> None:
        super().__init__(setting, sign, imputed, delta, table)
        sizes, treated = self.experiment.stratum_sizes, self.experiment.stratum_treated
        self._statistic = PerStratum(table.scores, sizes, treated)
        self._rows, self.s_values = np.argsort(table.group, kind="stable"), ()

    def _score_sum(self) -> None:
        return None

    @cached_property
    def _nulls(self) -> list[Null]:
        draws, statistic = self.mechanism.draws(self.resampling), self._statistic
        values = draws.map(lambda treated: statistic(self._table.scores, treated[:, self._rows]))
        return [DiscreteNull.from_draws(values, draws.exact, statistic.tolerance)]

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        scores = self._scores(delta, just_above)[self._rows]
        return Evidence.of(self._statistic(scores, self.z[None, self._rows]), self._nulls)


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
        return self._of_sums(self._ranking.unit_scores(self.reach * self.z, False)).pvalue

    def _search(self, level: float) -> float:
        return self._crossing(level)

    @property
    def seconds(self) -> float:
        return self._n_draws * len(self.y) * _SECONDS_PER_RERANKED_UNIT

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


class JointRerankedTest(RerankedTest, JointTest):
    """Several such sums. No threshold moves the observed ones, so the p-value cannot dip."""

    def _of_draws(
        self, observed: np.ndarray, draws: np.ndarray, tolerances: np.ndarray, rounding: float
    ) -> Evidence:
        marginal = super()._of_draws(observed, draws, tolerances, rounding)
        return self._jointly(marginal, self._plain_pvalue(draws, observed))


def rank_tests(
    setting: Setting, sign: int, imputed: str, delta: Effects, options: BoundRankOptions
) -> list[OneSidedTest]:
    """Return, for each arm that has a test of its own, the kind that these options call for."""
    tables = ScoreTable.for_arms(setting, options)
    return [_rank_test(setting, sign, imputed, delta, table) for table in tables]


def _rank_test(
    setting: Setting, sign: int, imputed: str, delta: Effects, table: ScoreTable
) -> RankSumTest:
    arguments, n_columns = (setting, sign, imputed, delta, table), table.scores.shape[1]
    if table.options.per_stratum and n_columns > 1:
        return PerStratumTest(*arguments)
    if table.is_within and is_distribution_free(setting, imputed, table.options.ties):
        return DistributionFreeTest(*arguments)
    is_joint = n_columns > 1 and table.is_within and setting.mechanism.exchangeable
    if imputed == "both":
        test = (JointRerankedTest if is_joint else RerankedTest)(*arguments)
        if test.resampling.method == "monte-carlo":
            check_memory(test.resampling.n_resamples, n_columns)
        return test
    if is_joint and (joint := JointTest(*arguments)).resampling.method != "asymptotic":
        return joint
    return RankSumTest(*arguments)


def is_distribution_free(setting: Setting, imputed: str, ties: str) -> bool:
    """Return whether ranks within strata have a null that no outcome can change."""
    return setting.mechanism.exchangeable and imputed != "both" and ties != "average"
