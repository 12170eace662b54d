"""What the tests by ranks share: a treated total of scores that change at known thresholds."""

from abc import abstractmethod
from functools import partial

import numpy as np

from skri._core.differences import Differences
from skri._core.imputed import Effects
from skri.estimators._bounded.narrowing import Narrowing, crossing, likely_bracket
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest

# Guessing ranks the units about twenty times. It pays if a pass over the draws reads this many
# bytes, in all and for each unit.
_GUESS_BYTES, _GUESS_BYTES_PER_UNIT = 10**6, 200
_THRESHOLDS_TRIED = 30
_PASSES_WHEN_NARROWING = 5
# For one unit in one draw from the bound under hidden bias.
_SECONDS_PER_BIASED_UNIT = 4e-9


class ScoreSumTest(OneSidedTest):
    """Each column of scores is one test; several share the level equally."""

    _n_columns = 1
    _score_rounding = 0.0

    @abstractmethod
    def _scores(self, delta: Effects, just_above: bool) -> np.ndarray:
        """Return each unit's scores, in columns, at `delta` or just above it."""

    @property
    @abstractmethod
    def _differences(self) -> Differences:
        """The thresholds at which the scores change."""

    def evidence(self, delta: Effects, just_above: bool = False) -> Evidence:
        return self._of_sums(self._scores(delta, just_above), self._score_rounding)

    def jumps(self, low: float, high: float) -> np.ndarray:
        return self._differences.between(low, high)[0]

    @property
    def smallest_pvalue(self) -> float:
        return self.pvalue(-self.reach)

    @property
    def seconds(self) -> float:
        if self._has_draws:
            return self._n_columns * _PASSES_WHEN_NARROWING * self._seconds_per_pass
        if self.resampling.method == "asymptotic" or self.resampling.convolve:
            return 0.0
        entries = self._n_columns * self._n_draws * len(self.y)
        return _THRESHOLDS_TRIED * entries * _SECONDS_PER_BIASED_UNIT

    def _search(self, level: float) -> float:
        if not self._has_draws:
            return self._crossing(level)
        return max(self._narrow(level, column) for column in range(self._n_columns))

    def _crossing(self, level: float) -> float:
        def pvalue_above(c: float) -> float:
            return self.evidence(self._within_reach(c), True).pvalue

        return crossing(pvalue_above, level, self._differences.between)

    def _within_reach(self, c: float) -> float:
        return float(np.clip(c, -self.reach, self.reach))

    def _scores_above(self, column: int, c: float) -> np.ndarray:
        return self._scores(self._within_reach(c), True)[:, column]

    def _narrow(self, level: float, column: int) -> float:
        scores_above = partial(self._scores_above, column)
        search = Narrowing(self._draws, self.z, scores_above, level, self._n_columns)
        return search.limit(self._differences.between, self._guess(level / self._n_columns, column))

    def _guess(self, level: float, column: int) -> list[float]:
        """Bracket the limit by the statistic's moments. This changes no result, only the time."""
        draws, n = self._draws, len(self.y)
        is_cheap = draws.size * draws.coding.row_bytes < max(
            _GUESS_BYTES, _GUESS_BYTES_PER_UNIT * n
        )
        if is_cheap or self.mechanism.moment_null(np.zeros(n)) is None:
            return []

        def excess(c: float) -> float:
            scores = self._scores_above(column, c)
            curve = self.mechanism.moment_null(scores)
            assert curve is not None
            lead = scores[self.z].sum() - curve.critical(np.asarray(level))
            return float(lead / curve.sd) if curve.sd else 0.0

        return likely_bracket(excess, level, draws.size, self._differences.between)
