"""Puts the test of effect variation together for one experiment and design."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skri._core.draws import Draws
from skri._core.parallel import Stream, generator
from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri._data.model_matrix import ModelMatrix, model_matrix
from skri._data.params import check_choice, check_integer, check_number, check_sequence
from skri.estimators._common.setting import Setting
from skri.estimators._common.warn import warn
from skri.estimators._heterogeneity.confidence_region import LeastSquares, Region
from skri.estimators._heterogeneity.effect_model import EffectModel
from skri.estimators._heterogeneity.largest_pvalue import Search
from skri.estimators._heterogeneity.statistics import BY_SUBGROUP, DISTANCES, SYMMETRIC, Statistic
from skri.exceptions import IgnoredInputWarning

_MOST_WORK = 1e12
_MOST_STORED = 10**8


@dataclass(frozen=True)
class VariationOptions:
    """The checked parameters of `HeterogeneityFRT`; `statistic` and `effect` are checked on use."""

    statistic: Any
    effect: Any
    method: str
    nuisance_interval: str
    nuisance_alpha: float
    n_grid: int

    @classmethod
    def of(cls, params: Any) -> "VariationOptions":
        return cls(
            params.statistic,
            params.effect,
            check_choice("method", params.method, ("ci", "plugin")),
            check_choice("nuisance_interval", params.nuisance_interval, ("neyman", "inverted")),
            check_number("nuisance_alpha", params.nuisance_alpha, 0, 1),
            check_integer("n_grid", params.n_grid, 3),
        )

    @property
    def searches(self) -> bool:
        """Whether the effect is sought over a confidence region."""
        return self.effect is None and self.method == "ci"

    @property
    def region_miss(self) -> float:
        """The chance that the region misses the effect, which the p-value must include."""
        return self.nuisance_alpha if self.searches else 0.0


class VariationAnalysis:
    """The model of the effect, the statistic and the draws."""

    def __init__(self, options: VariationOptions, setting: Setting) -> None:
        self._options, self._setting = options, setting
        self._terms, self._model = _model(setting.experiment, options.statistic)
        self._mechanism = setting.mechanism
        if self._terms.groups is not None:
            self._mechanism = setting.mechanism.given_counts(self._terms.groups)
        self.resampling = self._mechanism.resolve(setting.resampling)
        self._draws = self._mechanism.draws(self.resampling).kept()
        self.statistic = Statistic(self._model, options.statistic, self._terms.groups)
        n_points = options.n_grid if options.searches else 1
        _check_work(self._draws.size, n_points, setting.experiment.n)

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
        if options.effect is not None:
            return "finite-sample"
        if options.method == "plugin":
            return "none"
        exact_region = options.nuisance_interval == "inverted" and self._is_constant
        return "finite-sample" if exact_region else "large-sample"

    def try_effects(self) -> tuple[pd.DataFrame, np.ndarray]:
        """Return the coefficients tried, the estimated or known ones first, and their p-values."""
        if self._options.searches:
            betas, pvalues = self._search()
        else:
            betas = self._single_effect()[None]
            pvalues = self.statistic.pvalues(self._draws, betas)
        names = ["effect"] if self._is_constant else self._terms.names
        return pd.DataFrame(self._model.to_terms(betas), columns=names), pvalues

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the residuals of the treated and of the controls."""
        z = self._setting.experiment.z
        residuals = self.statistic.residuals(z[None])[0, 0]
        return residuals[z], residuals[~z]

    def _single_effect(self) -> np.ndarray:
        if self._options.effect is None:
            return LeastSquares(self._model, self._setting.experiment.stratum).estimate
        return self._model.from_terms(_known(self._options.effect, self._terms))

    def _search(self) -> tuple[np.ndarray, np.ndarray]:
        options, groups = self._options, self._terms.groups
        region_of = partial(_region, self._setting, self._draws, options.region_miss)
        search = Search(
            partial(self.statistic.pvalues, self._draws),
            region_of(options.nuisance_interval == "inverted", self._model),
            options.n_grid,
            generator(self.resampling.seed, Stream.SEARCH),
        )
        if self._is_constant:
            groups = np.zeros(self._setting.experiment.n, np.intp)
        search.run(self._model, groups, partial(region_of, False))
        return search.betas, search.pvalues


def _model(experiment: Experiment, statistic: Any) -> tuple[ModelMatrix, EffectModel]:
    by_subgroup = False
    if not callable(statistic):
        by_subgroup = (
            check_choice("statistic", statistic, DISTANCES, other="a callable") in BY_SUBGROUP
        )
    terms = model_matrix(
        "modifiers", experiment.modifiers, experiment.n, all_categorical=by_subgroup
    )
    main = model_matrix("covariates", experiment.covariates, experiment.n)
    if by_subgroup and terms.groups is None:
        raise ValueError(f"statistic={statistic!r} needs modifiers with one column of subgroups.")
    if dropped := terms.dropped + main.dropped:
        warn(
            f"Constant or collinear columns were dropped: {listing(dropped)}.",
            IgnoredInputWarning,
        )
    return terms, EffectModel(experiment.y, experiment.z, terms.values, main.values)


def _known(effect: Any, terms: ModelMatrix) -> np.ndarray:
    if isinstance(effect, pd.Series):
        if set(effect.index) != set(terms.names):
            raise ValueError(f"effect must be labelled {terms.names}; got {list(effect.index)}.")
        effect = effect[terms.names]
    values = [check_number("effect", v) for v in check_sequence("effect", effect)]
    if len(values) != len(terms.names):
        raise ValueError(f"effect needs one number for each of {terms.names}; got {len(values)}.")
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
