"""Builds the rank tests of each arm of one experiment."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.differences import Differences
from skri._core.nulls import DiscreteNull, Null
from skri._core.parallel import Stream, generator
from skri._core.per_stratum import PerStratum
from skri._core.pooling import EVERY_RANK_UNITS
from skri.design._mechanism import Resampling, ScoreSum
from skri.design._setting import Setting
from skri.estimators._inference.rank_options import with_joint_s
from skri.estimators._inference.stand_ins import place_missing
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.estimators._quantile.ranks.band import RankArm, RankTest
from skri.estimators._quantile.ranks.options import BandRankOptions
from skri.estimators._quantile.ranks.worst_case import PerStratumWorstCase, WorstCase

# Costs count array entries. The search evaluates about this many thresholds for each rank.
_THRESHOLDS_PER_RANK = 3
_AUTO_KNAPSACK = 6e5
_MOST_WORK = 4e11
# Rough seconds for a unit in a draw, and for an entry of a table or a knapsack at one threshold.
_SECONDS_DRAWN, _SECONDS_TABLE, _SECONDS_KNAPSACK = 1.5e-9, 2.5e-8, 1.5e-9
_THRESHOLDS_FOR_A_GRID = 500


@dataclass(frozen=True)
class _Plan:
    """An arm's worst cases, which serve both sides. `flipped` strata are seen from the controls."""

    flipped: np.ndarray
    cases: Sequence[WorstCase | PerStratumWorstCase]
    exact: bool
    n_units: int


class RankArms:
    def __init__(self, options: BandRankOptions, setting: Setting, arms: tuple[str, ...]) -> None:
        self._arms = arms
        self._options, self._setting = options, setting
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

    @property
    def seconds(self) -> tuple[float, float]:
        """Roughly how long the draws take, and the limits of one side."""
        mechanism, resampling = self._setting.mechanism, self.resampling
        n_draws = 0.0
        if resampling.method != "asymptotic" and not resampling.convolve:
            n_draws = (
                mechanism.n_assignments if resampling.method == "exact" else resampling.n_resamples
            )
        draws = n_draws * self._scores.size * len(self._plans) * _SECONDS_DRAWN
        draws *= 5 if self._options.per_stratum else 1
        if self._informative.sum() == 1 and not self._options.per_stratum:
            return draws, 0.0
        limits = 0.0
        for plan in self._plans.values():
            every_rank = len(self._scores) <= EVERY_RANK_UNITS
            n_thresholds = plan.n_units if every_rank else _THRESHOLDS_FOR_A_GRID
            for case in plan.cases:
                knapsack = case.knapsack_cost if plan.exact and not case.concave else 0
                limits += n_thresholds * (
                    case.table_cost * _SECONDS_TABLE + knapsack * _SECONDS_KNAPSACK
                )
        return draws, limits

    def band(self, arm: str, sign: int) -> RankArm:
        """Return the band for `sign` times the effects of one arm."""
        experiment, plan = self._setting.experiment, self._plans[arm]
        used = self._informative[experiment.stratum]
        stratum = (np.cumsum(self._informative) - 1)[experiment.stratum[used]]
        flips = plan.flipped[experiment.stratum[used]]
        # Swapping the arms and negating the outcomes leaves every effect as it is.
        y = sign * np.where(flips, -experiment.y[used], experiment.y[used])
        z, keys = experiment.z[used] ^ flips, self._tie_keys
        y = place_missing(y, z, flips, experiment.missing, keys)
        differences = Differences(y, z, stratum, keys, experiment.carried)
        return RankArm(differences, self._tests[arm], bool(stratum.any()), plan.exact)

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
        return {arm: self._plan(arm) for arm in self._arms}

    def _plan(self, arm: str) -> _Plan:
        treated = self._setting.experiment.stratum_treated
        flipped = np.full(len(treated), arm == "control")
        if arm == "larger":
            flipped = 2 * treated < self._sizes
        sizes, used = self._sizes[self._informative], self._used_scores
        in_arm = np.where(flipped, self._sizes - treated, treated)[self._informative]
        largest, powers = int(sizes.max()), self._options.per_stratum
        by_score = [
            WorstCase(used[:, i].copy(), sizes, in_arm, self._functions[i].degree(largest), powers)
            for i in self._own
        ]
        cases: Sequence[WorstCase | PerStratumWorstCase] = by_score
        if self._options.per_stratum:
            cases = [PerStratumWorstCase(by_score, PerStratum(used, sizes, in_arm))]
        exact = len(sizes) == 1 or self._choose_solver(cases, in_arm.sum())
        return _Plan(flipped, cases, exact, int(in_arm.sum()))

    @property
    def _used_scores(self) -> np.ndarray:
        return self._scores[np.repeat(self._informative, self._sizes)]

    @cached_property
    def _tests(self) -> dict[str, list[RankTest]]:
        return {arm: self._with_nulls(plan) for arm, plan in self._plans.items()}

    def _with_nulls(self, plan: _Plan) -> list[RankTest]:
        flips, case = np.repeat(plan.flipped, self._sizes), plan.cases[0]
        if isinstance(case, PerStratumWorstCase):
            return [RankTest(case, self._null_per_stratum(case.statistic, flips), 0.0)]
        # The controls' total is the stratum's total less that of the treated.
        signed = np.where(flips[:, None], -self._scores, self._scores)
        nulls = self._setting.mechanism.rank_nulls(signed, self.resampling)
        offsets = self._scores[flips].sum(axis=0).tolist()
        own = zip(self._own, plan.cases, strict=True)
        return [RankTest(case, nulls[i], offsets[i]) for i, case in own]

    def _null_per_stratum(self, statistic: PerStratum, flips: np.ndarray) -> Null:
        used, scores = np.repeat(self._informative, self._sizes), self._used_scores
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
