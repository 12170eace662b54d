"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skri._data.experiment import Experiment
from skri._data.missing import Missing
from skri._data.outcomes import OutcomeRules, outcome_rules
from skri._data.params import (
    Alternative,
    NullMethod,
    RandomState,
    StratumWeights,
    check_choice,
    check_number,
    check_sequence,
)
from skri._data.scale import Scale
from skri._warn import warn
from skri.design._base import Design
from skri.design._setting import Setting, check_resampling
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_unattainable, warn_of_each_idle
from skri.estimators._common.conditions import model_notes, outcome_notes
from skri.estimators._common.contracts import (
    BandWords,
    PowerMeasures,
    Requirements,
    SingleS,
)
from skri.estimators._common.summary import Summary
from skri.estimators._inference import sensitivity
from skri.estimators._learning.adjustment import (
    Adjustment,
    adjust,
    warn_if_useless,
    was_applied,
)
from skri.estimators._learning.training import Folds
from skri.estimators._quantile import report
from skri.estimators._quantile.analysis import BandAnalysis
from skri.estimators._quantile.checks import (
    check_against_design,
    idle_options,
    refuse_design,
)
from skri.estimators._quantile.cross_fit import cross_fit
from skri.estimators._quantile.engine_words import scale_notes
from skri.estimators._quantile.options import BandOptions, target_size
from skri.estimators._quantile.quantile_grid import Quantiles
from skri.estimators._quantile.result import BandResult
from skri.estimators._stored.outdated import outdated_in_words
from skri.estimators._stored.record import inputs_of
from skri.exceptions import OutdatedFitWarning
from skri.plotting import (
    OutcomeDisplay,
    PValueDisplay,
    QuantileBandDisplay,
    SensitivityDisplay,
    ShareDisplay,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class BandDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    #: By sign, the `s` that gave each limit, if there were several.
    carriers: dict[int, np.ndarray]
    #: That of the outcomes before any adjustment.
    top_of_scale: float | None


class QuantileEffectCI(RandomizationEstimator):
    """Confidence band for all quantiles of the individual treatment effects.

    It says how many units were helped, or harmed, and by how much. The only assumptions are the
    design, and that no unit's treatment affects another.

    Most analyses need only the first three rows. An option that is changed and has no effect warns.

    ========================  =============================================================
    what they serve           parameters
    ========================  =============================================================
    The question              `alternative`, `threshold`, `alpha`, `target`, `quantiles`
    The data                  `treated_label`, `design`, `missing`
    The statistic             `statistic`
    Rank sums only            `s`, `ties`, and with strata `stratum_weights`, `combine`,
                              `solver`
    The Makarov band only     `cutoffs`
    From one arm to all       `method`, `arm`
    From a sample to all      `simultaneous`, `nuisance_share`
    Covariates                `adjuster`, with `pilot_size` or `cv`
    Computing                 `null`, `n_resamples`, `random_state`, `n_jobs`, `verbose`
    ========================  =============================================================

    Parameters
    ----------
    s : int, list of int or "auto", default=6
        The Stephenson parameter: 2 is the Wilcoxon test, and larger values give more weight to
        the largest outcomes. A stratum smaller than `s` uses its own size. A list tests with all
        its values at once and stays valid; "auto" is a list that suits the numbers of units.
        **Picking the best** `s` **on the same data, as GridSearchCV does when it refits,
        overstates the confidence.** Give a list instead, or use
        :class:`~skri.model_selection.SimultaneousSearch`.
    statistic : {"stephenson", "wilcoxon", "makarov"} or callable, default="stephenson"
        The first two are sums of rank scores, and a callable maps n to the nondecreasing scores of
        the ranks 1 to n. "makarov" compares the arms' distributions at their best cut. It usually
        certifies more, above all with ties, strata or many units, and its null is never
        asymptotic. Choose before seeing the outcomes.
    method : {"pooled", "caughey", "berger-boos"}, default="pooled"
        How to reach all units when ``target="all"``. "pooled" merges the limits of the two arms
        (Chen and Li, Theorem 2). "caughey" works from the larger arm of each stratum (Caughey et
        al. 2023). "berger-boos" takes each arm as a random sample of all units (Chen and Li,
        Theorems 3 to 5), and allows no strata.
    arm : {"larger", "treated", "control"}, default="larger"
        The arm that "caughey" works from. "treated" finds large gains in a few units, and "control"
        the rescue of the worst off. "berger-boos" uses a named arm alone, and otherwise both.
    target : {"all", "treated", "control"}, default="all"
        Whose effects. Ranks count within the target.
    alternative : {"greater", "less", "two-sided"}, default="greater"
        Lower limits, upper limits, or both at ``alpha / 2`` each.
    cutoffs : array-like of float, default=None
        For "makarov": the only places at which to cut the outcomes, named beforehand, such as
        ``[0.5]`` for yes or no. Boolean outcomes imply that one. Each parts the outcomes above it
        from the rest. None tries all places, at a price.
    quantiles : array-like of float in (0, 1], default=None
        The levels to report; a level q names the rank ``ceil(q * n)``. None is every rank up to
        10,000 units and about 100 above. With :class:`Sampling` or "berger-boos" only these levels
        and the most extreme effect are tested, which limits counts too. None is then 0.5, 0.6,
        ..., 0.9 (mirrored for upper limits), except for pointwise "berger-boos" without
        :class:`Sampling`.
    threshold : float, default=0.0
        The effect that `summary`, `score` and the plots compare with.
    ties : {"random", "conservative"}, default="random"
        Break ties at random, or against the finding. Limits do not depend on it; p-values and
        counts exactly at a limit do.
    simultaneous : bool, default=True
        For "berger-boos" and :class:`Sampling`: whether all limits hold together, or each on its
        own. Other bands are simultaneous at no cost.
    nuisance_share : float in [0, 1), default=0.5
        For "berger-boos" and :class:`Sampling`: the share of `alpha` spent on the step from a
        sample to all units.
    stratum_weights : {"normalized", "raw"}, default="normalized"
        Scale each stratum's top score to 1, or add the scores as they are.
    combine : {"joint", "per-stratum"}, default="joint"
        For several `s`. "joint" takes the best `s` for all strata together. "per-stratum" lets each
        stratum take its own, which suits a few strata of different sizes or kinds of effect.
    solver : {"auto", "exact", "greedy"}, default="auto"
        How to find the worst case across strata. "greedy" is faster and conservative; "auto" is
        exact wherever that is affordable.
    adjuster : scikit-learn regressor, default=None
        Predicts the outcome from ``covariates``; the residuals are analysed. A
        :class:`~sklearn.frozen.FrozenEstimator`, which must have been trained on other data, is
        applied to all units. Any other is trained on a random part of the experiment.
    pilot_size : float in (0, 1), default=0.15
        The pilot's share of each arm of each stratum.
    cv : int, default=None
        Cross-fit in this many folds, in place of a pilot; 2 is usually best. Each fold is adjusted
        by a model of the others, if it proves of use there, and is analysed at ``alpha / cv``.
        `adjuster_` then lists the model of each fold, or None where it was not applied.
    missing : {"raise", "worst-case", "fewer-if-treated", "more-if-treated"}, default="raise"
        What to do about missing outcomes, whose units always count. "worst-case" assumes nothing.
        "fewer-if-treated" assumes that treatment never makes an outcome go missing, and
        "more-if-treated" that it never saves one from going missing.
    design : design, default=None
        :class:`CRE`, :class:`SCRE`, :class:`MatchedSets` or :class:`Sampling`. None is ``CRE()``,
        or ``SCRE()`` when ``strata`` are given.
    alpha : float in (0, 1), default=0.05
        The level of tests; limits have confidence ``1 - alpha``.
    n_resamples : int, default=9999
        The number of Monte Carlo draws.
    null : {"auto", "exact", "monte-carlo", "asymptotic"}, default="auto"
        "auto" is exact up to 100,000 assignments or where a convolution is cheap, then Monte
        Carlo, and asymptotic above 200,000 units.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator, RandomState or None, default=None
        Seeds everything random: the draws, and any tie-breaking, split or unseeded model.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    quantiles_ : ndarray of shape (n_quantiles,)
        The reported levels, ascending.
    ranks_ : ndarray of shape (n_quantiles,) or None
        Their ranks, from 1; None for an infinite population.
    lower_, upper_ : ndarray of shape (n_quantiles,)
        The limits, infinite where nothing is known and on a side that was not tested. The Makarov
        band keeps them within what a yes-or-no or ordered scale allows. Above 10,000 units, pooled
        limits may be conservative by one step of the grid; their counts and p-values are not.
    null_method_ : str
        The null distribution that was used.
    guarantee_ : {"finite-sample", "large-sample"}
        When the confidence level holds.
    solver_ : {"exact", "greedy"}
        The solver that was used.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level. This method checks for none: it is empty.
    missing_refuted_ : bool
        Whether the data refute what `missing` assumes, which makes the findings void.
    design_ : design
        The design that was used.
    adjuster_ : estimator, list or None
        The fitted `adjuster`.
    pilot_ : ndarray of bool or None
        The units that it was trained on.
    folds_ : ndarray of int or None
        Each unit's fold, with `cv`.
    n_units_, n_treated_ : int
        The sizes of the experiment and of its treated arm.

    See Also
    --------
    EffectCountCI : A stronger count for one threshold, also with clusters or censored times.
    SubgroupEffectCI : A band for each group that you name or a model finds.
    BoundedNullTest : Whether anyone was helped, under any design.
    AverageEffect : The average effect, with its standard error.

    References
    ----------
    Caughey, Dafoe, Li and Miratrix (2023), Randomization inference beyond the sharp null.

    Chen and Li, Enhanced inference for distributions and quantiles of individual treatment
    effects in various experiments.

    Examples
    --------
    >>> from skri import QuantileEffectCI
    >>> from skri.datasets import load_laryngoscope
    >>> trial = load_laryngoscope()
    >>> band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0)
    >>> band = band.fit(trial.Y, trial.Z)
    >>> band.count_above(0)  # intubations that the video laryngoscope slowed
    26
    """

    __metadata_request__fit: ClassVar = {"covariates": True}
    __metadata_request__score: ClassVar = {"covariates": True}

    _details: BandDetails

    def __init__(
        self,
        s: int | Sequence[int] | Literal["auto"] = 6,
        *,
        statistic: Literal["stephenson", "wilcoxon", "makarov"]
        | Callable[[int], Any] = "stephenson",
        method: Literal["pooled", "caughey", "berger-boos"] = "pooled",
        arm: Literal["larger", "treated", "control"] = "larger",
        target: Literal["all", "treated", "control"] = "all",
        alternative: Alternative = "greater",
        cutoffs: ArrayLike | None = None,
        quantiles: ArrayLike | None = None,
        threshold: float = 0.0,
        ties: Literal["random", "conservative"] = "random",
        simultaneous: bool = True,
        nuisance_share: float = 0.5,
        stratum_weights: StratumWeights = "normalized",
        combine: Literal["joint", "per-stratum"] = "joint",
        solver: Literal["auto", "exact", "greedy"] = "auto",
        adjuster: Any = None,
        pilot_size: float = 0.15,
        cv: int | None = None,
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
        self.s = s
        self.statistic = statistic
        self.method = method
        self.arm = arm
        self.target = target
        self.alternative = alternative
        self.cutoffs = cutoffs
        self.quantiles = quantiles
        self.threshold = threshold
        self.ties = ties
        self.simultaneous = simultaneous
        self.nuisance_share = nuisance_share
        self.stratum_weights = stratum_weights
        self.combine = combine
        self.solver = solver
        self.adjuster = adjuster
        self.pilot_size = pilot_size
        self.cv = cv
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
        self, Y: ArrayLike, Z: ArrayLike, strata: ArrayLike | None = None, *, covariates: Any = None
    ) -> Self:
        """Compute the band.

        If whole clusters were assigned, or the outcomes are censored times, use
        :class:`EffectCountCI`, whose `fit` takes ``clusters`` and ``event``.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes: numbers, booleans or an ordered categorical.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set. Several columns are crossed.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data, handed to `adjuster` as they are.

        Returns
        -------
        self
        """
        setting = self._prepare(Y, Z, strata, covariates=covariates)
        analysis, adjustment = self._analyse(setting)
        warn_of_each_idle(self, idle_options(analysis))
        analysis.warn_if_slow()
        self._warn_if_unattainable(analysis)
        if not self._is_compared:
            warn_if_useless(adjustment.record)
        self._store(setting, analysis, adjustment)
        self._warn_of_conclusions()
        return self

    @property
    def folds_(self) -> np.ndarray | None:
        """Each unit's fold, if the adjuster was cross-fitted."""
        cv, inputs = self._as_fitted.cv, self._fit["inputs"]
        return None if cv is None or inputs is None else inputs["folds"]

    @cached_property
    def pvalue_curves_(self) -> pd.DataFrame:
        """P-values with thresholds down and about twenty levels across, computed on first use."""
        return self._result.pvalue_curves

    def pvalue(
        self, c: float = 0.0, *, k: int | None = None, quantile: float | None = None
    ) -> float:
        """Test that a quantile of the effects is at most `c` (at least `c`, for "less").

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        k : int, default=None
            The quantile's rank within the target, from 1.
        quantile : float in (0, 1], default=None
            Or its level. With neither, the test is about the most extreme effect on each side.

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(100, 110), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(s=2).fit(Y, Z).pvalue(50, quantile=0.75) < 0.05
        True
        """
        analysis = self._result.analysis
        chosen = Quantiles.single(analysis.size, k, quantile)
        return float(self._result.pvalues(check_number("c", c), chosen)[0])

    def count_above(self, c: float = 0.0) -> int:
        """Return the lower confidence limit for the number of effects above `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold. `alternative` must be "greater" or "two-sided".

        Returns
        -------
        int

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(100, 110), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(s=2, alternative="greater").fit(Y, Z).count_above(50)
        6
        """
        return self._count(1, c)

    def count_below(self, c: float = 0.0) -> int:
        """Return the lower confidence limit for the number of effects below `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold. `alternative` must be "less" or "two-sided".

        Returns
        -------
        int

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(100, 110), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(s=2, alternative="less").fit(Y, Z).count_below(150)
        6
        """
        return self._count(-1, c)

    def share_above(self, c: float = 0.0) -> float:
        """Return the lower confidence limit for the share of effects above `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold. `alternative` must be "greater" or "two-sided".

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(100, 110), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(s=2, alternative="greater").fit(Y, Z).share_above(50)
        0.3
        """
        return self._result.analysis.share(1, check_number("c", c))

    def share_below(self, c: float = 0.0) -> float:
        """Return the lower confidence limit for the share of effects below `c`.

        Parameters
        ----------
        c : float, default=0.0
            The threshold. `alternative` must be "less" or "two-sided".

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(100, 110), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(s=2, alternative="less").fit(Y, Z).share_below(150)
        0.3
        """
        return self._result.analysis.share(-1, check_number("c", c))

    def share_ceiling(
        self, c: float = 0.0, *, side: Literal["above", "below"] | None = None
    ) -> float:
        """Estimate the largest share beyond `c` that the two arms' distributions could prove.

        This is Makarov's bound at the observed distributions. **It is an estimate, biased upward,
        and not a confidence limit.** It shows how much more a larger experiment could certify.
        With an adjuster it is that of the residuals. Strata are pooled by size, so a band that
        uses the differences between them can pass it.

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        side : {"above", "below"}, default=None
            None is "below" if `alternative` is "less", else "above".

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import QuantileEffectCI
        >>> Y, Z = [*range(4, 14), *range(10)], [1] * 10 + [0] * 10
        >>> QuantileEffectCI(statistic="makarov").fit(Y, Z).share_ceiling(0)
        0.4
        """
        analysis = self._result.analysis
        sign = analysis.options.signs[0]
        if side is not None:
            sign = 1 if check_choice("side", side, ("above", "below")) == "above" else -1
        return analysis.ceiling(sign, check_number("c", c))

    def sensitivity_value(
        self, c: float = 0.0, *, k: int | None = None, quantile: float | None = None
    ) -> float:
        """Return the largest hidden bias gamma under which :meth:`pvalue` still rejects.

        It needs :class:`MatchedSets`. If the hypothesis stands even without hidden bias, it warns;
        if no gamma rejects, the value is NaN. Where a rank sum takes the Gaussian bound, the value
        is large-sample, even if this fit had no hidden bias and `guarantee_` says "finite-sample".

        Parameters
        ----------
        c : float, default=0.0
            The threshold.
        k : int, default=None
            The quantile's rank within the target, from 1.
        quantile : float in (0, 1], default=None
            Or its level. With neither, the test is about the most extreme effect on each side.

        Returns
        -------
        float

        Examples
        --------
        >>> from skri import MatchedSets, QuantileEffectCI
        >>> Y, Z, pair = [3, 1] * 10, [1, 0] * 10, sorted(list(range(10)) * 2)
        >>> band = QuantileEffectCI(design=MatchedSets(), target="treated").fit(Y, Z, pair)
        >>> round(band.sensitivity_value(), 2)
        2.86
        """
        analysis = self._matched_analysis("sensitivity_value")
        chosen = Quantiles.single(analysis.size, k, quantile)
        c = check_number("c", c)

        def pvalue_under(gamma: float) -> float:
            return float(analysis.with_gamma(gamma).pvalues(c, chosen)[0])

        return sensitivity.sensitivity_value(pvalue_under, analysis.setting.alpha)

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        sample_weight: None = None,
    ) -> float:
        """Analyse these data afresh, and return the share certified beyond `threshold`.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes.
        Z : array-like of shape (n,)
            The assignment.
        strata : array-like of shape (n,), default=None
            Each unit's stratum or matched set.
        covariates : array-like of shape (n, n_features), default=None
            Pre-treatment data, for `adjuster`.
        sample_weight : None
            Every unit counts once, so weights are refused.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        return self._scored(Y, Z, sample_weight, strata=strata, covariates=covariates)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        return self._with_conditions(report.summary(self._result, self._summary_rows()))

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each quantile: ``rank``, ``quantile``, ``lower`` and ``upper``.

        With several `s`, ``lower_s`` and ``upper_s`` say which one gave each limit.
        """
        return self._result.frame()

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm; with an adjuster, the residuals.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this band in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        OutcomeDisplay
        """
        return OutcomeDisplay(**self._outcomes_by_arm()).plot(ax, name=name, **style)

    def plot_quantiles(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> QuantileBandDisplay:
        """Draw the band: where the sorted effects can lie, and how many pass the threshold.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this band in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        QuantileBandDisplay
        """
        return self._result.band_display().plot(ax, name=name, **style)

    def plot_shares(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> ShareDisplay:
        """Draw the certified share of effects beyond each threshold.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this band in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        ShareDisplay
        """
        return self._result.share_display().plot(ax, name=name, **style)

    def plot_pvalues(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> PValueDisplay:
        """Draw `pvalue_curves_`; with long tails, the same near the threshold.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this band in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        PValueDisplay
        """
        return self._result.pvalue_display().plot(ax, name=name, **style)

    def plot_sensitivity(
        self, gammas: ArrayLike, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> SensitivityDisplay:
        """Draw the band under each hidden bias in `gammas`.

        It needs :class:`MatchedSets`, and has the guarantee of :meth:`sensitivity_value`.

        Parameters
        ----------
        gammas : array-like of float
            Bounds on hidden bias, each at least 1.
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this band in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        SensitivityDisplay
        """
        analysis = self._matched_analysis("plot_sensitivity")
        values = [check_number("gammas", g, 1, ends="[)") for g in check_sequence("gammas", gammas)]
        shared = self._result.threshold, self._alpha, self._result.adjusted
        bands = [
            BandResult.compute(analysis.with_gamma(gamma), *shared).band_display()
            for gamma in values
        ]
        return SensitivityDisplay(gammas=values, bands=bands).plot(ax, name=name, **style)

    @cached_property
    def _result(self) -> BandResult:
        params, setting = self._as_fitted, self._stored_setting()
        # What "auto" chooses can differ between releases, so a loaded fit keeps what it chose.
        top = self._details["top_of_scale"]
        if setting.experiment.scale == Scale.LEVELS and top is not None:
            setting = replace(
                setting, experiment=replace(setting.experiment, n_levels=int(top) + 1)
            )
        analysis = BandAnalysis(BandOptions.of(params, setting, top), setting, self.null_method_)
        return BandResult(
            analysis,
            float(params.threshold),
            self._alpha,
            self._is_adjusted,
            Quantiles(analysis.size, self.quantiles_, self.ranks_),
            {sign: self.lower_ if sign > 0 else self.upper_ for sign in analysis.options.signs},
            self._details["carriers"],
        )

    @cached_property
    def _outdated_notes(self) -> list[str]:
        """Up to 0.2.0, a cutoff on an observed value lost counts, which no stored limit shows."""
        notes = super()._outdated_notes  # Caches its answer, so that `_result` does not come back.
        if notes or self._fit["release"] is not None or self._as_fitted.cutoffs is None:
            return notes
        if self._result.counts_limits_at_threshold:
            notes = [outdated_in_words(["the count at the threshold"])]
            warn(notes[0], OutdatedFitWarning)
        return notes

    def _results_afresh(self) -> dict[str, Any]:
        stored = self._result
        result = BandResult.compute(
            stored.analysis, stored.threshold, stored.alpha, stored.adjusted
        )
        return {"lower_": result.bound(1), "upper_": result.bound(-1)}

    def _power_measures(self, levels: list[float]) -> list[PowerMeasures]:
        """Return each level, whether its test rejects, its limit, and the count certified."""
        analysis, c = self._result.analysis, self._result.threshold
        share = _certified_share(analysis, c)
        count = share * analysis.size if analysis.size < math.inf else math.nan
        return [
            (
                level,
                self.pvalue(c, quantile=level) <= self._alpha,
                self._result.limit_at(level),
                count,
            )
            for level in levels
        ]

    def _testing(self, levels: list[float]) -> Self:
        """Return a band that tests these levels, if this one tests only a default few."""
        sampled = isinstance(self.design, Design) and self.design._population_size is not None
        if self.quantiles is None and (sampled or self.method == "berger-boos"):
            return self._copy_with(quantiles=levels)
        return self

    def _count(self, sign: int, c: float) -> int:
        analysis = self._result.analysis
        if analysis.size == math.inf:
            raise ValueError(
                "An infinite population has no counts. Use share_above or share_below, or give "
                "Sampling a population_size."
            )
        return round(analysis.share(sign, check_number("c", c)) * analysis.size)

    def _matched_analysis(self, name: str) -> BandAnalysis:
        analysis = self._result.analysis
        sensitivity.check_matched(self.design_, name)
        return analysis

    def _prepare(self, Y: Any, Z: Any, strata: Any, **per_unit: Any) -> Setting:
        setting = super()._prepare(Y, Z, strata, **per_unit)
        if not setting.mechanism.exchangeable:
            refuse_design(setting.design)
        experiment, threshold = setting.experiment, check_number("threshold", self.threshold)
        names_a_cut = self.cutoffs is not None and experiment.scale == Scale.ZERO_ONE
        if names_a_cut and experiment.counts_as_yes_or_no(threshold=threshold):
            return replace(setting, experiment=replace(experiment, scale=Scale.BOOLEAN))
        return setting

    def _analyse(self, setting: Setting) -> tuple[BandAnalysis, Adjustment]:
        options = BandOptions.of(self, setting, setting.experiment.top_of_scale)
        check_against_design(options, setting)
        adjustment = self._adjust(setting, options)
        analysis = BandAnalysis(options, adjustment.setting)
        return analysis, adjustment

    def _adjust(self, setting: Setting, options: BandOptions) -> Adjustment:
        training = options.training
        if isinstance(training, Folds):
            return cross_fit(setting, self.adjuster, training, options.signs, self.threshold)
        adjustment = adjust(setting, self.adjuster, training)
        if not options.engine.spans_strata or adjustment.pilot is None:
            return adjustment
        # The model depends on the pilot's assignment, so no cut may span the pilot and the rest.
        share, folds = float(adjustment.pilot.mean()), adjustment.pilot.astype(np.intp)
        apart = replace(adjustment.setting, folds=folds, fold_shares=(1 - share, share))
        return replace(adjustment, setting=apart)

    @property
    def _idle_options(self) -> dict[str, str]:
        return idle_options(self._result.analysis)

    def _least_pvalue(self, setting: Setting) -> float:
        """Return a p-value below which no outcomes could go with these numbers treated."""
        options = BandOptions.of(self, setting, None)
        return len(options.signs) * len(options.arms) / setting.mechanism.n_assignments

    def _words(self, alpha: float) -> BandWords:
        result = self._result
        return BandWords(
            method=result.label,
            confidence=result.confidence_in_words(alpha),
            units=result.units,
            on_outcome=result.on_outcome,
            outcome_notes=[*scale_notes(result), *outcome_notes(self._fit)],
            model_notes=model_notes("adjuster", self._fit["model"]),
        )

    def _warn_if_unattainable(self, analysis: BandAnalysis) -> None:
        warn_if_unattainable(
            self._searched(analysis.smallest_pvalue),
            self.alpha,
            analysis.resampling,
            has_s=self.statistic == "stephenson",
            experiment=analysis.setting.experiment,
        )

    def _store(self, setting: Setting, analysis: BandAnalysis, adjustment: Adjustment) -> None:
        adjusted = was_applied(adjustment.record)
        result = BandResult.compute(analysis, float(self.threshold), float(self.alpha), adjusted)
        self.quantiles_, self.ranks_ = analysis.quantiles.levels, analysis.quantiles.ranks
        self.lower_, self.upper_ = result.bound(1), result.bound(-1)
        self.solver_ = analysis.solver
        self.adjuster_, self.pilot_ = adjustment.model, adjustment.pilot
        inputs = inputs_of(setting, analysis.setting)
        self._details = BandDetails(
            carriers=result.carriers, top_of_scale=setting.experiment.top_of_scale
        )
        rejects_all = bool(np.isposinf(self.lower_).any() or np.isneginf(self.upper_).any())
        self._record(
            setting, analysis.resampling, inputs, model=adjustment.record, rejects_all=rejects_all
        )
        self._result = result

    def _fit_part(self, setting: Setting) -> Self:
        """Return a copy that is fitted to part of a checked experiment, at that part's level."""
        band = self._copy_with(alpha=setting.alpha)
        setting = replace(setting, resampling=check_resampling(band, setting.resampling.seed))
        analysis, adjustment = band._analyse(setting)
        analysis.warn_if_slow()
        band._store(setting, analysis, adjustment)
        return band

    @property
    def _can_reject(self) -> bool:
        return self._result.analysis.smallest_pvalue <= self._alpha

    @property
    def _is_at_its_most(self) -> bool:
        """Whether no outcomes could certify more on some side, though units are left."""
        analysis, c = self._result.analysis, self._result.threshold
        if self._as_fitted.cutoffs is not None:
            return False  # What cutoffs can certify depends on the other arm's outcomes too.
        shares = [(analysis.share(s, c), analysis.share(s, -s * np.inf)) for s in analysis.sides]
        return any(0 < found == most < 1 for found, most in shares)

    _score_name = "Share certified beyond the threshold"

    def _fit_and_score(self, Y: Any, Z: Any, **per_unit: Any) -> float:
        """The count at one threshold needs none of the band's limits."""
        analysis, _ = self._analyse(self._prepare(Y, Z, **per_unit))
        self._warn_if_unattainable(analysis)
        return _certified_share(analysis, self.threshold)

    def _fitted_score(self) -> float:
        return _certified_share(self._result.analysis, self._result.threshold)

    @property
    def _uses_covariates(self) -> bool:
        return self.adjuster is not None

    def _requirements(self) -> Requirements:
        return replace(super()._requirements(), s=SingleS.of(self.s, self.statistic, self.combine))

    def _outcome_rules(self) -> OutcomeRules:
        return outcome_rules(self.missing, ranked=self.adjuster is None)

    def _n_sampled(self, experiment: Experiment, design: Design) -> int:
        # Only in a matched study is one arm sampled on its own.
        return target_size(experiment, self.target) if design._is_matched else experiment.n

    def _check_design(self, design: Design) -> None:
        if design._has_exchangeable_units is False:
            refuse_design(design)


def _certified_share(analysis: BandAnalysis, c: float) -> float:
    return sum(analysis.share(sign, c) for sign in analysis.sides)
