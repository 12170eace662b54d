"""Regressions under the hypothesis that effects are linear in some modifiers.

With coefficients beta, an assignment a would have revealed y - z W beta + a W beta. A regression
on a W absorbs the last term, so residuals are linear in beta: for each assignment, 1 + d columns
are regressed once and serve every beta.
"""

import numpy as np
from scipy.linalg import orth


def _basis(columns: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(columns, axis=0)
    return orth(columns[:, norms > 0] / norms[norms > 0], rcond=1e-9)


def _fit(predictors: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """Return least-squares coefficients for each draw; units run along the last axis."""
    gram = predictors @ predictors.mT
    inverse = np.linalg.pinv(gram, rcond=1e-11, hermitian=True)
    # Predictors come from an orthonormal basis. If a covariate equals the draw, only noise is left.
    inverse *= np.abs(gram).max(axis=(-2, -1), keepdims=True) > 1e-20
    return responses @ predictors.mT @ inverse


class EffectModel:
    """`modifiers` and `covariates` begin with an intercept.

    Coefficients refer to an orthonormal basis of the modifiers; `to_terms` and `from_terms`
    convert them.
    """

    def __init__(
        self, y: np.ndarray, z: np.ndarray, modifiers: np.ndarray, covariates: np.ndarray
    ) -> None:
        self.y, self.z, self._terms = y, z, (modifiers, covariates)
        self.modifiers, self._triangle = np.linalg.qr(modifiers)
        others = np.column_stack([self.modifiers[:, 1:], covariates[:, 1:]])
        self._main = _basis(np.column_stack([covariates[:, :1], others - others.mean(axis=0)]))
        #: The control outcomes are (1, -beta) times these rows.
        self._parts = np.vstack([y - np.median(y), self.modifiers.T * z])
        self._unexplained = self._parts - self._parts @ self._main @ self._main.T

    def with_outcomes(self, y: np.ndarray) -> "EffectModel":
        return EffectModel(y, self.z, *self._terms)

    def to_terms(self, betas: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self._triangle, betas.T).T

    def from_terms(self, coefficients: np.ndarray) -> np.ndarray:
        return self._triangle @ coefficients

    def residuals(self, assignments: np.ndarray, on_controls: bool = False) -> np.ndarray:
        """Return shape (draws, 1 + d, units), to be combined by (1, -beta).

        If `on_controls`, the main terms are fitted on the controls only.
        """
        interactions = assignments[:, None] * self.modifiers.T
        if on_controls:
            parts = (
                self._parts - _fit(~assignments[:, None] * self._main.T, self._parts) @ self._main.T
            )
        else:
            parts = self._unexplained
            interactions = interactions - interactions @ self._main @ self._main.T
        return parts - _fit(interactions, parts) @ interactions

    def within_strata(self, stratum: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the parts free of the main terms and stratum means, and the leverage of those."""
        sizes = np.bincount(stratum)

        def centred(rows: np.ndarray) -> np.ndarray:
            return np.array([row - (np.bincount(stratum, row) / sizes)[stratum] for row in rows])

        vectors, strengths, _ = np.linalg.svd(centred(self._main.T).T, full_matrices=False)
        main, parts = vectors[:, strengths > 1e-8], centred(self._parts)
        return parts - parts @ main @ main.T, 1 / sizes[stratum] + (main**2).sum(axis=1)
