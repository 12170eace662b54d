"""A joint p-value of several rank sums with averaged ties that never falls as the bound rises.

The plain p-value can dip, because ties move the joint null. So the p-value at c is the largest
plain one at or below c, which is valid as it is no smaller. The limit is then the first threshold
whose plain p-value exceeds the level, and the two cannot disagree.

Both are found exactly, by branch and bound. As the threshold rises each observed sum falls, and
each draw's lead over it rises. So the two ends of a span bound every draw's sums within it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from skri._core.draws import Draws
from skri._core.nulls import SMALLEST_PVALUE, DiscreteNull
from skri.estimators._bounded.narrowing import Between

_ROUNDING = 1e-9
# Unpacking the draws takes most of a pass, so this many sums cost little more than one.
_COLUMNS_A_PASS = 12
# With fewer draws, ranking the units at a cut takes longer than the pass.
_COSTLY_DRAWS = 1000
_STEPS_WITHOUT_A_PASS = 8


@dataclass(frozen=True)
class JointScale:
    """One statistic from several sums: -log of their smallest p-value under fixed `nulls`.

    A bounded null needs one effect-increasing statistic, so the nulls may not come from the ties
    at a threshold. Past a null's largest draw the scale goes on in units of the sum's `spreads`.
    """

    nulls: list[DiscreteNull]
    spreads: np.ndarray

    def by_column(self, sums: np.ndarray) -> np.ndarray:
        scaled = [
            np.maximum(total - null.values[-1] - null.tolerance, 0) / spread
            - np.log(np.maximum(null.pvalue(total), SMALLEST_PVALUE))
            for null, spread, total in zip(self.nulls, self.spreads, sums.T, strict=True)
        ]
        return np.array(scaled)

    def is_extreme(self, sums: np.ndarray, observed: np.ndarray) -> np.ndarray:
        """Return which rows of `sums` are at least as extreme as the `observed` one."""
        return self.by_column(sums).max(axis=0) >= self.by_column(observed).max() - _ROUNDING


@dataclass(frozen=True)
class _End:
    """The `observed` sums at, or just above, a threshold, and the draws' `leads` over them."""

    threshold: float
    is_just_above: bool
    observed: np.ndarray
    leads: np.ndarray

    def keeping(self, wanted: np.ndarray) -> "_End":
        return replace(self, leads=self.leads[wanted])


@dataclass(frozen=True)
class _Span:
    """From `low` to `high`, `n_settled` draws are extreme throughout and only `draws` may vary."""

    low: _End
    high: _End
    draws: Draws
    n_settled: float
    scale: JointScale

    def n_extreme(self, end: _End) -> np.ndarray:
        return self._count(self.scale.is_extreme(end.leads + end.observed, end.observed))

    @property
    def is_costly(self) -> bool:
        return self.draws.size >= _COSTLY_DRAWS

    @property
    def most_extreme(self) -> np.ndarray:
        """An upper bound on the number of extreme draws anywhere in the span."""
        return self._count(self.possibly_extreme)

    @cached_property
    def possibly_extreme(self) -> np.ndarray:
        return self._extreme_between(self.low.observed, self.high.observed)

    def most_extreme_between(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """Return the same bound for a part of the span, given the observed sums at its ends."""
        return self._count(self._extreme_between(lower, upper))

    def _extreme_between(self, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        return self.scale.is_extreme(self.high.leads + lower, upper)

    def narrowed(self) -> "_Span":
        """Return the span without the draws that stay on one side, if the rest can be stored."""
        surely = self.scale.is_extreme(self.low.leads + self.high.observed, self.low.observed)
        varying = self.possibly_extreme & ~surely
        if not 0 < 2 * varying.sum() <= len(varying) or not (fewer := self.draws.select(varying)):
            return self
        low, high = self.low.keeping(varying), self.high.keeping(varying)
        return _Span(low, high, fewer, float(self._count(surely)), self.scale)

    def _count(self, marked: np.ndarray) -> np.ndarray:
        return self.n_settled + self.draws.count(marked)


@dataclass(frozen=True)
class RunningMaximum:
    """`scores(c, just_above)` gives the units' scores. No rank changes beyond `reach` of 0."""

    draws: Draws
    z: np.ndarray
    scores: Callable[[float, bool], np.ndarray]
    scale: JointScale
    between: Between
    reach: float

    def pvalue(self, c: float, sums: np.ndarray, observed: np.ndarray) -> float:
        """Return the largest plain p-value up to c, given the draws' and observed sums there."""
        spans = [self._up_to(_End(c, False, observed, sums - observed))]
        largest = self._pvalue(spans[0].n_extreme(spans[0].high))
        while spans and c > -self.reach:
            span = spans.pop()
            if self._pvalue(span.most_extreme) <= largest:
                continue
            for end in (span.low, span.high):
                largest = max(largest, self._pvalue(span.n_extreme(end)))
            if self._pvalue(span.most_extreme) > largest:
                spans += self._parts(span, largest)  # The highest comes off first.
        return largest

    def limit(self, level: float) -> float:
        """Return the lowest threshold at, or just above, which the p-value exceeds `level`."""
        spans = [self._up_to(self._extremes[1])]
        while spans:
            span = spans.pop()
            if self._pvalue(span.most_extreme) <= level:
                continue
            if self._pvalue(span.n_extreme(span.low)) > level:
                return span.low.threshold
            parts = self._parts(span, level)
            if not parts and self._pvalue(span.n_extreme(span.high)) > level:
                return span.high.threshold
            spans += reversed(parts)
        return math.inf

    def _pvalue(self, n_extreme: np.ndarray) -> float:
        return float(self.draws.pvalue(n_extreme))

    @cached_property
    def _extremes(self) -> tuple[_End, _End]:
        lowest, highest = self._ends(self.draws, [-self.reach, self.reach], True)
        return replace(lowest, threshold=-math.inf), highest

    def _up_to(self, high: _End) -> _Span:
        return _Span(self._extremes[0], high, self.draws, 0.0, self.scale)

    def _ends(self, draws: Draws, thresholds: list[float], just_above: bool) -> list[_End]:
        """Return the sums at several thresholds, from one pass over the draws."""
        scores = np.hstack([self.scores(c, just_above) for c in thresholds])
        observed = scores[self.z].sum(axis=0)
        parts = (np.hsplit(a, len(thresholds)) for a in (observed, draws.sums(scores) - observed))
        return [_End(c, just_above, *part) for c, *part in zip(thresholds, *parts, strict=True)]

    def _parts(self, span: _Span, level: float) -> list[_Span]:
        """Cut a span at some differences; nothing if no p-value within it can exceed `level`."""
        low, high = span.low.threshold, span.high.threshold
        inner, _ = self.between(low, high)
        # Ties at the top are all that is left between just above `low` and just above `high`.
        has_ties_left = span.high.is_just_above and span.low.is_just_above and high < self.reach
        if not len(inner) and not has_ties_left:
            return []
        if span.is_costly and len(inner) and self._stays_below(span, inner, level):
            return []
        span = span.narrowed()
        if len(inner):
            n_cuts = max(_COLUMNS_A_PASS // len(span.low.observed), 1) if span.is_costly else 1
            cuts = self._ends(span.draws, _evenly(inner, n_cuts), True)
        else:
            cuts = self._ends(span.draws, [high], False)
        return [replace(span, low=a, high=b) for a, b in pairwise([span.low, *cuts, span.high])]

    def _stays_below(self, span: _Span, inner: np.ndarray, level: float) -> bool:
        """Try to bound the span step by step from the top, with new observed sums but no pass."""
        upper = span.high.observed
        for c in reversed(_evenly(inner, _STEPS_WITHOUT_A_PASS)):
            lower = self.scores(c, True)[self.z].sum(axis=0)
            if self._pvalue(span.most_extreme_between(lower, upper)) > level:
                return False
            upper = lower
        return self._pvalue(span.most_extreme_between(span.low.observed, upper)) <= level


def _evenly(values: np.ndarray, size: int) -> list[float]:
    """Return up to `size` of the values, which part the rest evenly."""
    return values[np.unique(np.arange(1, size + 1) * len(values) // (size + 1))].tolist()
