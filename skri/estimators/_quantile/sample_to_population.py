"""From the quantiles of a sample's effects to those of the population it was drawn from.

A population quantile is named by its tail: the number of units above it, or their share if the
population is infinite. The sample holds more than an allowance of those units only with a small
chance, the correction (Chen and Li, Theorems 3, 5, 8 and 9).
"""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from skri._core.ties import round_probability


@dataclass(frozen=True)
class TailSample:
    """A simple random sample of `size` units; `population` may be infinite.

    Counts in disjoint parts of the population are independent binomials (Poissons, if it is
    infinite) conditioned on their total, so joint chances follow from convolutions.
    """

    size: int
    population: float

    def allowances(
        self, tails: np.ndarray, budget: float, jointly: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the allowance and correction, at most `budget`, for each of ascending `tails`.

        If `jointly`, all share one correction: the chance that any allowance is exceeded. Each
        then gets the same marginal chance, the largest that fits (Chen and Li, Remark 5).
        """
        if budget == 0:
            whole = np.where(tails > 0, self.size, 0) if self._infinite else tails
            return np.minimum(whole, self.size).astype(np.intp), np.zeros(len(tails))
        marginals = [self._marginal(tail, budget) for tail in tails.tolist()]

        def at(level: float) -> np.ndarray:
            return np.array([first + np.argmax(exceed <= level) for first, exceed in marginals])

        if not jointly:
            return at(budget), np.array([exceed[0] for _, exceed in marginals])
        levels = np.unique(np.concatenate([exceed for _, exceed in marginals]))
        # Bonferroni's level always fits, so nothing below it needs trying.
        levels = np.append(budget / len(tails), levels[levels > budget / len(tails)])
        n_fit = bisect.bisect(levels, budget, key=lambda level: self.exceedance(tails, at(level)))
        allowances = at(levels[max(n_fit - 1, 0)])
        return allowances, np.full(len(tails), self.exceedance(tails, allowances))

    def exceedance(self, tails: np.ndarray, allowances: np.ndarray) -> float:
        """Return the chance that for some tail the sample holds more than its allowance."""
        first, masses, chance = 0, np.ones(1), 0.0
        for tail, added, allowance in zip(
            tails, np.diff(tails, prepend=0), allowances, strict=True
        ):
            counts = self._likely_counts(added)
            first, masses = first + counts[0], np.convolve(masses, self._masses(counts, added))
            n_within = max(allowance + 1 - first, 0)
            exceeding = first + np.arange(n_within, len(masses))
            chance += masses[n_within:] @ self._completion(exceeding, tail)
            unlikely = max(self._likely_counts(tail)[0] - first, 0)
            first, masses = first + unlikely, masses[unlikely:n_within]
            if not len(masses):
                break
        return float(round_probability(np.asarray(chance)))

    @property
    def _infinite(self) -> bool:
        return self.population == math.inf

    def _marginal(self, tail: float, budget: float) -> tuple[int, np.ndarray]:
        """Return the least allowance within `budget`, and the chances of exceeding it and more."""
        counts = self._likely_counts(tail)
        masses = self._masses(counts, tail) * self._completion(counts, tail)
        exceed = round_probability(np.append(np.cumsum(masses[:0:-1])[::-1], 0.0))
        first = int(np.argmax(exceed <= budget))
        return int(counts[first]), exceed[first:]

    def _likely_counts(self, part: float) -> np.ndarray:
        """Return the counts in a part of the population, but for a chance below 1e-30."""
        mean = self.size * (part if self._infinite else part / self.population)
        reach = 12 * math.sqrt(mean) + 50
        most = self.size if self._infinite else min(self.size, int(part))
        return np.arange(max(0, int(mean - reach)), min(most, int(mean + reach)) + 1)

    def _masses(self, counts: np.ndarray | int, part: float) -> np.ndarray:
        if self._infinite:
            return stats.poisson.pmf(counts, self.size * part)
        return stats.binom.pmf(counts, part, self.size / self.population)

    def _completion(self, counts: np.ndarray, tail: float) -> np.ndarray:
        """Return the factor that conditions on the rest of the population filling the sample."""
        whole = 1.0 if self._infinite else self.population
        return self._masses(self.size - counts, whole - tail) / self._masses(self.size, whole)
