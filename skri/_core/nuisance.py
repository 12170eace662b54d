"""A confidence region for the effect's coefficients, and the search for its largest p-value."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from skri._core.draws import Draws
from skri._core.effect_model import EffectModel
from skri._core.ties import merge_ties

_RADII = np.geomspace(0.05, 50, 140)
_PEAKS = 4
_COMMON_VALUES = 12


class Region:
    """The least-squares `estimate` with stratum effects, and a region around it."""

    def __init__(self, model: EffectModel, stratum: np.ndarray) -> None:
        self._model = model
        self._parts, leverage = model.within_strata(stratum)
        outcome, interactions = self._parts[0], self._parts[1:]
        gram = interactions @ interactions.T
        if np.linalg.eigvalsh(gram)[0] < 1e-10:
            raise ValueError(
                "The effect cannot be estimated: a subgroup of the modifiers lacks one arm, or the "
                "covariates reveal Z. Merge small subgroups, or drop such columns."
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

    def inverted_radii(self, offsets: np.ndarray, level: float, draws: Draws) -> np.ndarray:
        """Return the multiple of each offset beyond which a randomization test rejects.

        The statistic is the squared length of the estimating equations, which are linear in beta.
        """
        modifiers, d = self._model.modifiers, len(self.estimate)
        columns = np.vstack([self._residuals, self._parts[1:]])
        weights = (columns.T[:, :, None] * modifiers[:, None]).reshape(len(modifiers), -1)
        sums = np.vstack([self._model.z @ weights, draws.sums(weights)]).reshape(-1, 1 + d, d)
        radii = np.empty(len(offsets))
        for index, offset in enumerate(offsets):
            start, slope = sums[:, 0], offset @ sums[:, 1:]
            terms = [
                (start**2).sum(axis=1),
                -2 * (start * slope).sum(axis=1),
                (slope**2).sum(axis=1),
            ]
            lengths = np.column_stack(terms) @ np.vander(_RADII, 3, increasing=True).T
            accepted = draws.pvalue((lengths[1:] >= lengths[0] * (1 - 1e-9)).sum(axis=0)) > level
            if accepted[-1] and offset.any():
                raise ValueError(
                    f"The inverted region at nuisance_alpha={level:g} is unbounded: there are too "
                    "few assignments or draws. Raise nuisance_alpha or n_resamples, or use "
                    "nuisance_interval='neyman'."
                )
            radii[index] = _RADII[min(np.flatnonzero(accepted).max(initial=0) + 1, len(_RADII) - 1)]
        return radii


def _ball(d: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return the centre of the unit ball, then points spread from there to its edge."""
    if d == 1:
        half = np.linspace(0, 1, size // 2 + 1)[1:]
        return np.concatenate([[0], -half, half])[:, None]
    uniform = qmc.Halton(d + 1, seed=rng).random(max(size - 2 * d - 1, 0))
    directions = special.ndtri(uniform[:, 1:])
    # Even in radius, not in volume, which in many dimensions lies all at the edge.
    radii = np.minimum(1.2 * uniform[:, :1], 1)
    spread = radii * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    return np.vstack([np.zeros(d), np.eye(d), -np.eye(d), spread])


def search(
    pvalues: Callable[[np.ndarray], np.ndarray],
    locate: Callable[[np.ndarray], np.ndarray],
    d: int,
    size: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients tried, the estimate first, and their p-values.

    `locate` takes points of the unit ball to the region. After a grid of about `size` points,
    shrinking clouds around the highest ones climb further.
    """
    points = _ball(d, size, rng)
    betas = locate(points)
    found = pvalues(betas)
    for step in range(min(d, 5)):
        peaks = points[np.argsort(-found, kind="stable")[:_PEAKS]]
        centres = np.resize(peaks, (max(size * min(d, 3) // 12, _PEAKS), d))
        cloud = centres + rng.normal(size=centres.shape) * size ** (-1 / d) / np.sqrt(d) * 0.6**step
        cloud /= np.maximum(np.linalg.norm(cloud, axis=1, keepdims=True), 1)
        more = locate(cloud)
        points, betas, found = (
            np.vstack([points, cloud]),
            np.vstack([betas, more]),
            np.append(found, pvalues(more)),
        )
    return betas, found


def tying_effects(model: EffectModel, betas: np.ndarray) -> np.ndarray:
    """Return the constant effects, within the range of `betas`, that tie common outcomes.

    With discrete outcomes the p-value has peaks of no width there, which any grid would miss.
    """

    def commonest(y: np.ndarray) -> np.ndarray:
        values, counts = np.unique(y, return_counts=True)
        order = np.argsort(-counts, kind="stable")[:_COMMON_VALUES]
        return values[order[counts[order] > 1]]

    y = merge_ties(model.y)
    effects = np.unique(np.subtract.outer(commonest(y[model.z]), commonest(y[~model.z])))
    points = np.outer(effects, model.modifiers.sum(axis=0))
    return points[((points >= betas.min(axis=0)) & (points <= betas.max(axis=0))).all(axis=1)]
