"""Several rank scores, of which each stratum takes its best (Kim, Su, Bowers and Li).

Within a stratum, each score is standardised over the ranks to variance 1. The statistic is the sum
over strata of the number treated times the largest lead of their mean score over the controls'. So
a treated unit weighs about the same in every stratum, whatever the share treated there.
"""

import numpy as np

from skri._core.runs import offsets


class PerStratum:
    """`scores` has a column for each score function, and runs stratum after stratum."""

    def __init__(self, scores: np.ndarray, sizes: np.ndarray, treated: np.ndarray) -> None:
        self._starts = offsets(sizes)
        n, m = sizes[:, None], treated[:, None]
        average = np.add.reduceat(scores, self._starts) / n
        squares = np.add.reduceat((scores - np.repeat(average, sizes, axis=0)) ** 2, self._starts)
        sd = np.sqrt(squares / np.maximum(n - 1, 1))
        #: For each stratum (rows) and score: its term is the largest `weight * (total - mean)`.
        self.mean = m * average
        self.weight = n / np.maximum(n - m, 1) / np.where(sd > 0, sd, np.inf)
        self.tolerance = 1e-12 * float((self.weight * n).max(axis=1).sum())

    def __call__(self, scores: np.ndarray, treated: np.ndarray) -> np.ndarray:
        """Return the statistic of each row of `treated`. Units run stratum after stratum."""
        terms = np.full((len(treated), len(self._starts)), -np.inf)
        for column, mean, weight in zip(scores.T, self.mean.T, self.weight.T, strict=True):
            totals = np.add.reduceat(treated * column, self._starts, axis=1)
            np.maximum(terms, weight * (totals - mean), out=terms)
        return terms.sum(axis=1)
