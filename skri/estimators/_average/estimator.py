"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.features import features, has_gaps
from skri._data.leaks import check_no_leak
from skri._data.missing import AT_RANDOM, REFUSED, missing_rule
from skri._data.outcomes import OutcomeRules
from skri._data.params import Alternative, check_choice, check_number
from skri.design._randomized import check_design
from skri.estimators._average import cautions, rare_levels, report
from skri.estimators._average.compared import Compared
from skri.estimators._average.means import Difference, fit_arms
from skri.estimators._average.ratio import Ratio, ratio_of
from skri.estimators._common.base import ExperimentEstimator
from skri.estimators._common.cautions import warn_of_idle
from skri.estimators._common.contracts import PowerMeasures
from skri.estimators._common.search_share import ALONE
from skri.estimators._common.sides import SIDES, combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._stored.record import experiment_of, inputs_as_given
from skri.plotting import OutcomeDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_UNIT = {"covariates": True, "clusters": True, "event": True}


class AverageEffect(ExperimentEstimator):
    """The average treatment effect (ATE), with a design-based standard error.

    It is the difference in means, weighted by the design, with Lin's adjustment for any covariates.
    The ratio of the means comes with it. For censored times, the means are restricted mean survival
    times. Its confidence holds in large samples. An average does not say how many were helped.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        An interval, a lower limit, or an upper one.
    horizon : float, default=None
        With ``event``, the time up to which the arms are compared, in the units of Y. It must lie
        within both arms' follow-up. None takes the last time at which each arm still has ten
        units, and a tenth of its units, at risk.
    missing : {"raise", "completely-at-random"}, default="raise"
        What to do about missing outcomes. "completely-at-random" assumes that going missing has
        nothing to do with the unit, and averages the outcomes that were seen.
    alpha : float in (0, 1), default=0.05
        The level of the test; the interval has confidence ``1 - alpha``.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.

    Attributes
    ----------
    effect_ : float
        The estimate.
    stderr_ : float
        Its standard error: Neyman's, which is HC2 with covariates and CR2 with clusters. It is
        infinite if many rows are in levels of a covariate that are too rare to adjust for. Then
        there is no interval, and `doubts_` has the cause "rare-levels".
    interval_ : tuple of float
        The confidence limits. One is infinite unless `alternative` is "two-sided". They are
        Student's, but reach further on a side where an arm may lack rare, large outcomes.
    pvalue_ : float
        Tests that the average effect is 0.
    means_ : tuple of float
        The estimated mean outcome if all were treated, and if none were.
    ratio_ : float
        The first of those means over the second. It is NaN unless both are more than three
        standard errors above 0, and in a fit with covariates that was saved before 0.4.0.
    ratio_interval_ : tuple of float
        Its confidence limits, found on the log scale, or two NaN. They exclude 1 exactly when
        `interval_` excludes 0. A one-sided interval starts at 0 or ends at infinity.
    horizon_ : float or None
        With ``event``, all results are about the time without the event up to this one.
    df_ : float
        Satterthwaite's degrees of freedom.
    n_averaged_ : int
        The number of units that the average is over: all but those of strata with one arm.
    guarantee_ : "large-sample"
        When the confidence level holds.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level here: a sentence for each cause, such as
        "few-units". It is empty if none of skri's checks speaks.
    missing_refuted_ : False
        The fit makes no check of what "completely-at-random" assumes.
    design_ : design
        The design that `strata` and `clusters` imply.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    EffectCountCI : How many were helped and harmed, which an average hides.
    SystematicVariation : How the average effect changes with covariates.
    analyze : Counts and averages for several arms and outcomes, as a report.

    References
    ----------
    Lin (2013) for the adjustment, Bell and McCaffrey (2002) for clusters, and Fay and Feuer (1997)
    for the limits of rare events.

    Examples
    --------
    >>> from skri import AverageEffect
    >>> from skri.datasets import load_laryngoscope
    >>> trial = load_laryngoscope()
    >>> average = AverageEffect().fit(trial.Y, trial.Z)
    >>> round(average.effect_, 1), round(average.stderr_, 1)  # seconds
    (15.7, 3.9)
    >>> round(average.ratio_, 2)
    1.53

    With censored times, here the weeks without an arrest in the first year:

    >>> from skri.datasets import load_rossi
    >>> aid = load_rossi()
    >>> weeks = AverageEffect(horizon=52).fit(aid.Y, aid.Z, event=aid.event)
    >>> [round(mean, 1) for mean in weeks.means_]
    [46.9, 44.8]
    """

    __metadata_request__fit: ClassVar = _PER_UNIT
    __metadata_request__score: ClassVar = _PER_UNIT
    _details: report.AverageDetails
    _one_arm_strata = "are left out of the average"

    def __init__(
        self,
        *,
        alternative: Alternative = "two-sided",
        horizon: float | None = None,
        missing: Literal["raise", "completely-at-random"] = "raise",
        alpha: float = 0.05,
        treated_label: Any = None,
    ) -> None:
        self.alternative = alternative
        self.horizon = horizon
        self.missing = missing
        self.alpha = alpha
        self.treated_label = treated_label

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
        """Estimate the average effect.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers or booleans. With `event`, the times to an event or censoring.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or pair. Several columns are crossed.
        covariates : array-like of shape (n, n_features), default=None
            What was known before treatment: numbers or categories, which may have gaps.
        clusters : array-like of shape (n,), default=None
            The groups that were assigned together, such as schools, or the rows of one person.
        event : array-like of shape (n,), default=None
            True or 1 where the time in Y was seen to end, and False or 0 where it was censored.
            Within each arm, censoring must be unrelated to the time that a unit would have had.

        Returns
        -------
        self
        """
        experiment = self._check(
            Y, Z, strata, covariates=covariates, clusters=clusters, event=event
        )
        asked = None if self.horizon is None else check_number("horizon", self.horizon, 0)
        warn_of_idle(self, ["horizon"] if event is None else [], "without event")
        signs = SIDES[check_choice("alternative", self.alternative, SIDES)]
        design = check_design(None, experiment)
        mechanism = design.bind(experiment)
        self._check_arms_within_strata(experiment)
        check_no_leak(experiment, mechanism.n_assignments)

        compared = Compared.of(experiment, asked)
        slot, information = compared.slot, compared.information
        x = np.empty((experiment.n, 0)) if covariates is None else features(experiment.covariates)
        is_rare = rare_levels.rows_in(x, slot, compared.is_seen, information.cells)
        x = rare_levels.left_unadjusted(x, is_rare)
        fits = fit_arms(compared.y, x, slot, information, are_units=clusters is None)
        found, offset = fits.difference(), compared.offset
        cautions.check_slopes(experiment, slot, found)
        if (rare_share := is_rare[slot >= 0].mean()) > rare_levels.MOST_UNADJUSTED:
            found, doubts = replace(found, stderr=math.inf), cautions.rare_levels(rare_share)
        else:
            doubts = (
                cautions.doubts(experiment, compared.pooled, x, slot, information) | compared.doubts
            )
            doubts = doubts if found.stderr else cautions.no_spread() | doubts

        self.effect_, self.stderr_ = found.means[0] - found.means[1], found.stderr
        self.means_, self.df_ = (offset + found.means[0], offset + found.means[1]), found.degrees
        level = self.alpha * self._search["share"] / len(signs)
        self._store_test(found, signs, level)
        ratio = ratio_of(fits, self.means_, self.interval_, level)
        self.ratio_, self.ratio_interval_ = ratio.estimate, ratio.interval
        self.horizon_ = compared.horizon
        self.guarantee_ = "large-sample"
        self.n_averaged_ = int(experiment.stratum_sizes[experiment.has_both_arms].sum())
        self._details = report.AverageDetails(
            n_slopes=found.n_slopes,
            had_gaps=covariates is not None and has_gaps(experiment.covariates),
            n_unadjusted=int(is_rare.sum()),
            is_widened=found.has_interval and any(found.steps[-sign] for sign in signs),
        )
        self._record_fit(experiment, design, inputs_as_given(experiment), doubts=doubts)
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
        """Analyse these data afresh, and return -log10 of the p-value.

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
        event : array-like of shape (n,), default=None
            For censored times, whether each was seen to end.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {"strata": strata, "covariates": covariates, "clusters": clusters}
        return self._scored(Y, Z, sample_weight, event=event, **per_unit)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        rows = self._summary_rows()
        return self._with_conditions(report.summary(self._found(), rows))

    def _found(self) -> report.Averaged:
        return report.Averaged(
            self.effect_, self.stderr_, self.interval_, self.pvalue_, self.means_, self.df_,
            self.n_averaged_, self.n_units_, self._alpha, self._names, self._fit["given"],
            self.doubts_, self._details, Ratio(self.ratio_, self.ratio_interval_), self.horizon_,
            self._as_fitted.horizon is None,
        )  # fmt: skip

    def to_frame(self) -> pd.DataFrame:
        """Return one row: the difference with its test, the means, the ratio, and the horizon.

        The columns are ``effect``, ``stderr``, ``lower``, ``upper``, ``pvalue``, ``mean_treated``,
        ``mean_control``, ``ratio``, ``ratio_lower``, ``ratio_upper`` and ``horizon``. Those that
        do not apply are NaN.
        """
        check_is_fitted(self)
        values = [self.effect_, self.stderr_, *self.interval_, self.pvalue_, *self.means_]
        columns = ["effect", "stderr", "lower", "upper", "pvalue", "mean_treated", "mean_control"]
        values += [self.ratio_, *self.ratio_interval_, self.horizon_ or math.nan]
        columns += ["ratio", "ratio_lower", "ratio_upper", "horizon"]
        return pd.DataFrame([values], columns=columns)

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm, with any horizon, and state the difference and the ratio.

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
        display = OutcomeDisplay(
            **self._outcomes_by_arm(), horizon=self.horizon_, finding=report.in_brief(self._found())
        )
        return display.plot(ax, name=name, **style)

    def _store_test(self, found: Difference, signs: tuple[int, ...], level: float) -> None:
        """Set the interval and the p-value. Without a standard error neither says anything."""
        if not found.has_interval:
            self.interval_, self.pvalue_ = (-math.inf, math.inf), 1.0
            return
        # To show that the effect is above 0 takes the tail below the estimate, and the reverse.
        low, high = (
            self.effect_ - sign * (found.tail(-sign).reach(level) if sign in signs else math.inf)
            for sign in (1, -1)
        )
        tails = [found.tail(-sign).pvalue(sign * self.effect_) for sign in signs]
        pvalue = max(float(self._searched(combine_sides(tails))), float(np.finfo(float).tiny))
        self.interval_, self.pvalue_ = (low, high), pvalue

    def _upgraded(self, values: dict[str, Any], stored_format: int) -> dict[str, Any]:
        """Work out the ratio of an earlier fit from its stored data, which lack any covariates."""
        values = super()._upgraded(values, stored_format)
        if "_fit" not in values:
            return values
        fit, ratio = values["_fit"], Ratio()
        if "covariates" not in fit["given"]:
            experiment, params = experiment_of(fit), fit["params"]
            compared, x = Compared.of(experiment, None), np.empty((experiment.n, 0))
            are_units = experiment.clusters is None
            fits = fit_arms(compared.y, x, compared.slot, compared.information, are_units=are_units)
            alpha = params["alpha"] * values.get("_search", ALONE)["share"]
            level = alpha / len(SIDES[params["alternative"]])
            ratio = ratio_of(fits, values["means_"], values["interval_"], level)
        values["_details"]["predates_ratio"] = True
        return values | {
            "ratio_": ratio.estimate,
            "ratio_interval_": ratio.interval,
            "horizon_": None,
        }

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return one row, whose level stands for no quantile. An average certifies no count."""
        limit = self.interval_[self._as_fitted.alternative == "less"]
        return [(1.0, self.pvalue_ <= self._alpha, limit, math.nan)]

    def _outcome_rules(self) -> OutcomeRules:
        rule = missing_rule(self.missing, (REFUSED, AT_RANDOM))
        advice = (
            f"If you can assume that they are missing for reasons unrelated to the units, set "
            f"missing={AT_RANDOM.name!r}. EffectCountCI(missing='worst-case') assumes nothing"
        )
        return OutcomeRules(rule, False, advice)
