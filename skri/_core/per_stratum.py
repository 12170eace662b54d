"""Several rank scores, of which each stratum takes its best (Kim, Su, Bowers and Li).

The score of rank r among n is (r / (n + 1)) ** (s - 1), over its standard deviation in a large
stratum. In a small one the top rank falls well short of 1, which mutes an s too large for it.

The statistic is the sum over strata of the number treated times the largest lead of their mean
score over the controls'. So a treated unit weighs about the same in every stratum, whatever the
share treated there.
"""

import math
from dataclasses import dataclass

import numpy as np

from skri._core.runs import offsets, positions_within
from skri._core.scores import RankScores


@dataclass(frozen=True)
class PolynomialScores(RankScores):
    """The scores that stand in for Stephenson's when strata choose among them."""

    def degree(self, n: int) -> int:
        """Return d: these scores are a multiple of r ** d."""
        return self.s - 1

    def by_stratum(self, sizes: np.ndarray) -> np.ndarray:
        shares = (positions_within(sizes) + 1) / np.repeat(sizes + 1, sizes)
        # For a uniform U, U ** (s - 1) has mean 1 / s and mean square 1 / (2 s - 1).
        return shares ** (self.s - 1) / math.sqrt(1 / (2 * self.s - 1) - 1 / self.s**2)


def for_each_stratum(scores: list[RankScores]) -> list[RankScores]:
    return [PolynomialScores(each.statistic, each.s) for each in scores]


class PerStratum:
    """`scores` has a column for each score function, and runs stratum after stratum."""

    def __init__(self, scores: np.ndarray, sizes: np.ndarray, treated: np.ndarray) -> None:
        self._starts = offsets(sizes)
        n, m = sizes[:, None], treated[:, None]
        average = np.add.reduceat(scores, self._starts) / n
        #: For each stratum (rows) and score: its term is the largest `weight * (total - mean)`.
        self.mean = m * average
        self.weight = np.broadcast_to(n / np.maximum(n - m, 1), average.shape)
        self.tolerance = 1e-12 * float((self.weight * n).max(axis=1).sum() * scores.max())

    def __call__(self, scores: np.ndarray, treated: np.ndarray) -> np.ndarray:
        """Return the statistic of each row of `treated`. Units run stratum after stratum."""
        terms = np.full((len(treated), len(self._starts)), -np.inf)
        for column, mean, weight in zip(scores.T, self.mean.T, self.weight.T, strict=True):
            totals = np.add.reduceat(treated * column, self._starts, axis=1)
            np.maximum(terms, weight * (totals - mean), out=terms)
        return terms.sum(axis=1)
