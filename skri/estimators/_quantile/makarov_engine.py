"""The parameters of the Makarov band."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skri._data.columns import listing
from skri._data.params import check_number, check_sequence
from skri._warn import warn
from skri.design._setting import Setting
from skri.estimators._inference.makarov import MakarovArms
from skri.exceptions import IgnoredInputWarning

_OF_RANK_SUMS = ("s", "ties", "stratum_weights", "combine", "solver")


@dataclass(frozen=True)
class MakarovEngine:
    cutoffs: np.ndarray | None
    widest_effect: float | None

    label = "Makarov"
    spans_strata = True

    @classmethod
    def of(cls, params: Any, top: float | None) -> "MakarovEngine":
        return cls(None if params.cutoffs is None else _check_cutoffs(params), top)

    @property
    def carriers(self) -> list[int]:
        return []

    def arms(self, setting: Setting, wanted: tuple[str, ...]) -> MakarovArms:
        return MakarovArms(setting, self.cutoffs)

    def idle_options(self, setting: Setting, null_method: str) -> dict[str, str]:
        idle = dict.fromkeys(_OF_RANK_SUMS, "with statistic='makarov'")
        asked = setting.resampling.method
        if asked not in ("auto", null_method):
            idle["null"] = (
                f"here, as the null of this Makarov band is {null_method} and not {asked}"
            )
        if null_method == "exact":
            idle["n_resamples"] = "here, as the null of this Makarov band is exact"
        return idle

    def check(self, setting: Setting) -> None:
        if self.cutoffs is None:
            return
        y = setting.experiment.observed
        if len(idle := self.cutoffs[(self.cutoffs < y.min()) | (self.cutoffs >= y.max())]):
            warn(
                f"All outcomes lie on one side of the cutoffs {listing(idle)}, which still take "
                "their share of alpha. Check that cutoffs are on the scale of Y.",
                IgnoredInputWarning,
            )


def _check_cutoffs(params: Any) -> np.ndarray:
    if params.adjuster is not None:
        raise ValueError(
            "cutoffs are on the scale of the outcomes, but an adjuster replaces those by "
            "residuals. Leave out cutoffs, or the adjuster and its covariates."
        )
    cutoffs = [check_number("cutoffs", each) for each in check_sequence("cutoffs", params.cutoffs)]
    if len(set(cutoffs)) < len(cutoffs):
        raise ValueError(f"cutoffs must not repeat a value; got {params.cutoffs!r}.")
    return np.sort(cutoffs)
