"""Slow versions of the formulas, written from their definitions with a loop over strata."""

import numpy as np
from numpy.linalg import inv


def arm_weights(z, strata):
    return np.array(
        [
            np.mean(strata == s) / np.sum((strata == s) & (z == t))
            for s, t in zip(strata, z, strict=True)
        ]
    )


def arm_mean(values, arm, strata):
    return sum(
        np.mean(strata == s) * values[arm & (strata == s)].mean(axis=0) for s in np.unique(strata)
    )


def covariance_of_mean(values, arm, strata):
    cells = [(np.mean(strata == s), values[arm & (strata == s)]) for s in np.unique(strata)]
    return sum(share**2 * np.atleast_2d(np.cov(cell.T)) / len(cell) for share, cell in cells)


def outer(x):
    return x[:, :, None] * x[:, None]


def assignment(y, z, strata, x, w, method):
    """Return the coefficients, their covariance, and the residuals."""
    fits, covariance, roots = [], 0, np.sqrt(arm_weights(z, strata))[:, None]
    for arm in (~z, z):
        m = inv(arm_mean(outer(x), arm, strata) if method == "ols" else outer(x).mean(axis=0))
        plain = m @ arm_mean(x * y[:, None], arm, strata)
        scores = x * (y - x @ plain if method == "ols" else y)[:, None]
        h = (w - w.mean(axis=0)) @ np.linalg.lstsq((w * roots)[arm], (scores * roots)[arm])[0]
        fits.append(plain - m @ arm_mean(h, arm, strata))
        covariance = covariance + m @ covariance_of_mean(scores - h, arm, strata) @ m
    return fits[1] - fits[0], covariance, y - np.where(z, x @ fits[1], x @ fits[0])


def compliers(y, z, strata, x, d, method):
    weights = arm_weights(z, strata)
    signed = np.where(z, weights, -weights)
    a = [-(1 - d) * signed, d * signed]
    inverses = [inv(np.tensordot(own, outer(x), 1)) for own in a]
    if method == "ri":
        g0, g1 = (inverses[t] @ ((a[t] * y) @ x) for t in (0, 1))
        beta = g1 - g0
    else:
        instruments = np.c_[x, z[:, None] * x].T * weights
        both = np.linalg.solve(instruments @ np.c_[x, d[:, None] * x], instruments @ y)
        g0, beta = np.split(both, 2)
    e = y - x @ g0 - d * (x @ beta)
    covariance = sum(
        inverses[t] @ covariance_of_mean(x * e[:, None], z == t, strata) @ inverses[t]
        for t in (0, 1)
    )
    return beta, covariance, e


def step_quantiles(e, weights, levels):
    """The least residual at which the weighted distribution function reaches each level."""
    ascending = np.sort(e)
    reached = np.array([weights[e <= v + 1e-12].sum() for v in ascending]) / weights.sum()
    return np.array([ascending[np.argmax(reached >= q - 1e-12)] for q in levels])
