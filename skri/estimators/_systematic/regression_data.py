"""The units that can be compared, with their modifiers and covariates ready for a regression."""

import numpy as np

from skri._core.ties import central_outcome, regression_noise
from skri._data.columns import listing
from skri._data.experiment import Experiment
from skri._data.model_matrix import model_matrix
from skri._warn import warn
from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.coefficients import standardized
from skri.exceptions import IgnoredInputWarning


class RegressionData:
    """The `rows` whose stratum holds both arms: their outcomes `y`, `arms`, and columns.

    `x` and `covariates` are standardized bases, and `to_terms` takes coefficients of `x` to those
    of the `terms`. Values below `noise` are rounding. Outcomes are centred, unless the method
    `needs_origin`.
    """

    def __init__(self, experiment: Experiment, needs_origin: bool = False) -> None:
        self.terms = model_matrix("modifiers", experiment.modifiers, experiment.n)
        controls = model_matrix("covariates", experiment.covariates, experiment.n)
        if dropped := self.terms.dropped + controls.dropped:
            warn(
                f"Constant or collinear columns were dropped: {listing(dropped)}.",
                IgnoredInputWarning,
            )
        self.rows = rows = experiment.has_both_arms[experiment.stratum]
        stratum = np.unique(experiment.stratum[rows], return_inverse=True)[1]
        self.arms = _checked_arms(experiment.z[rows], stratum, len(self.terms.names))
        self.x, self.to_terms = standardized(_independent("modifiers", self.terms.values, rows))
        self.covariates, _ = standardized(_independent("covariates", controls.values, rows))
        y = experiment.y[rows]
        centre = 0.0 if needs_origin else central_outcome(y)
        self.y, self.noise = y - centre, regression_noise(y, centre)


def _independent(name: str, columns: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Return these rows, if the columns stay independent without the others."""
    if rows.all():
        return columns
    basis = standardized(columns)[0][rows]
    if np.linalg.matrix_rank(basis, rtol=1e-8) < columns.shape[1]:
        raise ValueError(
            f"A column or category of {name} varies only in strata that hold one arm. Remove the "
            "rows of those strata, which add no evidence."
        )
    return columns[rows]


def _checked_arms(z: np.ndarray, stratum: np.ndarray, n_terms: int) -> ArmWeights:
    if (smaller := min(z.sum(), (~z).sum())) <= n_terms:
        cure = "fewer modifiers or more units" if n_terms > 1 else "more units"
        raise ValueError(
            f"The smaller arm has {smaller} unit(s) for {n_terms} coefficient(s), which leaves "
            f"nothing to estimate their errors from. Use {cure}."
        )
    return ArmWeights(z, stratum)
