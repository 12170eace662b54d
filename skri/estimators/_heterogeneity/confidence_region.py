"""A confidence region for the coefficients of the effect."""

import math
from collections.abc import Callable

import numpy as np
from scipy import stats

from skri._core.draws import Draws
from skri._words.phrases import rounded_up
from skri.estimators._heterogeneity.effect_model import EffectModel

_RADII = np.geomspace(0.05, 50, 140)


class LeastSquares:
    """The `estimate` of the coefficients given the strata and `chances`, and its uncertainty."""

    def __init__(self, model: EffectModel, stratum: np.ndarray, chances: np.ndarray) -> None:
        self._model = model
        self._parts, leverage = model.given_design(stratum, chances)
        outcome, interactions = self._parts[0], self._parts[1:]
        gram = interactions @ interactions.T
        if np.linalg.eigvalsh(gram)[0] < 1e-10:
            raise ValueError(
                "The effect cannot be estimated: a subgroup of the modifiers lacks one arm or "
                "could have had no other assignment, or the covariates reveal Z. Merge small "
                "subgroups, or drop such columns."
            )
        self._inverse = np.linalg.inv(gram)
        self._influence = self._inverse @ interactions
        self.estimate = self._influence @ outcome
        self._residuals = outcome - self.estimate @ interactions
        self._leverage = leverage + (self._influence * interactions).sum(axis=0)

    def axes(
        self, level: float, draws: Draws | None = None, n_assigned: int | None = None
    ) -> np.ndarray:
        """Return the matrix that takes the unit ball to the region of confidence 1 - `level`.

        The covariance is Neyman's (HC2). Given `draws` of `n_assigned` clusters or units, it is
        that of the estimating equations over them instead, which suits any design.
        """
        n, d = len(self._residuals), len(self.estimate)
        n_assigned = n_assigned or n
        freedom = max(n_assigned - self._leverage.sum(), 1)
        if draws is None:
            scaled = (
                self._influence * self._residuals / np.sqrt(np.maximum(1 - self._leverage, 1e-8))
            )
            covariance = scaled @ scaled.T
        else:
            errors = draws.sums(self._model.modifiers * self._residuals[:, None]) @ self._inverse
            covariance = errors.T @ errors / len(errors) * n_assigned / freedom
        values, vectors = np.linalg.eigh(covariance)
        return vectors * np.sqrt(np.maximum(values, 0) * d * stats.f.isf(level, d, freedom))

    def pooled_axes(self) -> np.ndarray:
        """Return axes that, unlike Neyman's, keep their width where a subgroup has no spread."""
        return 3 * self._residuals.std() * np.linalg.cholesky(self._inverse)

    def inverted_radii(self, offsets: np.ndarray, level: float, draws: Draws) -> np.ndarray:
        """Return the multiple of each offset beyond which a randomization test rejects.

        The statistic is the squared length of the estimating equations, which are linear in beta.
        """
        modifiers, d = self._model.modifiers, len(self.estimate)
        columns = np.vstack([self._residuals, self._parts[1:]])
        weights = (columns.T[:, :, None] * modifiers[:, None]).reshape(len(modifiers), -1)
        sums = np.vstack([self._model.z @ weights, draws.sums(weights)]).reshape(-1, 1 + d, d)
        radii, furthest = np.empty(len(offsets)), 0.0
        for index, offset in enumerate(offsets):
            start, slope = sums[:, 0], offset @ sums[:, 1:]
            terms = [
                (start**2).sum(axis=1),
                -2 * (start * slope).sum(axis=1),
                (slope**2).sum(axis=1),
            ]
            lengths = np.column_stack(terms) @ np.vander(_RADII, 3, increasing=True).T
            pvalues = draws.pvalue((lengths[1:] >= lengths[0] * (1 - 1e-9)).sum(axis=0))
            if offset.any():
                furthest = max(furthest, pvalues[-1])
            last_accepted = np.flatnonzero(pvalues > level).max(initial=0)
            radii[index] = _RADII[min(last_accepted + 1, len(_RADII) - 1)]
        if furthest > level:
            raise ValueError(_unbounded(level, furthest, draws))
        return radii


def _unbounded(level: float, furthest: float, draws: Draws) -> str:
    """Explain that effects however far away have the p-value `furthest`, which is above `level`."""
    cures = ["use nuisance_interval='neyman'"]
    if furthest < 1:
        cures.append(f"raise nuisance_alpha to {rounded_up(furthest * (1 + 1e-5), 2)} or more")
    if not draws.exact and draws.pvalue(np.array(0)) > level:
        cures.append(f"raise n_resamples to {math.ceil(1 / level) - 1:,} or more")
    return (
        f"The inverted region at nuisance_alpha={level:g} is unbounded: with {draws.size:,} "
        f"{'assignments' if draws.exact else 'draws'}, even very distant effects have p = "
        f"{furthest:.3g}. To get a result, {', or '.join(cures)}."
    )


class Region:
    """The ellipsoid with these `axes` around `centre`, each direction stretched by `radii`."""

    def __init__(
        self,
        centre: np.ndarray,
        axes: np.ndarray,
        radii: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.centre, self.axes, self._radii = centre, axes, radii

    def locate(self, points: np.ndarray) -> np.ndarray:
        """Take points of the unit ball to the region."""
        offsets = points @ self.axes.T
        if self._radii is not None:
            lengths = np.maximum(np.linalg.norm(points, axis=1, keepdims=True), 1e-12)
            offsets = offsets * self._radii(offsets / lengths)[:, None]
        return self.centre + offsets

    def reach(self, betas: np.ndarray) -> np.ndarray:
        """Return how far out each point lies: 0 at the centre and 1 on the edge."""
        points = (betas - self.centre) @ np.linalg.pinv(self.axes, rcond=1e-7).T
        lengths = np.linalg.norm(points, axis=1, keepdims=True)
        edges = self.locate(points / np.where(lengths > 0, lengths, 1))
        own, most = (np.linalg.norm(b - self.centre, axis=1) for b in (betas, edges))
        return np.divide(own, most, out=np.where(own > 0, np.inf, 0), where=most > 0)
