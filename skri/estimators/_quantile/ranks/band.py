"""One arm's band from sums of rank scores."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from skri._core.differences import Differences, invert
from skri._core.nulls import Null
from skri._core.parallel import Workers
from skri._core.pooling import EVERY_RANK_UNITS, PValues, best_limits, unknown_limits
from skri.estimators._quantile.ranks.stratified_sweep import StratifiedSweep
from skri.estimators._quantile.ranks.sweep import Sweep
from skri.estimators._quantile.ranks.worst_case import PerStratumWorstCase, Profile, WorstCase

_SPARES_PER_TASK = 400
# Between these numbers of differences for each treated unit, passing them all beats a search.
_SWEPT_PAIRS = (16, 5000)
_MOST_SPLIT_STRATA = 64


@dataclass(frozen=True)
class RankTest:
    """One score function. `null` is that of its statistic less `offset`."""

    worst_case: WorstCase | PerStratumWorstCase
    null: Null
    offset: float


@dataclass(frozen=True)
class RankArm:
    """The treated of `differences` (Chen and Li, Theorems 1, 6 and 7).

    With several tests, whose nulls allow for each other, the smallest p-value counts.
    """

    differences: Differences
    tests: Sequence[RankTest]
    stratified: bool
    exact: bool
    quick_limits = False

    @property
    def size(self) -> int:
        return len(self.differences.treated)

    def count(self, c: float, level: float) -> int:
        pvalues = self.pvalues(c)
        return bisect.bisect(range(self.size), level, key=lambda n: pvalues(np.array([n]))[0])

    def pvalues(self, c: float) -> PValues:
        beaten = self.differences.beaten(c)
        profiles = [test.worst_case.profile(beaten, self.exact) for test in self.tests]
        return partial(self._pvalues, profiles)

    def _pvalues(self, profiles: list[Profile], spares: np.ndarray) -> np.ndarray:
        by_test = [
            test.null.pvalue(profile[np.minimum(spares, self.size)] - test.offset)
            for test, profile in zip(self.tests, profiles, strict=True)
        ]
        return np.where(spares < self.size, np.min(by_test, axis=0), 1.0)

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        by_test = [unknown_limits(len(spares)) for _ in self.tests]
        order = np.argsort(spares, kind="stable")
        order = order[spares[order] < self.size]
        # Fixed shares of the ranks: which of two tied differences is found must not vary.
        n_parts = -(-len(order) // _SPARES_PER_TASK) if self.size <= EVERY_RANK_UNITS else 4
        parts = [part for part in np.array_split(order, max(n_parts, 1)) if len(part)]
        tasks = [(index, part) for index in range(len(self.tests)) for part in parts]
        found = workers.map(partial(self._limits, spares, levels), tasks, "Limits")
        for (index, part), values in zip(tasks, found, strict=True):
            by_test[index]["value"][part], by_test[index]["carrier"] = values, index
        return best_limits(by_test)

    def _limits(
        self, spares: np.ndarray, levels: np.ndarray, task: tuple[int, np.ndarray]
    ) -> np.ndarray:
        test, spares = self.tests[task[0]], spares[task[1]]
        criticals = test.null.critical(levels[task[1]]) + test.offset
        case = test.worst_case
        if isinstance(case, WorstCase) and not self.stratified:
            sweep = Sweep(self.differences, case.scores)
            return np.array(list(map(sweep.limit, spares.tolist(), criticals.tolist())))
        consecutive = len(spares) > 1 and (np.diff(spares) == 1).all()
        one_level = (criticals == criticals[0]).all()
        if isinstance(case, WorstCase) and consecutive and one_level and self._suits_a_sweep(case):
            return self._swept(test, case, spares, float(criticals[0]))
        limits = np.empty(len(spares))
        for critical in np.unique(criticals):
            chosen = criticals == critical
            limits[chosen] = self._searched(test, spares[chosen], critical)
        return limits

    def _suits_a_sweep(self, case: WorstCase) -> bool:
        """With heavy ties or tiny strata, many limits share a difference and a search is quick."""
        differences, (fewest, most) = self.differences, _SWEPT_PAIRS
        few_strata = len(case.sizes) <= _MOST_SPLIT_STRATA or case.concave or not self.exact
        mostly_distinct = 2 * len(np.unique(differences.treated)) > self.size
        return few_strata and mostly_distinct and fewest <= differences.n_pairs / self.size <= most

    def _swept(
        self, test: RankTest, case: WorstCase, spares: np.ndarray, critical: float
    ) -> np.ndarray:
        limits = np.full(len(spares), -np.inf)
        limits[0] = self._searched(test, spares[:1], critical)[0]
        if limits[0] == np.inf:
            return self._searched(test, spares, critical)
        n_finite = int((spares < self._certified(test, critical, -np.inf)).sum())
        if n_finite > 1:
            sweep = StratifiedSweep(self.differences, case, self.exact, limits[0])
            limits[1:n_finite] = [sweep.limit(n, critical) for n in spares[1:n_finite].tolist()]
        return limits

    def _searched(self, test: RankTest, spares: np.ndarray, critical: float) -> np.ndarray:
        return invert(partial(self._certified, test, critical), spares, self.differences.between)

    def _certified(self, test: RankTest, critical: float, c: float) -> float:
        """Return the number of effects certified above c, less a fraction that is smooth in c.

        The count is the fewest spare units that bring the statistic down to `critical`. That is a
        step function of c, which gives a search nothing to interpolate. So the last unit counts
        only for the share of its fall that was needed, which leaves `count - 1 < result <= count`.
        """
        profile = test.worst_case.profile(self.differences.above(c), self.exact)
        count = bisect.bisect_left(range(self.size), True, key=lambda n: profile[n] <= critical)
        if count == 0:
            return 0.0
        needed = profile[count - 1] - critical
        fall = profile[count - 1] - profile[count]
        share_needed = max(needed / fall, 1e-6) if fall > needed else 1.0
        return count - 1 + share_needed
