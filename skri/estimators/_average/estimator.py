"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._core.information import Information
from skri._core.ties import origin
from skri._data.features import features, has_gaps
from skri._data.leaks import check_no_leak
from skri._data.missing import AT_RANDOM, REFUSED, missing_rule
from skri._data.outcomes import OutcomeRules
from skri._data.params import Alternative, check_choice
from skri.design._randomized import check_design
from skri.estimators._average import cautions, rare_levels, report
from skri.estimators._average.means import Difference, difference_in_means
from skri.estimators._common.base import ExperimentEstimator
from skri.estimators._common.contracts import PowerMeasures
from skri.estimators._common.sides import SIDES, combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._inference.large_sample import cells_of, slots_of
from skri.estimators._stored.record import inputs_as_given
from skri.plotting import OutcomeDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PER_UNIT = {"covariates": True, "clusters": True}


class AverageEffect(ExperimentEstimator):
    """The average treatment effect (ATE), with a design-based standard error.

    It is the difference in means, weighted by the design, with Lin's adjustment for any covariates.
    Its confidence holds in large samples. An average does not say how many were helped.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        An interval, a lower limit, or an upper one.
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
    """

    __metadata_request__fit: ClassVar = _PER_UNIT
    __metadata_request__score: ClassVar = _PER_UNIT
    _details: report.AverageDetails
    _one_arm_strata = "are left out of the average"

    def __init__(
        self,
        *,
        alternative: Alternative = "two-sided",
        missing: Literal["raise", "completely-at-random"] = "raise",
        alpha: float = 0.05,
        treated_label: Any = None,
    ) -> None:
        self.alternative = alternative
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
    ) -> Self:
        """Estimate the average effect.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers or booleans. Censored times have no average; count them with
            :class:`EffectCountCI`.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or pair. Several columns are crossed.
        covariates : array-like of shape (n, n_features), default=None
            What was known before treatment: numbers or categories, which may have gaps.
        clusters : array-like of shape (n,), default=None
            The groups that were assigned together, such as schools, or the rows of one person.

        Returns
        -------
        self
        """
        experiment = self._check(Y, Z, strata, covariates=covariates, clusters=clusters)
        signs = SIDES[check_choice("alternative", self.alternative, SIDES)]
        design = check_design(None, experiment)
        mechanism = design.bind(experiment)
        self._check_arms_within_strata(experiment)
        check_no_leak(experiment, mechanism.n_assignments)

        cells, offset = cells_of(experiment), origin(experiment.y)
        y, slot = experiment.y - offset, slots_of(experiment, cells)
        is_seen = (slot >= 0) & ~np.isnan(y)
        information = Information(cells, np.bincount(slot[is_seen], minlength=len(cells.order)))
        x = np.empty((experiment.n, 0)) if covariates is None else features(experiment.covariates)
        is_rare = rare_levels.rows_in(x, slot, is_seen, cells)
        x = rare_levels.left_unadjusted(x, is_rare)
        found = difference_in_means(y, x, slot, information, are_units=clusters is None)
        cautions.check_slopes(experiment, slot, found)
        if (rare_share := is_rare[slot >= 0].mean()) > rare_levels.MOST_UNADJUSTED:
            found, doubts = replace(found, stderr=math.inf), cautions.rare_levels(rare_share)
        else:
            doubts = cautions.doubts(experiment, y, x, slot, information)
            doubts = doubts if found.stderr else cautions.no_spread() | doubts

        self.effect_, self.stderr_ = found.means[0] - found.means[1], found.stderr
        self.means_, self.df_ = (offset + found.means[0], offset + found.means[1]), found.degrees
        self._store_test(found, signs)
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

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        rows = self._summary_rows()
        found = report.Averaged(
            self.effect_, self.stderr_, self.interval_, self.pvalue_, self.means_, self.df_,
            self.n_averaged_, self.n_units_, self._alpha, self._names, self._fit["given"],
            self.doubts_, self._details,
        )  # fmt: skip
        return self._with_conditions(report.summary(found, rows))

    def to_frame(self) -> pd.DataFrame:
        """Return one row: ``effect``, ``stderr``, ``lower``, ``upper``, ``pvalue``, and means."""
        check_is_fitted(self)
        values = [self.effect_, self.stderr_, *self.interval_, self.pvalue_, *self.means_]
        columns = ["effect", "stderr", "lower", "upper", "pvalue", "mean_treated", "mean_control"]
        return pd.DataFrame([values], columns=columns)

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm.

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

    def _store_test(self, found: Difference, signs: tuple[int, ...]) -> None:
        """Set the interval and the p-value. Without a standard error neither says anything."""
        if not found.has_interval:
            self.interval_, self.pvalue_ = (-math.inf, math.inf), 1.0
            return
        level = self.alpha * self._search["share"] / len(signs)
        # To show that the effect is above 0 takes the tail below the estimate, and the reverse.
        low, high = (
            self.effect_ - sign * (found.tail(-sign).reach(level) if sign in signs else math.inf)
            for sign in (1, -1)
        )
        tails = [found.tail(-sign).pvalue(sign * self.effect_) for sign in signs]
        pvalue = max(float(self._searched(combine_sides(tails))), float(np.finfo(float).tiny))
        self.interval_, self.pvalue_ = (low, high), pvalue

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
