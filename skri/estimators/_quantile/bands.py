"""Lower limits for sorted effects, and the tests that they invert.

A hypothesis here says: at most `spare` units have an effect above c. Those are the units that it
spares from any bound. It is about the effect of rank size - spare, and rejecting it certifies
spare + 1 units.

An `Arm` tests such hypotheses within one arm, `Pooled` joins two arms, and the two kinds of `Side`
fix the level and the population.
"""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Protocol

import numpy as np

from skri._core.differences import Differences, invert
from skri._core.nulls import Null
from skri._core.parallel import Workers
from skri._core.ties import round_probability
from skri.estimators._quantile.sample_to_population import Sample
from skri.estimators._quantile.sweep import Sweep
from skri.estimators._quantile.worst_case import Profile, WorstCase

#: Up to this many units, every rank gets its own limit.
EVERY_RANK_UNITS = 10_000
_POOLING_STEPS = 200
_SPARES_PER_TASK = 400

#: Limits, and the index of the score function that gave each.
LIMITS = np.dtype([("value", float), ("carrier", np.intp)])

PValues = Callable[[np.ndarray], np.ndarray]


class Band(Protocol):
    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        """Return the `LIMITS` of these hypotheses, each tested at its level."""

    def pvalues(self, c: float) -> PValues:
        """Return the function from spares to their p-values at threshold c."""


def _unknown(size: int) -> np.ndarray:
    limits = np.zeros(size, dtype=LIMITS)
    limits["value"] = -np.inf
    return limits


def _best(candidates: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.array(candidates)
    return stacked[stacked["value"].argmax(axis=0), np.arange(stacked.shape[1])]


@dataclass(frozen=True)
class RankTest:
    """One score function. `null` is that of its statistic less `offset`."""

    worst_case: WorstCase
    null: Null
    offset: float


@dataclass(frozen=True)
class Arm:
    """The treated of `differences` (Chen and Li, Theorems 1, 6 and 7).

    With several tests, whose nulls allow for each other, the smallest p-value counts.
    """

    differences: Differences
    tests: Sequence[RankTest]
    stratified: bool
    exact: bool

    @property
    def size(self) -> int:
        return len(self.differences.treated)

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
        by_test = [_unknown(len(spares)) for _ in self.tests]
        order = np.argsort(spares, kind="stable")
        order = order[spares[order] < self.size]
        # Fixed shares of the ranks: which of two tied differences is found must not vary.
        n_parts = -(-len(order) // _SPARES_PER_TASK) if self.size <= EVERY_RANK_UNITS else 4
        parts = [part for part in np.array_split(order, max(n_parts, 1)) if len(part)]
        tasks = [(index, part) for index in range(len(self.tests)) for part in parts]
        found = workers.map(partial(self._limits, spares, levels), tasks, "Limits")
        for (index, part), values in zip(tasks, found, strict=True):
            by_test[index]["value"][part], by_test[index]["carrier"] = values, index
        return _best(by_test)

    def _limits(
        self, spares: np.ndarray, levels: np.ndarray, task: tuple[int, np.ndarray]
    ) -> np.ndarray:
        test, spares = self.tests[task[0]], spares[task[1]]
        criticals = test.null.critical(levels[task[1]]) + test.offset
        if not self.stratified:
            sweep = Sweep(self.differences, test.worst_case.scores)
            return np.array(list(map(sweep.limit, spares.tolist(), criticals.tolist())))
        limits = np.empty(len(spares))
        for critical in np.unique(criticals):
            evidence = partial(self._certified, test, critical)
            chosen = criticals == critical
            limits[chosen] = invert(evidence, spares[chosen], self.differences.between)
        return limits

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


def _taken_from_first(first: PValues, second: PValues, positions: np.ndarray) -> np.ndarray:
    """Return where to find the items at `positions` (from 0) of two merged ascending sequences.

    The result is how many of the items before each come from the first sequence. If i of the p
    items before position p do, the others are second[0], ..., second[p - i - 1]. So i is too small
    exactly when first[i] < second[p - i - 1], and a bisection finds it without listing either.
    """
    low, high = np.zeros_like(positions), positions.copy()
    while len(open_ := np.flatnonzero(low < high)):
        middle = (low[open_] + high[open_]) // 2
        earlier = first(middle) < second(positions[open_] - middle - 1)
        low[open_[earlier]], high[open_[~earlier]] = middle[earlier] + 1, middle[~earlier]
    return low


@dataclass(frozen=True)
class Pooled:
    """All units: the limits of both arms, each at half the level, sorted together (Theorem 2)."""

    treated: Arm
    control: Arm

    def pvalues(self, c: float) -> PValues:
        treated, control = self.treated.pvalues(c), self.control.pvalues(c)

        def pvalues(spares: np.ndarray) -> np.ndarray:
            n_treated = _taken_from_first(treated, control, spares)
            return np.minimum(2 * np.minimum(treated(n_treated), control(spares - n_treated)), 1.0)

        return pvalues

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        limits = _unknown(len(spares))
        for level in np.unique(levels):
            limits[levels == level] = self._limits(spares[levels == level], level / 2, workers)
        return limits

    def _limits(self, spares: np.ndarray, level: float, workers: Workers) -> np.ndarray:
        def of(arm: Arm, wanted: np.ndarray) -> np.ndarray:
            return arm.limits(wanted, np.full(len(wanted), level), workers)

        size = self.treated.size + self.control.size
        if size <= EVERY_RANK_UNITS and 20 * len(spares) * math.log2(size) < spares.max():
            n_treated = _taken_from_first(
                lambda wanted: -of(self.treated, wanted)["value"],
                lambda wanted: -of(self.control, wanted)["value"],
                spares,
            )
            return _best([of(self.treated, n_treated), of(self.control, spares - n_treated)])

        # In a large experiment a limit also stands for the ranks skipped above it: conservative.
        step = 1 if size <= EVERY_RANK_UNITS else size // _POOLING_STEPS
        grid = np.arange(0, spares.max() + step, step)
        limits = np.concatenate([of(self.treated, grid), of(self.control, grid), _unknown(1)])
        n_ranks = np.append(np.tile(np.where(grid, step, 1), 2), spares.max() + 1)
        order = np.argsort(-limits["value"], kind="stable")
        return limits[order[np.searchsorted(np.cumsum(n_ranks[order]), spares, "right")]]


class Side(Protocol):
    """A band at a set level. A tail is a number of spare units, or a share if there is no end."""

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray: ...

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray: ...

    def largest_rejected(self, c: float) -> float | None:
        """Return the largest tail whose hypothesis is rejected at c, if any is."""


@dataclass(frozen=True)
class DirectSide:
    """The band's own `size` units are the target, and every rank is tested."""

    band: Band
    size: int
    level: float

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray:
        return self.band.limits(tails, np.full(len(tails), self.level), workers)

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray:
        return self.band.pvalues(c)(tails)

    def largest_rejected(self, c: float) -> float | None:
        pvalues = self.band.pvalues(c)
        count = bisect.bisect(range(self.size), self.level, key=lambda n: pvalues(np.array([n]))[0])
        return count - 1 if count else None


@dataclass(frozen=True)
class SampledSide:
    """Each band is about a random sample of the target, and only ascending `tails` are tested.

    The bands share the level equally, and each spends `nuisance_share` of its part on the step
    from sample to target. Any other quantile is bounded by the nearest tested one below it.
    """

    bands: Sequence[tuple[Band, Sample]]
    tails: np.ndarray
    level: float
    nuisance_share: float
    simultaneous: bool

    @cached_property
    def _allowances(self) -> list[tuple[np.ndarray, np.ndarray]]:
        budget = self.nuisance_share * self.level / len(self.bands)
        return [
            sample.allowances(self.tails, budget, self.simultaneous) for _, sample in self.bands
        ]

    def limits(self, tails: np.ndarray, workers: Workers) -> np.ndarray:
        # The nudge matches the rounding of p-values, which makes one equal to the level reject.
        level = self.level / len(self.bands) * (1 + 1e-13)
        limits = _best(
            [
                band.limits(allowances, level - corrections, workers)
                for (band, _), (allowances, corrections) in zip(
                    self.bands, self._allowances, strict=True
                )
            ]
        )
        # Pointwise levels differ, so a lower quantile's limit can come out higher: lower it.
        is_lowest = limits["value"] <= np.minimum.accumulate(limits["value"])
        limits = limits[np.maximum.accumulate(is_lowest * np.arange(len(limits)))]
        return np.append(limits, _unknown(1))[self._nearest(tails)]

    def pvalues(self, c: float, tails: np.ndarray) -> np.ndarray:
        by_band = [
            band.pvalues(c)(allowances) + corrections
            for (band, _), (allowances, corrections) in zip(
                self.bands, self._allowances, strict=True
            )
        ]
        pvalues = round_probability(np.minimum(len(by_band) * np.min(by_band, axis=0), 1.0))
        return np.append(np.maximum.accumulate(pvalues), 1.0)[self._nearest(tails)]

    def largest_rejected(self, c: float) -> float | None:
        rejected = self.tails[self.pvalues(c, self.tails) <= self.level]
        return rejected[-1] if len(rejected) else None

    def _nearest(self, tails: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.tails, tails)
