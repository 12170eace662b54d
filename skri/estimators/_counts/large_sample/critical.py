"""How many standard errors the best of several correlated leads must stand out by.

The leads over their standard errors are about normal, with the correlations that the data show. The
law of their largest is drawn. It is then moved to the t scale, as the variances are estimates.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from skri._core.nulls import DiscreteNull, MomentNull, Null

_DRAWS_AT_ONCE = 2**14


@dataclass(frozen=True)
class LargestT:
    normals: Null
    degrees: float

    @classmethod
    def of(
        cls, deviations: np.ndarray, degrees: float, rng: np.random.Generator, n_draws: int
    ) -> "LargestT":
        """The leads are correlated as the columns of `deviations` are. One lead needs no draws."""
        if deviations.shape[1] == 1:
            return cls(MomentNull(0.0, 1.0, 0.0, -np.inf), degrees)
        draws = _largest_normals(deviations, rng, n_draws)
        return cls(DiscreteNull.from_draws(draws, exact=False, tolerance=1e-9), degrees)

    def pvalue(self, statistic: float) -> float:
        as_normal = -special.ndtri(special.stdtr(self.degrees, -statistic))
        return float(self.normals.pvalue(np.asarray(as_normal)))

    def critical(self, level: float) -> float:
        tail = float(special.ndtr(-self.normals.critical(np.asarray(level))))
        return -float(special.stdtrit(self.degrees, tail)) if tail else np.inf


def _largest_normals(deviations: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    norms = np.linalg.norm(deviations, axis=0)
    varied = (deviations / np.maximum(norms, 1e-12))[:, norms > 1e-12]
    values, vectors = np.linalg.eigh(varied.T @ varied if varied.size else np.ones((1, 1)))
    # This root is unique, so the draws do not depend on how the eigenvectors come out.
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    batches = np.diff(np.arange(0, size, _DRAWS_AT_ONCE), append=size)
    return np.concatenate(
        [(rng.standard_normal((n, len(root))) @ root).max(axis=1) for n in batches]
    )
