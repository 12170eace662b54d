"""The checked parameters of `QuantileEffectCI`."""

from dataclasses import dataclass
from typing import Any

from skri._data.experiment import Experiment
from skri._data.params import check_choice, check_flag, check_integer, check_number
from skri.design._setting import Setting
from skri.estimators._common.sides import SIDES
from skri.estimators._learning.training import (
    Folds,
    Frozen,
    Training,
    choose_training,
    frozen_or_pilot,
)
from skri.estimators._quantile.engine import Engine
from skri.estimators._quantile.makarov_engine import MakarovEngine
from skri.estimators._quantile.ranks.engine import RankEngine
from skri.estimators._quantile.ranks.options import BandRankOptions

STATISTICS = ("stephenson", "wilcoxon", "makarov")


@dataclass(frozen=True)
class BandOptions:
    """`quantiles` are checked on use."""

    engine: Engine
    method: str
    arm: str
    target: str
    signs: tuple[int, ...]
    quantiles: Any
    simultaneous: bool
    nuisance_share: float
    #: None without an adjuster.
    training: Training | None

    @classmethod
    def of(cls, params: Any, setting: Setting, top: float | None) -> "BandOptions":
        """`top` is the `top_of_scale` of the outcomes before any adjustment."""
        return cls(
            _choose_engine(params, setting, top),
            check_choice("method", params.method, ("pooled", "caughey", "berger-boos")),
            check_choice("arm", params.arm, ("larger", "treated", "control")),
            check_choice("target", params.target, ("all", "treated", "control")),
            SIDES[check_choice("alternative", params.alternative, SIDES)],
            params.quantiles,
            check_flag("simultaneous", params.simultaneous),
            check_number("nuisance_share", params.nuisance_share, 0, 1, ends="[)"),
            _training(params),
        )

    @property
    def arms(self) -> tuple[str, ...]:
        """The arms whose bands are computed. "larger" is the larger one of each stratum."""
        if self.target != "all":
            return (self.target,)
        if self.method == "caughey" or (self.method == "berger-boos" and self.arm != "larger"):
            return (self.arm,)
        return ("treated", "control")


def target_size(experiment: Experiment, target: str) -> int:
    if target == "treated":
        return experiment.n_treated
    return experiment.n - (experiment.n_treated if target == "control" else 0)


def _choose_engine(params: Any, setting: Setting, top: float | None) -> Engine:
    if not callable(params.statistic):
        check_choice("statistic", params.statistic, STATISTICS, other="a callable")
    from_controls = "control" in (params.target, params.arm)
    n_in_arm = target_size(setting.experiment, "control" if from_controls else "treated")
    if params.statistic == "makarov":
        BandRankOptions.of(
            params, "wilcoxon", setting, n_in_arm
        )  # Idle, but a typo is still refused.
        return MakarovEngine.of(params, top)
    if params.cutoffs is not None:
        raise ValueError(
            "cutoffs are the places where the Makarov band cuts the outcomes; rank sums have none. "
            "Set statistic='makarov', or leave cutoffs out."
        )
    return RankEngine(BandRankOptions.of(params, params.statistic, setting, n_in_arm))


def _training(params: Any) -> Training | None:
    if params.cv is not None:
        folds = Folds(check_integer("cv, the number of folds,", params.cv, 2))
        if isinstance(choose_training(params.adjuster, folds), Frozen):
            raise ValueError(
                "A frozen adjuster is not trained, so it needs no folds. Leave cv=None."
            )
        if params.adjuster is not None:
            return folds
    return frozen_or_pilot(params.adjuster, params.pilot_size)
