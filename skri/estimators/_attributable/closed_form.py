"""The tests of an amount whose p-values have a formula."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skri._core.nulls import SMALLEST_PVALUE
from skri._core.ties import round_probability
from skri.estimators._attributable.totals import Totals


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
        return stats.t.sf(excess / error, freedom) if error else 1.0 * (excess <= totals.rounding)
