"""The statistics of `HeterogeneityFRT`, for many assignments and hypothesised effects at once."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from skri._core.draws import Draws
from skri._core.imputed import impute
from skri._core.ties import carried_rounding, merge_ties, origin
from skri._data.params import call_user_statistic
from skri.estimators._heterogeneity import distances
from skri.estimators._heterogeneity.effect_model import EffectModel
from skri.estimators._heterogeneity.ks_bounds import KSBounds
from skri.estimators._heterogeneity.ks_histogram import KSHistogram
from skri.estimators._heterogeneity.propensity import inverse_propensities
from skri.estimators._heterogeneity.quantile_regression import QuantileRegressions

BY_SUBGROUP = {
    "ks-weighted": distances.weighted_ks,
    "ks-poststratified": distances.poststratified_ks,
}
DISTANCES: dict[str, Callable[..., np.ndarray]] = {
    "ks": distances.kolmogorov_smirnov,
    "ks-control": distances.kolmogorov_smirnov,
    **BY_SUBGROUP,
    "variance-ratio": distances.variance_ratio,
    "quantile": distances.quantile_gap,
}
BY_LEVEL = ("quantile", "quantile-regression", "quantile-weighted")
NAMES = tuple(dict.fromkeys([*DISTANCES, *BY_LEVEL]))
SYMMETRIC = tuple(name for name in NAMES if name != "ks-control")

_BATCH_ENTRIES = 2**17
_COUNTED_ENTRIES = 2**20
# With fewer units or effects, sorting is as quick as bounding.
_BOUNDED_UNITS, _BOUNDED_EFFECTS = 400, 3
# The same holds for histograms, with fewer units or fewer residuals in one draw.
_HISTOGRAM_UNITS, _HISTOGRAM_ENTRIES = 2000, 50_000
#: Seconds of work that repay sending the data to other processes.
_WORTH_PROCESSES = 0.5
_LARGE_BLOCK = 2**24
# A draw that is below the observed value by this share of the statistic's size is equal to it.
_ROUNDING = 1e-9
#: Measured seconds for one unit in one statistic.
_SECONDS = {
    "ks-weighted": 15e-9,
    "ks-poststratified": 35e-9,
    "variance-ratio": 2e-9,
    "quantile": 12e-9,
}


def make_statistic(
    statistic: Any, model: EffectModel, groups: np.ndarray | None, levels: np.ndarray
) -> "Statistic":
    if callable(statistic):
        return _ByUser(model, statistic)
    if statistic == "quantile-weighted":
        return _WeightedQuantiles(model, levels)
    if statistic == "quantile-regression":
        if model.main.shape[1] > 1:
            return _RegressionQuantiles(model, levels)
        # With the arm as the only column, the regression fits each arm's own quantile.
        return _Distance(model, "quantile", levels=levels, interpolate=False)
    if statistic == "quantile":
        return _Distance(model, statistic, levels=levels)
    if statistic in BY_SUBGROUP:
        return _Distance(model, statistic, groups=groups)
    if statistic != "variance-ratio" and model.is_plain and len(model.y) >= _BOUNDED_UNITS:
        return _BoundedKS(model, statistic)
    if statistic != "variance-ratio" and len(model.y) >= _HISTOGRAM_UNITS:
        return _CountedKS(model, statistic)
    return _Distance(model, statistic)


class Statistic(ABC):
    """The statistic of each assignment (rows) under each coefficient vector (columns)."""

    def __init__(self, model: EffectModel) -> None:
        self.model = model
        self._noise = model.noise

    @abstractmethod
    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def seconds(self, n_betas: int) -> float:
        """Return about how long one draw takes."""

    @cached_property
    def observed(self) -> float:
        return float(self(np.zeros((1, self.model.modifiers.shape[1])), self.model.z[None])[0, 0])

    def residuals(self, assignments: np.ndarray) -> np.ndarray:
        return self.model.residuals(assignments)

    def pvalues(self, draws: Draws, betas: np.ndarray) -> np.ndarray:
        width = max(self._held_at_once(len(betas)), 4 * betas.shape[1])
        values = draws.map(
            partial(self, betas), max(1, _BATCH_ENTRIES // (width * len(self.model.y)))
        )
        least = self.observed - _ROUNDING * np.abs(values).mean(axis=0)
        return draws.pvalue((values >= least).sum(axis=0))

    def _held_at_once(self, n_betas: int) -> int:
        """Return how many columns of residuals a draw is best given room for."""
        return n_betas

    def _regression_seconds(self) -> float:
        n, k = self.model.main.shape
        d = self.model.modifiers.shape[1]
        # A search regresses each draw once for each of its rounds.
        return (3 + min(d, 5)) * n * d * (15 + k + d) * 1e-9


def _mixes(betas: np.ndarray) -> np.ndarray:
    """Return the rows (1, -beta) that combine `EffectModel.residuals`."""
    return np.insert(-betas, 0, 1, axis=1)


def _in_batches(
    distance: Callable[[np.ndarray], np.ndarray], betas: np.ndarray, residuals: np.ndarray
) -> np.ndarray:
    mixes, step = _mixes(betas), max(1, _BATCH_ENTRIES // residuals[:, 0].size)
    return np.hstack(
        [distance(mixes[i : i + step] @ residuals) for i in range(0, len(mixes), step)]
    )


class _Distance(Statistic):
    """A distance between the arms' residuals, which takes these further `options`."""

    def __init__(self, model: EffectModel, name: str, **options: Any) -> None:
        super().__init__(model)
        self._name, self._distance = name, partial(DISTANCES[name], noise=self._noise, **options)

    def residuals(self, assignments: np.ndarray) -> np.ndarray:
        return self.model.residuals(assignments, self._name == "ks-control")

    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        distance = partial(self._distance, treated=assignments)
        return _in_batches(distance, betas, self.residuals(assignments))

    def seconds(self, n_betas: int) -> float:
        each = _SECONDS.get(self._name, 8e-9) * len(self.model.y)
        return n_betas * each + self._regression_seconds()


class _BoundedKS(_Distance):
    """The same p-values as from sorting, which is kept for the cases that bounds leave in doubt."""

    def pvalues(self, draws: Draws, betas: np.ndarray) -> np.ndarray:
        if len(betas) < _BOUNDED_EFFECTS:
            return super().pvalues(draws, betas)
        rows = max(1, _COUNTED_ENTRIES // max(len(self.model.y), 4096))
        reached = draws.map(partial(self._reached, self._bounds, betas), rows)
        return draws.pvalue(reached.sum(axis=0))

    @cached_property
    def _bounds(self) -> KSBounds:
        return KSBounds(self.model.y, self.model.z, self.observed * (1 - _ROUNDING), self._noise)

    def _reached(self, bounds: KSBounds, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        reached, doubtful = bounds.reached(self.model.to_terms(betas)[:, 0], assignments)
        for draw in np.flatnonzero(doubtful.any(axis=1)):
            own = doubtful[draw]
            reached[draw, own] = self(betas[own], assignments[draw, None])[0] >= bounds.threshold
        return reached

    def seconds(self, n_betas: int) -> float:
        n = len(self.model.y)
        if n_betas < _BOUNDED_EFFECTS:
            return super().seconds(n_betas)
        return 50e-9 * n + n_betas * 250e-9 * np.sqrt(n)


class _CountedKS(_Distance):
    """The same p-values again, for any regression, from histograms of the residuals."""

    def pvalues(self, draws: Draws, betas: np.ndarray) -> np.ndarray:
        if len(betas) * len(self.model.y) < _HISTOGRAM_ENTRIES:
            return super().pvalues(draws, betas)
        rows = max(1, _BATCH_ENTRIES // (2 * self.model.modifiers.size))
        # Threads would mostly wait for one another here, so long work goes to processes.
        prefer = None if draws.size * self.seconds(len(betas)) > _WORTH_PROCESSES else "threads"
        decide = partial(self._reached, self.observed * (1 - _ROUNDING), betas)
        return draws.pvalue(draws.map(decide, rows, prefer).sum(axis=0))

    def _reached(self, threshold: float, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        # Once it has freed so large a block, glibc keeps the temporaries below for reuse. A new
        # process would otherwise get each from the system afresh, which doubles the time.
        np.empty(_LARGE_BLOCK, np.uint8)
        found = []
        for residuals, treated in zip(self.residuals(assignments), assignments, strict=True):
            reached, doubtful = KSHistogram(residuals, betas, treated, self._noise).reached(
                threshold
            )
            if doubtful.any():
                distance = partial(self._distance, treated=treated[None])
                exact = _in_batches(distance, betas[doubtful], residuals[None])[0]
                reached[doubtful] = exact >= threshold
            found.append(reached)
        return np.array(found)

    def seconds(self, n_betas: int) -> float:
        return n_betas * 5e-9 * len(self.model.y) + self._regression_seconds()


class _RegressionQuantiles(Statistic):
    """The largest gap between the treatment's coefficient at a quantile and in least squares.

    The residuals of least squares are regressed, so each coefficient is already that gap. The
    modifiers are centred, so it is the gap in the average effect.
    """

    def __init__(self, model: EffectModel, levels: np.ndarray) -> None:
        super().__init__(model)
        self._levels = levels

    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        residuals, mixes = self.residuals(assignments), _mixes(betas)
        gaps = np.zeros((len(assignments), len(betas)))
        step = max(1, _BATCH_ENTRIES // assignments.size)
        for levels in np.split(self._levels, range(step, len(self._levels), step)):
            regressions = QuantileRegressions(
                self.model.main,
                self.model.modifiers,
                np.repeat(assignments, len(levels), axis=0),
                np.tile(levels, len(assignments)),
            )
            # In this order each solution is a good start for the next.
            for index in np.lexsort(betas.T):
                y = np.repeat(mixes[index] @ residuals, len(levels), axis=0)
                effects = regressions.effects(y).reshape(len(assignments), -1)
                gaps[:, index] = np.maximum(gaps[:, index], np.abs(effects).max(axis=1))
        return gaps * (gaps > self._noise)

    def _held_at_once(self, n_betas: int) -> int:
        return len(self._levels)

    def seconds(self, n_betas: int) -> float:
        n, k = self.model.main.shape
        d = self.model.modifiers.shape[1]
        step = 35e-9 * n + 40e-9 * (k + d) ** 2
        # A start from nothing takes several steps a coefficient, and so do the scattered points
        # that are tried for several modifiers.
        steps = 8 * (k + d) + n_betas * (k + d) * (0.4 if d == 1 else 2.5)
        return len(self._levels) * steps * step + self._regression_seconds()


class _WeightedQuantiles(Statistic):
    """The same gap with the arm as the only column, and covariates in propensity weights."""

    def __init__(self, model: EffectModel, levels: np.ndarray) -> None:
        super().__init__(model)
        self._levels, self._unadjusted = levels, model.without_covariates()

    def residuals(self, assignments: np.ndarray) -> np.ndarray:
        return self._unadjusted.residuals(assignments)

    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        distance = partial(
            distances.weighted_quantile_gap,
            treated=assignments,
            noise=self._noise,
            levels=self._levels,
            weights=inverse_propensities(self.model.main, assignments),
        )
        return _in_batches(distance, betas, self.residuals(assignments))

    def seconds(self, n_betas: int) -> float:
        each = (30 + 2 * len(self._levels)) * 1e-9 * len(self.model.y)
        return n_betas * each + 10 * self._regression_seconds()


class _ByUser(Statistic):
    def __init__(self, model: EffectModel, function: Callable[..., float]) -> None:
        super().__init__(model)
        self._function, self._origin = function, origin(model.y)

    def __call__(self, betas: np.ndarray, assignments: np.ndarray) -> np.ndarray:
        revealed = (np.where(assignments, *self._potential(beta)) for beta in betas)
        return np.column_stack(
            [call_user_statistic(self._function, assignments, y) for y in revealed]
        )

    def _potential(self, beta: np.ndarray) -> np.ndarray:
        """Return the outcomes with and without treatment, tied where only rounding differs."""
        y, effects = self.model.y - self._origin, self.model.modifiers @ beta
        both = np.ravel(impute(y, self.model.z, effects, "both"))
        return merge_ties(both, carried_rounding(y, effects)).reshape(2, -1) + self._origin

    def _held_at_once(self, n_betas: int) -> int:
        # One effect is imputed at a time, and that costs more than most functions do.
        return 1

    def seconds(self, n_betas: int) -> float:
        """Assume a function as quick as a few calls of NumPy."""
        return n_betas * (20e-6 + 50e-9 * len(self.model.y))
