"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.columns import describe_rows
from skri._data.params import (
    Alternative,
    NullMethod,
    RandomState,
    check_choice,
    check_number,
)
from skri._warn import warn
from skri.design._base import Design
from skri.design._setting import Setting
from skri.estimators._attributable import cautions, report
from skri.estimators._attributable.analysis import AmountAnalysis, compared_totals
from skri.estimators._attributable.totals import Totals
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_unattainable, warn_of_idle
from skri.estimators._common.sides import SIDES
from skri.estimators._common.summary import Summary
from skri.estimators._stored.record import inputs_of
from skri.exceptions import DiscreteOutcomeWarning
from skri.plotting import PValueDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVE_POINTS = 61


class AmountDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    #: Whether the amounts are whole numbers.
    whole: bool
    #: Whether a proportional spread was tried too. Release 0.1.0 tried none, and the p-values of
    #: its fits must match their intervals.
    proportional: bool


class AttributableEffect(RandomizationEstimator):
    """Interval for how much of the treated arm's total outcome the treatment caused.

    Outcomes must not be negative, and the treatment must move no outcome in the opposite direction
    to the others (monotonicity).

    Parameters
    ----------
    method : {"auto", "variance-max", "survey", "hypergeometric", "band"}, default="auto"
        "variance-max" takes each amount off the smallest outcomes (Fredrickson and Chen), and off
        all in proportion, and keeps the larger p-value of a randomization test. "survey" is a t
        interval, too short for skewed outcomes. Both are large-sample, and warn if the comparison
        arm has under 8 units or one outcome holds most of the variance. "hypergeometric" is exact,
        for 0/1 outcomes without strata (Rosenbaum 2001); "auto" takes it there, else
        "variance-max". "band" is valid in finite samples for any counts or amounts without strata,
        and is wider.
    monotonicity : {"increasing", "decreasing"}, default="increasing"
        With "decreasing", the amount is the part of the control arm's total that treatment would
        have removed.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        Both limits of the amount, the lower, or the upper.
    design : design, default=None
        :class:`CRE`, :class:`SCRE`, or :class:`MatchedSets` without hidden bias.
        None is ``CRE()``, or ``SCRE()`` when ``strata`` are given.
    alpha : float in (0, 1), default=0.05
        The level of tests; limits have confidence ``1 - alpha``.
    n_resamples : int, default=9999
        The number of Monte Carlo draws.
    null : {"auto", "exact", "monte-carlo", "asymptotic"}, default="auto"
        How the null distribution is found. "auto" is exact in small experiments, then Monte Carlo,
        and asymptotic above 200,000 units. "survey" has only an asymptotic null, "hypergeometric"
        only an exact one, and "band" no asymptotic one.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the Monte Carlo draws.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    estimate_ : float
        The unbiased estimate, which can fall below 0. Strata without a comparison arm add nothing
        to it, and their whole total to the upper limit.
    total_ : float
        The observed total of the arm in question.
    interval_, share_interval_ : tuple of float
        The hull of the amounts that are not rejected, and the same as shares of `total_`. Whole
        numbers for count data; NaN if every amount is rejected.
    method_ : str
        The method that was used.
    null_method_ : str
        The null distribution that was used.
    guarantee_ : {"finite-sample", "large-sample"}
        When the confidence level holds.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level here: a sentence for each cause, such as
        "few-units". It is empty if none of skri's checks speaks.
    design_ : design
        The design that was used.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    AverageEffect : The average treatment effect (ATE), with no assumption on its direction.
    EffectCountCI : How many units were helped. It also takes clusters and censored times.
    BoundedNullTest : Whether anyone was helped, under any design.

    Examples
    --------
    >>> from skri import AttributableEffect
    >>> Y, Z = [1] * 5 + [0] * 5, [1] * 5 + [0] * 5
    >>> AttributableEffect(alternative="greater").fit(Y, Z).interval_
    (2.0, 5.0)
    """

    _details: AmountDetails

    def __init__(
        self,
        *,
        method: Literal["auto", "variance-max", "survey", "hypergeometric", "band"] = "auto",
        monotonicity: Literal["increasing", "decreasing"] = "increasing",
        alternative: Alternative = "two-sided",
        design: Design | None = None,
        alpha: float = 0.05,
        n_resamples: int = 9999,
        null: NullMethod = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.method = method
        self.monotonicity = monotonicity
        self.alternative = alternative
        self.design = design
        self.alpha = alpha
        self.n_resamples = n_resamples
        self.null = null
        self.treated_label = treated_label
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, Y: ArrayLike, Z: ArrayLike, strata: ArrayLike | None = None) -> Self:
        """Find the interval.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes, none of them negative.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set. There is no ``clusters=``: if whole clusters were
            assigned, pass one row for each, with its total as Y. :class:`EffectCountCI`,
            :class:`AverageEffect` and :class:`BoundedNullTest` take ``clusters=`` and
            ``covariates=``.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata)
        if not setting.mechanism.exchangeable:
            _refuse_design(setting.design)
        signs = SIDES[check_choice("alternative", self.alternative, SIDES)]
        direction = check_choice("monotonicity", self.monotonicity, ("increasing", "decreasing"))
        y = setting.experiment.y
        if (y < 0).any():
            raise ValueError(
                f"Y is negative in {describe_rows(y < 0)}, but only a total of non-negative "
                "outcomes can be attributed. Measure Y from the lowest value that it could take "
                "(not the lowest observed), or use QuantileEffectCI."
            )
        totals, uncompared = compared_totals(setting.experiment, direction)
        method = self._choose_method(setting, totals)
        analysis = AmountAnalysis(method, totals, uncompared, signs, setting, proportional=True)
        if self.method in ("survey", "hypergeometric"):
            warn_of_idle(self, ["n_resamples"], f"with method={self.method!r}")
        elif self.null in ("exact", "asymptotic"):
            warn_of_idle(self, ["n_resamples"], f"with null={self.null!r}")
        warn_if_unattainable(
            self._searched(analysis.smallest_pvalue), self.alpha, analysis.resampling
        )
        cautions.warn_of_wait(method, analysis.resampling, totals, analysis.mechanism.n_assignments)
        finite_sample, reasons = method in ("hypergeometric", "band"), {}
        # An interval that can reject nothing cannot miss.
        if not finite_sample and analysis.smallest_pvalue <= setting.alpha:
            reasons = cautions.small_sample_reasons(totals)
        stratified = bool(setting.experiment.stratum.any())
        for reason in reasons.values():
            cautions.warn_of_small_sample(method, reason, stratified, self.null)
        whole = setting.experiment.is_whole and bool(y.sum() < 2**52)
        interval = analysis.interval(whole)
        if math.isnan(interval[0]):
            cautions.warn_of_contradiction(direction, self.alpha)
        self.method_, self.estimate_ = method, totals.estimate
        self.total_, self.interval_ = totals.total + uncompared, interval
        self.share_interval_ = tuple(limit / (self.total_ or 1) for limit in interval)
        self._details = AmountDetails(whole=whole, proportional=True)
        doubts = cautions.as_doubts(reasons)
        self._record(setting, analysis.resampling, inputs_of(setting, setting), doubts=doubts)
        self.guarantee_ = "finite-sample" if finite_sample else "large-sample"
        self._analysis = analysis
        return self

    def pvalue(self, a: float = 0.0) -> float:
        """Test that the attributable amount is `a`.

        Parameters
        ----------
        a : float, default=0.0
            An amount from 0 to `total_`. For count data, `interval_` speaks of whole amounts only.

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import AttributableEffect
        >>> Y, Z = [1] * 5 + [0] * 5, [1] * 5 + [0] * 5
        >>> round(AttributableEffect(alternative="greater").fit(Y, Z).pvalue(0), 4)  # 1 in 252
        0.004
        """
        check_is_fitted(self)
        amount = check_number("a", a, 0, self.total_, ends="[]")
        if self.method_ == "hypergeometric" and amount != round(amount):
            raise ValueError(f"a must be a whole number for 0/1 outcomes; got {a!r}.")
        return float(self._searched(self._analysis.pvalues(np.array([amount])))[0])

    @cached_property
    def pvalue_curve_(self) -> pd.Series:
        """The p-values of amounts in and around the interval, computed on first use."""
        check_is_fitted(self)
        whole = self._details["whole"]
        low, high = (0, self.total_) if math.isnan(self.interval_[0]) else self.interval_
        margin = (high - low) / 2 + whole
        grid = np.linspace(max(low - margin, 0), min(high + margin, self.total_), _CURVE_POINTS)
        grid = np.unique(np.rint(grid) if whole else grid)
        pvalues = self._searched(self._analysis.pvalues(grid))
        return pd.Series(pvalues, pd.Index(grid, name="amount"), name="pvalue")

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        sample_weight: None = None,
    ) -> float:
        """Analyse these data afresh, and return minus the interval's width as a share.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        return self._scored(Y, Z, sample_weight, strata=strata)

    def to_frame(self) -> pd.DataFrame:
        """Return the estimate, the total and the limits as one row."""
        check_is_fitted(self)
        values = [self.estimate_, self.total_, *self.interval_, *self.share_interval_]
        return pd.DataFrame(
            [values], columns=["estimate", "total", "lower", "upper", "share_lower", "share_upper"]
        )

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        found = report.AmountFinding(
            monotonicity=self._as_fitted.monotonicity,
            names=self._names,
            method=self.method_,
            alpha=self._alpha,
            estimate=self.estimate_,
            total=self.total_,
            interval=self.interval_,
            share_interval=self.share_interval_,
            doubts=list(self.doubts_.values()),
        )
        return self._with_conditions(report.summary(self._summary_rows(), found))

    def plot_pvalues(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> PValueDisplay:
        """Draw `pvalue_curve_`.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry. None is the method.
        **style
            Properties of the curve, such as ``color``.

        Returns
        -------
        PValueDisplay

        Examples
        --------
        >>> from skri import AttributableEffect
        >>> Y, Z = [1] * 5 + [0] * 5, [1] * 5 + [0] * 5
        >>> AttributableEffect().fit(Y, Z).plot_pvalues(name="events").ax_.lines[0].get_label()
        'events'
        """
        curve, outcome = self.pvalue_curve_, self._names.outcome
        of_outcome = f" of {outcome}" if outcome else ""
        return PValueDisplay(
            values=curve.index.to_numpy(),
            pvalues=curve.to_numpy(),
            alpha=self._alpha,
            xlabel=f"Amount{of_outcome} attributable to the treatment",
            reference=self.estimate_,
            reference_name="estimate",
            steps=self.method_ in ("hypergeometric", "band"),
            # An interval that ends at 0 or at the total has no limit of the test's there.
            limits=np.array([end for end in self.interval_ if 0 < end < self.total_]),
            label=self.method_,
        ).plot(ax, name=name, **style)

    _score_name = "Minus the interval's width, as a share of the total"

    def _fitted_score(self) -> float:
        low, high = self.share_interval_
        # An empty interval says nothing of the amount, so it scores as the widest does.
        return -1.0 if math.isnan(low) else low - high

    @cached_property
    def _analysis(self) -> AmountAnalysis:
        params, setting = self._as_fitted, self._stored_setting()
        totals, uncompared = compared_totals(setting.experiment, params.monotonicity)
        signs, proportional = SIDES[params.alternative], self._details["proportional"]
        return AmountAnalysis(self.method_, totals, uncompared, signs, setting, proportional)

    def _results_afresh(self) -> dict[str, Any]:
        return {"interval_": self._analysis.interval(self._details["whole"])}

    def _check_design(self, design: Design) -> None:
        if design._has_exchangeable_units is False or design._population_size is not None:
            _refuse_design(design)

    def _choose_method(self, setting: Setting, totals: Totals) -> str:
        method = check_choice(
            "method", self.method, ("auto", "variance-max", "survey", "hypergeometric", "band")
        )
        if setting.mechanism.gamma > 1:
            raise ValueError(
                "AttributableEffect has no bound for hidden bias. Use QuantileEffectCI, which has "
                "one; gamma=1 is valid only if treatment was as good as random within the sets."
            )
        experiment = setting.experiment
        binary = experiment.is_0_or_1 and not experiment.stratum.any()
        if method == "auto":
            return "hypergeometric" if binary and self.null in ("auto", "exact") else "variance-max"
        # Another method's null may be out of reach for variance-max.
        general = "method='variance-max'" + ("" if self.null == "auto" else " with null='auto'")
        if method == "hypergeometric" and not binary:
            raise ValueError(
                f"method='hypergeometric' needs 0/1 outcomes and no strata. Use {general}."
            )
        if method == "band" and experiment.stratum.any():
            raise ValueError(
                f"method='band' serves one stratum only. Use {general}. Or, with a few large "
                "strata that each hold both arms, fit each at alpha over their number and add up "
                "the limits."
            )
        if method == "survey" and totals.controls.min() < 2:
            raise ValueError(
                f"method='survey' needs two comparison units in each stratum. Use {general}."
            )
        if method == "survey" and totals.survey_error()[0] <= totals.rounding:
            warn(
                "The comparison arm's outcomes are all equal, within any strata, so the survey "
                f"interval has no width and cannot be trusted. Use {general}.",
                DiscreteOutcomeWarning,
            )
        return method


def _refuse_design(design: Design) -> None:
    raise ValueError(
        f"AttributableEffect is about the experiment's own units, randomized one by one, "
        f"so it does not serve {type(design).__name__}. If clusters were randomized, pass "
        "one row for each, with its total as Y, and design=None. If single units were "
        "completely randomized, in strata or not, design=None gives the amount among them. "
        "For any other assignment, use BoundedNullTest with this design."
    )
