"""The treated total, and the least favourable way to take an amount off it."""

import math

import numpy as np

from skri._core.runs import offsets
from skri._core.ties import merge_ties, slack, tie_blocks


class Totals:
    """Outcomes of strata that all have controls, with codes from 0."""

    def __init__(self, y: np.ndarray, z: np.ndarray, stratum: np.ndarray) -> None:
        self.y, self.z, self.stratum = y, z, stratum
        self._sizes, self._treated = np.bincount(stratum), np.bincount(stratum, z).astype(np.intp)
        self.controls = self._sizes - self._treated
        self._control_means = np.bincount(stratum, y * ~z) / self.controls
        self.total = float(y[z].sum())
        self.estimate = self.total - float(self._treated @ self._control_means)

        # Within a stratum the variance stays largest if the smallest outcomes go first (Theorem
        # 1). The variance lost for each unit of outcome then only grows, so these slopes are the
        # concave envelopes, and sorting them spreads the hypothesis across strata.
        units = np.flatnonzero(z)
        units = units[np.lexsort((y[units], stratum[units]))]
        own, values = stratum[units], y[units]
        before = offsets(values) - offsets(np.bincount(stratum, y * z))[own]
        left, n = np.bincount(stratum, y)[own] - before, self._sizes[own]
        scale = n * self._treated[own] / (self.controls[own] * (n - 1))
        slopes = merge_ties(scale * (values - (2 * left - values) / n))
        self._units = units[np.lexsort((_fingerprints(y, z, stratum)[own], slopes))]
        self._removed_before = offsets(y[self._units])

    def without(self, amount: float) -> np.ndarray:
        """Return the outcomes less `amount`, taken so that the statistic varies most."""
        y = self.y.copy()
        y[self._units] -= np.clip(amount - self._removed_before, 0, y[self._units])
        return y

    def weights(self, amount: float) -> np.ndarray:
        """Return weights whose treated total is the estimate less `amount`."""
        y = self.without(amount)
        means = np.bincount(self.stratum, y) / self._sizes
        return (self._sizes / self.controls)[self.stratum] * (y - means[self.stratum])

    def weights_to_test(self, amount: float) -> list[np.ndarray]:
        """Return the spread's own weights, then stretched ones if another spread could vary more.

        That can happen with strata, when part of an outcome is taken. Its stratum is then stretched
        to the envelope, which no spread exceeds. Stretching also breaks ties with the observed
        statistic, and so can lower the p-value: the larger of the two counts.
        """
        weights = self.weights(amount)
        place = np.searchsorted(self._removed_before, amount) - 1
        unit, start = self._units[place], self._removed_before[place]
        if len(self._sizes) == 1 or not start < amount < start + self.y[unit]:
            return [weights]
        own, taken = self.stratum == self.stratum[unit], (amount - start) / self.y[unit]
        before, after = (self.weights(a)[own] for a in (start, start + self.y[unit]))
        envelope = (1 - taken) * before @ before + taken * after @ after
        shapes = (weights[own], before, after)
        shape = next(each for each in shapes if each @ each >= 1e-12 * envelope)
        stretched = weights.copy()
        stretched[own] = shape * math.sqrt(envelope / (shape @ shape or 1.0))
        return [weights, stretched]

    def survey_error(self) -> tuple[float, float]:
        """Return the estimate's standard error, and Satterthwaite's degrees of freedom."""
        squares = np.bincount(
            self.stratum, ~self.z * (self.y - self._control_means[self.stratum]) ** 2
        )
        freedom = np.maximum(self.controls - 1, 1)
        parts = self._sizes * self._treated / self.controls * squares / freedom
        if not parts.any():
            return 0.0, 1.0
        return math.sqrt(parts.sum()), 1 / float(((parts / parts.sum()) ** 2 / freedom).sum())


def _fingerprints(y: np.ndarray, z: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Hash each stratum's ranks and arms, to order strata whatever their rows or labels."""
    kinds = 2 * tie_blocks(y, slack(y)) + z
    return np.bincount(stratum, np.random.default_rng(0).integers(2**26, size=2 * len(y))[kinds])
