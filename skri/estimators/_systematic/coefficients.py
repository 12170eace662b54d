"""The regression of the individual effects on the modifiers (Ding, Feller and Miratrix 2019).

No effect is seen, but the regression is linear in them: its coefficients are those of the treated
potential outcomes, g1, less those of the control ones, g0, and each arm estimates its own.

Throughout, `x` is a basis from `standardized`.
"""

from dataclasses import dataclass

import numpy as np

from skri.estimators._systematic.arms import ArmWeights

_SINGULAR = 1e-10


class InestimableError(ValueError):
    """An arm does not determine its coefficients."""


@dataclass(frozen=True)
class Regression:
    coefficients: np.ndarray
    covariance: np.ndarray
    #: Each outcome less the fitted value of the potential outcome that it reveals.
    residuals: np.ndarray

    def wald(self, noise: float) -> float:
        """Return the chi-square statistic of all slopes. Values below `noise` are rounding."""
        slopes = self.coefficients[1:]
        variances, directions = np.linalg.eigh(self.covariance[1:, 1:])
        lengths = slopes @ directions
        lengths[np.abs(lengths) <= noise] = 0
        return float((lengths**2 / np.maximum(variances, noise**2)).sum())


def standardized(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis x with mean x x' = I, and the matrix from its coefficients to the columns'.

    The first column is 1 in both, so the other coefficients are zero in both or in neither.
    """
    n, k = columns.shape
    centring = np.eye(k)
    centring[0, 1:] = -columns[:, 1:].mean(axis=0)
    basis, triangle = np.linalg.qr(columns @ centring)
    scales = np.sign(np.diag(triangle)) * np.sqrt(n)
    return basis * scales, centring @ np.linalg.inv(triangle) * scales


def moments(x: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the weighted sum of x x'."""
    return (x.T * weights) @ x


def _inverse(matrix: np.ndarray, fault: str) -> np.ndarray:
    if np.linalg.svd(matrix, compute_uv=False)[-1] < _SINGULAR:
        raise InestimableError(
            f"The coefficients cannot be estimated: {fault}. Merge rare categories of the "
            "modifiers, or use fewer columns."
        )
    return np.linalg.inv(matrix)


def arm_inverses(x: np.ndarray, arms: ArmWeights) -> list[np.ndarray]:
    """Return the inverse of the mean of x x' among the controls, and among the treated."""
    return [
        _inverse(
            moments(x, arms.weight * arm),
            f"among the {name} units a category of the modifiers is absent, or their columns are "
            "constant or collinear",
        )
        for name, arm in (("control", ~arms.z), ("treated", arms.z))
    ]


def of_assignment(
    y: np.ndarray, x: np.ndarray, covariates: np.ndarray, arms: ArmWeights, method: str
) -> Regression:
    """Regress the effects of being assigned. `covariates` are a standardized basis too.

    In each arm g = M mean(y x), where M inverts the mean of x x' over that arm ("ols") or over all
    units ("ri"). The error of g is M times the arm's mean of some scores, less their known mean.
    Covariates predict a part h of the scores, whose mean over all units is 0, and that part is
    taken off.
    """
    inverses = arm_inverses(x, arms)
    if method == "ri":
        inverses = [np.eye(x.shape[1])] * 2
    influence, residuals, fits = np.empty_like(x), np.empty_like(y), []
    for arm, inverse in zip((~arms.z, arms.z), inverses, strict=True):
        own_x, own_y, weights = x[arm], y[arm], arms.weight[arm]
        fit = inverse @ (weights * own_y @ own_x)
        # Least squares errs only through its residuals. Predicting y x there would add noise.
        scores = own_x * (own_y - own_x @ fit if method == "ols" else own_y)[:, None]
        predicted = _predicted(scores, covariates[arm], weights)
        fit -= inverse @ (weights @ predicted)
        influence[arm], residuals[arm] = (scores - predicted) @ inverse, own_y - own_x @ fit
        fits.append(fit)
    return Regression(fits[1] - fits[0], arms.covariance(influence), residuals)


def _predicted(scores: np.ndarray, covariates: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the part of one arm's scores that follows the covariates, without the intercept."""
    varying = covariates[:, 1:] - weights @ covariates[:, 1:]
    if not varying.shape[1]:
        return np.zeros_like(scores)
    # A category may be absent from this arm, which then says nothing about its slope.
    spreads, directions = np.linalg.eigh(moments(varying, weights))
    seen = spreads > _SINGULAR
    inverse = directions[:, seen] / spreads[seen] @ directions[:, seen].T
    return covariates[:, 1:] @ (inverse @ ((varying.T * weights) @ scores))


def complier_weights(received: np.ndarray, arms: ArmWeights) -> list[np.ndarray]:
    """Return weights whose totals are over the compliers, without and with the treatment.

    Those treated when assigned are compliers and always-takers, and those treated when not assigned
    are always-takers, so the difference leaves the compliers. Likewise for the untreated.
    """
    return [-arms.contrast * ~received, arms.contrast * received]


def of_compliers(
    y: np.ndarray, x: np.ndarray, received: np.ndarray, arms: ArmWeights, method: str
) -> Regression:
    """Regress the compliers' effects of receiving the treatment."""
    no_compliers = "for some values of the modifiers, assignment does not change who is treated"
    arm_inverses(x, arms)
    weights = complier_weights(received, arms)
    inverses = [_inverse(moments(x, own), no_compliers) for own in weights]
    if method == "ri":
        untreated, treated = (
            inverse @ (own * y @ x) for inverse, own in zip(inverses, weights, strict=True)
        )
        effect = treated - untreated
    else:
        # Two-stage least squares: in each arm, y - x'g0 - received x'effect is orthogonal to x.
        in_arms = [arms.weight * ~arms.z, arms.weight * arms.z]
        system = np.block([[moments(x, own), moments(x, own * received)] for own in in_arms])
        targets = np.concatenate([own * y @ x for own in in_arms])
        untreated, effect = np.split(_inverse(system, no_compliers) @ targets, 2)
    residuals = y - x @ untreated - received * (x @ effect)
    scores = x * residuals[:, None]
    influence = np.where(arms.z[:, None], scores @ inverses[1], scores @ inverses[0])
    return Regression(effect, arms.covariance(influence), residuals)
