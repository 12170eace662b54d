"""The rows and notes of a band's summary that depend on its engine."""

from dataclasses import dataclass

import numpy as np

from skri._core.ties import slack
from skri._data.columns import listing
from skri.estimators._common.makarov import cutoffs_in_use
from skri.estimators._common.rank_options import TIE_RULES
from skri.estimators._quantile.makarov_engine import MakarovEngine
from skri.estimators._quantile.ranks.engine import RankEngine
from skri.estimators._quantile.result import BandResult

BEYOND = {1: "above", -1: "below"}
_BEFOREHAND = (
    "Choose the statistic before seeing the outcomes: switching now, and reporting the better "
    "band, overstates the confidence."
)


@dataclass(frozen=True)
class MakarovWords:
    engine: MakarovEngine
    result: BandResult

    def rows(self) -> dict[str, str]:
        return {} if self._cutoffs is None else {"Cutoffs": listing(self._cutoffs)}

    def side_rows(self, sign: int) -> dict[str, str]:
        c = self.result.threshold
        ceiling = f"about {self.result.analysis.ceiling(sign, c):.0%} (an estimate, biased upward)"
        return {f"Ceiling {BEYOND[sign]} {c:g}": ceiling}

    def notes(self) -> list[str]:
        setting = self.result.analysis.setting
        if self._cutoffs is not None or self.result.adjusted:
            return []
        if not np.isin(setting.experiment.observed, (0, 1)).all():
            return []
        return [
            "For an outcome that can only be 0 or 1, cutoffs=[0.5] saves the price of other cuts. "
            "Choose that before seeing the band."
        ]

    @property
    def _cutoffs(self) -> np.ndarray | None:
        return cutoffs_in_use(self.result.analysis.setting.experiment, self.engine.cutoffs)


@dataclass(frozen=True)
class RankWords:
    engine: RankEngine
    result: BandResult

    def rows(self) -> dict[str, str]:
        analysis, rows = self.result.analysis, {"Ties": TIE_RULES[self.engine.options.ties]}
        if analysis.setting.experiment.strata is not None:
            rows["Solver"] = analysis.solver
        return rows

    def side_rows(self, sign: int) -> dict[str, str]:
        return {}

    def notes(self) -> list[str]:
        return _rank_notes(self.result, self.engine.options.ties)


def engine_words(result: BandResult) -> MakarovWords | RankWords:
    engine = result.analysis.options.engine
    if isinstance(engine, RankEngine):
        return RankWords(engine, result)
    assert isinstance(engine, MakarovEngine)
    return MakarovWords(engine, result)


def _rank_notes(result: BandResult, ties: str) -> list[str]:
    notes, obstacles = [], []
    if _depends_on_ties(result):
        rule = (
            "They were broken at random, so another random_state can give another count; "
            "ties='conservative' gives the lowest."
            if ties == "random"
            else "They were all counted against the finding, which gives the lowest count."
        )
        notes.append(
            f"Some limits equal the threshold {result.threshold:g}, so the count and the "
            f"p-values there depend on how ties are broken. {rule}"
        )
        obstacles.append("ties")
    if _is_capped_by_strata(result):
        obstacles.append("strata")
    in_search = result.analysis.setting.alpha < result.alpha
    if obstacles and not in_search:
        notes.append(
            f"Here {' and '.join(obstacles)} hold a rank sum down, and statistic='makarov' is not "
            f"limited in that way. {_BEFOREHAND}"
        )
    return notes


def _depends_on_ties(result: BandResult) -> bool:
    experiment, c = result.analysis.setting.experiment, result.threshold
    nudge = (
        8 * np.quantile(slack(experiment.observed, experiment.carried), 0.99) + np.finfo(float).tiny
    )
    return any(
        side.largest_rejected(sign * c - nudge) != side.largest_rejected(sign * c + nudge)
        for sign, side in result.analysis.sides.items()
    )


def _is_capped_by_strata(result: BandResult) -> bool:
    """Return whether the data show more than any outcomes could certify in these strata."""
    analysis = result.analysis
    if not analysis.setting.experiment.stratum.any() or analysis.setting.mechanism.gamma > 1:
        return False
    if analysis.is_sampled or analysis.options.method == "caughey":
        return False  # These have caps of their own.
    return any(
        analysis.ceiling(sign, result.threshold) > analysis.share(sign, -sign * np.inf) > 0
        for sign in analysis.sides
    )
