"""The checked parameters of `QuantileEffectCI`."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skri._core.scores import RankScores
from skri._data.experiment import Experiment
from skri._data.params import check_choice, check_flag, check_number, check_sequence
from skri.estimators._common.missing import MISSING_RULES
from skri.estimators._common.rank_options import check_combine, check_rank_scores, expand_s
from skri.estimators._common.setting import Setting
from skri.estimators._common.sides import SIDES

STATISTICS = ("stephenson", "wilcoxon", "makarov")


@dataclass(frozen=True)
class BandOptions:
    """`quantiles` are checked on use. The Makarov band has no `scores`."""

    scores: list[RankScores]
    per_stratum: bool
    cutoffs: np.ndarray | None
    method: str
    arm: str
    target: str
    signs: tuple[int, ...]
    quantiles: Any
    ties: str
    simultaneous: bool
    nuisance_share: float
    solver: str
    missing: str

    @classmethod
    def of(cls, params: Any, setting: Setting) -> "BandOptions":
        if not callable(params.statistic):
            check_choice("statistic", params.statistic, STATISTICS, other="a callable")
        makarov = params.statistic == "makarov"
        scored_as = "wilcoxon" if makarov else params.statistic
        from_controls = "control" in (params.target, params.arm)
        in_arm = target_size(setting.experiment, "control" if from_controls else "treated")
        s = expand_s(params.s, params.statistic, setting.experiment.n, in_arm, params.alpha)
        scores = check_rank_scores(scored_as, s, params.stratum_weights)
        return cls(
            [] if makarov else scores,
            check_combine(params.combine, setting.mechanism, len(scores)),
            _check_cutoffs(params),
            check_choice("method", params.method, ("pooled", "caughey", "berger-boos")),
            check_choice("arm", params.arm, ("larger", "treated", "control")),
            check_choice("target", params.target, ("all", "treated", "control")),
            SIDES[check_choice("alternative", params.alternative, SIDES)],
            params.quantiles,
            check_choice("ties", params.ties, ("random", "conservative")),
            check_flag("simultaneous", params.simultaneous),
            check_number("nuisance_share", params.nuisance_share, 0, 1, ends="[)"),
            check_choice("solver", params.solver, ("auto", "exact", "greedy")),
            check_choice("missing", params.missing, MISSING_RULES),
        )

    @property
    def is_makarov(self) -> bool:
        return not self.scores

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms whose bands are computed. "larger" is the larger one of each stratum."""
        if self.target != "all":
            return (self.target,)
        if self.method == "caughey" or (self.method == "berger-boos" and self.arm != "larger"):
            return (self.arm,)
        return ("treated", "control")

    def cutoffs_for(self, experiment: Experiment) -> np.ndarray | None:
        """Return the cutoffs, of which boolean outcomes imply one."""
        if self.cutoffs is None and self.is_makarov and experiment.scale == "boolean":
            return np.array([0.5])
        return self.cutoffs


def target_size(experiment: Experiment, target: str) -> int:
    if target == "treated":
        return experiment.n_treated
    return experiment.n - (experiment.n_treated if target == "control" else 0)


def _check_cutoffs(params: Any) -> np.ndarray | None:
    if params.cutoffs is None:
        return None
    if params.statistic != "makarov":
        raise ValueError(
            "cutoffs are the places where the Makarov band cuts the outcomes; rank sums have none. "
            "Set statistic='makarov', or leave cutoffs out."
        )
    if params.adjuster is not None:
        raise ValueError(
            "cutoffs are on the scale of the outcomes, but an adjuster replaces those by "
            "residuals. Leave out cutoffs, or the adjuster and its covariates."
        )
    cutoffs = [check_number("cutoffs", each) for each in check_sequence("cutoffs", params.cutoffs)]
    if len(set(cutoffs)) < len(cutoffs):
        raise ValueError(f"cutoffs must not repeat a value; got {params.cutoffs!r}.")
    return np.sort(cutoffs)
