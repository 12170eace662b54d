"""Whether an experiment is large enough for the normal approximation.

The standard errors come from residuals, which a fit shrinks by each unit's leverage. So what counts
is the leverage of the units that carry a coefficient, and not the number of rows.
"""

import numpy as np

from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.coefficients import arm_inverses, moments

# From tests/simulations/systematic.py.
_UNITS_FOR_ONE_SLOPE = 20
#: How many of the effective units must differ from the commonest outcome.
LEAST_EVENTS = 10
#: Beyond this skewness of an estimate, its interval misses too often on one side.
MOST_SKEWNESS = 0.25
#: The usual least first-stage F statistic of an instrument.
LEAST_STRENGTH = 10


def needed_units(n_terms: int) -> float:
    """Return the effective size below which the joint test of the slopes rejects too often."""
    return _UNITS_FOR_ONE_SLOPE * max(n_terms - 1, 1) ** 0.5


def effective_units(
    x: np.ndarray, to_terms: np.ndarray, covariates: np.ndarray, arms: ArmWeights
) -> float:
    """Return 1 over the mean leverage behind the worst supported coefficient.

    Units count by their part in its variance. For a rare subgroup this is about its size in one
    arm, and for one normal modifier a quarter of an arm.
    """
    pulls, leverage = np.empty_like(x), np.empty(len(x))
    for arm, inverse in zip((~arms.z, arms.z), arm_inverses(x, arms), strict=True):
        weights = arms.weight[arm]
        pulls[arm] = weights[:, None] * x[arm] @ inverse
        # The covariates are standardized over all units, so these are nearly their leverages.
        by_covariates = weights * (covariates[arm, 1:] ** 2).sum(axis=1)
        leverage[arm] = (pulls[arm] * x[arm]).sum(axis=1) + by_covariates
    parts = (pulls @ to_terms.T) ** 2
    return float((parts.sum(axis=0) / (leverage @ parts)).min())


def skewness(x: np.ndarray, residuals: np.ndarray, arms: ArmWeights) -> float:
    """Return the largest skewness of a slope's estimate. It is 0 with equal arms.

    With u the residual times a modifier and p the treated share, a unit adds u / p or -u / (1 - p).
    That has variance u^2 / (p (1 - p)) and third moment u^3 (1 - 2 p) / (p (1 - p))^2. All units
    count, so the larger arm shows the outliers that the smaller one may lack.
    """
    own_share = 1 / (len(x) * arms.weight)
    p = np.where(arms.z, own_share, 1 - own_share)
    u = x[:, 1:] * residuals[:, None] / (np.abs(residuals).max() or 1.0)
    variance, third = 1 / (p * (1 - p)) @ u**2, (1 - 2 * p) / (p * (1 - p)) ** 2 @ u**3
    return float((np.abs(third) / np.maximum(variance, 1e-100) ** 1.5).max(initial=0.0))


def event_share(y: np.ndarray) -> float:
    """Return the share of outcomes that differ from the commonest one."""
    return float(1 - np.unique(y, return_counts=True)[1].max() / len(y))


def instrument_strength(x: np.ndarray, received: np.ndarray, arms: ArmWeights) -> float:
    """Return the least squared t ratio of the compliers' share, over weightings (c'x)^2.

    The directions c are the axes of the compliers' mean of x x', which the fit inverts. A share
    that is not positive gives 0.
    """
    shares, directions = np.linalg.eigh(moments(x, arms.contrast * received))
    errors = np.diag(arms.covariance((x @ directions) ** 2 * received[:, None]))
    return float((np.maximum(shares, 0) ** 2 / np.maximum(errors, 1e-30)).min())
