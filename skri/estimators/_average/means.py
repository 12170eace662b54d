"""The design-weighted difference in means, with Lin's (2013) adjustment, and its standard error.

Each arm is regressed on the covariates, and its mean is the prediction at the mean covariates of
all units. Without covariates that is the arm's weighted mean.
"""

from dataclasses import dataclass, replace

import numpy as np

from skri._core.information import Information
from skri._core.variance import with_leverage
from skri.estimators._average.tails import Tail, steps_of

#: Directions of the covariates that vary this little within an arm are constant there.
_CONSTANT = 1e-8
#: A standard error below this share of the largest outcome is rounding.
_ROUNDING = 1e-15


@dataclass(frozen=True)
class Difference:
    means: tuple[float, float]
    stderr: float
    degrees: float
    #: The most slopes that either arm needed.
    n_slopes: int
    #: By side, what one more rare outcome would add to the estimate. See `tails`.
    steps: dict[int, float]

    @property
    def has_interval(self) -> bool:
        return 0 < self.stderr < np.inf

    def tail(self, side: int) -> Tail:
        """Return how far the truth may lie above the estimate, or for `side` -1 below it."""
        return Tail(self.stderr, self.degrees, self.steps[side])


@dataclass(frozen=True)
class ArmFits:
    """Both arms' means, treated first, and what each slot adds to the error of their difference."""

    means: tuple[float, float]
    n_slopes: int
    #: The influences are in multiples of this.
    unit: float
    influence: np.ndarray
    #: The same with the CR2 correction.
    corrected: np.ndarray
    #: The variance of each influence, if all outcomes varied alike and on their own.
    expected: np.ndarray
    #: By arm and slot: the total that the arm's fit predicts for the slot's rows, beyond its mean.
    predicted: np.ndarray
    information: Information
    are_units: bool

    def difference(self) -> Difference:
        cells, unit = self.information.cells, self.unit
        deviations = cells.deviations(self.influence, self.corrected)
        degrees = cells.degrees_of_freedom(self.expected, deviations if self.are_units else None)
        spread = float(np.linalg.norm(deviations))
        if spread < _ROUNDING:
            return Difference(self.means, 0.0, degrees, self.n_slopes, {1: 0.0, -1: 0.0})
        estimate = (self.means[0] - self.means[1]) / unit
        tilts = self.predicted[0] - self.predicted[1]
        steps = steps_of(self.information, estimate, tilts, self.influence, deviations, degrees)
        steps = {side: unit * step for side, step in steps.items()}
        return Difference(self.means, unit * spread, degrees, self.n_slopes, steps)

    def stderrs(self) -> list[float]:
        """Return the standard error of each arm's mean."""
        cells = self.information.cells
        by_arm = (
            cells.deviations(self.influence * arm, self.corrected * arm)
            for arm in (cells.z, ~cells.z)
        )
        return [self.unit * float(np.linalg.norm(deviations)) for deviations in by_arm]

    def relative_to(self, means: tuple[float, float]) -> "ArmFits":
        """Return the fits of the outcomes over their own arm's mean, which must be above 0."""
        factors = min(means) / np.where(self.information.cells.z, *means)
        return replace(
            self,
            means=(1.0, 1.0),
            unit=self.unit / min(means),
            influence=factors * self.influence,
            corrected=factors * self.corrected,
            predicted=self.predicted * min(means) / np.array(means)[:, None],
        )


def fit_arms(
    y: np.ndarray, x: np.ndarray, slot: np.ndarray, information: Information, *, are_units: bool
) -> ArmFits:
    """Estimate each arm's mean. `y` may have gaps, and `x` has a column for each covariate.

    `slot` is each row's in the cells of `information`, or -1 if the row is left out.
    """
    cells = information.cells
    centre = x[slot >= 0].mean(axis=0)
    # The scale comes off first, so that no square overflows or vanishes.
    unit = float(np.nanmax(np.abs(y))) or 1.0
    means, ranks, predicted = [], [], []
    seen = (slot >= 0) & ~np.isnan(y)
    influence, corrected, expected = np.zeros((3, len(cells.order)))
    for sign, arm in ((1, cells.z), (-1, ~cells.z)):
        rows = seen & arm[slot]
        fit = _Regression.of(y[rows] / unit, x[rows], cells.weights[slot[rows]], centre)
        influence += sign * fit.influence(slot[rows], len(arm))
        corrected += sign * fit.corrected_influence(slot[rows], len(arm))
        expected += np.bincount(slot[rows], fit.coefficients**2, len(arm))
        beyond_mean = x @ fit.slopes - centre @ fit.slopes
        predicted.append(np.bincount(slot[seen], beyond_mean[seen], len(arm)))
        means.append(unit * fit.mean)
        ranks.append(fit.basis.shape[1] - 1)
    by_slot = influence, corrected, expected, np.array(predicted)
    return ArmFits((means[0], means[1]), max(ranks), unit, *by_slot, information, are_units)


@dataclass(frozen=True)
class _Regression:
    """Weighted least squares in one arm. Rows are times the roots of their weights.

    The columns of `basis` are orthonormal, and the mean is `contrast` times their coefficients.
    """

    mean: float
    slopes: np.ndarray
    basis: np.ndarray
    contrast: np.ndarray
    residuals: np.ndarray
    #: What each outcome is multiplied by in the mean.
    coefficients: np.ndarray

    @classmethod
    def of(
        cls, y: np.ndarray, x: np.ndarray, weights: np.ndarray, centre: np.ndarray
    ) -> "_Regression":
        shares = weights / weights.sum()
        roots, own_centre = np.sqrt(shares), shares @ x
        own_mean = y[0] + shares @ (y - y[0])
        u, spreads, directions = np.linalg.svd(
            roots[:, None] * (x - own_centre), full_matrices=False
        )
        varies = spreads > _CONSTANT
        basis = np.column_stack([roots, u[:, varies]])
        contrast = np.append(1.0, directions[varies] @ (centre - own_centre) / spreads[varies])
        centred = roots * (y - own_mean)
        coordinates = basis.T @ centred
        mean = float(own_mean + contrast[1:] @ coordinates[1:])
        slopes = coordinates[1:] / spreads[varies] @ directions[varies]
        residuals = centred - basis @ coordinates
        return cls(mean, slopes, basis, contrast, residuals, roots * (basis @ contrast))

    def influence(self, slot: np.ndarray, n_slots: int) -> np.ndarray:
        return np.bincount(slot, self.basis @ self.contrast * self.residuals, n_slots)

    def corrected_influence(self, slot: np.ndarray, n_slots: int) -> np.ndarray:
        """Return each slot's influence with the CR2 correction.

        With Q its rows of the basis and e its residuals, that is contrast' (I - Q'Q)^(-1/2) Q'e.
        """
        if self.basis.shape[1] == 1 or np.bincount(slot).max() == 1:
            # Q'Q has rank one, and its eigenvalue is the leverage.
            leverages = np.bincount(slot, (self.basis**2).sum(axis=1), n_slots)
            return with_leverage(self.influence(slot, n_slots), leverages)
        influence, order = np.zeros(n_slots), np.argsort(slot, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(slot[order])) + 1):
            own = self.basis[rows]
            leverages, vectors = np.linalg.eigh(own.T @ own)
            along = with_leverage(self.residuals[rows] @ own @ vectors, leverages)
            influence[slot[rows[0]]] = self.contrast @ vectors @ along
        return influence
