"""The bounded null test by sums of rank scores."""

import math
from dataclasses import replace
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
from skri.estimators._common.base import Setting

_SCANNED = 64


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
