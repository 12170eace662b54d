"""Builds the rank tests of each arm of one experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.differences import Differences
from skri._core.nulls import DiscreteNull, Null
from skri._core.parallel import Stream, generator
from skri._core.per_stratum import PerStratum
from skri.design._mechanism import Resampling, ScoreSum
from skri.estimators._common.missing import place_missing
from skri.estimators._common.rank_options import with_joint_s
from skri.estimators._common.setting import Setting
from skri.estimators._quantile.options import BandOptions
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.estimators._quantile.rank_band import RankArm, RankTest
from skri.estimators._quantile.worst_case import PerStratumWorstCase, WorstCase

# Costs count array entries. The search evaluates about this many thresholds for each rank.
_THRESHOLDS_PER_RANK = 3
_AUTO_KNAPSACK = 6e5
_MOST_WORK = 4e11


@dataclass(frozen=True)
class _Plan:
    """An arm's tests, which serve both sides. `flipped` marks strata seen from their controls."""

    flipped: np.ndarray
    tests: list[RankTest]
    exact: bool


class RankArms:
    def __init__(self, options: BandOptions, setting: Setting, reach: float) -> None:
        self._options, self._setting, self._reach = options, setting, reach
        self._functions, self._own = with_joint_s(options.scores, setting.joint_s)
        experiment = setting.experiment
        self._sizes, self._informative = experiment.stratum_sizes, experiment.has_both_arms
        # Strata with one arm get no scores: they could only add a constant.
        self._scores = np.zeros((experiment.n, len(self._functions)))
        self._scores[np.repeat(self._informative, self._sizes)] = np.column_stack(
            [scores.by_stratum(self._sizes[self._informative]) for scores in self._functions]
        )
        self.resampling = self._resolve()

    @property
    def solver(self) -> str:
        return "exact" if all(plan.exact for plan in self._plans.values()) else "greedy"

    def band(self, arm: str, sign: int) -> RankArm:
        """Return the band for `sign` times the effects of one arm."""
        experiment, plan = self._setting.experiment, self._plans[arm]
        used = self._informative[experiment.stratum]
        stratum = (np.cumsum(self._informative) - 1)[experiment.stratum[used]]
        flips = plan.flipped[experiment.stratum[used]]
        # Swapping the arms and negating the outcomes leaves every effect as it is.
        y = sign * np.where(flips, -experiment.y[used], experiment.y[used])
        z, keys = experiment.z[used] ^ flips, self._tie_keys
        y = place_missing(y, z, flips, self._options.missing, keys, self._reach)
        differences = Differences(y, z, stratum, keys, experiment.carried)
        return RankArm(differences, plan.tests, bool(stratum.any()), plan.exact)

    def _resolve(self) -> Resampling:
        if self._options.per_stratum:
            return self._setting.mechanism.resolve(self._setting.resampling)
        stratum = self._setting.experiment.stratum
        total = ScoreSum(lambda: self._scores[stratum.argsort().argsort()], self._scores)
        return self._setting.mechanism.resolve(self._setting.resampling, total)

    @cached_property
    def _tie_keys(self) -> np.ndarray | None:
        """A random order of the units in strata with both arms."""
        if self._options.ties == "conservative":
            return None
        keys = generator(self.resampling.seed, Stream.TIES).permutation(len(self._scores))
        if self._informative.all():
            return keys
        return keys[self._informative[self._setting.experiment.stratum]].argsort().argsort()

    @cached_property
    def _plans(self) -> dict[str, _Plan]:
        return {arm: self._plan(arm) for arm in self._options.arms}

    def _plan(self, arm: str) -> _Plan:
        treated = self._setting.experiment.stratum_treated
        flipped = np.full(len(treated), arm == "control")
        if arm == "larger":
            flipped = 2 * treated < self._sizes
        sizes = self._sizes[self._informative]
        in_arm = np.where(flipped, self._sizes - treated, treated)[self._informative]
        used = self._scores[np.repeat(self._informative, self._sizes)]
        cases = [
            WorstCase(used[:, i].copy(), sizes, in_arm, self._functions[i].degree(int(sizes.max())))
            for i in self._own
        ]
        flips = np.repeat(flipped, self._sizes)
        if self._options.per_stratum:
            statistic = PerStratum(used, sizes, in_arm)
            combined = PerStratumWorstCase(cases, statistic)
            exact = len(sizes) == 1 or self._choose_solver([combined], in_arm.sum())
            test = RankTest(combined, self._null_per_stratum(statistic, used, flips), 0.0)
            return _Plan(flipped, [test], exact)
        exact = len(sizes) == 1 or self._choose_solver(cases, in_arm.sum())
        # The controls' total is the stratum's total less that of the treated.
        signed = np.where(flips[:, None], -self._scores, self._scores)
        nulls = self._setting.mechanism.rank_nulls(signed, self.resampling)
        offsets = self._scores[flips].sum(axis=0).tolist()
        tests = [
            RankTest(case, nulls[i], offsets[i]) for i, case in zip(self._own, cases, strict=True)
        ]
        return _Plan(flipped, tests, exact)

    def _null_per_stratum(
        self, statistic: PerStratum, scores: np.ndarray, flips: np.ndarray
    ) -> Null:
        used = np.repeat(self._informative, self._sizes)
        rows = np.argsort(self._setting.experiment.stratum, kind="stable")[used]
        draws = self._setting.mechanism.draws(self.resampling)
        values = draws.map(lambda treated: statistic(scores, treated[:, rows] ^ flips[used]))
        return DiscreteNull.from_draws(values, draws.exact, statistic.tolerance)

    def _choose_solver(
        self, cases: Sequence[WorstCase | PerStratumWorstCase], n_in_arm: int
    ) -> bool:
        """Return whether to solve the knapsack exactly; refuse a search that could not finish."""
        searches = _THRESHOLDS_PER_RANK * min(n_in_arm, Quantiles.dense(n_in_arm).levels.size * 3)
        if searches * sum(case.table_cost for case in cases) > _MOST_WORK:
            raise ValueError(
                f"Strata this large need over {_MOST_WORK:.0e} operations with user scores or an "
                "s above 200. Use statistic='wilcoxon', or 'stephenson' with s up to 200."
            )
        cost = sum(case.knapsack_cost for case in cases if not case.concave)
        if self._options.solver == "exact" and searches * cost > _MOST_WORK:
            raise ValueError(
                f"solver='exact' would need about {searches * cost:.0e} operations for these "
                f"strata, and the limit is {_MOST_WORK:.0e}. Use solver='greedy' or 'auto', which "
                "is slightly conservative."
            )
        return self._options.solver == "exact" or (
            self._options.solver == "auto" and cost <= _AUTO_KNAPSACK * len(cases)
        )
