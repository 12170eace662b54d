"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from skri._data.params import (
    NullMethod,
    RandomState,
)
from skri._warn import warn
from skri._words.phrases import share_down
from skri.design._base import Design
from skri.estimators._common.base import RandomizationEstimator
from skri.estimators._common.cautions import warn_if_unattainable, warn_of_idle
from skri.estimators._common.summary import Summary
from skri.estimators._heterogeneity import report
from skri.estimators._heterogeneity.analysis import Tried, VariationAnalysis
from skri.estimators._heterogeneity.options import VariationOptions, effects_tried, idle_options
from skri.exceptions import DiscreteOutcomeWarning, SkriWarning, UnattainableLevelWarning
from skri.plotting import ECDFDisplay, PValueDisplay, PValueSurfaceDisplay
from skri.plotting._heterogeneity import region_display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class VariationDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    #: Of the treated and of the controls.
    residuals: tuple[np.ndarray, np.ndarray]
    #: How many strata had an intercept of their own.
    n_centred: int


class HeterogeneityFRT(RandomizationEstimator):
    """Test that the effect is the same for all units, or linear in ``modifiers``.

    The effect itself is unknown, so the p-value is the largest over a confidence region for it,
    plus the chance that the region misses (Ding, Feller and Miratrix 2016).

    Parameters
    ----------
    statistic : str or callable, default="ks"
        How to compare the arms' residuals from a regression of Y on Z, the covariates, the
        modifiers and Z times the modifiers. "ks" is the Kolmogorov-Smirnov distance, and
        "ks-control" the same with covariates fitted on the controls only. "ks-weighted" and
        "ks-poststratified" take one modifier as subgroups. "variance-ratio" is the absolute log
        ratio, and "quantile" the largest gap between quantiles. "quantile-regression" is the
        largest gap between Z's coefficient in a quantile regression and in least squares.
        "quantile-weighted" is that gap with the covariates in inverse propensity weights instead.
        A callable ``(z, y)`` gets z as 0/1 integers and the outcomes themselves; large values count
        against the hypothesis.
    levels : array-like, default=None
        The levels of the three quantile statistics, from 0.001 to 0.999. None is 0.1, ..., 0.9.
    center_strata : "auto" or bool, default="auto"
        Whether the regression has an intercept for each stratum, so that differences between strata
        do not hide the variation. "auto" gives one to strata of at least four units or clusters:
        in pairs it would remove the variation too. Every choice is valid.
    method : {"ci", "plugin"}, default="ci"
        "plugin" tests at the estimate only. It is not valid, and rejects far too often when
        outcomes are skewed or discrete.
    effect : float or array-like, default=None
        A known effect, which makes the test exact. With modifiers, one coefficient for each term.
    effects : array-like, default=None
        Your own grid, in place of the search: a list of effects or, with modifiers, a table with a
        column for each term. A rejection then rules out these effects only.
    nuisance_alpha : float in (0, 1), default=0.001
        The chance that the region misses the effect.
    nuisance_interval : {"neyman", "inverted"}, default="neyman"
        A large-sample ellipsoid, or an inverted randomization test.
    n_grid : int, default=151
        About how many points of the region to try, before refining around the highest.
    design : design, default=None
        Any design without hidden bias, also one with unequal chances of treatment.
        None is ``CRE()``, ``SCRE()`` with ``strata``, or ``Clustered()`` with ``clusters``.
    alpha : float in (0, 1), default=0.05
        The level of the test.
    n_resamples : int, default=999
        How many assignments to draw.
    null : {"auto", "exact", "monte-carlo"}, default="auto"
        Whether to list all assignments or to draw some. "auto" lists up to 100,000.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.
    random_state : int, Generator or RandomState, default=None
        Seeds the draws and the search. None takes a seed from NumPy's global state.
    n_jobs : int, default=None
        How many workers share the draws; -1 is all cores. It changes no result.
    verbose : bool, default=False
        Whether to show progress bars.

    Attributes
    ----------
    statistic_, pvalue_ : float
    pvalue_error_ : float
        The Monte Carlo standard error of `pvalue_`; 0 if all assignments were listed.
    pvalue_plugin_ : float
        The p-value at `effect_` alone.
    effect_ : float or Series
        The estimated or known effect; with modifiers, its coefficients.
    pvalue_curve_ : Series
        The p-value at each effect that was tried, with an index level for each term.
    guarantee_ : {"finite-sample", "large-sample", "none"}
        Finite-sample for a known effect or listed ones, and for an inverted region without
        modifiers as far as the search finds its largest p-value. The plug-in test has none.
    null_method_ : {"exact", "monte-carlo"}
        Whether the assignments were listed or drawn.
    doubts_ : dict of str to str
        Why a large-sample result may not hold its level. This method checks for none: it is empty.
    design_ : design
        The design that was used.
    n_units_, n_treated_ : int
        The numbers of units, and of treated ones.

    See Also
    --------
    SystematicVariation : How the effect varies with modifiers, and how much they explain.
    SystematicFRT : A randomization test of whether it varies with them.
    EffectCountCI : How many units were helped, and how many harmed.
    variance_ratio_test : A quick comparison of variances, for large samples with light tails.

    Examples
    --------
    >>> import numpy as np
    >>> from skri import HeterogeneityFRT
    >>> Z = np.arange(200) % 2
    >>> Y = np.random.default_rng(0).normal(size=200) * (1 + 3 * Z)
    >>> HeterogeneityFRT(random_state=0).fit(Y, Z).pvalue_ < 0.01
    True
    """

    __metadata_request__fit: ClassVar = {"covariates": True, "modifiers": True, "clusters": True}
    __metadata_request__score: ClassVar = {"covariates": True, "modifiers": True, "clusters": True}

    _details: VariationDetails

    def __init__(
        self,
        *,
        statistic: str | Callable[[np.ndarray, np.ndarray], float] = "ks",
        levels: ArrayLike | None = None,
        center_strata: Literal["auto"] | bool = "auto",
        method: Literal["ci", "plugin"] = "ci",
        effect: ArrayLike | None = None,
        effects: ArrayLike | None = None,
        nuisance_alpha: float = 0.001,
        nuisance_interval: Literal["neyman", "inverted"] = "neyman",
        n_grid: int = 151,
        design: Design | None = None,
        alpha: float = 0.05,
        n_resamples: int = 999,
        null: NullMethod = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.statistic = statistic
        self.levels = levels
        self.center_strata = center_strata
        self.method = method
        self.effect = effect
        self.effects = effects
        self.nuisance_alpha = nuisance_alpha
        self.nuisance_interval = nuisance_interval
        self.n_grid = n_grid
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
        modifiers: Any = None,
        clusters: ArrayLike | None = None,
    ) -> Self:
        """Run the test.

        Z is the assignment, whoever took the treatment. There is no ``received``: for the effect
        among compliers, see :class:`SystematicVariation`.

        Parameters
        ----------
        Y, Z, strata, clusters : array-like of shape (n,)
            The outcomes and the assignment, and any strata or clusters of the design.
        covariates : array-like or DataFrame, default=None
            Pre-treatment columns that leave the hypothesis as it is. They add power if they predict
            the outcome, and cost some if they are many. Text and categories become indicators.
        modifiers : array-like or DataFrame, default=None
            Pre-treatment columns in which the hypothesis lets the effect be linear. For a single
            categorical one, draws keep each subgroup's number treated.

        Returns
        -------
        self
        """
        setting = self._prepare(
            Y, Z, strata, covariates=covariates, modifiers=modifiers, clusters=clusters
        )
        options = VariationOptions.of(self)
        for names, reason in idle_options(self, setting.experiment.strata is not None):
            warn_of_idle(self, names, reason)
        analysis = VariationAnalysis(options, setting)
        _warn_if_discrete(setting.experiment.y)
        self._warn_if_nothing_rejects(analysis, options.region_miss, setting.alpha)

        tried = analysis.try_effects()
        if options.effects is not None:
            _warn_if_grid_misses(tried)
        self.effect_ = tried.effect if len(tried.effect) > 1 else float(tried.effect.iloc[0])
        self.statistic_ = analysis.statistic.observed
        self.pvalue_plugin_ = float(self._searched(tried.pvalue))
        self.pvalue_ = float(self._searched(min(1.0, tried.curve.max() + options.region_miss)))
        self.pvalue_curve_ = pd.Series(
            self._searched(tried.curve.to_numpy()), tried.curve.index, name="pvalue"
        )
        self._details = VariationDetails(
            residuals=analysis.residuals(), n_centred=int(analysis.centred.sum())
        )
        self._record(setting, analysis.resampling, None)
        self.guarantee_ = analysis.guarantee
        self._warn_of_conclusions()
        return self

    def _warn_if_nothing_rejects(
        self, analysis: VariationAnalysis, region_miss: float, level: float
    ) -> None:
        """`level` is alpha, or in a search this candidate's share of it."""
        if region_miss < level:
            smallest = self._searched(analysis.smallest_pvalue)
            warn_if_unattainable(smallest, self.alpha, analysis.resampling)
            return
        warn(
            f"nuisance_alpha={region_miss:g} is added to the p-value, so nothing can be rejected "
            f"at the level {level:g}. Use a nuisance_alpha well below that.",
            UnattainableLevelWarning,
        )

    @property
    def pvalue_error_(self) -> float:
        """The Monte Carlo standard error of `pvalue_`."""
        check_is_fitted(self)
        if self.null_method_ == "exact":
            return 0.0
        # In a search the curve holds the draws' proportions over this share.
        share = self._search["share"]
        largest = float(self.pvalue_curve_.max()) * share
        return math.sqrt(largest * (1 - largest) / self._as_fitted.n_resamples) / share

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: ArrayLike | None = None,
        *,
        covariates: Any = None,
        modifiers: Any = None,
        clusters: ArrayLike | None = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value.

        Parameters
        ----------
        Y, Z, strata, clusters : array-like of shape (n,)
            The outcomes and the assignment, and any strata or clusters of the design.
        covariates, modifiers : array-like or DataFrame, default=None
            Pre-treatment columns that predict the outcome, and with which the effect may vary.
            Whatever `fit` was given must be given here too.
        sample_weight : None
            Weights are refused: every unit counts once.

        Returns
        -------
        float
            If `fit` got per-unit arguments such as `strata` and this call gets none, it warns and
            returns the score of the data given to `fit`.
        """
        per_unit = {
            "strata": strata,
            "covariates": covariates,
            "modifiers": modifiers,
            "clusters": clusters,
        }
        return self._scored(Y, Z, sample_weight, **per_unit)

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic and the p-values as one row."""
        check_is_fitted(self)
        return pd.DataFrame(
            [{n: getattr(self, f"{n}_") for n in ("statistic", "pvalue", "pvalue_plugin")}]
        )

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        return self._with_conditions(report.summary(self._finding(), self._summary_rows()))

    def _finding(self) -> report.VariationFinding:
        asked, centred = self._as_fitted, None
        if "strata" in self._fit["given"]:
            centred = self._details["n_centred"], self._fit["n_strata"]
        return report.VariationFinding(
            outcome=self._names.outcome,
            statistic_name="user" if callable(asked.statistic) else asked.statistic,
            statistic=self.statistic_,
            pvalue=self.pvalue_,
            pvalue_error=self.pvalue_error_,
            alpha=self._alpha,
            guarantee=self.guarantee_,
            effect=self.effect_,
            tried=effects_tried(asked),
            n_tried=len(self.pvalue_curve_),
            centred=centred,
        )

    def plot_pvalues(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> PValueDisplay | PValueSurfaceDisplay:
        """Draw the p-values over the region: a surface for two terms, else a curve.

        With more terms, the curve is the largest p-value within each distance of the estimate.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The label in the legend.
        **style
            Passed to matplotlib, such as ``color``.

        Returns
        -------
        PValueDisplay or PValueSurfaceDisplay
        """
        check_is_fitted(self)
        points = self.pvalue_curve_.index.to_frame()
        return region_display(
            points.to_numpy(),
            self.pvalue_curve_.to_numpy(),
            np.atleast_1d(self.effect_),
            list(points),
            self._alpha,
            "estimate" if self._as_fitted.effect is None else "stated effect",
            self._finding().statistic_name,
            self._names.outcome,
        ).plot(ax, name=name, **style)

    def plot_ecdfs(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> ECDFDisplay:
        """Draw the distribution functions of both arms' residuals, and their largest gap.

        Parameters
        ----------
        ax : Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            The label in the legend.
        **style
            Passed to matplotlib, such as ``color``.

        Returns
        -------
        ECDFDisplay
        """
        check_is_fitted(self)
        treated, control = self._details["residuals"]
        return ECDFDisplay(
            treated=treated,
            control=control,
            treated_name=self._names.treated or "treated",
            control_name=self._names.control or "control",
            outcome=self._names.outcome,
        ).plot(ax, name=name, **style)


def _warn_if_grid_misses(tried: Tried) -> None:
    grid = tried.curve.index.to_frame()
    outside = (tried.effect < grid.min()) | (tried.effect > grid.max())
    if outside.any():
        term = outside.idxmax()
        warn(
            f"The estimate ({term} = {tried.effect[term]:.4g}) lies outside effects "
            f"({grid[term].min():g} to {grid[term].max():g}), so a rejection may only mean that "
            "the grid is misplaced. Widen it, or leave effects out to search a confidence region.",
            SkriWarning,
        )


def _warn_if_discrete(y: np.ndarray) -> None:
    commonest = np.sort(np.unique(y, return_counts=True)[1])[-3:]
    if (share := commonest[commonest > 1].sum() / len(y)) > 0.5:
        warn(
            f"At most three values hold {share_down(share)} of the outcomes, so a constant "
            "non-zero effect is implausible from the start and rejecting it says little. Consider "
            "EffectCountCI, which counts the helped and the harmed, or AttributableEffect.",
            DiscreteOutcomeWarning,
        )
