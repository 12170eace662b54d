"""Inverse propensity weights for many assignments at once."""

import numpy as np
from scipy.special import expit

_MOST_STEPS = 30
_CONVERGED = 1e-9
_LARGEST_LOG_ODDS = 30


def inverse_propensities(columns: np.ndarray, assignments: np.ndarray) -> np.ndarray:
    """Return 1 over each unit's chance of its own arm, from a logistic fit for each assignment.

    `columns` are orthonormal and span the intercept. Where they separate the arms the fit has no
    maximum, but the weights of the separated units have the limit 1, which Newton's steps near.
    """
    log_odds, moving = np.zeros(assignments.shape), np.arange(len(assignments))
    for _ in range(_MOST_STEPS):
        chances = expit(log_odds[moving])
        curvature = (columns.T * (chances * (1 - chances))[:, None]) @ columns
        gradient = (assignments[moving] - chances) @ columns
        inverse = np.linalg.pinv(curvature, rcond=1e-14, hermitian=True)
        step = (gradient[:, None] @ inverse)[:, 0] @ columns.T
        log_odds[moving] += step
        moving = moving[np.abs(step).max(axis=1) > _CONVERGED]
        if not len(moving):
            break
    against = np.where(assignments, -log_odds, log_odds)
    return 1 + np.exp(np.minimum(against, _LARGEST_LOG_ODDS))
