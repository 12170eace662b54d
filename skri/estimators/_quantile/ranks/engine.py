"""Rank sums as the engine of a band."""

from dataclasses import dataclass

from skri.design._setting import Setting
from skri.estimators._inference.rank_options import check_per_stratum
from skri.estimators._quantile.ranks.arms import RankArms
from skri.estimators._quantile.ranks.options import BandRankOptions


@dataclass(frozen=True)
class RankEngine:
    options: BandRankOptions

    spans_strata = False
    widest_effect = None

    @property
    def label(self) -> str:
        scores = self.options.scores
        if callable(scores[0].statistic):
            return "user scores"
        if scores[0].statistic == "wilcoxon":
            return "Wilcoxon"
        label = "s=" + "/".join(str(each.s) for each in scores)
        return label + (" per stratum" if self.options.per_stratum else "")

    @property
    def carriers(self) -> list[int]:
        scores = self.options.scores
        return [] if len(scores) == 1 or self.options.per_stratum else [each.s for each in scores]

    def arms(self, setting: Setting, wanted: tuple[str, ...]) -> RankArms:
        if self.options.per_stratum:
            check_per_stratum(setting.mechanism)  # The hidden bias may have changed since the fit.
        return RankArms(self.options, setting, wanted)

    def idle_options(self, setting: Setting, null_method: str) -> dict[str, str]:
        scores, idle = self.options.scores, {}
        if scores[0].statistic != "stephenson":
            idle["s"] = "unless statistic='stephenson'"
        if len(scores) == 1:
            idle["combine"] = "with a single s, from which 'per-stratum' has nothing to choose"
        if self.options.per_stratum:
            idle["stratum_weights"] = "with combine='per-stratum'"
        if setting.experiment.strata is None:
            idle |= dict.fromkeys(["stratum_weights", "solver"], "without strata")
        if setting.resampling.method in ("exact", "asymptotic"):
            idle["n_resamples"] = f"with null={null_method!r}"
        return idle

    def check(self, setting: Setting) -> None:
        """Every score function suits any outcomes."""
