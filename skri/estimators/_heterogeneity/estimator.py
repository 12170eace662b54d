"""The estimator: its parameters, `fit`, and what can be asked of a fit."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from skri._core.draws import Draws
from skri._core.parallel import Stream, generator
from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri._data.model_matrix import ModelMatrix, model_matrix
from skri._data.params import RandomState, check_choice, check_integer, check_number, check_sequence
from skri.design._base import Design
from skri.estimators._common.base import RandomizationEstimator, Setting
from skri.estimators._common.summary import Summary
from skri.estimators._common.warn import warn, warn_if_unattainable
from skri.estimators._heterogeneity.confidence_region import LeastSquares, Region
from skri.estimators._heterogeneity.effect_model import EffectModel
from skri.estimators._heterogeneity.largest_pvalue import Search
from skri.estimators._heterogeneity.statistics import BY_SUBGROUP, DISTANCES, SYMMETRIC, Statistic
from skri.exceptions import DiscreteOutcomeWarning, IgnoredInputWarning
from skri.plotting import ECDFDisplay, PValueDisplay, PValueSurfaceDisplay
from skri.plotting._heterogeneity import region_display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_WORK = 1e12
_MOST_STORED = 10**8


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
        ratio, and "quantile" the largest gap between deciles. A callable ``(z, y)`` gets z as 0/1
        integers and the outcomes themselves; large values count against the hypothesis.
    method : {"ci", "plugin"}, default="ci"
        "plugin" tests at the estimate only. It is not valid, and rejects far too often when
        outcomes are skewed or discrete.
    effect : float or array-like, default=None
        A known effect, which makes the test exact. With modifiers, one coefficient for each term.
    nuisance_alpha : float in (0, 1), default=0.001
        The chance that the region misses the effect.
    nuisance_interval : {"neyman", "inverted"}, default="neyman"
        A large-sample ellipsoid, or an inverted randomization test.
    n_grid : int, default=151
        About how many points of the region to try, before refining around the highest.
    design : design, default=None
        Any design without hidden bias.
        None is ``CRE()``, or ``SCRE()`` when ``strata`` are given.
    alpha, n_resamples, null, treated_label, random_state, n_jobs, verbose
        As in :class:`QuantileEffectCI`, but with 999 draws, and no asymptotic null.

    Attributes
    ----------
    statistic_, pvalue_ : float
    pvalue_plugin_ : float
        The p-value at `effect_` alone.
    effect_ : float or Series
        The estimated or known effect; with modifiers, its coefficients.
    pvalue_curve_ : Series
        The p-value at each effect that was tried, with an index level for each term.
    guarantee_ : {"finite-sample", "large-sample", "none"}
        Finite-sample for a known effect, and for an inverted region without modifiers as far as the
        search finds its largest p-value. The plug-in test has none.
    null_method_, design_, n_units_, n_treated_
        As in :class:`QuantileEffectCI`.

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

    def __init__(
        self,
        *,
        statistic: str | Callable[[np.ndarray, np.ndarray], float] = "ks",
        method: str = "ci",
        effect: Any = None,
        nuisance_alpha: float = 0.001,
        nuisance_interval: str = "neyman",
        n_grid: int = 151,
        design: Design | None = None,
        alpha: float = 0.05,
        n_resamples: int = 999,
        null: str = "auto",
        treated_label: Any = None,
        random_state: RandomState = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.statistic = statistic
        self.method = method
        self.effect = effect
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
        Y: Any,
        Z: Any,
        strata: Any = None,
        *,
        covariates: Any = None,
        modifiers: Any = None,
        clusters: Any = None,
    ) -> Self:
        """Run the test.

        Parameters
        ----------
        Y, Z, strata, clusters : array-like of shape (n,)
            The outcomes and the assignment, and any strata or clusters of the design.
        covariates : array-like or DataFrame, default=None
            Pre-treatment columns that only add power. Text and categories become indicators.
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
        method = check_choice("method", self.method, ("ci", "plugin"))
        interval = check_choice("nuisance_interval", self.nuisance_interval, ("neyman", "inverted"))
        miss = check_number("nuisance_alpha", self.nuisance_alpha, 0, 1)
        n_grid = check_integer("n_grid", self.n_grid, 3)
        experiment = setting.experiment
        terms, model = self._model(experiment)
        mechanism = (
            setting.mechanism
            if terms.groups is None
            else setting.mechanism.given_counts(terms.groups)
        )
        resampling = mechanism.resolve(setting.resampling)
        draws = mechanism.draws(resampling).kept()
        statistic = Statistic(model, self.statistic, terms.groups)
        searching = self.effect is None and method == "ci"
        _check_work(draws.size, n_grid if searching else 1, experiment.n)
        _warn_if_discrete(experiment.y)
        miss *= searching
        # Most statistics cannot tell an assignment from its mirror image.
        mirrored = mechanism.is_balanced and self.statistic in SYMMETRIC
        smallest = mechanism.smallest_pvalue(resampling, 1 + mirrored) + miss
        warn_if_unattainable(smallest, setting.alpha, resampling)

        test = partial(statistic.pvalues, draws)
        if searching:
            region = _region(setting, draws, miss, interval == "inverted", model)
            search = Search(test, region, n_grid, generator(resampling.seed, Stream.SEARCH))
            groups = np.zeros(experiment.n, np.intp) if len(terms.names) == 1 else terms.groups
            search.run(model, groups, partial(_region, setting, draws, miss, False))
            betas, pvalues = search.betas, search.pvalues
        elif self.effect is None:
            pvalues = test(betas := LeastSquares(model, experiment.stratum).estimate[None])
        else:
            pvalues = test(betas := model.from_terms(self._known(terms))[None])

        tried = pd.DataFrame(
            model.to_terms(betas), columns=terms.names if len(terms.names) > 1 else ["effect"]
        )
        self.effect_ = (
            tried.iloc[0].rename("effect") if len(terms.names) > 1 else float(tried.iloc[0, 0])
        )
        self.statistic_, self.pvalue_plugin_ = statistic.observed, float(pvalues[0])
        self.pvalue_ = min(1.0, float(pvalues.max()) + miss)
        self.pvalue_curve_ = (
            tried.assign(pvalue=pvalues).set_index(list(tried))["pvalue"].sort_index()
        )
        residuals = statistic.residuals(experiment.z[None])[0, 0]
        self._residuals = residuals[experiment.z], residuals[~experiment.z]
        self._record(setting, resampling)
        if self.effect is None and method == "plugin":
            self.guarantee_ = "none"
        elif searching and (interval == "neyman" or len(terms.names) > 1):
            self.guarantee_ = "large-sample"
        return self

    def score(
        self,
        Y: Any,
        Z: Any,
        strata: Any = None,
        *,
        covariates: Any = None,
        modifiers: Any = None,
        clusters: Any = None,
        sample_weight: None = None,
    ) -> float:
        """Test these data afresh, and return -log10 of the p-value."""
        per_unit = {
            "strata": strata,
            "covariates": covariates,
            "modifiers": modifiers,
            "clusters": clusters,
        }
        return 0.0 - math.log10(
            self._for_scoring(sample_weight, **per_unit).fit(Y, Z, **per_unit).pvalue_
        )

    def to_frame(self) -> pd.DataFrame:
        """Return the statistic and the p-values as one row."""
        check_is_fitted(self)
        return pd.DataFrame(
            [{n: getattr(self, f"{n}_") for n in ("statistic", "pvalue", "pvalue_plugin")}]
        )

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        check_is_fitted(self)
        asked, rejected = self._as_fitted, self.pvalue_ <= self._alpha
        name = "user" if callable(asked.statistic) else asked.statistic
        rows = self._summary_rows() | {
            f"Statistic ({name})": f"{self.statistic_:.4g}",
            "p-value": f"{self.pvalue_:.4g}",
        }
        beyond = " beyond what the modifiers explain" if "modifiers" in self._given else ""
        claim = f"that the effect varies between units{beyond}"
        notes = [
            "The answer depends on the outcome's scale: an effect that is constant in dollars is "
            "not constant in log dollars."
        ]
        if asked.effect is not None:
            stated = "the stated one" if np.ndim(self.effect_) else f"{self.effect_:g}"
            claim = f"against an effect of exactly {stated} for every unit"
            notes.append("A rejection means that the effect varies, or that its size is misstated.")
        elif asked.method == "plugin":
            notes.append(
                "The plug-in test is not valid, and rejects far too often for skewed or discrete "
                "outcomes. Use method='ci'."
            )
        elif self.guarantee_ == "finite-sample":
            notes.append("The guarantee holds as far as the search found the largest p-value.")
        if not rejected:
            notes.append("Not rejecting does not show that the effect is constant.")
        sentence = (
            f"There is {'' if rejected else 'no clear '}evidence {claim} (p = {self.pvalue_:.3g})."
        )
        return Summary("Test of effect variation", rows, sentence, tuple(notes))

    def plot_pvalues(self, ax: "Axes | None" = None) -> PValueDisplay | PValueSurfaceDisplay:
        """Draw the p-values over the region: a surface for two terms, else a curve.

        With more terms, the curve is the largest p-value within each distance of the estimate.
        """
        check_is_fitted(self)
        points = self.pvalue_curve_.index.to_frame()
        return region_display(
            points.to_numpy(),
            self.pvalue_curve_.to_numpy(),
            np.atleast_1d(self.effect_),
            list(points),
            self._alpha,
        ).plot(ax)

    def plot_ecdfs(self, ax: "Axes | None" = None) -> ECDFDisplay:
        """Draw the distribution functions of both arms' residuals, on `ax` or a new figure."""
        check_is_fitted(self)
        return ECDFDisplay(treated=self._residuals[0], control=self._residuals[1]).plot(ax)

    def _model(self, experiment: Experiment) -> tuple[ModelMatrix, EffectModel]:
        by_subgroup = False
        if not callable(self.statistic):
            by_subgroup = (
                check_choice("statistic", self.statistic, DISTANCES, other="a callable")
                in BY_SUBGROUP
            )
        terms = model_matrix(
            "modifiers", experiment.modifiers, experiment.n, all_categorical=by_subgroup
        )
        main = model_matrix("covariates", experiment.covariates, experiment.n)
        if by_subgroup and terms.groups is None:
            raise ValueError(
                f"statistic={self.statistic!r} needs modifiers with one column of subgroups."
            )
        if dropped := terms.dropped + main.dropped:
            warn(
                f"Constant or collinear columns were dropped: {listing(dropped)}.",
                IgnoredInputWarning,
            )
        return terms, EffectModel(experiment.y, experiment.z, terms.values, main.values)

    def _known(self, terms: ModelMatrix) -> np.ndarray:
        effect = self.effect
        if isinstance(effect, pd.Series):
            if set(effect.index) != set(terms.names):
                raise ValueError(
                    f"effect must be labelled {terms.names}; got {list(effect.index)}."
                )
            effect = effect[terms.names]
        values = [check_number("effect", v) for v in check_sequence("effect", effect)]
        if len(values) != len(terms.names):
            raise ValueError(
                f"effect needs one number for each of {terms.names}; got {len(values)}."
            )
        return np.array(values)


def _region(
    setting: Setting, draws: Draws, level: float, inverted: bool, model: EffectModel
) -> Region:
    """Return the region of confidence 1 - `level` for the coefficients of `model`."""
    fit, clusters = LeastSquares(model, setting.experiment.stratum), setting.experiment.clusters
    if inverted:
        return Region(
            fit.estimate, fit.pooled_axes(), partial(fit.inverted_radii, level=level, draws=draws)
        )
    n_assigned = None if clusters is None else len(clusters.labels)
    return Region(
        fit.estimate, fit.axes(level, None if setting.mechanism.exchangeable else draws, n_assigned)
    )


def _check_work(n_draws: int, n_points: int, n: int) -> None:
    if n_draws * n_points * n > _MOST_WORK or n_draws * n_points > _MOST_STORED:
        raise ValueError(
            f"{n_draws:,} draws at {n_points:,} grid points for {n:,} units cannot finish: the "
            f"limits are {_MOST_STORED:.0e} statistics and {_MOST_WORK:.0e} residuals. Lower "
            "n_grid or n_resamples."
        )


def _warn_if_discrete(y: np.ndarray) -> None:
    commonest = np.sort(np.unique(y, return_counts=True)[1])[-3:]
    if (share := commonest[commonest > 1].sum() / len(y)) > 0.5:
        warn(
            f"At most three values hold {share:.0%} of the outcomes, so a constant non-zero effect "
            "is implausible from the start and rejecting it says little. Consider "
            "QuantileEffectCI or AttributableEffect.",
            DiscreteOutcomeWarning,
        )
