"""The search of a region for the coefficients with the largest p-value.

The test is valid if the search finds a p-value as large as that of the true coefficients. A grid
does so for smooth data. Outliers make the peak there much narrower than the region, and tied
outcomes give it no width at all, so both are also looked for by other means.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import optimize, special
from scipy.stats import qmc

from skri._core.ties import merge_ties, slack
from skri.estimators._heterogeneity.confidence_region import Region
from skri.estimators._heterogeneity.effect_model import EffectModel

_PEAKS = 4
_COMMON_VALUES = 12
_TRIES_PER_SUBGROUP = 8
_SWEEPS = 3
_LEVELS = np.array([0.5, 0.1, 0.25, 0.75, 0.9])
_REGRESSION_ROWS = 2000
_TYPICAL_RESIDUALS = 4


class Search:
    """Keeps the `betas` tried, the region's centre first, and their `pvalues`."""

    def __init__(
        self,
        test: Callable[[np.ndarray], np.ndarray],
        region: Region,
        size: int,
        rng: np.random.Generator,
    ) -> None:
        self._test, self._region, self._size, self._rng = test, region, size, rng
        self.betas, self.pvalues = np.empty((0, len(region.centre))), np.empty(0)

    def run(
        self,
        model: EffectModel,
        groups: np.ndarray | None,
        region_of: Callable[[EffectModel], Region],
    ) -> None:
        """Search. `groups` are given if the effect is simply one number for each of them."""
        self._cover(self._region.locate)
        y, z = merge_ties(model.y) - model.centre, model.z
        tying_effects = partial(_tying_effects, rounding=2 * slack(model.y).min())
        if groups is None:
            fitted, betas = _quantile_regressions(model, self._rng)
        else:
            fitted, effects = _quantile_effects(y, z, groups)
            basis = np.array([np.bincount(groups, column) for column in model.modifiers.T]).T
            betas = effects @ basis
        constant = np.outer(tying_effects(y, z), model.modifiers.sum(axis=0))
        self._try_inside(np.vstack([betas, constant]))
        if groups is not None and groups.any():
            ties = [tying_effects(y[groups == g], z[groups == g]) for g in range(len(basis))]
            self._climb_subgroups(effects, ties, basis)
        self._cover_bulk(region_of(model.with_outcomes(_winsorized(y, fitted))))

    def _try(self, betas: np.ndarray) -> np.ndarray:
        found = self._test(betas)
        self.betas, self.pvalues = np.vstack([self.betas, betas]), np.append(self.pvalues, found)
        return found

    def _try_inside(self, betas: np.ndarray) -> np.ndarray:
        """Return the p-values, and 0 outside the region."""
        distinct, index = np.unique(betas, axis=0, return_inverse=True)
        found, inside = np.zeros(len(distinct)), self._region.reach(distinct) <= 1
        if inside.any():
            found[inside] = self._try(distinct[inside])
        return found[index.ravel()]

    def _cover(self, locate: Callable[[np.ndarray], np.ndarray]) -> None:
        """Try a grid on the unit ball, then shrinking clouds around its highest points."""
        d, size = self.betas.shape[1], self._size
        points = _ball(d, size, self._rng)
        found = self._try(locate(points))
        for step in range(_rounds(d)):
            peaks = points[np.argsort(-found, kind="stable")[:_PEAKS]]
            centres = np.resize(peaks, (_cloud_size(size, d), d))
            spread = size ** (-1 / d) / np.sqrt(d) * 0.6**step
            cloud = centres + self._rng.normal(size=centres.shape) * spread
            cloud /= np.maximum(np.linalg.norm(cloud, axis=1, keepdims=True), 1)
            points, found = np.vstack([points, cloud]), np.append(found, self._try(locate(cloud)))

    def _cover_bulk(self, bulk: Region) -> None:
        """Cover the region that the data would give without outliers, if it is much narrower."""
        whole = self._region
        narrowing = np.linalg.pinv(whole.axes, rcond=1e-7) @ bulk.axes
        widths = np.linalg.svd(narrowing, compute_uv=False)
        if not ((widths > 1e-7) & (widths < 0.5)).any():
            return

        def locate(points: np.ndarray) -> np.ndarray:
            betas = bulk.locate(points)
            return (
                whole.centre + (betas - whole.centre) / np.maximum(whole.reach(betas), 1)[:, None]
            )

        self._cover(locate)

    def _climb_subgroups(
        self, starts: np.ndarray, ties: list[np.ndarray], basis: np.ndarray
    ) -> None:
        """From the best start, move subgroups' effects to others that tie, while that helps."""
        if not any(map(len, ties)):
            return
        likeliest = [
            own[0] if len(own) else median for own, median in zip(ties, starts[0], strict=True)
        ]
        starts = np.vstack([likeliest, starts])
        found = self._try_inside(starts @ basis)
        best, height = starts[found.argmax()], found.max()
        options = [
            np.unique(np.append(own[:_TRIES_PER_SUBGROUP], starts[:, g]))
            for g, own in enumerate(ties)
        ]
        group = np.repeat(np.arange(len(ties)), [len(own) for own in options])
        values = np.concatenate(options)
        for _ in range(_SWEEPS):
            moves = np.where(group[:, None] == np.arange(len(ties)), values[:, None], best)
            found = self._try_inside(moves @ basis)
            gains = np.argsort(found, kind="stable")[np.sort(found) > height]
            if not len(gains):
                break
            together = best.copy()
            together[group[gains]] = values[gains]  # A subgroup's best move comes last, and stays.
            jointly = self._try_inside(together[None] @ basis)[0]
            best = together if jointly > found.max() else moves[found.argmax()]
            height = max(jointly, found.max())


def _rounds(d: int) -> int:
    return min(d, 5)


def _cloud_size(size: int, d: int) -> int:
    return max(size * min(d, 3) // 12, _PEAKS)


def usual_points(size: int, d: int) -> int:
    """Return how many points a search of d coefficients tries, without outliers or ties."""
    return size + _rounds(d) * _cloud_size(size, d) + len(_LEVELS)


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


def _tying_effects(y: np.ndarray, z: np.ndarray, rounding: float) -> np.ndarray:
    """Return the effects that tie common outcomes of the two arms, those that tie most first."""

    def commonest(arm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, counts = np.unique(arm, return_counts=True)
        order = np.argsort(-counts, kind="stable")[:_COMMON_VALUES]
        order = order[counts[order] > 1]
        return values[order], counts[order] / len(arm)

    (treated, treated_shares), (controls, control_shares) = commonest(y[z]), commonest(y[~z])
    differences = np.subtract.outer(treated, controls).ravel()
    if not len(differences):
        return differences
    effects, index = np.unique(merge_ties(differences, rounding), return_inverse=True)
    overlap = np.bincount(index, np.minimum.outer(treated_shares, control_shares).ravel())
    return effects[np.argsort(-overlap, kind="stable")]


def _quantile_effects(
    y: np.ndarray, z: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the median of each unit's arm and subgroup, and quantile effects by subgroup."""
    cells = 2 * groups + z
    quantiles = np.array(
        [
            np.quantile(y[cells == cell], _LEVELS, method="lower")
            for cell in range(2 * groups.max() + 2)
        ]
    )
    return quantiles[cells, 0], (quantiles[1::2] - quantiles[::2]).T


def _quantile_regressions(
    model: EffectModel, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return a median regression's fit less the centre, and the effect at several quantiles."""
    d, n = model.modifiers.shape[1], len(model.y)
    columns = np.hstack([model.modifiers, model.modifiers * model.z[:, None]]) * np.sqrt(n)
    centred = model.y - model.centre
    scale = np.median(np.abs(centred)) or centred.std() or 1.0
    rows = rng.permutation(n)[: max(_REGRESSION_ROWS, 10 * d)]
    y, x = np.clip(centred[rows] / scale, -1e9, 1e9), columns[rows].T
    fits = np.zeros((len(_LEVELS), 2 * d))
    for fit, level in zip(fits, _LEVELS, strict=True):
        dual = optimize.linprog(-y, A_eq=x, b_eq=(1 - level) * x.sum(axis=1), bounds=(0, 1))
        if dual.success:
            fit -= dual.eqlin.marginals * scale
    return columns @ fits[0], fits[:, d:] * np.sqrt(n)


def _winsorized(y: np.ndarray, fitted: np.ndarray) -> np.ndarray:
    gaps = np.abs(y - fitted)
    gaps = gaps[gaps > 1000 * slack(y)]
    most = _TYPICAL_RESIDUALS * np.median(gaps) if len(gaps) else 0.0
    return np.clip(y, fitted - most, fitted + most)
