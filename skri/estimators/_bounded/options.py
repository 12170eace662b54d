"""The checked parameters of `BoundedNullTest`, and the one-sided tests that they call for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skri._core.imputed import Effects
from skri._data.columns import as_numbers
from skri._data.params import check_choice, check_number
from skri.estimators._bounded.by_callable import UserTest
from skri.estimators._bounded.by_mean import MeanTest
from skri.estimators._bounded.by_ranks import RankOptions, is_distribution_free, rank_test
from skri.estimators._bounded.one_sided import OneSidedTest
from skri.estimators._common.rank_options import check_rank_scores
from skri.estimators._common.setting import Setting
from skri.estimators._common.sides import SIDES

_RANK_STATISTICS = ("stephenson", "wilcoxon")


@dataclass(frozen=True)
class BoundOptions:
    statistic: Any
    signs: tuple[int, ...]
    imputed: str
    delta: Effects
    ranking: RankOptions

    @classmethod
    def of(cls, params: Any) -> "BoundOptions":
        statistic = params.statistic
        if not callable(statistic):
            check_choice("statistic", statistic, (*_RANK_STATISTICS, "mean"), other="a callable")
        scored_as = statistic if statistic in _RANK_STATISTICS else "wilcoxon"
        ranking = RankOptions(
            check_rank_scores(scored_as, params.s, params.stratum_weights),
            check_choice("ranks", params.ranks, ("within", "pooled")),
            check_choice("ties", params.ties, ("average", "random", "conservative")),
        )
        check_delta = as_numbers if np.ndim(params.delta) else check_number
        return cls(
            statistic,
            SIDES[check_choice("alternative", params.alternative, SIDES)],
            check_choice("impute", params.impute, ("control", "treated", "both")),
            check_delta("delta", params.delta),
            ranking,
        )

    def pilot_counts(self, setting: Setting) -> bool:
        """Return whether the null is free of the residuals, so that a pilot may add evidence."""
        by_ranks_within = self.statistic in _RANK_STATISTICS and self.ranking.ranks == "within"
        return by_ranks_within and is_distribution_free(setting, self.imputed, self.ranking.ties)

    def tests(self, setting: Setting) -> dict[int, OneSidedTest]:
        """Return the test of each side, by its sign."""
        return {sign: self._test(setting, sign) for sign in self.signs}

    def _test(self, setting: Setting, sign: int) -> OneSidedTest:
        shared = (setting, sign, self.imputed, self.delta)
        if callable(self.statistic):
            return UserTest(*shared, self.statistic)
        return MeanTest(*shared) if self.statistic == "mean" else rank_test(*shared, self.ranking)
