"""Whether an experiment is large enough for the normal approximation.

The standard errors come from residuals, which a fit shrinks by each unit's leverage. So what counts
is the leverage of the units that carry a coefficient, and not the number of rows.
"""

import numpy as np

from skri.estimators._systematic.arms import Arms
from skri.estimators._systematic.coefficients import arm_inverses, moments

# From tests/simulations/systematic.py.
_UNITS_FOR_ONE_SLOPE = 20
#: How many of the effective units must differ from the commonest outcome.
LEAST_EVENTS = 10
#: The usual least first-stage F statistic of an instrument.
LEAST_STRENGTH = 10


def needed_units(n_terms: int) -> float:
    """Return the effective size below which the joint test of the slopes rejects too often."""
    return _UNITS_FOR_ONE_SLOPE * max(n_terms - 1, 1) ** 0.5


def effective_units(
    x: np.ndarray, to_terms: np.ndarray, covariates: np.ndarray, arms: Arms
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


def event_share(y: np.ndarray) -> float:
    """Return the share of outcomes that differ from the commonest one."""
    return float(1 - np.unique(y, return_counts=True)[1].max() / len(y))


def instrument_strength(x: np.ndarray, received: np.ndarray, arms: Arms) -> float:
    """Return the least squared t ratio of the compliers' share, over weightings (c'x)^2.

    The directions c are the axes of the compliers' mean of x x', which the fit inverts. A share
    that is not positive gives 0.
    """
    shares, directions = np.linalg.eigh(moments(x, arms.contrast * received))
    errors = np.diag(arms.covariance((x @ directions) ** 2 * received[:, None]))
    return float((np.maximum(shares, 0) ** 2 / np.maximum(errors, 1e-30)).min())
