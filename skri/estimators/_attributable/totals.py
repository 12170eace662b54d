"""The treated total, and the least favourable way to take an amount off it."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from skri._core.runs import offsets
from skri._core.ties import merge_ties, origin, slack, tie_blocks


class Cut(NamedTuple):
    """A sequence's first `n_whole` outcomes are left, and the next less the share `taken`."""

    n_whole: int
    taken: float


class Stretch(NamedTuple):
    """A stratum's outcomes up to `cut` are multiplied by `factor`; less their mean, `centred`."""

    stratum: int
    cut: Cut
    factor: float
    centred: np.ndarray


class Totals:
    """Outcomes of strata that all have controls, with codes from 0."""

    def __init__(self, y: np.ndarray, z: np.ndarray, stratum: np.ndarray) -> None:
        self.y, self.z, self.stratum = y, z, stratum
        self.sizes, self.treated = np.bincount(stratum), np.bincount(stratum, z).astype(np.intp)
        self.controls = self.sizes - self.treated
        #: How many units of its stratum each control stands for.
        self.expansion = (self.sizes / self.controls)[stratum]
        self.total = float(y[z].sum())
        # The estimate and its error do not depend on where the outcomes are counted from.
        start = origin(y)
        self._gaps = y - start
        self._control_means = np.bincount(stratum, self._gaps * ~z) / self.controls
        self.estimate = float(self._gaps[z].sum()) - float(self.treated @ self._control_means)
        #: How far rounding may have moved them.
        self.rounding = 1e-12 * (float(np.abs(self._gaps).sum()) if start else self.total)

        # Within a stratum the variance stays largest if the smallest outcomes go first (Theorem
        # 1). The variance lost for each unit of outcome then only grows, so these slopes are the
        # concave envelopes, and sorting them spreads the hypothesis across strata.
        units = np.flatnonzero(z)
        units = units[np.lexsort((y[units], stratum[units]))]
        own, values = stratum[units], y[units]
        before = offsets(values) - offsets(np.bincount(stratum, y * z))[own]
        left, n = np.bincount(stratum, y)[own] - before, self.sizes[own]
        scale = n * self.treated[own] / (self.controls[own] * (n - 1))
        slopes = merge_ties(scale * (values - (2 * left - values) / n))
        self._units = units[np.lexsort((_fingerprints(y, z, stratum)[own], slopes))]
        self.removed_before = offsets(y[self._units])

    @cached_property
    def _sequence(self) -> np.ndarray:
        return np.concatenate([np.flatnonzero(~self.z), self._units[::-1]])

    @cached_property
    def _by_stratum(self) -> tuple[np.ndarray, np.ndarray]:
        """Places in the whole sequence, stratum after stratum, and where each stratum starts."""
        return np.argsort(self.stratum[self._sequence], kind="stable"), offsets(self.sizes)

    def _places(self, stratum: int) -> np.ndarray:
        places, starts = self._by_stratum
        return places[starts[stratum] : starts[stratum] + self.sizes[stratum]]

    def sequence(self, stratum: int | None = None) -> np.ndarray:
        """Return the controls, then the treated such that amounts are taken from the end."""
        return self._sequence if stratum is None else self._sequence[self._places(stratum)]

    def cut(self, amount: float) -> Cut:
        """Return where `amount` ends in the sequence."""
        n_emptied = max(int(np.searchsorted(self.removed_before, amount)) - 1, 0)
        outcome, part = self.y[self._units[n_emptied]], amount - self.removed_before[n_emptied]
        return Cut(len(self.y) - 1 - n_emptied, min(part / outcome, 1.0) if outcome else 0.0)

    def without(self, amount: float) -> np.ndarray:
        """Return the outcomes less `amount`, taken so that the statistic varies most."""
        y = self.y.copy()
        y[self._units] -= np.clip(amount - self.removed_before, 0, y[self._units])
        return y

    def share(self, amount: float) -> float:
        return amount / self.total if self.total else 0.0

    def without_share(self, amount: float) -> np.ndarray:
        """Return the outcomes less `amount`, taken from the treated in proportion."""
        return self.y * (1 - self.share(amount) * self.z)

    def weights(self, y: np.ndarray) -> np.ndarray:
        """Return weights whose treated total is the estimate from the outcomes `y`."""
        means = np.bincount(self.stratum, y) / self.sizes
        return self.expansion * (y - means[self.stratum])

    def stretch(self, cut: Cut) -> Stretch | None:
        """Return how to stretch a stratum, if another spread could vary more.

        That can happen with strata, when part of an outcome is taken. Its stratum is then stretched
        to the envelope, which no spread exceeds. Stretching also breaks ties with the observed
        statistic, and so can lower the p-value: the larger of the two counts.
        """
        if len(self.sizes) == 1 or not 0 < cut.taken < 1:
            return None
        stratum = int(self.stratum[self._sequence[cut.n_whole]])
        n_whole = int(np.searchsorted(self._places(stratum), cut.n_whole))
        y = self.y[self.sequence(stratum)]
        places = np.arange(len(y))
        before, after = (
            left - left.mean() for left in (y * (places <= n_whole), y * (places < n_whole))
        )
        envelope = (1 - cut.taken) * before @ before + cut.taken * after @ after
        # A stratum that the cut leaves flat has no shape to stretch, so it takes that of an end.
        for taken in (cut.taken, 0.0, 1.0):
            shape = (1 - taken) * before + taken * after
            if shape @ shape >= 1e-12 * envelope:
                break
        factor = math.sqrt(envelope / (shape @ shape or 1.0))
        return Stretch(stratum, Cut(n_whole, taken), factor, factor * shape)

    def weights_to_test(self, amount: float) -> list[np.ndarray]:
        """Return the weights of the spread that varies most, then any stretched ones."""
        weights = self.weights(self.without(amount))
        if (stretch := self.stretch(self.cut(amount))) is None:
            return [weights]
        stretched, own = weights.copy(), self.sequence(stretch.stratum)
        stretched[own] = self.expansion[own] * stretch.centred
        return [weights, stretched]

    def survey_error(self) -> tuple[float, float]:
        """Return the estimate's standard error, and Satterthwaite's degrees of freedom."""
        squares = np.bincount(
            self.stratum, ~self.z * (self._gaps - self._control_means[self.stratum]) ** 2
        )
        freedom = np.maximum(self.controls - 1, 1)
        parts = self.sizes * self.treated / self.controls * squares / freedom
        if not parts.any():
            return 0.0, 1.0
        return math.sqrt(parts.sum()), 1 / float(((parts / parts.sum()) ** 2 / freedom).sum())


def _fingerprints(y: np.ndarray, z: np.ndarray, stratum: np.ndarray) -> np.ndarray:
    """Hash each stratum's ranks and arms, to order strata whatever their rows or labels."""
    kinds = 2 * tie_blocks(y, slack(y)) + z
    return np.bincount(stratum, np.random.default_rng(0).integers(2**26, size=2 * len(y))[kinds])
