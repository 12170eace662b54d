"""How many treated units come ahead of each control when the two arms fall in random order.

With m treated units and k controls, A[j] is the number of treated ahead of control j, counting
from 0. The k + 1 gaps around the controls hold independent geometric numbers of treated units,
given that those add up to m. So A is a Markov chain, and A[j] is beta-binomial.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import gammaln

from skri._core.parallel import checkpoint

#: Crossing chances leave out paths that are rarer than `_NEGLIGIBLE`, and are good down to this.
SMALLEST_CHANCE = 1e-12
_NEGLIGIBLE = 1e-19
_DIRECT_PRODUCTS = 300_000


def spread_places(size: int, count: float) -> np.ndarray:
    """Return about `count` of the indexes below `size`, closer together toward both ends.

    The spacing follows sqrt(q (1 - q)), as the standard deviation of a count at share q does.
    """
    if count >= size:
        return np.arange(size)
    angles = np.linspace(0, np.pi / 2, max(int(count), 2))
    return np.unique(np.rint((size - 1) * np.sin(angles) ** 2).astype(np.intp))


@dataclass(frozen=True)
class _Masses:
    """Masses of the numbers `first`, `first` + 1, ..."""

    first: int
    values: np.ndarray


class Paths:
    """The law of A at the ascending `places`."""

    def __init__(self, m: int, k: int, places: np.ndarray) -> None:
        self.m, self.k, self.places = m, k, places
        self.mean, self.sd = self._moments(places + 1)

    def tail(self, j: int) -> np.ndarray:
        """Return P(A[j] >= a) for a = 0, ..., m."""
        masses = self._given_total(np.arange(self.m + 1), j + 1)
        tails = np.cumsum(masses[::-1])[::-1]
        return tails / tails[0]

    def crossing(self, allowances: np.ndarray) -> np.ndarray:
        """Return, for each row of `allowances`, the chance that A exceeds it at some place.

        The masses of the paths that have not crossed move on as if the gaps were independent. Those
        that cross are weighted by the chance that the remaining gaps bring the total to m.
        """
        # A row that allows every likely value is never crossed, and needs no work.
        highest = [weights.first + len(weights.values) - 1 for _, weights in self._stages]
        is_crossed, chances = (allowances < highest).any(axis=1), np.zeros(len(allowances))
        if is_crossed.any():
            chances[is_crossed] = self._crossing(allowances[is_crossed])
        return chances

    def _crossing(self, allowances: np.ndarray) -> np.ndarray:
        chances = np.zeros(len(allowances))
        first, masses = 0, np.ones((len(allowances), 1))
        for (step, completion), allowed in zip(self._stages, allowances.T, strict=True):
            masses = _convolve_rows(masses, step.values)
            skipped = completion.first - first - step.first
            weights = completion.values[max(-skipped, 0) :]
            masses = masses[:, max(skipped, 0) :][:, : len(weights)]
            first = max(completion.first, first + step.first)
            n_within = np.maximum(allowed + 1 - first, 0)
            if len(allowances) == 1:
                chances += masses[0, n_within[0] :] @ weights[n_within[0] : masses.shape[1]]
            else:
                lowest, width = n_within.min(), masses.shape[1]  # No row is crossed below that.
                crossed = masses[:, lowest:] * (np.arange(lowest, width) >= n_within[:, None])
                chances += crossed @ weights[lowest:width]
                masses[:, lowest:] -= crossed
            masses = masses[:, : n_within.max()]
            if not masses.size:
                break
        return np.clip(chances, 0, 1)

    def largest_excess(self, scale: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
        """Draw the largest (A - mean) / scale over the places, `size` times."""
        ahead, largest = np.zeros(size, dtype=np.int64), np.full(size, -np.inf)
        n_gaps = np.diff(self.places, prepend=-1)
        for gaps, j, mean, unit in zip(n_gaps, self.places, self.mean, scale, strict=True):
            checkpoint()
            ahead += rng.binomial(self.m - ahead, rng.beta(gaps, self.k - j, size))
            np.maximum(largest, (ahead - mean) / unit, out=largest)
        return largest

    def _moments(self, n_gaps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        m, k, q = self.m, self.k, n_gaps / (self.k + 1)
        return m * q, np.sqrt(m * q * (1 - q) * (m + k + 1) / (k + 2))

    @cached_property
    def _log_factorials(self) -> np.ndarray:
        return gammaln(np.arange(self.m + self.k + 1) + 1.0)

    def _log_free(self, totals: np.ndarray, n_gaps: int) -> np.ndarray:
        """Return the log chance that independent gaps hold these totals: negative binomial."""
        log_factorial, p = self._log_factorials, self.m / (self.m + self.k + 1)
        ways = (
            log_factorial[totals + n_gaps - 1] - log_factorial[totals] - log_factorial[n_gaps - 1]
        )
        return ways + totals * np.log(p) + n_gaps * np.log1p(-p)

    def _log_completion(self, totals: np.ndarray, n_gaps: int) -> np.ndarray:
        rest = self._log_free(self.m - totals, self.k + 1 - n_gaps)
        return rest - self._log_free(np.array(self.m), self.k + 1)

    def _given_total(self, totals: np.ndarray, n_gaps: int) -> np.ndarray:
        return np.exp(self._log_free(totals, n_gaps) + self._log_completion(totals, n_gaps))

    def _likely(self, n_gaps: int) -> np.ndarray:
        """Return the totals of this many gaps whose chance is not negligible."""
        mean, sd = self._moments(np.array(n_gaps))
        reach = 10 * sd + 45 * (1 + self.m / self.k)
        totals = np.arange(max(int(mean - reach), 0), min(int(mean + reach), self.m) + 1)
        kept = np.flatnonzero(self._given_total(totals, n_gaps) > _NEGLIGIBLE)
        return totals[kept[0] : kept[-1] + 1]

    @cached_property
    def _stages(self) -> list[tuple[_Masses, _Masses]]:
        """For each place, the step from the one before, and the weights of its likely values."""
        n_gaps, steps = np.diff(self.places, prepend=-1).tolist(), {}
        for gaps in set(n_gaps):
            totals = self._likely(gaps)
            steps[gaps] = _Masses(int(totals[0]), np.exp(self._log_free(totals, gaps)))
        stages = []
        for gaps, j in zip(n_gaps, self.places.tolist(), strict=True):
            totals = self._likely(j + 1)
            weights = np.exp(self._log_completion(totals, j + 1))
            stages.append((steps[gaps], _Masses(int(totals[0]), weights)))
        return stages


def _convolve_rows(rows: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    width = rows.shape[1] + len(kernel) - 1
    if rows.size * len(kernel) > _DIRECT_PRODUCTS and len(kernel) > 40:
        size = fft.next_fast_len(width, real=True)
        return fft.irfft(fft.rfft(rows, size) * fft.rfft(kernel, size), size)[:, :width]
    if len(rows) == 1:
        return np.convolve(rows[0], kernel)[None]
    # With enough zeros between them, the rows can be convolved as one.
    padded = np.zeros((len(rows), width))
    padded[:, : rows.shape[1]] = rows
    return np.convolve(padded.ravel(), kernel)[: padded.size].reshape(padded.shape)
