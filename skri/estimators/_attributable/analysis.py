"""Puts the test of an attributable amount together for one experiment and design."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skri._data.experiment import Experiment
from skri.design._mechanism import Resampling, ScoreSum
from skri.design._stratified_mechanisms import Randomized
from skri.estimators._attributable.amount_tests import ClosedFormTest, VarianceMaxTest
from skri.estimators._attributable.band import BandTest
from skri.estimators._attributable.interval_search import accepted_hull
from skri.estimators._attributable.totals import Totals
from skri.estimators._common.boundaries import make_boundary, resolve_boundary
from skri.estimators._common.setting import Setting


def compared_totals(experiment: Experiment, monotonicity: str) -> tuple[Totals, float]:
    """Return the totals of the strata that hold both arms, and the arm's total in the others."""
    y, in_arm = experiment.y, experiment.z ^ (monotonicity == "decreasing")
    used = experiment.has_both_arms[experiment.stratum]
    stratum = np.unique(experiment.stratum[used], return_inverse=True)[1]
    return Totals(y[used], in_arm[used], stratum), float(y[in_arm & ~used].sum())


class AmountAnalysis:
    """P-values and the interval, for amounts that include the `uncompared` strata."""

    def __init__(
        self,
        method: str,
        totals: Totals,
        uncompared: float,
        signs: tuple[int, ...],
        setting: Setting,
    ) -> None:
        self._method, self._totals, self._uncompared = method, totals, uncompared
        self._signs, self._alpha = signs, setting.alpha
        self._test: Callable[[np.ndarray], np.ndarray]
        if method == "variance-max":
            mechanism = Randomized(totals.z, totals.stratum)
            total = ScoreSum(lambda: totals.weights(max(totals.estimate, 0)))
            self.resampling = mechanism.resolve(setting.resampling, total)
            n_tied = 2 if len(signs) == 2 and mechanism.is_balanced else 1
            self.smallest_pvalue = mechanism.smallest_pvalue(self.resampling, n_tied)
            self._test = VarianceMaxTest(totals, signs, mechanism, self.resampling)
        elif method == "band":
            self.resampling = resolve_boundary(setting.resampling, len(totals.y))
            self.smallest_pvalue = setting.mechanism.smallest_pvalue(self.resampling, len(signs))
            boundary = make_boundary(int(totals.z.sum()), int(totals.controls[0]), self.resampling)
            self._test = BandTest(totals.y, totals.z, signs, boundary)
        else:
            self.resampling = _own_null(method, setting.resampling)
            self.smallest_pvalue = setting.mechanism.smallest_pvalue(self.resampling, len(signs))
            self._test = ClosedFormTest(totals, signs, binary=method == "hypergeometric")

    def pvalues(self, amounts: np.ndarray) -> np.ndarray:
        # Strata without a comparison can take up any part of their total: take the likeliest.
        likeliest = self._totals.estimate if len(self._signs) == 2 else self._signs[0] * math.inf
        tested = np.clip(likeliest, amounts - self._uncompared, amounts)
        return self._test(np.clip(tested, 0, self._totals.total))

    def interval(self, whole: bool) -> tuple[float, float]:
        """Return the hull of the amounts that are not rejected; `whole` ones only, for counts."""
        if isinstance(self._test, BandTest):
            return self._test.interval(self._alpha)
        totals = self._totals
        precision = {"resolution": 1e-12} if self._method == "survey" else {}
        low, high = accepted_hull(
            self._test,
            totals.total,
            totals.estimate,
            self._alpha,
            whole,
            len(totals.y),
            **precision,
        )
        return low, high + self._uncompared


def _own_null(method: str, resampling: Resampling) -> Resampling:
    own = "exact" if method == "hypergeometric" else "asymptotic"
    if resampling.method not in ("auto", own):
        raise ValueError(
            f"method={method!r} has an {own} null. Use null='auto', or method='variance-max'."
        )
    return replace(resampling, method=own)
