"""The difference in means, as a sum of weights and as a function of the assignment."""

import numpy as np

from skri._core.runs import offsets


class MeanDifference:
    """The difference in means, averaged by size over the strata that hold both arms."""

    def __init__(self, z: np.ndarray, stratum: np.ndarray) -> None:
        self._stratum, self._sizes = stratum, np.bincount(stratum)
        self._treated = np.bincount(stratum, z)
        both_arms = self._sizes * (self._treated % self._sizes > 0)
        self._shares = both_arms / both_arms.sum()
        self._order = np.argsort(stratum, kind="stable")

    def weights(self, y1: np.ndarray, y0: np.ndarray) -> np.ndarray:
        """Return weights whose treated total is the statistic, if the numbers treated are fixed."""
        per_treated = (self._shares / np.maximum(self._treated, 1))[self._stratum]
        per_control = (self._shares / np.maximum(self._sizes - self._treated, 1))[self._stratum]
        centred = y0 - (np.bincount(self._stratum, y0) / self._sizes)[self._stratum]
        return (per_treated + per_control) * centred + per_treated * (y1 - y0)

    def __call__(self, assignments: np.ndarray, y1: np.ndarray, y0: np.ndarray) -> np.ndarray:
        def totals(values: np.ndarray) -> np.ndarray:
            return np.add.reduceat(
                values[:, self._order], offsets(self._sizes), axis=1, dtype=float
            )

        n_treated = totals(assignments)
        treated = totals(assignments * y1) / np.maximum(n_treated, 1)
        control = totals(~assignments * y0) / np.maximum(self._sizes - n_treated, 1)
        return (treated - control) @ self._shares
