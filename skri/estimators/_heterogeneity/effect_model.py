"""Regressions under the hypothesis that effects are linear in some modifiers.

With coefficients beta, an assignment a would have revealed y - z W beta + a W beta. A regression
on a W absorbs the last term, so residuals are linear in beta: for each assignment, 1 + d columns
are regressed once and serve every beta.
"""

import numpy as np
from scipy.linalg import orth

from skri._core.ties import central_outcome, regression_noise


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


def _cell_means(rows: np.ndarray, cells: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Give each unit (last axis) the mean of its cell, or of those in it that `among` marks."""

    def totals(values: np.ndarray) -> np.ndarray:
        flat, n_cells = values.reshape(-1, len(cells)), cells.max() + 1
        codes = cells + n_cells * np.arange(len(flat))[:, None]
        return np.bincount(codes.ravel(), flat.ravel()).reshape(*values.shape[:-1], n_cells)

    if among is None:
        return (totals(rows) / np.bincount(cells)).take(cells, axis=-1)
    return (totals(rows * among) / np.maximum(totals(among), 1)).take(cells, axis=-1)


def _within(columns: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """Return a basis for what varies within cells, of columns whose length is at most 1."""
    centred = columns - _cell_means(columns.T, cells).T
    vectors, strengths, _ = np.linalg.svd(centred, full_matrices=False)
    return vectors[:, strengths > 1e-8]


class EffectModel:
    """`modifiers` and `covariates` begin with an intercept. Each of any `cells` has its own.

    Coefficients refer to an orthonormal basis of the modifiers; `to_terms` and `from_terms`
    convert them.
    """

    def __init__(
        self,
        y: np.ndarray,
        z: np.ndarray,
        modifiers: np.ndarray,
        covariates: np.ndarray,
        cells: np.ndarray | None = None,
    ) -> None:
        self.y, self.z, self._terms, self._cells = y, z, (modifiers, covariates), cells
        self.centre = central_outcome(y)
        #: Gaps between residuals that are below this are rounding.
        self.noise = regression_noise(y, self.centre)
        basis, self._triangle = np.linalg.qr(modifiers)
        # Every draw's products then run along the units, in the order of memory.
        self.modifiers = np.asfortranarray(basis)
        others = np.column_stack([self.modifiers[:, 1:], covariates[:, 1:]])
        #: An orthonormal basis of the intercept, the modifiers and the covariates.
        self.main = _basis(np.column_stack([covariates[:, :1], others - others.mean(axis=0)]))
        self._main_within = self.main if cells is None else _within(self.main, cells)
        #: The control outcomes are (1, -beta) times these rows.
        self._parts = np.vstack([y - self.centre, self.modifiers.T * z])
        self._unexplained = self._free_of_main(self._parts)

    @property
    def is_plain(self) -> bool:
        """Whether a residual is just the outcome less the mean of its arm."""
        return self.main.shape[1] == 1 and self._cells is None

    def with_outcomes(self, y: np.ndarray) -> "EffectModel":
        return EffectModel(y, self.z, *self._terms, self._cells)

    def without_covariates(self) -> "EffectModel":
        modifiers, covariates = self._terms
        return EffectModel(self.y, self.z, modifiers, covariates[:, :1], self._cells)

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
            parts = self._parts - self._fit_on(~assignments[:, None]) @ self.main.T
            # A cell's mean is taken over both arms. Over its few controls, it would narrow their
            # residuals and widen the others, which hides an effect that does the opposite.
            parts, interactions = self._centred(parts), self._centred(interactions)
        else:
            parts, interactions = self._unexplained, self._free_of_main(interactions)
        return parts - _fit(interactions, parts) @ interactions

    def _centred(self, rows: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
        return rows if self._cells is None else rows - _cell_means(rows, self._cells, among)

    def _free_of_main(self, rows: np.ndarray) -> np.ndarray:
        rows = self._centred(rows)
        return rows - rows @ self._main_within @ self._main_within.T

    def _fit_on(self, units: np.ndarray) -> np.ndarray:
        """Return the coefficients of the main terms among these units, within any cells."""
        return _fit(units * self._centred(self.main.T, units), self._parts)

    def given_design(
        self, stratum: np.ndarray, chances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the parts free of the main terms and of the design, and the leverage of those.

        The design's columns are the strata, and each unit's chance of treatment p times the
        modifiers W. With them, least squares solves sum (z - p) W e = 0 for the residuals e, and
        that sum has mean 0 over the assignments however p and the outcomes are related.
        """
        others = _within(np.hstack([self.main, chances[:, None] * self.modifiers]), stratum)
        parts = self._parts - _cell_means(self._parts, stratum)
        leverage = 1 / np.bincount(stratum)[stratum] + (others**2).sum(axis=1)
        return parts - parts @ others @ others.T, leverage
