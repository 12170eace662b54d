"""The bounded null test by a statistic that the user wrote."""

import math
import time
from collections.abc import Callable

import numpy as np

from skri._core.draws import BlockFunction
from skri._core.imputed import Effects, impute
from skri._core.ties import carried_rounding, merge_ties
from skri._data.params import call_user_statistic
from skri.design._setting import Setting
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest
from skri.estimators._bounded.scan import FURTHER

_THRESHOLDS_TRIED = 45
# What a function raises on outcomes outside its domain; a result that is not finite is one of them.
_DOMAIN_ERRORS = (ArithmeticError, AssertionError, LookupError, RuntimeError, ValueError, Warning)


class UserTest(OneSidedTest):
    """A statistic `(z, y)` that the user vouches is effect increasing.

    It sees outcomes on the user's own scale. For "less" its value is negated instead.
    """

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, statistic: Callable
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        self.resampling, self._statistic = self.mechanism.resolve(setting.resampling), statistic

    def _statistic_under(self, delta: Effects) -> BlockFunction:
        y, effects = self.sign * self.y, self.sign * delta
        carried = self.experiment.carried + carried_rounding(y, np.asarray(effects))
        both = np.ravel(impute(y, self.z, effects, self.imputed))
        y1, y0 = np.split(merge_ties(both, carried) + self._origin, 2)
        function, sign = self._statistic, self.sign

        def statistic(assignments: np.ndarray) -> np.ndarray:
            return sign * call_user_statistic(function, assignments, np.where(assignments, y1, y0))

        return statistic

    def evidence(self, delta: Effects) -> Evidence:
        # Its units are unknown, so it is taken to be as precise as the outcomes' spread.
        precision = float(np.clip(self.rounding / (self.y.std() or 1.0), 1e-12, 1e-4))
        return self._of_statistic(self._statistic_under(delta), precision=precision)

    def pvalue(self, c: float) -> float:
        """Return NaN if the function fails at c, a threshold that the user never asked about."""
        try:
            with np.errstate(all="ignore"):
                return super().pvalue(c)
        except _DOMAIN_ERRORS:
            return math.nan

    @property
    def smallest_pvalue(self) -> float:
        pvalues = [self.pvalue(-self.reach * times) for times in (1, FURTHER[-1])]
        return min(
            (p for p in pvalues if not math.isnan(p)),
            default=self.mechanism.smallest_pvalue(self.resampling),
        )

    @property
    def seconds(self) -> float:
        statistic, times = self._statistic_under(self.delta), []
        for _ in range(3):
            start = time.perf_counter()
            statistic(np.tile(self.z, (4, 1)))
            times.append((time.perf_counter() - start) / 4)
        return min(times) * self._n_draws * _THRESHOLDS_TRIED
