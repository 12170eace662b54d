"""Puts the test of effect variation together for one experiment and design."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd

from skri._core.parallel import Stream, generator
from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri._data.model_matrix import ModelMatrix, model_matrix
from skri._warn import warn
from skri.design._setting import Setting
from skri.estimators._common.cautions import warn_if_slow
from skri.estimators._heterogeneity.confidence_region import LeastSquares, Region
from skri.estimators._heterogeneity.effect_model import EffectModel
from skri.estimators._heterogeneity.largest_pvalue import Search, usual_points
from skri.estimators._heterogeneity.options import VariationOptions, known_effect, listed_effects
from skri.estimators._heterogeneity.statistics import BY_SUBGROUP, SYMMETRIC, make_statistic
from skri.exceptions import IgnoredInputWarning

_MOST_WORK = 1e12
_MOST_STORED = 10**8
#: The least stratum that "auto" centres. tests/simulations/heterogeneity.py shows the trade.
_CENTRED_SIZE = 4


@dataclass(frozen=True)
class Tried:
    """The estimated or known `effect` with its `pvalue`, and the `curve` over all that count."""

    effect: pd.Series
    pvalue: float
    curve: pd.Series


class VariationAnalysis:
    """The model of the effect, the statistic and the draws."""

    def __init__(self, options: VariationOptions, setting: Setting) -> None:
        self._options, self._setting = options, setting
        #: Which strata have their mean taken off.
        self.centred = _centred_strata(setting.experiment, options.center_strata)
        self._terms, self._model = _model(setting.experiment, options, self.centred)
        self._grid = None
        if options.effects is not None:
            self._grid = listed_effects(options.effects, self._terms.names)
        self._mechanism = setting.mechanism
        if self._terms.groups is not None:
            self._mechanism = setting.mechanism.given_counts(self._terms.groups)
        self.resampling = self._mechanism.resolve(setting.resampling)
        self.statistic = make_statistic(
            options.statistic, self._model, self._terms.groups, options.levels
        )
        draws = self._mechanism.draws(self.resampling)
        self._check_work(draws.size)
        self._draws = draws.kept()

    @property
    def _is_constant(self) -> bool:
        """Whether the hypothesis is one effect for all, with no modifiers."""
        return len(self._terms.names) == 1

    @property
    def smallest_pvalue(self) -> float:
        # Most statistics cannot tell an assignment from its mirror image.
        mirrored = self._mechanism.is_balanced and self._options.statistic in SYMMETRIC
        at_one_effect = self._mechanism.smallest_pvalue(self.resampling, 2 if mirrored else 1)
        return at_one_effect + self._options.region_miss

    @property
    def guarantee(self) -> str:
        options = self._options
        if options.effect is not None or options.effects is not None:
            return "finite-sample"
        if options.method == "plugin":
            return "none"
        exact_region = options.nuisance_interval == "inverted" and self._is_constant
        return "finite-sample" if exact_region else "large-sample"

    def try_effects(self) -> Tried:
        if self._grid is not None:
            betas = np.vstack([self._single_effect(), self._model.from_terms(self._grid.T).T])
            pvalues = self.statistic.pvalues(self._draws, betas)
        elif self._options.is_maximised:
            betas, pvalues = self._search()
        else:
            betas = self._single_effect()[None]
            pvalues = self.statistic.pvalues(self._draws, betas)
        names = ["effect"] if self._is_constant else self._terms.names
        tried = pd.DataFrame(self._model.to_terms(betas), columns=names)
        # The estimate comes first. It is not part of a grid that the user gave.
        points = tried if self._grid is None else pd.DataFrame(self._grid, columns=names)
        index = points.set_index(names).index
        curve = pd.Series(pvalues[-len(points) :], index, name="pvalue").sort_index()
        return Tried(tried.iloc[0].rename("effect"), float(pvalues[0]), curve)

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals of the treated and of the controls."""
        z = self._setting.experiment.z
        residuals = self.statistic.residuals(z[None])[0, 0]
        return residuals[z], residuals[~z]

    def _single_effect(self) -> np.ndarray:
        if self._options.effect is None:
            return self._least_squares(self._model).estimate
        return self._model.from_terms(known_effect(self._options.effect, self._terms.names))

    @cached_property
    def _chances(self) -> np.ndarray:
        return self._setting.mechanism.treatment_chances(self._draws)

    def _least_squares(self, model: EffectModel) -> LeastSquares:
        return LeastSquares(model, self._setting.experiment.stratum, self._chances)

    def _region(self, inverted: bool, model: EffectModel) -> Region:
        """Return the confidence region for the coefficients of `model`."""
        fit, level = self._least_squares(model), self._options.region_miss
        if inverted:
            radii = partial(fit.inverted_radii, level=level, draws=self._draws)
            return Region(fit.estimate, fit.pooled_axes(), radii)
        clusters = self._setting.experiment.clusters
        n_assigned = None if clusters is None else len(clusters.labels)
        draws = None if self._setting.mechanism.exchangeable else self._draws
        return Region(fit.estimate, fit.axes(level, draws, n_assigned))

    def _search(self) -> tuple[np.ndarray, np.ndarray]:
        options, groups = self._options, self._terms.groups
        search = Search(
            partial(self.statistic.pvalues, self._draws),
            self._region(options.nuisance_interval == "inverted", self._model),
            options.n_grid,
            generator(self.resampling.seed, Stream.SEARCH),
        )
        if self._is_constant:
            groups = np.zeros(self._setting.experiment.n, np.intp)
        search.run(self._model, groups, partial(self._region, False))
        return search.betas, search.pvalues

    def _check_work(self, n_draws: int) -> None:
        """Refuse a fit that cannot finish, and announce a slow one."""
        n, exact = self._setting.experiment.n, self.resampling.method == "exact"
        cure = "use null='monte-carlo'" if exact else "lower n_resamples"
        n_points = n_tried = 1
        if self._grid is not None:
            n_points = n_tried = len(self._grid)
            cure += " or list fewer effects"
        elif self._options.is_maximised:
            n_points = self._options.n_grid
            n_tried = usual_points(n_points, len(self._terms.names))
            cure += " or lower n_grid"
        if n_draws * n_points * n > _MOST_WORK or n_draws * n_points > _MOST_STORED:
            raise ValueError(
                f"{n_draws:,} draws at {n_points:,} grid points for {n:,} units cannot finish: the "
                f"limits are {_MOST_STORED:.0e} statistics and {_MOST_WORK:.0e} residuals. To stay "
                f"below them, {cure}."
            )
        warn_if_slow(n_draws * self.statistic.seconds(n_tried), cure)


def _centred_strata(experiment: Experiment, choice: bool | str) -> np.ndarray:
    """Choose by the numbers of assigned units alone, so that every draw has the same statistic."""
    strata = experiment.stratum
    if experiment.clusters is not None:
        strata = strata[np.unique(experiment.clusters.codes, return_index=True)[1]]
    sizes = np.bincount(strata)
    if len(sizes) == 1:
        return np.array([False])
    return sizes >= _CENTRED_SIZE if choice == "auto" else np.full(len(sizes), choice)


def _model(
    experiment: Experiment, options: VariationOptions, centred: np.ndarray
) -> tuple[ModelMatrix, EffectModel]:
    by_subgroup = not callable(options.statistic) and options.statistic in BY_SUBGROUP
    terms = model_matrix(
        "modifiers", experiment.modifiers, experiment.n, all_categorical=by_subgroup
    )
    main = model_matrix("covariates", experiment.covariates, experiment.n)
    if by_subgroup and terms.groups is None:
        raise ValueError(
            f"statistic={options.statistic!r} needs modifiers with one column of subgroups. Pass "
            "such a column to fit, or use statistic='ks'."
        )
    if callable(options.statistic) and options.effect is not None and main.names[1:]:
        warn(
            "covariates have no effect with a stated effect and a callable statistic, which sees "
            "the outcomes themselves. Leave them out, and adjust within the function.",
            IgnoredInputWarning,
        )
    if dropped := terms.dropped + main.dropped:
        warn(
            f"Constant or collinear columns were dropped: {listing(dropped)}.",
            IgnoredInputWarning,
        )
    cells = None
    if centred.any():
        # The strata that are not centred share one mean.
        labels = np.where(centred[experiment.stratum], experiment.stratum, -1)
        cells = np.unique(labels, return_inverse=True)[1]
    return terms, EffectModel(experiment.y, experiment.z, terms.values, main.values, cells)
