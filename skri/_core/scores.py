"""Rank scores, scaled so that they stay finite for any n and s."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from skri._core.runs import offsets, positions_within


def stephenson(n: int, s: int) -> np.ndarray:
    """Return C(r - 1, s - 1) / C(n - 1, s - 1) for the ranks r = 1, ..., n, with s <= n."""
    ranks = np.arange(n, 1, -1)
    # Going down from the top by ratios, the worst that can happen is an underflow to 0.
    return np.append(1.0, np.cumprod(np.maximum(ranks - s, 0) / (ranks - 1)))[::-1]


@dataclass(frozen=True)
class RankScores:
    """A score function: "stephenson" with its `s`, "wilcoxon", or a callable n -> scores.

    If `normalized`, each stratum's top score is 1. Otherwise strata keep their relative weights
    and only the largest top score is 1.
    """

    statistic: str | Callable[[int], Any]
    s: int = 2
    normalized: bool = True

    def degree(self, n: int) -> int | None:
        """Return d if the scores of n ranks are a constant plus a multiple of C(r - 1, d)."""
        if callable(self.statistic):
            return None
        return min(self.s if self.statistic == "stephenson" else 2, n) - 1

    def by_stratum(self, sizes: np.ndarray) -> np.ndarray:
        """Return the ascending scores of each stratum, one stratum after another."""
        distinct, index = np.unique(sizes, return_inverse=True)
        scores, log_tops = zip(*(self._scaled(n) for n in distinct.tolist()), strict=True)
        table = np.concatenate(scores)
        if not self.normalized:
            table *= np.repeat(np.exp(np.array(log_tops) - max(log_tops)), distinct)
        return table[np.repeat(offsets(distinct)[index], sizes) + positions_within(sizes)]

    def _scaled(self, n: int) -> tuple[np.ndarray, float]:
        """Return the scores divided by the top one, and its logarithm."""
        if callable(self.statistic):
            scores = _check_user_scores(self.statistic(n), n)
            top = float(scores[-1] if scores[-1] > 0 else -scores[0]) or 1.0
            return scores / top, math.log(top)
        if self.statistic == "wilcoxon":
            return np.arange(1, n + 1) / n, math.log(n)
        s = min(self.s, n)
        if s <= 1000:
            return stephenson(n, s), math.log(math.comb(n - 1, s - 1))
        return stephenson(n, s), math.lgamma(n) - math.lgamma(s) - math.lgamma(n - s + 1)


def _check_user_scores(returned: Any, n: int) -> np.ndarray:
    rule = f"statistic({n}) must return {n} finite, nondecreasing scores, one for each rank"
    try:
        scores = np.asarray(returned, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{rule} ({error}).") from None
    if scores.shape != (n,):
        raise ValueError(f"{rule}; got shape {scores.shape}.")
    if not np.isfinite(scores).all():
        raise ValueError(f"{rule}; some are NaN or infinite.")
    if (falls := np.diff(scores) < 0).any():
        raise ValueError(f"{rule}; the score falls after rank {falls.argmax() + 1}.")
    return scores
