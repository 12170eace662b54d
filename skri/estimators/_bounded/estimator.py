"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.experiment import check_aligned
from skri._data.params import (
    Alternative,
    NullMethod,
    RandomState,
    StratumWeights,
)
from skri.design._base import Design
from skri.estimators._bounded import report
from skri.estimators._bounded.one_sided import OneSidedTest, Strongest
from skri.estimators._bounded.options import BoundOptions
from skri.estimators._common.adjustment import Adjustment, adjust
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.curve_thresholds import curve_thresholds
from skri.estimators._common.fit_record import inputs_of
from skri.estimators._common.setting import Setting
from skri.estimators._common.sides import combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._common.warn import warn_if_unattainable
from skri.plotting import NullDisplay, PValueDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_THRESHOLDS = 41


class BoundedNullTest(RandomizationEstimator):
    """Test that no unit's effect exceeds `delta`, with a limit for the largest effect.

    It answers: was anyone helped (or harmed) by more than `delta`? Effects may vary freely.

    Parameters
    ----------
    delta : float or array-like of shape (n,), default=0.0
        The bound, for all units or for each.
    statistic : {"stephenson", "wilcoxon", "mean"} or callable, default="stephenson"
        "mean" is the difference in means, with strata weighted by size. A callable ``(z, y)``
        gets z as 0/1 integers, and must be effect increasing: it may not fall when a treated
        outcome rises or a control outcome falls. Studentized statistics are not.
    s : int or list of int, default=6
        The Stephenson parameter. A list tests with all its values at once and stays valid;
        picking the best one on the same data, as a refitted GridSearchCV does, is not valid.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Whether some effect is above `delta`, below it, or either.
    impute : {"control", "treated", "both"}, default="control"
        Which potential outcomes the statistic sees; "both" is those each assignment would reveal.
    ranks : {"within", "pooled"}, default="within"
        Rank within strata, or across them.
    ties : {"average", "random", "conservative"}, default="average"
        Give tied units the mean of their scores, or break ties at random or against the finding.
    stratum_weights, adjuster, pilot_size
        As in :class:`QuantileEffectCI`. A pilot counts as evidence only for ranks within strata
        whose ties are broken; otherwise it just trains the model.
    design : design, default=None
        Any design. None is ``CRE()``, or ``SCRE()`` when ``strata`` are given.
    alpha, n_resamples, null, treated_label, random_state, n_jobs, verbose
        As in :class:`QuantileEffectCI`.

    Attributes
    ----------
    pvalue_ : float
    statistic_ : float
        The observed statistic, on the side with the smaller p-value. Rank scores are scaled to a
        top score of 1, and centred for clusters and custom designs. For "less", all but the mean
        are statistics of the negated outcomes.
    null_distribution_ : ndarray
        Its sorted values over the draws; where the null is computed without draws, `n_resamples`
        evenly spaced quantiles of it.
    s_ : int or None
        The `s` that gave the p-value.
    max_effect_lower_, min_effect_upper_ : float
        Confidence limits for the largest and the smallest effect; infinite on a side not tested.
    effect_range_lower_ : float
        If two-sided, a lower confidence limit for the largest effect less the smallest.
    null_method_, guarantee_, design_, adjuster_, pilot_, n_units_, n_treated_
        As in :class:`QuantileEffectCI`.

    References
    ----------
    Caughey, Dafoe and Miratrix (2016); Caughey, Dafoe, Li and Miratrix (2023).

    Examples
    --------
    >>> from skri import BoundedNullTest
    >>> from skri.datasets import load_school_entry
    >>> data = load_school_entry()
    >>> test = BoundedNullTest(s=10, alpha=0.1, random_state=0).fit(data.Y, data.Z)
    >>> round(12 * test.max_effect_lower_, 6)  # someone started at least a month older
    1.0
    """

    __metadata_request__fit: ClassVar = {"covariates": True, "clusters": True}
    __metadata_request__score: ClassVar = {"covariates": True, "clusters": True}

    def __init__(
        self,
        delta: ArrayLike = 0.0,
        *,
        statistic: Literal["stephenson", "wilcoxon", "mean"]
        | Callable[[np.ndarray, np.ndarray], float] = "stephenson",
        s: int | Sequence[int] = 6,
        alternative: Alternative = "greater",
        impute: Literal["control", "treated", "both"] = "control",
        ranks: Literal["within", "pooled"] = "within",
        ties: Literal["average", "random", "conservative"] = "average",
        stratum_weights: StratumWeights = "normalized",
        adjuster: Any = None,
        pilot_size: float = 0.15,
        design: Design | None = None,
        alpha: float = 0.05,
        n_resamples: int = 9999,
        null: NullMethod = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.delta = delta
        self.statistic = statistic
        self.s = s
        self.alternative = alternative
        self.impute = impute
        self.ranks = ranks
        self.ties = ties
        self.stratum_weights = stratum_weights
        self.adjuster = adjuster
        self.pilot_size = pilot_size
        self.design = design
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.null = null
        self.treated_label = treated_label
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """Run the test and find the limits.

        Parameters
        ----------
        Y, Z, strata, covariates
            As in :meth:`QuantileEffectCI.fit`.
        clusters : array-like of shape (n,), default=None
            Each unit's cluster, under :class:`Clustered`.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, covariates=covariates, clusters=clusters)
        tests, adjustment = self._one_sided_tests(setting, Y, Z)
        resampling = next(iter(tests.values())).resampling
        smallest = len(tests) * min(test.smallest_pvalue for test in tests.values())
        warn_if_unattainable(
            min(smallest, 1.0), setting.alpha, resampling, has_s=self.statistic == "stephenson"
        )

        by_side = {sign: test.evidence(test.delta) for sign, test in tests.items()}
        limits = {
            sign: test.limit(setting.alpha / len(tests), by_side[sign].pvalue)
            for sign, test in tests.items()
        }
        strongest = Strongest.of(by_side)
        orientation = _orientation(self.statistic, strongest)

        self.pvalue_ = float(combine_sides([each.pvalue for each in by_side.values()]))
        self.statistic_ = orientation * strongest.statistic
        self.null_distribution_ = np.sort(
            orientation * strongest.null.sample(resampling.n_resamples)
        )
        self.s_ = None
        if self.statistic == "stephenson":
            self.s_ = int(np.atleast_1d(self.s)[strongest.index])
        self.max_effect_lower_ = limits.get(1, -math.inf)
        self.min_effect_upper_ = 0.0 - limits.get(-1, -math.inf)
        if len(tests) == 2:
            self.effect_range_lower_ = max(self.max_effect_lower_ - self.min_effect_upper_, 0.0)
        self.adjuster_, self.pilot_ = adjustment.model, adjustment.pilot
        self._record(setting, resampling, inputs_of(setting, adjustment.setting))
        self._tests, self._strongest = tests, strongest
        return self

    @cached_property
    def pvalue_curve_(self) -> pd.Series:
        """The p-value for each of a range of constant bounds, computed on first use."""
        experiment = next(iter(self._tests.values())).experiment
        limits = np.array([self.max_effect_lower_, self.min_effect_upper_])
        margin = 6 * experiment.y.std() / math.sqrt(experiment.n)
        grid = curve_thresholds(experiment, limits, self._bound or 0.0, margin, _N_THRESHOLDS)
        by_side = [np.array([t.pvalue(sign * c) for c in grid]) for sign, t in self._tests.items()]
        return pd.Series(combine_sides(by_side), pd.Index(grid, name="threshold"), name="pvalue")

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        clusters: ArrayLike | None = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value."""
        per_unit = {"strata": strata, "covariates": covariates, "clusters": clusters}
        fresh = self._for_scoring(sample_weight, **per_unit)
        tests, _ = fresh._one_sided_tests(fresh._prepare(Y, Z, **per_unit), Y, Z)
        pvalues = [test.evidence(test.delta).pvalue for test in tests.values()]
        return 0.0 - math.log10(combine_sides(pvalues))

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic, the p-value and the limits as one row."""
        check_is_fitted(self)
        names = [
            "statistic",
            "pvalue",
            "max_effect_lower",
            "min_effect_upper",
            "effect_range_lower",
        ]
        return pd.DataFrame([{n: getattr(self, f"{n}_") for n in names if hasattr(self, f"{n}_")}])

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        return report.summary(self)

    def plot_null(self, ax: "Axes | None" = None) -> NullDisplay:
        """Draw the null distribution and the observed statistic, on `ax` or a new figure."""
        orientation = _orientation(self._as_fitted.statistic, self._strongest)
        values, masses = (each[::orientation] for each in self._strongest.null.outline())
        return NullDisplay(
            values=orientation * values,
            masses=masses,
            observed=self.statistic_,
            pvalue=self.pvalue_,
            xlabel=report.statistic_name(self),
        ).plot(ax)

    def plot_pvalues(self, ax: "Axes | None" = None) -> PValueDisplay:
        """Draw `pvalue_curve_`, on `ax` or a new figure."""
        curve = self.pvalue_curve_
        return PValueDisplay(
            values=curve.index.to_numpy(),
            pvalues=curve.to_numpy(),
            alpha=self._alpha,
            xlabel="Bound on the effects",
            reference=self._bound,
            reference_name="delta",
            label=report.statistic_name(self),
        ).plot(ax)

    def _power_measures(self, levels: list[float]) -> list[tuple[float, bool, float, float]]:
        """Return what `QuantileEffectCI` does, for the most extreme effect alone."""
        rejected, upward = self.pvalue_ <= self._alpha, 1 in self._tests
        limit = self.max_effect_lower_ if upward else self.min_effect_upper_
        return [(float(upward), rejected, limit, float(rejected))]

    @property
    def _bound(self) -> float | None:
        """The bound, if it is the same for all units."""
        delta = self._as_fitted.delta
        return None if np.ndim(delta) else float(delta)

    def _one_sided_tests(
        self, setting: Setting, Y: ArrayLike, Z: ArrayLike
    ) -> tuple[dict[int, OneSidedTest], Adjustment]:
        options = BoundOptions.of(self)
        if np.ndim(options.delta):
            check_aligned(Y=Y, Z=Z, delta=self.delta)
        pilot_counts = options.pilot_counts(setting)
        adjustment = adjust(setting, self.adjuster, self.pilot_size, pilot_counts=pilot_counts)
        return options.tests(adjustment.setting), adjustment

    @cached_property
    def _tests(self) -> dict[int, OneSidedTest]:
        return BoundOptions.of(self._as_fitted).tests(self._stored_setting())

    @cached_property
    def _strongest(self) -> Strongest:
        return Strongest.of({sign: test.evidence(test.delta) for sign, test in self._tests.items()})


def _orientation(statistic: Any, strongest: Strongest) -> int:
    """Return the sign that puts a statistic on the user's scale. Only the mean has one."""
    return strongest.sign if statistic == "mean" else 1
