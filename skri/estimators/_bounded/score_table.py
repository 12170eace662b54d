"""The scores of the ranks, before any outcome is seen."""

from dataclasses import dataclass, replace

import numpy as np

from skri._core.runs import offsets, positions_within
from skri._core.scores import RankScores
from skri._core.sums import distinct_sums
from skri._core.ties import sum_tolerance
from skri.design._setting import Setting


@dataclass(frozen=True)
class BoundRankOptions:
    scores: list[RankScores]
    ranks: str
    ties: str
    arm: str
    #: Whether each stratum takes its own best score.
    per_stratum: bool = False


@dataclass(frozen=True)
class ScoreTable:
    """Ascending `scores` of each `group`'s ranks, group after group, for the treated to add up.

    There is a column for each of `options.scores`, which holds no two that give the same test.
    """

    options: BoundRankOptions
    arm: str
    group: np.ndarray
    is_within: bool
    scores: np.ndarray
    #: How far centring the scores may have moved a sum.
    rounding: float

    @property
    def s_values(self) -> tuple[int, ...]:
        return tuple(each.s for each in self.options.scores if each.statistic == "stephenson")

    @classmethod
    def for_arms(cls, setting: Setting, options: BoundRankOptions) -> list["ScoreTable"]:
        """Return the table of each arm in `options`; only one if both give the same test."""
        experiment = setting.experiment
        is_within = options.ranks == "within" or not experiment.stratum.any()
        group = experiment.stratum if is_within else np.zeros_like(experiment.stratum)
        varies = experiment.has_both_arms if is_within else np.ones(1, dtype=bool)
        sizes = np.bincount(group)

        scores = np.column_stack([each.by_stratum(sizes) for each in options.scores])
        kept = distinct_sums(scores, sizes, varies)
        options, scores = (
            replace(options, scores=[options.scores[k] for k in kept]),
            scores[:, kept],
        )
        by_arm = {}
        if options.arm != "control":
            by_arm["treated"] = scores
        if options.arm != "treated":
            by_arm["control"] = _from_controls(scores, sizes, np.bincount(group, experiment.z))
        if len(distinct_sums(np.hstack(list(by_arm.values())), sizes, varies)) == len(kept):
            by_arm = dict([next(iter(by_arm.items()))])

        tables = []
        for arm, table in by_arm.items():
            rounding = 0.0
            if not setting.mechanism.exchangeable:
                # The number treated can vary, and a sum of positive scores would mostly count them.
                rounding = float(sum_tolerance(table).max())
                means = np.add.reduceat(table, offsets(sizes)) / sizes[:, None]
                table = table - np.repeat(means, sizes, axis=0)
            tables.append(cls(options, arm, group, is_within, table, rounding))
        return tables


def _from_controls(scores: np.ndarray, sizes: np.ndarray, n_treated: np.ndarray) -> np.ndarray:
    """Return scores whose treated total is the controls' total when ranks count from the top.

    That is the group's total less the treated's, so each treated unit carries a share of the total.
    """
    reversed_ranks = np.repeat(np.cumsum(sizes) - 1, sizes) - positions_within(sizes)
    shares = np.add.reduceat(scores, offsets(sizes)) / np.maximum(n_treated, 1)[:, None]
    return np.repeat(shares, sizes, axis=0) - scores[reversed_ranks]
