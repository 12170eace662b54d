"""The randomization test of the estimate less the amount, or of its absolute value.

An amount does not say which units it came from. So it is tested as spread to leave the largest
variance, stretched where strata call for that (see `Totals`), and spread in proportion to the
outcomes. The largest p-value counts. Fits stored by release 0.1.0 lack the `proportional` spread.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from skri._core.draws import Draws
from skri._core.nulls import MomentNull
from skri._core.sums import StratifiedSum
from skri._core.ties import sum_tolerance
from skri.estimators._attributable.running_sums import RunningSums, Stop
from skri.estimators._attributable.totals import Cut, Totals

_ENTRIES = 2**24


class DrawnTest:
    """With an exact or Monte Carlo null."""

    def __init__(
        self, totals: Totals, signs: tuple[int, ...], draws: Draws, proportional: bool
    ) -> None:
        self._totals, self._signs, self._draws = totals, signs, draws
        self._proportional = proportional
        self._rounding = float(sum_tolerance(totals.expansion * totals.y))

    @cached_property
    def _sums(self) -> RunningSums:
        return RunningSums(self._totals, self._draws)

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        observed = self._totals.estimate - amounts
        counts = list(map(self._count, self._statistics(amounts), observed))
        return self._draws.pvalue(np.array(counts))

    def scan(self, amounts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the p-values of ascending amounts, and a cap on those between each and the next.

        A draw's lead over the observed statistic never falls as the amount grows, so its leads at
        two amounts bound those between. Only a stretched stratum can escape the cap.
        """
        observed = self._totals.estimate - amounts
        counts, caps, previous = [], [], None
        for i, statistics in enumerate(self._statistics(amounts)):
            counts.append(self._count(statistics, observed[i]))
            leads = statistics - observed[i]
            if previous is not None:
                caps.append(self._cap(previous, leads, observed[i - 1], observed[i]))
            previous = leads
        return self._draws.pvalue(np.array(counts)), self._draws.pvalue(np.array(caps))

    def _count(self, statistics: np.ndarray, observed: float) -> int:
        """Return the most draws that any spread makes as extreme as the observed."""
        if len(self._signs) == 2:
            return _most(np.abs(statistics) >= abs(observed) - self._rounding)
        return _most(self._signs[0] * (statistics - observed) >= -self._rounding)

    def _cap(self, first: np.ndarray, last: np.ndarray, high: float, low: float) -> int:
        """Count draws that can be extreme while the observed falls from `high` to `low`."""
        least, most = np.minimum(first, last), np.maximum(first, last)
        if len(self._totals.sizes) > 1:
            # The stretched statistic can peak within the gap, so it gets the gap's width to spare.
            least[1] -= high - low
            most[1] += high - low
        ahead, behind = most >= -self._rounding, least <= self._rounding
        if len(self._signs) == 1:
            return _most(ahead if self._signs[0] > 0 else behind)
        # The far tail begins at minus the observed value, which is a lead of minus twice that.
        if low >= 0:
            return _most(ahead | (least <= -2 * low + self._rounding))
        if high <= 0:
            return _most(behind | (most >= -2 * high - self._rounding))
        return self._draws.size

    def _statistics(self, amounts: np.ndarray) -> Iterator[np.ndarray]:
        """Yield each amount's statistics, of shape (spreads, draws)."""
        stops_per_amount = 4 if len(self._totals.sizes) > 1 else 2
        step = max(_ENTRIES // (stops_per_amount * self._draws.size), 1)
        for start in range(0, len(amounts), step):
            mixes = [self._mixes(amount) for amount in amounts[start : start + step].tolist()]
            sums = self._sums.at(stop for spreads in mixes for mix in spreads for stop, _ in mix)
            for spreads in mixes:
                yield np.array([sum(part * sums[stop] for stop, part in mix) for mix in spreads])

    def _mixes(self, amount: float) -> list[list[tuple[Stop, float]]]:
        """Return each spread's statistic as running sums and their coefficients."""
        totals = self._totals
        cut = totals.cut(amount)
        mixes = [_mix(None, cut, 1.0)]
        if stretch := totals.stretch(cut):
            as_it_was = _mix(stretch.stratum, Cut(stretch.cut.n_whole, cut.taken), -1.0)
            mixes.append(mixes[0] + as_it_was + _mix(stretch.stratum, stretch.cut, stretch.factor))
        elif len(totals.sizes) > 1:
            mixes.append(mixes[0])  # Each spread keeps its row from one amount to the next.
        if self._proportional:
            share, controls = totals.share(amount), int(totals.controls.sum())
            mixes.append([((None, len(totals.y)), 1 - share), ((None, controls), share)])
        return mixes


def _mix(stratum: int | None, cut: Cut, factor: float) -> list[tuple[Stop, float]]:
    return [
        ((stratum, cut.n_whole + 1), factor * (1 - cut.taken)),
        ((stratum, cut.n_whole), factor * cut.taken),
    ]


def _most(extreme: np.ndarray) -> int:
    return int(max(map(np.count_nonzero, extreme)))


class AsymptoticTest:
    """With the curve that has the statistic's exact variance and skewness."""

    def __init__(self, totals: Totals, signs: tuple[int, ...], proportional: bool) -> None:
        self._totals, self._signs, self._proportional = totals, signs, proportional
        # Each unit's share in the second and third moment of a sum sampled without replacement.
        n, m = totals.sizes.astype(float), totals.treated
        second = m * (n - m) / (n * (n - 1))
        self._second = second[totals.stratum]
        self._third = (second * (n - 2 * m) / np.maximum(n - 2, 1))[totals.stratum]
        self._order = np.argsort(totals.stratum, kind="stable")
        self._rounding = float(sum_tolerance(totals.y))

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        return np.array([self._largest(amount) for amount in amounts.tolist()])

    def _largest(self, amount: float) -> float:
        totals = self._totals
        spreads = totals.weights_to_test(amount)
        if self._proportional:
            spreads.append(totals.weights(totals.without_share(amount)))
        observed = max(sign * (totals.estimate - amount) for sign in self._signs)
        return min(max(self._pvalue(weights, observed) for weights in spreads), 1.0)

    def _pvalue(self, weights: np.ndarray, observed: float) -> float:
        tolerance, squares = float(sum_tolerance(weights)), weights * weights
        variance, third = self._second @ squares, self._third @ (squares * weights)
        sd = math.sqrt(variance) if variance > tolerance**2 else 0.0
        skewness = third / variance / sd if sd else 0.0
        observed -= tolerance + self._rounding
        pvalue = 0.0
        for sign in self._signs:
            # The least sum takes a sort, and lies below 0, so it is sought only where it can count.
            lowest = self._lowest(sign * weights) if observed <= tolerance else 0.0
            pvalue += float(
                MomentNull(0.0, sd, sign * skewness, lowest + tolerance).pvalue(
                    np.asarray(observed)
                )
            )
        return pvalue

    def _lowest(self, weights: np.ndarray) -> float:
        return StratifiedSum(weights[self._order], self._totals.sizes, self._totals.treated).lowest
