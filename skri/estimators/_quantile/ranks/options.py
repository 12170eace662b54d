"""The checked parameters of a rank sum."""

from dataclasses import dataclass
from typing import Any

from skri._core.per_stratum import for_each_stratum
from skri._core.scores import RankScores
from skri._data.params import check_choice
from skri.design._setting import Setting
from skri.estimators._inference.rank_options import check_combine, check_rank_scores, expand_s


@dataclass(frozen=True)
class BandRankOptions:
    scores: list[RankScores]
    per_stratum: bool
    ties: str
    solver: str

    @classmethod
    def of(cls, params: Any, statistic: Any, setting: Setting, n_in_arm: int) -> "BandRankOptions":
        s = expand_s(params.s, statistic, setting.experiment.n, n_in_arm, params.alpha)
        scores = check_rank_scores(statistic, s, params.stratum_weights)
        per_stratum = check_combine(params.combine, setting.mechanism, len(scores))
        return cls(
            for_each_stratum(scores) if per_stratum else scores,
            per_stratum,
            check_choice("ties", params.ties, ("random", "conservative")),
            check_choice("solver", params.solver, ("auto", "exact", "greedy")),
        )
