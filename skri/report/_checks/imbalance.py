"""Whether some set of units holds more or fewer of an arm than the design allows.

Take a set that the assignment did not affect. In each stratum, the number of its units in an arm is
hypergeometric, and so is distributed as a sum of independent Bernoulli variables. The total over
the strata is such a sum too. With variance V, Bennett's inequality bounds either tail:

    P(total - mean >= x) <= exp(-V h(x / V)),  where h(u) = (1 + u) log(1 + u) - u.

That holds at any size, however rare the set or small the strata. The most suspect set gets its
exact tail, where that is cheap. Bonferroni's correction allows for the number of sets and arms.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from skri.report._units import AssignedUnits, cross_count

#: The exact tail is found for a total that can take up to so many values.
_EXACT_WIDTH = 3000
#: A set whose bound is above this is too ordinary to be worth the exact tail.
_ORDINARY = 0.1
#: Smaller sets are not tested, lest the many of them weaken the test of the others.
_FEWEST_UNITS = 3


@dataclass(frozen=True, eq=False)
class Partition:
    """A partition of the units into sets."""

    level: np.ndarray
    #: Completes "the rows where ..." for a level.
    describe: Callable[[int], str]


@dataclass(frozen=True)
class Excess:
    """Of `size` units, `observed` are in `arm`. The p-value allows for every set that was tried."""

    pvalue: float = 1.0
    where: str = ""
    size: int = 0
    arm: int = 0
    observed: int = 0
    expected: float = 0.0


def strongest_imbalance(splits: Iterable[Partition], units: AssignedUnits) -> Excess:
    # One of two arms, or of two sets, mirrors the other.
    arms = [1] if units.n_arms == 2 else list(range(units.n_arms))
    n_tests, least, best = 0, math.log(_ORDINARY), None
    for split in splits:
        counts = cross_count(split.level, units.arm, units.n_arms)
        sizes = counts.sum(axis=1)
        is_tested = (sizes >= _FEWEST_UNITS) & (sizes < len(units))
        if np.count_nonzero(sizes) == 2:
            is_tested[np.flatnonzero(sizes == sizes.max())[-1]] = False
        n_tests += len(arms) * int(is_tested.sum())
        for arm, (mean, variance) in zip(arms, _moments(split.level, units, arms), strict=True):
            log_tails = np.where(is_tested, log_bennett(counts[:, arm] - mean, variance), 0)
            if log_tails[level := int(np.argmin(log_tails))] < least:
                least = log_tails[level]
                best = split, level, arm, int(counts[level, arm]), float(mean[level])
    if best is None:
        return Excess()
    split, level, arm, observed, expected = best
    is_member = split.level == level
    tail = min(math.exp(least), exact_tail(is_member, units, arm))
    pvalue = min(2 * n_tests * tail, 1.0)
    return Excess(pvalue, split.describe(level), int(is_member.sum()), arm, observed, expected)


def _moments(
    level: np.ndarray, units: AssignedUnits, arms: list[int]
) -> Iterable[tuple[np.ndarray, np.ndarray]]:
    """Yield for each arm the mean and the variance of its number of units in each set."""
    n_levels = int(level.max()) + 1
    cells, h = np.unique(units.stratum * n_levels + level, return_counts=True)
    stratum, own = np.divmod(cells, n_levels)
    n = units.counts.sum(axis=1)[stratum]
    for arm in arms:
        p = units.shares[stratum, arm]
        variance = p * (1 - p) * h * (n - h) / np.maximum(n - 1, 1)
        yield np.bincount(own, h * p), np.bincount(own, variance)


def log_bennett(excess: np.ndarray, variance: np.ndarray) -> np.ndarray:
    u = np.divide(np.abs(excess), variance, out=np.zeros(len(excess)), where=variance > 0)
    return -variance * ((1 + u) * np.log1p(u) - u)


def exact_tail(is_member: np.ndarray, units: AssignedUnits, arm: int) -> float:
    """Return the smaller tail of the number of members in `arm`, or 1 if that would be slow."""
    n, m = units.counts.sum(axis=1), units.counts[:, arm]
    h = np.bincount(units.stratum[is_member], minlength=len(n))
    low, high = np.maximum(h + m - n, 0), np.minimum(h, m)
    if (high - low).sum() > _EXACT_WIDTH:
        return 1.0
    chances = np.ones(1)
    for s in np.flatnonzero(high > low):
        k = np.arange(low[s], high[s] + 1)
        cells = np.array([k, h[s] - k, m[s] - k, n[s] - h[s] - m[s] + k])
        logs = -gammaln(cells + 1).sum(axis=0)
        weights = np.exp(logs - logs.max())
        chances = np.convolve(chances, weights / weights.sum())
    place = np.count_nonzero(units.arm[is_member] == arm) - low.sum()
    return float(min(chances[: place + 1].sum(), chances[place:].sum()))
