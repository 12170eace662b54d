"""The analysed units as a simple random sample of all those that are counted."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skri._core.nulls import rejects
from skri._core.ties import round_probability
from skri.estimators._counts.comparison import Finding

#: Stands in for an infinite population. Counts in a sample of n then differ from binomial ones by
#: under n / 10^13 in total variation.
ENDLESS = 10**14


def first_where(holds: Callable[[int], bool], low: int, high: int) -> int:
    """Return the least number from `low` at which a condition starts to hold; at most `high`."""
    return low + bisect_left(range(low, high), True, key=holds)


def place_of(
    rank: np.ndarray, n: np.ndarray, total: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draw the place, from 1, of the `rank`-th of n units that are spread over `total` places.

    Rank 0 has place 0. A rank above n is never reached, and has a place beyond `total`.
    """
    inside = np.clip(rank, 1, np.maximum(n, 1))
    others = rng.binomial(total - n, rng.beta(inside, np.maximum(n - inside + 1, 1)))
    return np.where(rank > n, total + 1, np.where(rank > 0, rank + others, 0))


@dataclass(frozen=True)
class Sample:
    """`size` units drawn from a `population`, of which some are marked."""

    size: int
    population: int

    def likely(self, marked: int) -> tuple[int, int]:
        """Return the least and most marked units in the sample, but for a chance below 1e-15."""
        n, total = self.size, self.population
        share = marked / total
        reach = 8.5 * math.sqrt(n * share * (1 - share) * (1 - n / total)) + 25
        least = max(0, n + marked - total, math.floor(n * share - reach))
        return least, min(n, marked, math.ceil(n * share + reach))

    def law(self, marked: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the likely numbers of marked units in the sample, and their chances."""
        least, most = self.likely(marked)
        counts = np.arange(least, most + 1)
        x, unmarked = counts[:-1].astype(float), self.population - marked
        # Ratios of neighbouring chances stay accurate in a huge population, unlike factorials.
        ratios = (marked - x) * (self.size - x) / ((x + 1) * (unmarked - self.size + x + 1))
        logs = np.append(0.0, np.cumsum(np.log(ratios)))
        chances = np.exp(logs - logs.max())
        return counts, chances / chances.sum()

    def at_least(self, seen: int, marked: int) -> float:
        counts, chances = self.law(marked)
        return float(round_probability(chances[counts >= seen].sum()))

    def at_most(self, seen: int, marked: int) -> float:
        return self.at_least(self.size - seen, self.population - marked)

    def fewest(self, seen: int, level: float) -> int:
        """Return the lower confidence limit for the marked units, given those `seen`."""
        most = self.population - (self.size - seen)
        return first_where(
            lambda marked: not rejects(self.at_least(seen, marked), level), seen, most
        )

    def most(self, seen: int, level: float) -> int:
        return self.population - self.fewest(self.size - seen, level)

    @property
    def step_share(self) -> float:
        """The share of a level to spend on the step from the sample, where that is paid apart."""
        return (1 - self.size / self.population) / 2

    def extend(self, finding_at: Callable[[float], Finding], level: float) -> Finding:
        """Return a finding for the population, from one for the sample at any level."""
        own = finding_at(level * (1 - self.step_share))
        count = self.fewest(own.count, level * self.step_share)
        return Finding(count, min(own.pvalue / (1 - self.step_share), 1.0))
