"""Means over the arms of a stratified experiment, and the covariance of their difference."""

import numpy as np


def _totals(codes: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Add up the rows of `values` that share a code."""
    return np.column_stack([np.bincount(codes, column) for column in values.T])


class ArmWeights:
    """Weights under which each arm stands for all units. Every stratum holds both arms.

    A unit's `weight` is its stratum's share of all units, over the size of its arm there. So the
    weights of an arm add up to 1, and `contrast @ y` estimates the average effect on y.
    """

    def __init__(self, z: np.ndarray, stratum: np.ndarray) -> None:
        self.z, self.stratum, self._cell = z, stratum, 2 * stratum + z
        self._shares = np.bincount(stratum) / len(z)
        self._cell_sizes = np.bincount(self._cell)
        self.weight = self._shares[stratum] / self._cell_sizes[self._cell]
        #: Each unit's chance of treatment.
        self.chance = (np.bincount(stratum, z) / np.bincount(stratum))[stratum]
        self.contrast = np.where(z, self.weight, -self.weight)
        #: For each stratum, whether one of its arms is a single unit, as in a pair.
        self.has_lone_unit = self._cell_sizes.reshape(-1, 2).min(axis=1) == 1
        #: For each unit, whether that is so of its stratum.
        self.by_stratum = self.has_lone_unit[stratum]

    def covariance(self, values: np.ndarray) -> np.ndarray:
        """Estimate the covariance of `contrast @ values` over assignments, erring on the high side.

        This is Neyman's sum, over strata and arms, of share^2 x sample covariance / size. A single
        unit has no sample covariance, so its stratum gives the square of its own contrast instead,
        whose mean is the variance plus a square.
        """
        cell_means = _totals(self._cell, values) / self._cell_sizes[:, None]
        sizes = self._cell_sizes[self._cell]
        factors = self.weight * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        within = ((values - cell_means[self._cell]) * factors[:, None])[~self.by_stratum]

        contrasts = _totals(self.stratum, self.contrast[:, None] * values)
        shares = self._shares[self.has_lone_unit, None]
        # For S pairs the divisor makes the usual S / (S - 1).
        between = contrasts[self.has_lone_unit] - shares * contrasts.sum(axis=0)
        between /= np.sqrt(1 - shares)
        return within.T @ within + between.T @ between
