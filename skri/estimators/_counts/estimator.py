"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.missing import ALL_RULES, Missing
from skri._data.outcomes import OutcomeRules, outcome_rules
from skri._data.params import Alternative, RandomState, check_integer
from skri._data.scale import Scale
from skri.design._base import Design
from skri.design._mechanism import Resampling
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_unattainable
from skri.estimators._common.count_results import CountEstimator, count_ends
from skri.estimators._common.sides import combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._counts import report
from skri.estimators._counts.analysis import analyse
from skri.estimators._counts.comparison import Finding, Question
from skri.estimators._counts.options import CountOptions, Route, population_of
from skri.estimators._counts.record import CountDetails, analyses_of, details_of
from skri.estimators._counts.strata.band import by_band
from skri.estimators._inference import sensitivity
from skri.estimators._stored.record import experiment_of, inputs_of
from skri.plotting import OutcomeDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_UNIT = {"covariates": True, "clusters": True, "event": True}


class EffectCountCI(CountEstimator, RandomizationEstimator):
    """At least and at most how many individual effects lie above and below one threshold.

    It says how many units were helped and how many harmed, with no setting to choose. The result
    holds for one threshold, named before the outcomes are seen, and for one look at the data. The
    only assumptions are the design, and that no unit's treatment affects another.

    Parameters
    ----------
    threshold : float, default=0.0
        The effect to compare with. An effect equal to it is neither above nor below.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "two-sided" gives all four limits at ``alpha / 2`` each, so that each interval holds with
        ``1 - alpha``, and so do the two lower ends together. "greater" gives "at least above" and
        "at most below", each at `alpha`, and "less" the other two.
    yes_or_no : "auto" or bool, default="auto"
        Whether no unit could have had a third outcome, which certifies more. "auto" assumes so of
        booleans and of two ordered levels. It also does of a column that holds both 0s and 1s and
        nothing else, unless that is a categorical with further categories, or `threshold` is 1 or
        more in size. Set False if other values could have occurred, as in a rare count.
    adjuster : scikit-learn regressor or classifier, default=None
        Predicts the outcome from ``covariates``; a classifier suits yes or no. None is a default
        that takes text and gaps: linear, or boosted if there are 2,000 units to train on. A
        limit is then the better of two, each at half of its level: one that uses the model, and one
        that ignores the covariates. A :class:`~sklearn.frozen.FrozenEstimator`, which must have
        been trained on other data, needs no pilot, and gives one limit at the whole level.
    pilot_size : "auto" or float in (0, 1), default="auto"
        The share of the experiment that trains the model. The model's count does not test those
        units, but it counts them. "auto" is a quarter up to 400 units, and a tenth of 4,000. A
        finite-sample count for strata uses two folds instead.
    missing : {"raise", "worst-case", "fewer-if-treated", "more-if-treated", \
"completely-at-random"}, default="raise"
        What to do about missing outcomes, whose units always count. "worst-case" assumes nothing.
        "fewer-if-treated" assumes that treatment never makes an outcome go missing, and
        "more-if-treated" that it never saves one. Under these three a missing unit is never counted
        as helped, nor as unharmed. "completely-at-random" assumes that going missing has nothing
        to do with the unit, and so counts the missing units too.
    design : design, default=None
        :class:`CRE`, :class:`SCRE`, :class:`MatchedSets`, :class:`Sampling` or :class:`Clustered`.
        None follows from whether ``strata`` and ``clusters`` are given.
    guarantee : {"auto", "finite-sample", "large-sample"}, default="auto"
        "auto" is finite-sample, except with ``clusters`` or ``event``, which "finite-sample"
        refuses. "large-sample" certifies more with strata. Choose before seeing the outcomes.
    alpha : float in (0, 1), default=0.05
        The level of tests; limits have confidence ``1 - alpha``.
    n_resamples : int, default=9999
        The number of Monte Carlo draws, where the null distribution is not exact.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds everything random: the draws, the pilot, and an unseeded model.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    above_, below_ : tuple of int, or None
        (At least, at most) this many effects lie above, and below, `threshold`. An end that was not
        asked for is 0 or the number of units. None for an infinite population.
    share_above_, share_below_ : tuple of float
        The same as shares.
    pvalue_ : float
        Tests that no effect lies beyond `threshold`, on the sides of `alternative`.
    pvalue_above_, pvalue_below_ : float
        The same for each side, allowing for the other if both were tested. Each is at most `alpha`
        where that side's "at least" is above 0. NaN for a side that was not tested.
    guarantee_ : {"finite-sample", "large-sample"}
        When the confidence level holds.
    route_ : {"lottery", "strata", "large-sample"}
        How the counts were found: exactly for one lottery of all units, in finite samples for
        strata or matched sets, or by a large-sample approximation.
    null_method_ : str
        The null distribution that was used.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level here: a sentence for each cause, such as
        "few-units". It is empty if none of skri's checks speaks.
    missing_refuted_ : bool
        Whether the data refute what `missing` assumes, which makes the findings void.
    design_ : design
        The design that was used.
    pilot_ : ndarray of bool or None
        The units that trained the model.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    QuantileEffectCI : Counts at every threshold at once, for a smaller count at each.
    AverageEffect : The average treatment effect, to report beside a count.
    SubgroupEffectCI : Counts within groups.
    analyze : Counts and averages for several arms and outcomes, as a report.

    Examples
    --------
    >>> from skri import EffectCountCI
    >>> from skri.datasets import load_thornton_hiv
    >>> trial = load_thornton_hiv()  # did an incentive make people collect a test result?
    >>> counts = EffectCountCI(alternative="greater", alpha=0.1).fit(trial.Y, trial.Z)
    >>> counts.above_[0], counts.below_[1]  # at least so many did, and at most so many were put off
    (1208, 612)
    """

    __metadata_request__fit: ClassVar = _PER_UNIT
    __metadata_request__score: ClassVar = _PER_UNIT
    _details: CountDetails

    def __init__(
        self,
        threshold: float = 0.0,
        *,
        alternative: Alternative = "two-sided",
        yes_or_no: Literal["auto"] | bool = "auto",
        adjuster: Any = None,
        pilot_size: float | Literal["auto"] = "auto",
        missing: Missing | Literal["completely-at-random"] = "raise",
        design: Design | None = None,
        guarantee: Literal["auto", "finite-sample", "large-sample"] = "auto",
        alpha: float = 0.05,
        n_resamples: int = 9999,
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.threshold = threshold
        self.alternative = alternative
        self.yes_or_no = yes_or_no
        self.adjuster = adjuster
        self.pilot_size = pilot_size
        self.missing = missing
        self.design = design
        self.guarantee = guarantee
        self.alpha = alpha
        self.n_resamples = n_resamples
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
        event: ArrayLike | None = None,
    ) -> Self:
        """Compute the counts.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers, booleans or an ordered categorical.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set. Several columns are crossed.
        covariates : array-like of shape (n, n_features), default=None
            What was known before treatment.
        clusters : array-like of shape (n,), default=None
            The groups that were assigned together, such as schools, or the rows of one person.
        event : array-like of bool or 0/1, shape (n,), default=None
            If Y holds times: true where the time was seen to end, and false where it was censored.
            That is lifelines' ``event_observed``, and the first field of scikit-survival's ``y``.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, covariates=covariates, clusters=clusters, event=event)
        options = CountOptions.of(self, setting)
        tested, plan = analyse(setting, options)
        resampling = Resampling(tested.null_method, self.n_resamples, setting.resampling.seed)
        pvalues = [tested.findings[Question(sign, False)].pvalue for sign in options.signs]
        self.pvalue_, self.pilot_ = float(self._searched(combine_sides(pvalues))), plan.pilot
        by_side = dict(zip(options.signs, pvalues, strict=True))
        self.pvalue_above_, self.pvalue_below_ = (
            float(self._searched(min(len(by_side) * by_side[s], 1))) if s in by_side else math.nan
            for s in (1, -1)
        )
        smallest = min(self._searched(len(pvalues) * tested.smallest_pvalue), self.pvalue_)
        warn_if_unattainable(smallest, self.alpha, resampling, experiment=setting.experiment)

        self._store_limits(tested.findings, options.population, setting.design)
        self.route_ = options.route.value
        self._details = details_of(setting, options, plan)
        self._record(
            setting,
            resampling,
            inputs_of(setting, setting),
            model=plan.training,
            doubts=tested.doubts,
        )
        self._warn_of_conclusions()
        return self

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        clusters: ArrayLike | None = None,
        event: ArrayLike | None = None,
        sample_weight: None = None,
    ) -> float:
        """Analyse these data afresh, and return the share certified beyond `threshold`.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes.
        Z : array-like of shape (n,)
            The assignment.
        strata, clusters : array-like of shape (n,), default=None
            Each unit's stratum, and the group that it was assigned with.
        covariates : array-like of shape (n, n_features), default=None
            What was known before treatment.
        event : array-like of bool or 0/1, shape (n,), default=None
            If Y holds times: true where the time was seen to end.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {
            "strata": strata,
            "covariates": covariates,
            "clusters": clusters,
            "event": event,
        }
        return self._scored(Y, Z, sample_weight, **per_unit)

    def sensitivity_value(self, *, count: int = 1) -> float:
        """Return the largest hidden bias gamma under which `count` effects are still certified.

        It needs :class:`MatchedSets`, and holds in finite samples. If so many are not certified
        even without hidden bias, it warns and returns NaN.

        Parameters
        ----------
        count : int, default=1
            A number of effects beyond `threshold`, on one side.

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import EffectCountCI, MatchedSets
        >>> Y, Z, pair = [3, 1] * 30, [1, 0] * 30, sorted(list(range(30)) * 2)
        >>> counts = EffectCountCI(design=MatchedSets()).fit(Y, Z, pair)
        >>> counts.sensitivity_value() > counts.sensitivity_value(count=30) > 1
        True
        """
        check_is_fitted(self)
        sensitivity.check_matched(self.design_, "sensitivity_value")
        if self.route_ != Route.STRATA:
            raise ValueError(
                "sensitivity_value needs the finite-sample count, and this fit is large-sample. "
                "Fit with guarantee='auto', and without event."
            )
        setting = self._stored_setting()
        population = population_of(setting)
        count = check_integer("count", count, 1, population)
        analyses = analyses_of(self._details, setting.experiment.z)
        level = setting.alpha / len(self._counted.signs) / len(analyses)
        is_settled = not analyses[0][0].comparisons  # Yes or no leaves no doubt at this threshold.
        analyses = [own for own in analyses if any(p.compares(setting.experiment) for p in own)]

        def pvalue_under(gamma: float) -> float:
            """Only whether it rejects matters."""
            if is_settled:
                return float(self._fitted_score() < 1)
            biased = sensitivity.with_gamma(setting, gamma)
            tests = (by_band(biased, parts, population, level) for parts in analyses)
            return float(all(each.count < count for own in tests for each in own.findings.values()))

        return sensitivity.sensitivity_value(pvalue_under, level)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        return self._with_conditions(report.summary(self._counted, self._summary_rows()))

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm; for censored times, their survival curves.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        name : str, default=None
            A label for this fit, to tell it from others on the same axes.
        **style
            Passed to :meth:`skri.plotting.OutcomeDisplay.plot`.

        Returns
        -------
        OutcomeDisplay
        """
        return OutcomeDisplay(**self._outcomes_by_arm()).plot(ax, name=name, **style)

    def _store_limits(self, findings: dict[Question, Finding], size: int, design: Design) -> None:
        def limits(question: Question) -> tuple[int, int]:
            least, others = (
                findings[q].count if q in findings else 0 for q in (question, question.complement)
            )
            at_least, at_most = count_ends(least, others, size)
            return int(at_least), int(at_most)

        above, below = limits(Question(1, False)), limits(Question(-1, False))
        self._store_counts(above, below, size, is_endless=design._population_size == math.inf)

    @property
    def _counted(self) -> report.Counted:
        fields, population = self._count_fields(), self.design_._population_size
        return report.Counted(
            **fields,
            size=population or self.n_units_,
            units="units" if population is None else "units in the population",
            given=self._fit["given"],
            route=self.route_,
            doubts=self.doubts_,
            training=self._fit["model"],
            details=self._details,
            could_be_yes_no=self._could_be_yes_no,
        )

    @property
    def _could_be_yes_no(self) -> bool:
        """Whether skri was left to decide, on numbers that `yes_or_no=True` would accept."""
        if self._as_fitted.yes_or_no != "auto" or self._fit["inputs"] is None:
            return False
        column = experiment_of(self._fit)
        return column.is_0_or_1 and column.event is None and column.scale != Scale.LEVELS

    def _outcome_rules(self) -> OutcomeRules:
        return outcome_rules(self.missing, ranked=True, offered=ALL_RULES)
