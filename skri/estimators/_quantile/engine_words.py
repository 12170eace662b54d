"""The rows and notes of a band's summary that depend on its engine."""

from dataclasses import dataclass

import numpy as np

from skri._core.ties import slack
from skri._data.columns import listing
from skri._data.scale import Scale
from skri._words.phrases import share_about
from skri.estimators._inference.makarov import cutoffs_in_use
from skri.estimators._inference.rank_options import TIE_RULES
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
        ceiling = share_about(self.result.analysis.ceiling(sign, c))
        words = f"such data could prove about {ceiling} at best (an estimate, biased upward)"
        return {f"Ceiling {BEYOND[sign]} {c:g}": words}

    def notes(self) -> list[str]:
        analysis, c = self.result.analysis, self.result.threshold
        notes = scale_notes(self.result)
        empty = [sign for sign in analysis.sides if not analysis.share(sign, c)]
        if empty:
            notes.append(
                "A ceiling is what the two arms' distributions could prove, and not how many had "
                "such an effect. Gains and losses can cancel in them, so that number may be far "
                "larger."
            )
        if self.engine.cutoffs is not None and self.result.counts_limits_at_threshold:
            notes.append(
                f"Some limits equal the threshold {c:g} and still count: they are measured from a "
                "cutoff that the other outcome strictly exceeds."
            )
        if analysis.setting.alpha < self.result.alpha:
            return notes  # A search has made its choices already.
        if len(empty) == len(analysis.sides) and self._one_count_could_do_better(empty):
            notes.append(
                "A band pays for all thresholds at once. EffectCountCI tests one, and usually "
                "certifies more, above all for a rare outcome"
                + (" (with strata, set guarantee='large-sample'). " if self._has_strata else ". ")
                + "Choose between them before seeing the outcomes: switching now overstates the "
                "confidence."
            )
        elif self._could_name_a_cutoff:
            notes.append(
                "For an outcome that can only be 0 or 1, cutoffs=[0.5] saves the price of other "
                "cuts. Choose that before seeing the band."
            )
        return notes

    @property
    def _cutoffs(self) -> np.ndarray | None:
        """Those in use, if only in a fold that the adjuster left alone."""
        folds = self.result.analysis.setting.by_fold()
        by_fold = (cutoffs_in_use(fold.experiment, self.engine.cutoffs) for fold, _ in folds)
        return next((cutoffs for cutoffs in by_fold if cutoffs is not None), None)

    @property
    def _has_strata(self) -> bool:
        setting = self.result.analysis.setting
        # A pilot or folds split even an experiment without strata.
        return len(setting.experiment.stratum_sizes) > len(setting.fold_shares)

    def _one_count_could_do_better(self, signs: list[int]) -> bool:
        analysis = self.result.analysis
        if analysis.setting.mechanism.gamma > 1 or analysis.options.target != "all":
            return False
        return any(analysis.ceiling(sign, self.result.threshold) for sign in signs)

    @property
    def _could_name_a_cutoff(self) -> bool:
        setting = self.result.analysis.setting
        has_adjuster = self.result.adjusted or setting.folds is not None
        return setting.experiment.is_0_or_1 and self._cutoffs is None and not has_adjuster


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


def scale_notes(result: BandResult) -> list[str]:
    """Say what named cutoffs assume of a column of 0s and 1s."""
    engine, experiment = result.analysis.options.engine, result.analysis.setting.experiment
    is_named = isinstance(engine, MakarovEngine) and engine.cutoffs is not None
    if is_named and experiment.scale == Scale.BOOLEAN:
        return ["All outcomes are 0 or 1, and the limits assume that unseen ones are."]
    return []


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
