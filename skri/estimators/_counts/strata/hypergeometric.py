"""The number treated among some fixed units of a stratum: its variance, and its log mgf.

Of n units m are treated, and B are marked. The number that are both is hypergeometric, and so a sum
of independent Bernoulli variables. psi(B) is its log mgf at a tilt theta >= 0, less theta times its
mean. It is concave in B, and so is the bound that stands in for it in large strata.
"""

from functools import cached_property

import numpy as np
from scipy import special

from skri._core.runs import offsets, positions_within

#: The most chances that are tabulated. The strata that would need the most take the bound.
_MOST_CHANCES = 300_000
#: Up to this tilt the bound is within half a percent of psi, so nothing is tabulated.
_SMALL_TILT = 0.15
#: exp overflows not far beyond this, where the range gives the lower bound by far.
_HUGE_TILT = 500.0


def variance(n: np.ndarray, m: np.ndarray, marked: np.ndarray) -> np.ndarray:
    """Return V = p q B (n - B) / (n - 1)."""
    return m / n * (n - m) / n * marked * (n - marked) / np.maximum(n - 1, 1)


def log_mgf_bound(
    n: np.ndarray, m: np.ndarray, marked: np.ndarray, theta: np.ndarray
) -> np.ndarray:
    """Return an upper bound on psi that needs no table.

    No derivative of psi up to the fourth exceeds V exp(theta). So psi is at most
    V (exp(theta) - 1 - theta), in which the cubic term may take the true third cumulant instead.
    That is done up to theta = 1, where it keeps the bound concave in B.
    """
    skew = (n - 2 * marked) / n * (n - 2 * m) / np.maximum(n - 2, 1)
    finite = np.minimum(theta, _HUGE_TILT)
    series = np.expm1(finite) - finite - (theta <= 1) * (1 - skew) * finite**3 / 6
    above_mean = np.minimum(marked, m) - marked * (m / n)
    return np.minimum(variance(n, m, marked) * series, theta * above_mean)


class LogMgfs:
    """psi at a fixed list of (n, m, B), for any tilts that depend on n and m alone.

    Strata with the same n and m take either psi or its bound at every B, so that differences
    between neighbouring B add up.
    """

    def __init__(self, n: np.ndarray, m: np.ndarray, marked: np.ndarray) -> None:
        span = int(n.max()) + 1
        lottery = np.unique(n * span + m, return_inverse=True)[1]
        _, self._first, self._repeats = np.unique(
            lottery * span + marked, return_index=True, return_inverse=True
        )
        self._lottery, self._n, self._m, self._marked = (
            each[self._first] for each in (lottery, n, m, marked)
        )

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        theta = theta[self._first]
        psi = log_mgf_bound(self._n, self._m, self._marked, theta)
        if theta.max() > _SMALL_TILT and self._is_tabulated.any():
            sizes, centred, log_chances = self._table
            tilted = log_chances + np.repeat(theta[self._is_tabulated], sizes) * centred
            psi[self._is_tabulated] = _log_sums(tilted, sizes)
        return psi[self._repeats]

    @cached_property
    def _support(self) -> tuple[np.ndarray, np.ndarray]:
        """The fewest marked units that can be treated, and how many numbers are possible."""
        fewest = np.maximum(self._marked + self._m - self._n, 0)
        return fewest, np.minimum(self._marked, self._m) - fewest + 1

    @cached_property
    def _is_tabulated(self) -> np.ndarray:
        costs = np.bincount(self._lottery, self._support[1])
        order = np.argsort(costs, kind="stable")
        return np.isin(self._lottery, order[np.cumsum(costs[order]) <= _MOST_CHANCES])

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Law after law: their sizes, each possible number less its mean, and its log chance."""
        fewest, sizes = (each[self._is_tabulated] for each in self._support)
        n, m, marked = (
            np.repeat(each[self._is_tabulated], sizes) for each in (self._n, self._m, self._marked)
        )
        treated = np.repeat(fewest, sizes) + positions_within(sizes)
        cells = (treated, marked - treated, m - treated, n - m - marked + treated)
        logs = -special.gammaln(np.array(cells) + 1.0).sum(axis=0)
        return sizes, treated - marked * (m / n), logs - np.repeat(_log_sums(logs, sizes), sizes)


def _log_sums(logs: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Return the log of the sum of the exponentials in each run of these sizes."""
    starts = offsets(sizes)
    largest = np.maximum.reduceat(logs, starts)
    return largest + np.log(np.add.reduceat(np.exp(logs - np.repeat(largest, sizes)), starts))
