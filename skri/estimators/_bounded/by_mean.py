"""The bounded null test by the difference in means."""

from functools import cached_property, partial

import numpy as np

from skri._core.imputed import Effects, impute
from skri._core.nulls import DiscreteNull
from skri.design._mechanism import ScoreSum
from skri.design._setting import Setting
from skri.estimators._bounded.mean_difference import MeanDifference
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest

# For one unit in one draw, over a whole fit: of clusters or a custom design, and under hidden bias.
_SECONDS_PER_UNIT_LISTED, _SECONDS_PER_UNIT_BIASED = 2e-8, 1.8e-7


class MeanTest(OneSidedTest):
    """The difference in means. It is linear in a constant threshold, so one pass serves all."""

    def __init__(self, setting: Setting, sign: int, imputed: str, delta: Effects) -> None:
        super().__init__(setting, sign, imputed, delta)
        self._linear = self._cells_suffice = self.mechanism.exchangeable
        self._mean = MeanDifference(self.z, self.experiment.stratum)
        total = ScoreSum(self._typical_weights) if self._linear else None
        self.resampling = self.mechanism.resolve(setting.resampling, total)

    def _typical_weights(self) -> np.ndarray:
        aligned = self.y + self._aligning_shifts
        return self._mean.weights(aligned, aligned)

    @cached_property
    def _lines(self) -> tuple[np.ndarray, np.ndarray]:
        """The statistic of the outcomes and of the assignment: observed first, then each draw's."""
        columns = (self.y - np.median(self.y), self.z.astype(float))
        if self._linear:
            weights = np.column_stack([self._mean.weights(v, v) for v in columns])
            return tuple(np.vstack([weights[self.z].sum(axis=0), self._draws.sums(weights)]).T)
        statistics = [partial(self._mean, y1=v, y0=v) for v in columns]
        first, second = (np.append(f(self.z[None]), self._draws.map(f)) for f in statistics)
        return first, second

    def evidence(self, delta: Effects) -> Evidence:
        if self._has_draws and np.ndim(delta) == 0:
            values = self._lines[0] - delta * (self._lines[1] - (self.imputed == "both"))
            draws, tolerance = self._draws, 1e-13 * abs(float(delta))
            null = DiscreteNull.from_draws(values[1:], draws.exact, tolerance, draws.masses)
            return Evidence.of(values[:1], [null], self.rounding)
        y1, y0 = impute(self.y, self.z, delta, self.imputed)
        if self._linear:
            return self._of_sums(self._mean.weights(y1, y0)[:, None], self.rounding)
        return self._of_statistic(partial(self._mean, y1=y1, y0=y0), self.rounding)

    @property
    def seconds(self) -> float:
        if self._has_draws and self._linear:
            return 2 * self._seconds_per_pass
        if self.resampling.method == "asymptotic":
            return 0.0
        per_unit = _SECONDS_PER_UNIT_LISTED if self._has_draws else _SECONDS_PER_UNIT_BIASED
        return self._n_draws * len(self.y) * per_unit

    def _search(self, level: float) -> float:
        if not self._has_draws:
            return super()._search(level)
        lead, slope = (line[0] - line[1:] for line in self._lines)
        # A draw counts from the threshold at which it catches up; the observed one, always.
        moves = slope > 1e-12
        catches_up = np.where(moves, lead / np.where(moves, slope, 1), -np.inf)
        order, masses = np.argsort(catches_up), self._draws.masses
        n_extreme = np.cumsum(np.ones(len(order)) if masses is None else masses[order])
        needed = np.argmax(self._draws.pvalue(np.append(0, n_extreme)) > level)
        return float(np.append(-np.inf, catches_up[order])[needed])
