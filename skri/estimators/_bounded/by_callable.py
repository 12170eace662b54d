"""The bounded null test by a statistic that the user wrote."""

from collections.abc import Callable

import numpy as np

from skri._core.imputed import Effects, impute
from skri._core.ties import carried_rounding, merge_ties
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest
from skri.estimators._common.setting import Setting
from skri.estimators._common.user_statistic import call_user_statistic


class UserTest(OneSidedTest):
    """A statistic `(z, y)` that the user vouches is effect increasing."""

    def __init__(
        self, setting: Setting, sign: int, imputed: str, delta: Effects, statistic: Callable
    ) -> None:
        super().__init__(setting, sign, imputed, delta)
        self.resampling, self._statistic = self.mechanism.resolve(setting.resampling), statistic

    def evidence(self, delta: Effects) -> Evidence:
        carried = self.experiment.carried + carried_rounding(self.y, np.asarray(delta))
        y1, y0 = merge_ties(np.ravel(impute(self.y, self.z, delta, self.imputed)), carried).reshape(
            2, -1
        )

        def statistic(assignments: np.ndarray) -> np.ndarray:
            return call_user_statistic(self._statistic, assignments, np.where(assignments, y1, y0))

        # Its units are unknown, so it is taken to be as precise as the outcomes' spread.
        precision = float(np.clip(self._rounding / (self.y.std() or 1.0), 1e-12, 1e-4))
        return self._of_statistic(statistic, precision=precision)
