"""How much an experiment gives the normal approximation to rest on.

A coefficient is carried by the units with extreme modifiers, so the number of rows can mislead. The
small arm that happens to lack those units looks the safest, and errs the most. So each measure
averages over the lottery, and none but `instrument_strength` looks at who was treated.

`x` is a standardized basis. A unit's *pull* on a coefficient is its row of `x @ to_terms.T`: the
coefficient is the mean, over all units, of pull times effect.
"""

import numpy as np

from skri.estimators._systematic.arms import ArmWeights
from skri.estimators._systematic.coefficients import moments

# From tests/simulations/systematic.py.
_UNITS_FOR_ONE_SLOPE = 20
#: How many of the effective units must differ from the commonest outcome.
LEAST_EVENTS = 10
#: How many units of an arm must carry each slope.
LEAST_CARRIERS = 7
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

    A fit shrinks each residual by the unit's leverage, and so the standard errors too. Units count
    by their part in the variance. For a rare subgroup this is about its size in one arm, and for
    one normal modifier a quarter of an arm.
    """
    p, q = arms.chance, 1 - arms.chance
    # In an arm that it has the chance p to be in, a unit has the leverage `distance` / (n p), and
    # adds pull^2 / p^2 to the variance.
    distance = (x**2).sum(axis=1) + (covariates[:, 1:] ** 2).sum(axis=1)
    squares = _pulls(x, to_terms) ** 2
    variance, with_leverage = (
        (1 / p + 1 / q) @ squares,
        (distance / p**2 + distance / q**2) @ squares,
    )
    return float(len(x) * (variance / with_leverage).min())


def carriers(x: np.ndarray, to_terms: np.ndarray, arms: ArmWeights) -> float:
    """Return how many units of an arm carry the worst supported slope, if effects vary.

    Let the unexplained effects grow in step with the modifier. A unit then adds a = pull^2 to the
    slope, over its chance p of being in the arm. With m(k) the sum of a^k / p^(k - 1), the
    Berry-Esseen bound is that of m(2)^3 / m(3)^2 equal terms. For a rare subgroup this is about its
    size in one arm, and for a normal modifier an eighth of an arm. Long tails make it a handful.
    """
    amounts = _pulls(x, to_terms)[:, 1:] ** 2
    second, third = amounts * amounts, amounts * amounts * amounts
    by_arm = [
        (1 / p @ second) ** 3 / (1 / p**2 @ third) ** 2 for p in (arms.chance, 1 - arms.chance)
    ]
    return float(np.min(by_arm, initial=np.inf))


def _pulls(x: np.ndarray, to_terms: np.ndarray) -> np.ndarray:
    """Return them on a scale where no power overflows, whatever the modifiers' units."""
    return np.asarray(x @ (to_terms / np.abs(to_terms).max(axis=1, keepdims=True)).T)


def skewness(x: np.ndarray, y: np.ndarray, arms: ArmWeights) -> float:
    """Return the largest skewness of a slope's estimate, if nobody were affected.

    With u the pooled residual times a modifier, a unit adds u / p or -u / (1 - p). That has
    variance u^2 / (p (1 - p)) and third moment u^3 (1 - 2 p) / (p (1 - p))^2, which is 0 with equal
    arms. All units count, so the larger arm shows the outliers that the smaller one may lack.
    """
    p, residuals = arms.chance, y - x @ (y @ x / len(y))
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
