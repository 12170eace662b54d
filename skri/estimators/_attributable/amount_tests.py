"""The test that each method of `AttributableEffect` inverts."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skri._core.nulls import SMALLEST_PVALUE
from skri._core.runs import offsets
from skri._core.ties import round_probability, sum_tolerance
from skri.design._mechanism import Mechanism, Resampling
from skri.estimators._attributable.totals import Totals

_ENTRIES = 2**23


@dataclass(frozen=True)
class VarianceMaxTest:
    """The randomization test of the estimate less the amount, or of its absolute value."""

    totals: Totals
    signs: tuple[int, ...]
    mechanism: Mechanism
    resampling: Resampling

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        exact = self.resampling.method == "exact"
        n_draws = int(self.mechanism.n_assignments) if exact else self.resampling.n_resamples
        n_batches = -(-len(amounts) * max(len(self.totals.y), n_draws) // _ENTRIES)
        return np.concatenate(
            [self._largest(a) for a in np.array_split(amounts, min(n_batches, len(amounts)))]
        )

    def _largest(self, amounts: np.ndarray) -> np.ndarray:
        columns = [self.totals.weights_to_test(amount) for amount in amounts]
        counts = np.array([len(own) for own in columns])
        weights = np.column_stack([column for own in columns for column in own])
        del columns  # A second copy of the largest array in a fit.
        pvalues = self._pvalues(weights, np.repeat(amounts, counts))
        return np.maximum.reduceat(pvalues, offsets(counts))

    def _pvalues(self, weights: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        observed = np.max([sign * (self.totals.estimate - amounts) for sign in self.signs], axis=0)
        observed -= sum_tolerance(weights) + sum_tolerance(self.totals.y)
        if self.resampling.method == "asymptotic":
            tails = [
                [self.mechanism.sum_null(s * w, self.resampling).pvalue(t) for s in self.signs]
                for w, t in zip(weights.T, observed, strict=True)
            ]
            return np.minimum(np.sum(tails, axis=1), 1.0)
        draws = self.mechanism.draws(self.resampling)
        sums = draws.sums(weights)
        extreme = (np.abs(sums) if len(self.signs) == 2 else self.signs[0] * sums) >= observed
        return draws.pvalue(extreme.sum(axis=0))


@dataclass(frozen=True)
class ClosedFormTest:
    """The survey test, or Rosenbaum's (2001) exact one for binary outcomes, on the given sides."""

    totals: Totals
    signs: tuple[int, ...]
    binary: bool

    def __call__(self, amounts: np.ndarray) -> np.ndarray:
        smallest = np.min([self._one_side(amounts, sign) for sign in self.signs], axis=0)
        return np.clip(round_probability(len(self.signs) * smallest), SMALLEST_PVALUE, 1)

    def _one_side(self, amounts: np.ndarray, sign: int) -> np.ndarray:
        totals = self.totals
        if self.binary:
            null = stats.hypergeom(len(totals.y), totals.y.sum() - amounts, totals.z.sum())
            remaining = totals.total - amounts
            return null.sf(remaining - 1) if sign > 0 else null.cdf(remaining)
        error, freedom = totals.survey_error()
        excess = sign * (totals.estimate - amounts)
        return (
            stats.t.sf(excess / error, freedom) if error else 1.0 * (excess <= 1e-12 * totals.total)
        )
