"""Puts the test of an attributable amount together for one experiment and design."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from skri._data.experiment import Experiment
from skri.design._mechanism import Resampling, ScoreSum
from skri.design._setting import Setting
from skri.estimators._attributable.band import BandTest
from skri.estimators._attributable.closed_form import ClosedFormTest
from skri.estimators._attributable.interval_search import accepted_hull, by_ends, first_grid
from skri.estimators._attributable.totals import Totals
from skri.estimators._attributable.variance_max import AsymptoticTest, DrawnTest
from skri.estimators._inference.makarov import make_boundary, resolve_boundary

_RESOLUTION = 1e-5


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
        proportional: bool,
    ) -> None:
        self._method, self._totals, self._uncompared = method, totals, uncompared
        self._signs, self._alpha, self._proportional = signs, setting.alpha, proportional
        self.mechanism = mechanism = setting.mechanism.for_units(totals.z, totals.stratum)
        if method == "variance-max":
            total = ScoreSum(lambda: totals.weights(totals.without(max(totals.estimate, 0))))
            self.resampling = mechanism.resolve(setting.resampling, total)
            n_tied = 2 if len(signs) == 2 and mechanism.is_balanced else 1
            self.smallest_pvalue = mechanism.smallest_pvalue(self.resampling, n_tied)
        else:
            self.resampling = _own_null(method, setting.resampling, len(totals.y))
            # These methods test each side at its share of alpha.
            self.smallest_pvalue = min(len(signs) * mechanism.smallest_pvalue(self.resampling), 1.0)

    @cached_property
    def _test(self) -> Callable[[np.ndarray], np.ndarray]:
        totals, signs, resampling = self._totals, self._signs, self.resampling
        if self._method == "band":
            boundary = make_boundary(int(totals.treated[0]), int(totals.controls[0]), resampling)
            return BandTest(totals.y, totals.z, signs, boundary)
        if self._method != "variance-max":
            return ClosedFormTest(totals, signs, binary=self._method == "hypergeometric")
        if resampling.method == "asymptotic":
            return AsymptoticTest(totals, signs, self._proportional)
        return DrawnTest(totals, signs, self.mechanism.draws(resampling), self._proportional)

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
        narrowest = _RESOLUTION * totals.total
        if self._method == "survey":
            narrowest = totals.rounding or narrowest
        scan = self._test.scan if isinstance(self._test, DrawnTest) else by_ends(self._test)
        # P-values from a formula have one peak; the cap on drawn ones is proved for one stratum.
        sure_cap = isinstance(self._test, ClosedFormTest) or (
            isinstance(self._test, DrawnTest) and len(totals.sizes) == 1
        )
        grid = first_grid(totals, whole, sure_cap)
        low, high = accepted_hull(scan, grid, self._alpha, whole, narrowest)
        return low, high + self._uncompared


def _own_null(method: str, resampling: Resampling, n: int) -> Resampling:
    if method == "band":
        if resampling.method == "asymptotic":
            raise ValueError("method='band' has no asymptotic null. Use null='auto'.")
        return resolve_boundary(resampling, n)
    own = "exact" if method == "hypergeometric" else "asymptotic"
    if resampling.method not in ("auto", own):
        raise ValueError(f"method={method!r} has only an {own} null. Use null='auto'.")
    return replace(resampling, method=own)
