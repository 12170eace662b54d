"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.experiment import check_aligned
from skri._data.missing import Missing
from skri._data.outcomes import OutcomeRules, outcome_rules
from skri._data.params import (
    Alternative,
    NullMethod,
    RandomState,
    StratumWeights,
    check_number,
    check_sequence,
)
from skri.design._base import Design
from skri.design._setting import Setting
from skri.estimators._bounded import report
from skri.estimators._bounded.arms import ArmTests, Strongest
from skri.estimators._bounded.effect_range import range_pvalue
from skri.estimators._bounded.one_sided import OneSidedTest
from skri.estimators._bounded.options import (
    RANK_SUMS,
    BoundOptions,
    idle_options,
    is_paired,
    shared_sides,
)
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_slow, warn_if_unattainable, warn_of_idle
from skri.estimators._common.contracts import (
    PowerMeasures,
    Requirements,
    SingleS,
)
from skri.estimators._common.sides import combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._inference import sensitivity
from skri.estimators._learning.adjustment import Adjustment, adjust, warn_if_useless
from skri.estimators._stored.record import inputs_of
from skri.plotting import LimitsDisplay, NullDisplay, OutcomeDisplay, PValueDisplay
from skri.plotting._pvalues import curve_thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_N_THRESHOLDS = 41
_N_GAMMAS = 25
_MOST_JUMPS_DRAWN = 40


class BoundDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    arm: str


class BoundedNullTest(RandomizationEstimator):
    """Test that no unit's effect exceeds `delta`, with a limit for the largest effect.

    It answers: was anyone helped (or harmed) by more than `delta`? Effects may vary freely.
    It extends Fisher's test of the sharp null, that every effect equals `delta`, to the hypothesis
    that none exceeds it.

    Parameters
    ----------
    delta : float or array-like of shape (n,), default=0.0
        The bound, for all units or for each.
    statistic : {"stephenson", "wilcoxon", "signed-rank", "mean"} or callable, \
            default="stephenson"
        The first two are rank sums, which within pairs are the sign test. "signed-rank" is
        Wilcoxon's test for pairs, with zeros ranked as by Pratt. "mean" is the difference in means,
        with strata weighted by size. A callable ``(z, y)`` gets z as 0/1 integers and y on its own
        scale. Whatever the `alternative`, it must be effect increasing: it may not fall when a
        treated outcome rises or a control outcome falls. Studentized statistics are not.
    s : int, list of int or "auto", default=6
        The Stephenson parameter. A list tests with all its values at once and stays valid; "auto"
        is a list that suits the numbers of units. Picking the best one on the same data, as a
        refitted GridSearchCV does, is not valid.
    arm : {"treated", "control", "both"}, default="treated"
        Whose ranks carry a Stephenson test. For "greater", "treated" looks for treated units at
        the top of the outcomes, "control" for controls at the bottom, and "both" for either, each
        at half the level. The other built-in statistics give one test from either arm.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Whether some effect is above `delta`, below it, or either.
    impute : {"control", "treated", "both"}, default="control"
        Which potential outcomes the statistic sees; "both" is those each assignment would reveal.
    ranks : {"within", "pooled"}, default="within"
        Rank within strata, or across them.
    ties : {"average", "random", "conservative"}, default="average"
        Give tied units the mean of their scores, or break ties at random or against the finding.
    combine : {"joint", "per-stratum"}, default="joint"
        For several `s`: take the best for all strata together, or for each. "per-stratum" needs
        ties to be broken, so with ``ties="average"`` it breaks them at random.
    stratum_weights : {"normalized", "raw"}, default="normalized"
        For ranks within strata: scale each stratum's top score to 1, or add the scores as they are.
    adjuster : scikit-learn regressor, default=None
        Predicts the outcome from ``covariates``; the residuals are analysed. A
        :class:`~sklearn.frozen.FrozenEstimator`, which must have been trained on other data, is
        applied to all units. Any other is trained on a random pilot.
    pilot_size : float in (0, 1), default=0.15
        The pilot's share of each arm of each stratum. It counts as evidence only for ranks within
        strata whose ties are broken; otherwise it just trains the model.
    missing : {"raise", "worst-case", "fewer-if-treated", "more-if-treated"}, default="raise"
        What to do about missing outcomes, with Stephenson or Wilcoxon scores. "worst-case" assumes
        nothing. "fewer-if-treated" assumes that treatment never makes an outcome go missing, and
        "more-if-treated" that it never saves one from going missing.
    design : design, default=None
        Any design. None is ``Clustered()`` when ``clusters`` are given, else ``SCRE()`` when
        ``strata`` are, else ``CRE()``.
    alpha : float in (0, 1), default=0.05
        The level of tests; limits have confidence ``1 - alpha``.
    n_resamples : int, default=9999
        The number of Monte Carlo draws.
    null : {"auto", "exact", "monte-carlo", "asymptotic"}, default="auto"
        How the null distribution is found. "auto" is exact up to 100,000 assignments or where a
        convolution is cheap, then Monte Carlo, and asymptotic above 200,000 units.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds everything random: the draws, and any tie-breaking, pilot or unseeded model.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    pvalue_ : float
    statistic_ : float
        The observed statistic, on the side with the smaller p-value. The scores of a rank sum are
        scaled to a top score of 1, and centred for clusters and custom designs. For "less", ranks
        are those of the negated outcomes.
    null_distribution_ : ndarray
        Its sorted values over the draws; where the null is computed without draws, `n_resamples`
        evenly spaced quantiles of it.
    s_ : int or None
        The `s` that gave the p-value, if a single one did.
    arm_ : str
        The arm whose ranks gave the p-value.
    max_effect_lower_, min_effect_upper_ : float
        Confidence limits for the largest and the smallest effect; infinite on a side not tested.
    effect_range_lower_ : float
        If two-sided, a lower confidence limit for the largest effect less the smallest.
    null_method_ : str
        The null distribution that was used.
    guarantee_ : {"finite-sample", "large-sample"}
        When the confidence level holds.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level. This method checks for none: it is empty.
    missing_refuted_ : bool
        Whether the data refute what `missing` assumes, which makes the findings void.
    design_ : design
        The design that was used.
    adjuster_ : estimator or None
        The fitted `adjuster`.
    pilot_ : ndarray of bool or None
        The units that it was trained on.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    EffectCountCI : How many units were helped, and not only whether any was.
    QuantileEffectCI : Limits for every quantile of the effects, and not only the largest.
    AverageEffect : The average treatment effect (ATE).
    HeterogeneityFRT : Another test of whether the effect is the same for all.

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

    _details: BoundDetails

    def __init__(
        self,
        delta: ArrayLike = 0.0,
        *,
        statistic: Literal["stephenson", "wilcoxon", "signed-rank", "mean"]
        | Callable[[np.ndarray, np.ndarray], float] = "stephenson",
        s: int | Sequence[int] | Literal["auto"] = 6,
        arm: Literal["treated", "control", "both"] = "treated",
        alternative: Alternative = "greater",
        impute: Literal["control", "treated", "both"] = "control",
        ranks: Literal["within", "pooled"] = "within",
        ties: Literal["average", "random", "conservative"] = "average",
        stratum_weights: StratumWeights = "normalized",
        combine: Literal["joint", "per-stratum"] = "joint",
        adjuster: Any = None,
        pilot_size: float = 0.15,
        missing: Missing = "raise",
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
        self.arm = arm
        self.alternative = alternative
        self.impute = impute
        self.ranks = ranks
        self.ties = ties
        self.stratum_weights = stratum_weights
        self.combine = combine
        self.adjuster = adjuster
        self.pilot_size = pilot_size
        self.missing = missing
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
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers, booleans or, for rank sums, an ordered categorical.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set. Several columns are crossed.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data, handed to `adjuster` as they are.
        clusters : array-like of shape (n,), default=None
            Each unit's cluster, if whole clusters were assigned. For censored times (``event=``)
            use :class:`EffectCountCI`, and for noncompliance (``received=``)
            :class:`SystematicVariation`.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, covariates=covariates, clusters=clusters)
        sides, adjustment = self._analyse(setting, Y, Z)
        resampling = next(iter(sides.values())).tests[0].resampling
        seconds = sum(test.seconds for side in sides.values() for test in side.tests)
        warn_if_slow(seconds, report.speed_advice(resampling))

        self.pvalue_ = float(self._searched(_pvalue(sides)))
        self.max_effect_lower_, self.min_effect_upper_ = _limits_of(sides, setting.alpha)
        if self.pvalue_ > self.alpha and (self._limits == [-math.inf, math.inf]).all():
            smallest = float(combine_sides([side.smallest_pvalue for side in sides.values()]))
            has_s = self.statistic == "stephenson"
            warn_if_unattainable(
                self._searched(smallest),
                self.alpha,
                resampling,
                has_s=has_s,
                experiment=setting.experiment,
            )
        if not self._is_compared:
            warn_if_useless(adjustment.record)

        strongest = _strongest(sides)
        orientation = _orientation(self.statistic, strongest)
        self.statistic_, self.s_ = orientation * strongest.statistic, strongest.s
        self.null_distribution_ = np.sort(
            orientation * strongest.null.sample(resampling.n_resamples)
        )
        if len(sides) == 2:
            self.effect_range_lower_ = max(self.max_effect_lower_ - self.min_effect_upper_, 0.0)
        self.adjuster_, self.pilot_ = adjustment.model, adjustment.pilot
        inputs = inputs_of(setting, adjustment.setting)
        self._details = BoundDetails(arm=strongest.arm)
        rejects_all = self.max_effect_lower_ == math.inf or self.min_effect_upper_ == -math.inf
        self._record(setting, resampling, inputs, model=adjustment.record, rejects_all=rejects_all)
        self._sides = sides
        self._warn_of_conclusions()
        return self

    @property
    def arm_(self) -> str:
        """The arm whose ranks gave the p-value."""
        check_is_fitted(self)
        return self._details["arm"]

    @cached_property
    def pvalue_curve_(self) -> pd.Series:
        """The p-value for each of a range of constant bounds, computed on first use.

        It is NaN where a callable statistic is not defined on the imputed outcomes.
        """
        experiment = self._stored_setting().experiment
        margin = 6 * np.std(experiment.observed - experiment.observed[0]) / math.sqrt(experiment.n)
        grid = curve_thresholds(experiment, self._limits, self._bound or 0.0, margin, _N_THRESHOLDS)
        return self._pvalues_at(grid)

    def effect_range_pvalue(self, r: float = 0.0) -> float:
        """Return the p-value of the hypothesis that no two effects differ by more than `r`.

        It is at most `alpha` just when `effect_range_lower_` exceeds `r`.

        Parameters
        ----------
        r : float, default=0.0
            The range. 0 tests that the effect is constant. `alternative` must be "two-sided".

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import BoundedNullTest
        >>> Y, Z = [-50] * 15 + [50] * 15 + [0] * 30, [1] * 30 + [0] * 30
        >>> test = BoundedNullTest(s=10, alternative="two-sided", random_state=0).fit(Y, Z)
        >>> test.effect_range_lower_, test.effect_range_pvalue(99) < 0.05
        (100.0, True)
        """
        if len(self._sides) < 2:
            raise ValueError(
                "effect_range_pvalue needs limits on both sides. Fit with alternative='two-sided'; "
                f"this fit used {self._as_fitted.alternative!r}."
            )
        pvalue = range_pvalue(self._sides[1], self._sides[-1], check_number("r", r, 0, ends="[)"))
        return float(self._searched(pvalue))

    def sensitivity_value(self) -> float:
        """Return the largest hidden bias gamma under which the hypothesis is still rejected.

        It needs :class:`MatchedSets`. If the hypothesis stands even without hidden bias, it warns;
        if no gamma rejects, the value is NaN. Where :class:`MatchedSets` takes the Gaussian bound,
        the value is large-sample, even if this fit's `guarantee_` says "finite-sample".

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import BoundedNullTest, MatchedSets
        >>> Y, Z, pair = [3, 1] * 10, [1, 0] * 10, sorted(list(range(10)) * 2)
        >>> round(BoundedNullTest(design=MatchedSets()).fit(Y, Z, pair).sensitivity_value(), 2)
        2.86
        """
        return sensitivity.sensitivity_value(self._under_bias("sensitivity_value"), self._alpha)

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
        """Test these data afresh, and return -log10 of the p-value.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data that predict the outcome.
        clusters : array-like of shape (n,), default=None
            Each unit's cluster.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {"strata": strata, "covariates": covariates, "clusters": clusters}
        return self._scored(Y, Z, sample_weight, **per_unit)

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
        return self._with_conditions(
            report.summary(self._summary_rows(), self._method, self._finding)
        )

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm; with an adjuster, the residuals.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry.
        **style
            Properties of the main line or markers, such as ``color``.

        Returns
        -------
        OutcomeDisplay
        """
        return OutcomeDisplay(**self._outcomes_by_arm()).plot(ax, name=name, **style)

    def plot_null(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> NullDisplay:
        """Draw the null distribution and the observed statistic.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry.
        **style
            Properties of the main line or markers, such as ``color``.

        Returns
        -------
        NullDisplay
        """
        strongest = _strongest(self._sides)
        orientation = _orientation(self._as_fitted.statistic, strongest)
        values, masses = (each[::orientation] for each in strongest.null.outline())
        return NullDisplay(
            values=orientation * values,
            masses=masses,
            observed=orientation * strongest.statistic,
            pvalue=self.pvalue_,
            xlabel=self._method.statistic_name,
            label=self._method.full_name,
        ).plot(ax, name=name, **style)

    def plot_pvalues(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> PValueDisplay:
        """Draw `pvalue_curve_`, which crosses `alpha` at the limits.

        A two-sided test draws each side's p-values, doubled; `pvalue_curve_` is the lower of them.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry.
        **style
            Properties of the main line or markers, such as ``color``.

        Returns
        -------
        PValueDisplay
        """
        curve = self.pvalue_curve_
        beside_jumps = self._beside_jumps(curve.index[0], curve.index[-1])
        if beside_jumps is not None:
            curve = pd.concat([curve, self._pvalues_at(beside_jumps)]).sort_index()
        return PValueDisplay(
            values=curve.index.to_numpy(),
            pvalues=curve.to_numpy(),
            alpha=self._alpha,
            xlabel=f"Bound on the effects{report.on(self._names.outcome)}",
            reference=self._bound,
            reference_name="tested bound",
            steps=beside_jumps is not None,
            limits=self._limits,
            by_side=self._pvalues_by_side(curve.index.to_numpy()),
            label=self._method.full_name,
        ).plot(ax, name=name, **style)

    def plot_limits(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> LimitsDisplay:
        """Draw where the largest and the smallest effect lie; each fit on an axis gets a row.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry.
        **style
            Properties of the main line or markers, such as ``color``.

        Returns
        -------
        LimitsDisplay
        """
        signs = self._sides.keys()
        return LimitsDisplay(
            max_effect_lower=self.max_effect_lower_ if 1 in signs else None,
            min_effect_upper=self.min_effect_upper_ if -1 in signs else None,
            confidence=1 - self._alpha,
            outcome=self._names.outcome,
            reference=self._bound,
            label=self._method.full_name,
        ).plot(ax, name=name, **style)

    def plot_sensitivity(
        self,
        gammas: ArrayLike | None = None,
        ax: "Axes | None" = None,
        *,
        name: str | None = None,
        **style: Any,
    ) -> PValueDisplay:
        """Draw the p-value against hidden bias. It crosses `alpha` at :meth:`sensitivity_value`.

        Parameters
        ----------
        gammas : array-like of float, default=None
            The hidden biases to try. None runs from 1 to well past that value.
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The legend entry.
        **style
            Properties of the main line or markers, such as ``color``.

        Returns
        -------
        PValueDisplay
        """
        pvalue_under = self._under_bias("plot_sensitivity")
        largest = sensitivity.largest_gamma(pvalue_under, self._alpha)
        if gammas is None:
            gammas = np.linspace(1, 2 * largest if math.isfinite(largest) else 3, _N_GAMMAS)
        values = [check_number("gammas", g, 1, ends="[)") for g in check_sequence("gammas", gammas)]
        return PValueDisplay(
            values=np.unique(values),
            pvalues=np.array([pvalue_under(gamma) for gamma in np.unique(values).tolist()]),
            alpha=self._alpha,
            xlabel="Hidden bias Γ",
            limits=np.array([largest]),
            limit_name="sensitivity value",
            title="The finding stands while the p-value is below the dotted line",
            label=self._method.full_name,
        ).plot(ax, name=name, **style)

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return what `QuantileEffectCI` does, for the most extreme effect alone."""
        rejected, upward = self.pvalue_ <= self._alpha, 1 in self._sides
        limit = self.max_effect_lower_ if upward else self.min_effect_upper_
        return [(float(upward), rejected, limit, float(rejected))]

    @property
    def _method(self) -> report.Method:
        params, test = self._as_fitted, self._a_test
        by_ranks_within = params.statistic in RANK_SUMS and params.ranks == "within"
        return report.Method(
            statistic=params.statistic,
            s_tried=tuple(np.atleast_1d(params.s)),
            arm_tried=params.arm,
            s=self.s_,
            arm=self.arm_,
            is_sign_test=by_ranks_within and is_paired(test.experiment),
            gamma=test.mechanism.gamma,
        )

    @property
    def _finding(self) -> report.BoundFinding:
        params, ties = self._as_fitted, None
        if params.statistic in (*RANK_SUMS, "signed-rank"):
            ties = BoundOptions.of(params, self._stored_setting()).ranking.ties
        return report.BoundFinding(
            outcome=self._names.outcome,
            alternative=params.alternative,
            bound=self._bound,
            alpha=self._alpha,
            ties=ties,
            statistic=self.statistic_,
            pvalue=self.pvalue_,
            largest=self._as_limit(1, self.max_effect_lower_),
            smallest=self._as_limit(-1, self.min_effect_upper_),
            least_range=getattr(self, "effect_range_lower_", 0.0),
        )

    def _as_limit(self, sign: int, value: float) -> report.Limit:
        level = self._alpha * self._search["share"] / len(self._sides)
        strict = math.isfinite(value) and self._sides[sign].pvalue(sign * value) <= level
        return report.Limit(value, strict)

    @property
    def _bound(self) -> float | None:
        """The bound, if it is the same for all units."""
        delta = self._as_fitted.delta
        return None if np.ndim(delta) else check_number("delta", delta)

    @property
    def _limits(self) -> np.ndarray:
        return np.array([self.max_effect_lower_, self.min_effect_upper_])

    def _analyse(
        self, setting: Setting, Y: ArrayLike, Z: ArrayLike
    ) -> tuple[dict[int, ArmTests], Adjustment]:
        options = BoundOptions.of(self, setting)
        for names, reason in idle_options(self, setting, options):
            warn_of_idle(self, names, reason)
        if np.ndim(options.delta):
            check_aligned(Y=Y, Z=Z, delta=self.delta)
        pilot_counts = options.pilot_counts(setting)
        adjustment = adjust(setting, self.adjuster, options.training, pilot_counts=pilot_counts)
        return shared_sides(adjustment.setting, setting.joint_s or None, options), adjustment

    @cached_property
    def _sides(self) -> dict[int, ArmTests]:
        # What "auto" chooses can differ between releases, so a loaded fit keeps what it chose.
        setting = self._stored_setting()
        return BoundOptions.of(self._as_fitted, setting).sides(setting, self.null_method_)

    def _results_afresh(self) -> dict[str, Any]:
        lower, upper = _limits_of(self._sides, self._alpha * self._search["share"])
        pvalue = self._searched(_pvalue(self._sides))
        return {"pvalue_": pvalue, "max_effect_lower_": lower, "min_effect_upper_": upper}

    @property
    def _a_test(self) -> OneSidedTest:
        """One of the tests, for what they all share: the experiment and its mechanism."""
        return next(iter(self._sides.values())).tests[0]

    def _pvalues_at(self, bounds: np.ndarray) -> pd.Series:
        pvalues = self._searched(combine_sides(self._one_sided_pvalues(bounds)))
        return pd.Series(pvalues, pd.Index(bounds, name="threshold"), name="pvalue")

    def _pvalues_by_side(self, bounds: np.ndarray) -> dict[str, np.ndarray] | None:
        """Return each side's doubled p-values, of which a two-sided test takes the smaller."""
        if len(self._sides) == 1:
            return None
        words = ["no effect above the bound", "no effect below the bound"]
        doubled = [self._searched(np.minimum(2 * p, 1)) for p in self._one_sided_pvalues(bounds)]
        return dict(zip(words, doubled, strict=True))

    def _one_sided_pvalues(self, bounds: np.ndarray) -> list[np.ndarray]:
        return [
            np.array([side.pvalue(sign * c) for c in bounds]) for sign, side in self._sides.items()
        ]

    def _beside_jumps(self, low: float, high: float) -> np.ndarray | None:
        """Return bounds on both sides of each jump of the p-value, or None if it has no steps.

        With many jumps there are none: the curve's own bounds then show the steps well enough.
        """
        test = self._a_test
        jumps = test.jumps(*sorted([test.sign * low, test.sign * high]))
        if jumps is None:
            return None
        jumps = test.sign * jumps if len(jumps) <= _MOST_JUMPS_DRAWN else np.empty(0)
        return np.add.outer(jumps, np.array([-1e-6, 1e-6]) * (high - low)).ravel()

    def _under_bias(self, method_name: str) -> Callable[[float], float]:
        """Return the function from a hidden bias to the p-value."""
        setting = self._stored_setting()
        sensitivity.check_matched(self.design_, method_name)
        options = BoundOptions.of(self._as_fitted, setting)

        @cache
        def pvalue_under(gamma: float) -> float:
            sides = options.sides(sensitivity.with_gamma(setting, gamma))
            return float(self._searched(_pvalue(sides)))

        return pvalue_under

    def _fit_and_score(self, Y: Any, Z: Any, **per_unit: Any) -> float:
        """The p-value needs no confidence limit."""
        sides, _ = self._analyse(self._prepare(Y, Z, **per_unit), Y, Z)
        return 0.0 - math.log10(_pvalue(sides))

    def _fitted_score(self) -> float:
        if not self._search["joint_s"]:
            return super()._fitted_score()
        by_side = [side.pvalue_by(self._as_fitted.s) for side in self._sides.values()]
        return 0.0 - math.log10(self._searched(combine_sides(by_side)))

    @property
    def _uses_covariates(self) -> bool:
        return self.adjuster is not None

    def _requirements(self) -> Requirements:
        return replace(super()._requirements(), s=SingleS.of(self.s, self.statistic, self.combine))

    def _outcome_rules(self) -> OutcomeRules:
        by_ranks = self.statistic in RANK_SUMS
        needs = "" if by_ranks else ". That needs statistic='stephenson' or 'wilcoxon'"
        return outcome_rules(self.missing, by_ranks and self.adjuster is None, needs)


def _pvalue(sides: dict[int, ArmTests]) -> float:
    return float(combine_sides([side.pvalue_at_delta for side in sides.values()]))


def _limits_of(sides: dict[int, ArmTests], alpha: float) -> tuple[float, float]:
    """Return the lower limit for the largest effect, and the upper one for the smallest."""
    limits = {sign: side.limit(alpha / len(sides)) for sign, side in sides.items()}
    return limits.get(1, -math.inf), 0.0 - limits.get(-1, -math.inf)


def _strongest(sides: dict[int, ArmTests]) -> Strongest:
    return min(sides.values(), key=lambda side: side.pvalue_at_delta).strongest


def _orientation(statistic: Any, strongest: Strongest) -> int:
    """Return the sign that puts a statistic on the user's scale. Ranks have none."""
    return strongest.sign if callable(statistic) or statistic == "mean" else 1
