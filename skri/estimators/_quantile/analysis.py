"""Puts the tests of a quantile band together for one experiment and design."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import or_
from typing import Any

import numpy as np

from skri._core.differences import Differences
from skri._core.parallel import Stream, generator
from skri._core.scores import RankScores
from skri._data.experiment import Experiment
from skri._data.params import check_choice, check_flag, check_number
from skri.design._mechanism import Resampling, ScoreSum
from skri.design._stratified_mechanisms import matched
from skri.estimators._common.rank_options import check_rank_scores
from skri.estimators._common.setting import Setting
from skri.estimators._common.sides import SIDES, combine_sides
from skri.estimators._quantile.bands import (
    Arm,
    Band,
    DirectSide,
    Pooled,
    RankTest,
    SampledSide,
    Side,
)
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.estimators._quantile.sample_to_population import Sample
from skri.estimators._quantile.worst_case import WorstCase

# Costs count array entries. The search evaluates about this many thresholds for each rank.
_THRESHOLDS_PER_RANK = 3
_AUTO_KNAPSACK = 6e5
_MOST_WORK = 4e11
_LARGEST_GAMMA = 1e9


@dataclass(frozen=True)
class BandOptions:
    """The checked parameters of `QuantileEffectCI`, but for `quantiles`, checked on use."""

    scores: list[RankScores]
    method: str
    target: str
    signs: tuple[int, ...]
    quantiles: Any
    ties: str
    simultaneous: bool
    nuisance_share: float
    solver: str

    @classmethod
    def of(cls, params: Any) -> "BandOptions":
        return cls(
            check_rank_scores(params.statistic, params.s, params.stratum_weights),
            check_choice("method", params.method, ("pooled", "caughey", "berger-boos")),
            check_choice("target", params.target, ("all", "treated", "control")),
            SIDES[check_choice("alternative", params.alternative, SIDES)],
            params.quantiles,
            check_choice("ties", params.ties, ("random", "conservative")),
            check_flag("simultaneous", params.simultaneous),
            check_number("nuisance_share", params.nuisance_share, 0, 1, ends="[)"),
            check_choice("solver", params.solver, ("auto", "exact", "greedy")),
        )


def target_size(experiment: Experiment, target: str) -> int:
    if target == "treated":
        return experiment.n_treated
    return experiment.n - (experiment.n_treated if target == "control" else 0)


@dataclass(frozen=True)
class _ArmPlan:
    """An arm's tests, which serve both sides. `flipped` marks strata seen from their controls."""

    flipped: np.ndarray
    tests: list[RankTest]
    exact: bool


class BandAnalysis:
    """`sides` maps a sign to the band for the effects times that sign."""

    def __init__(self, options: BandOptions, setting: Setting) -> None:
        self.options, self.setting = options, setting
        experiment = setting.experiment
        self._sizes, self._informative = experiment.stratum_sizes, experiment.has_both_arms
        self._n_in_target = target_size(experiment, options.target)
        self._from_arms = options.method == "berger-boos" and options.target == "all"
        population = setting.design._population_size
        self._sampled = self._from_arms or population is not None
        self.size = population or self._n_in_target
        self._tested = {sign: self._quantiles_for(sign) for sign in options.signs}
        self.quantiles = reduce(or_, self._tested.values())

        # Strata with one arm get no scores: they could only add a constant.
        self._scores = np.zeros((experiment.n, len(options.scores)))
        self._scores[np.repeat(self._informative, self._sizes)] = np.column_stack(
            [scores.by_stratum(self._sizes[self._informative]) for scores in options.scores]
        )
        self.resampling = self._resolve()

    @cached_property
    def sides(self) -> dict[int, Side]:
        return {sign: self._side(sign) for sign in self.options.signs}

    @cached_property
    def _plans(self) -> list[_ArmPlan]:
        return [self._plan(flipped) for flipped in self._flips()]

    @property
    def solver(self) -> str:
        return "exact" if all(plan.exact for plan in self._plans) else "greedy"

    @property
    def simultaneous(self) -> bool:
        return self.options.simultaneous or not self._sampled

    def pvalues(self, c: float, quantiles: Quantiles | None) -> np.ndarray:
        """Return the p-values of `quantiles`; None is the most extreme effect on each side."""
        by_side = [
            side.pvalues(sign * c, np.zeros(1, int) if quantiles is None else quantiles.tails(sign))
            for sign, side in self.sides.items()
        ]
        return combine_sides(by_side)

    @property
    def smallest_pvalue(self) -> float:
        by_side = [side.pvalues(-np.inf, np.zeros(1, int)) for side in self.sides.values()]
        return float(combine_sides(by_side)[0])

    @property
    def curve_quantiles(self) -> Quantiles:
        """About twenty quantiles for which to show p-values."""
        if len(self.quantiles.levels) <= 20:
            return self.quantiles
        if self.size < math.inf and self.options.quantiles is None:
            return Quantiles.evenly(self.size, 20)
        picks = np.linspace(0, len(self.quantiles.levels) - 1, 20).round().astype(int)
        return Quantiles.at_levels(self.size, self.quantiles.levels[picks])

    def with_gamma(self, gamma: float) -> "BandAnalysis":
        """Return the same analysis, with the same random numbers, under another hidden bias."""
        mechanism = matched(self.setting.experiment.z, self.setting.experiment.stratum, gamma)
        return BandAnalysis(self.options, replace(self.setting, mechanism=mechanism))

    def sensitivity_value(self, c: float, quantile: Quantiles | None) -> float:
        """Return the largest gamma that rejects, to six digits; NaN if none does."""

        def rejects(gamma: float) -> bool:
            return bool(self.with_gamma(gamma).pvalues(c, quantile)[0] <= self.setting.alpha)

        low, high = 1.0, 2.0
        while rejects(high):
            if high > _LARGEST_GAMMA:
                return math.inf
            low, high = high, high * high
        while high > low * (1 + 1e-7):
            middle = math.sqrt(low * high)
            low, high = (middle, high) if rejects(middle) else (low, middle)
        return low if low > 1 or rejects(1.0) else math.nan

    def _quantiles_for(self, sign: int) -> Quantiles:
        if self.options.quantiles is not None:
            return Quantiles.requested(self.size, self.options.quantiles)
        own_units = self.setting.design._population_size is None
        if not self._sampled or (own_units and not self.options.simultaneous):
            return Quantiles.dense(self.size)
        return Quantiles.deciles(self.size, sign)

    def _resolve(self) -> Resampling:
        # Several statistics are calibrated on joint draws, which a convolution does not give.
        lattice = self._scores[:, 0] if len(self.options.scores) == 1 else None
        stratum = self.setting.experiment.stratum
        total = ScoreSum(lambda: self._scores[stratum.argsort().argsort()], lattice)
        return self.setting.mechanism.resolve(self.setting.resampling, total)

    def _flips(self) -> list[np.ndarray]:
        treated, control = np.zeros(len(self._sizes), bool), np.ones(len(self._sizes), bool)
        if self.options.target != "all":
            return [treated if self.options.target == "treated" else control]
        if self.options.method == "caughey":
            return [2 * self.setting.experiment.stratum_treated < self._sizes]
        return [treated, control]

    def _plan(self, flipped: np.ndarray) -> _ArmPlan:
        treated = self.setting.experiment.stratum_treated
        sizes = self._sizes[self._informative]
        in_arm = np.where(flipped, self._sizes - treated, treated)[self._informative]
        used = self._scores[np.repeat(self._informative, self._sizes)]
        cases = [
            WorstCase(np.ascontiguousarray(column), sizes, in_arm, scores.degree(int(sizes.max())))
            for scores, column in zip(self.options.scores, used.T, strict=True)
        ]
        exact = len(sizes) == 1 or self._choose_solver(cases, in_arm.sum())
        # The controls' total is the stratum's total less that of the treated.
        flips = np.repeat(flipped, self._sizes)
        signed = np.where(flips[:, None], -self._scores, self._scores)
        nulls = self.setting.mechanism.rank_nulls(signed, self.resampling)
        offsets = self._scores[flips].sum(axis=0).tolist()
        return _ArmPlan(flipped, list(map(RankTest, cases, nulls, offsets)), exact)

    def _choose_solver(self, cases: list[WorstCase], n_in_arm: int) -> bool:
        """Return whether to solve the knapsack exactly; refuse a search that could not finish."""
        searches = _THRESHOLDS_PER_RANK * min(n_in_arm, Quantiles.dense(n_in_arm).levels.size * 3)
        if searches * sum(case.table_cost for case in cases) > _MOST_WORK:
            raise ValueError(
                f"Strata this large need over {_MOST_WORK:.0e} operations with user scores or an "
                "s above 200. Use statistic='wilcoxon', or 'stephenson' with s up to 200."
            )
        cost = sum(case.knapsack_cost for case in cases if not case.concave)
        if self.options.solver == "exact" and searches * cost > _MOST_WORK:
            raise ValueError(
                f"solver='exact' would need about {searches * cost:.0e} operations for these "
                f"strata, and the limit is {_MOST_WORK:.0e}. Use solver='greedy' or 'auto', which "
                "is slightly conservative."
            )
        return self.options.solver == "exact" or (
            self.options.solver == "auto" and cost <= _AUTO_KNAPSACK * len(cases)
        )

    @cached_property
    def _tie_keys(self) -> np.ndarray | None:
        if self.options.ties == "conservative":
            return None
        return generator(self.resampling.seed, Stream.TIES).permutation(len(self._scores))

    def _arm(self, plan: _ArmPlan, sign: int) -> Arm:
        experiment = self.setting.experiment
        used = self._informative[experiment.stratum]
        stratum = (np.cumsum(self._informative) - 1)[experiment.stratum[used]]
        flips = plan.flipped[experiment.stratum[used]]
        # Swapping the arms and negating the outcomes leaves every effect as it is.
        y = sign * np.where(flips, -experiment.y[used], experiment.y[used])
        keys = None if self._tie_keys is None else np.argsort(np.argsort(self._tie_keys[used]))
        differences = Differences(y, experiment.z[used] ^ flips, stratum, keys, experiment.carried)
        return Arm(differences, plan.tests, bool(stratum.any()), plan.exact)

    def _side(self, sign: int) -> Side:
        options, level = self.options, self.setting.alpha / len(self.options.signs)
        arms = [self._arm(plan, sign) for plan in self._plans]
        band: Band = arms[0] if len(arms) == 1 else Pooled(*arms)
        if not self._sampled:
            return DirectSide(band, int(self.size), level)
        parts: list[tuple[Band, Sample]] = [(band, Sample(self._n_in_target, self.size))]
        if self._from_arms:
            parts = [(arm, Sample(arm.size, self.size)) for arm in arms]
        tails = np.unique(self._tested[sign].tails(sign))
        return SampledSide(parts, tails, level, options.nuisance_share, options.simultaneous)
