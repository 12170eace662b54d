"""The bounded null test by Wilcoxon's signed ranks, for pairs.

With d the treated-minus-control differences, the statistic counts the i <= j with d[i] + d[j] > 0,
and half of those with d[i] + d[j] = 0. No term falls when a difference rises, so it is effect
increasing. That form ranks zeros with the rest and gives them half their rank (Pratt's test);
dropping them, as Wilcoxon did, would let a rising outcome lower the ranks of other pairs.
"""

from functools import cached_property

import numpy as np

from skri._core.differences import Differences
from skri._core.imputed import Effects, impute
from skri._core.parallel import Stream, generator
from skri._core.ties import slack, tie_blocks
from skri.design._mechanism import ScoreSum
from skri.design._setting import Setting
from skri.estimators._bounded.by_scores import ScoreSumTest


class SignedRankTest(ScoreSumTest):
    """A pair's higher unit scores the rank of the pair's gap, and its lower unit 0."""

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, ties: str
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        experiment, self._ties = self.experiment, ties
        paired = np.flatnonzero(experiment.has_both_arms[experiment.stratum])
        by_pair = paired[np.lexsort((self.z[paired], experiment.stratum[paired]))]
        self._controls, self._treated = by_pair.reshape(-1, 2).T
        room = slack(self.y, experiment.carried)
        self._room = room[self._treated] + room[self._controls]
        self._keys = np.zeros(len(self._treated))
        if ties == "random":
            # As if each row's outcome were moved by a tiny random amount.
            self._keys = self._gaps(
                generator(setting.resampling.seed, Stream.TIES).random(len(room))
            )

        untied = np.zeros(experiment.n)
        last_of_pair = np.cumsum(experiment.stratum_sizes)[experiment.has_both_arms] - 1
        untied[last_of_pair] = np.arange(1, len(last_of_pair) + 1)
        # Averaged ranks are halves, and a zero's two units score alike.
        total = ScoreSum(lambda: self._scores(np.median(self._gaps(self.y)), True), untied, 2)
        self.resampling = self.mechanism.resolve(setting.resampling, total)

    def _gaps(self, values: np.ndarray) -> np.ndarray:
        return values[self._treated] - values[self._controls]

    def _scores(self, delta: Effects, just_above: bool) -> np.ndarray:
        shifts = self._gaps(impute(np.zeros(len(self.y)), self.z, delta, self.imputed)[0])
        gaps = self._gaps(self.y) + shifts
        room = self._room + np.finfo(float).eps * np.abs(shifts)
        # A 0 goes along, so that block 0 holds the gaps that only rounding sets apart from it.
        blocks = tie_blocks(np.append(0.0, np.abs(gaps)), np.append(0.0, room))[1:]
        # Ties give way to a nudge: raising the threshold a little lowers every gap.
        nudges = self._keys - 2 * (just_above or self._ties == "conservative")
        signs = np.sign(np.where(blocks == 0, nudges, gaps))
        ranks = _average_ranks(blocks, signs * nudges)
        scores = np.zeros((len(self.y), 1))
        scores[self._treated, 0] = ranks * (1 + signs) / 2
        scores[self._controls, 0] = ranks * (1 - signs) / 2
        return scores

    @cached_property
    def _differences(self) -> Differences:
        """The Walsh averages (d[i] + d[j]) / 2, as differences between d / 2 and -d / 2."""
        halves = self._gaps(self.y) / 2
        first = np.arange(2 * len(halves)) < len(halves)
        carried = float(np.median(self._room)) / 2
        return Differences(np.append(halves, -halves), first, 0 * first, carried=carried)


def _average_ranks(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Rank by `first`, then by `second`; those equal in both share their mean rank."""
    order = np.lexsort((second, first))
    differs = (np.diff(first[order]) != 0) | (np.diff(second[order]) != 0)
    starts = np.flatnonzero(np.append(True, differs))
    lengths = np.diff(starts, append=len(order))
    ranks = np.empty(len(order))
    ranks[order] = np.repeat(starts + (lengths + 1) / 2, lengths)
    return ranks
