"""Each arm's share of outcomes above some cuts, and each cluster's influence on their difference.

Results have a row for each assignment, then one for each cut, then any slots of `Cells`.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from skri._core.variance import Cells
from skri.estimators._counts.comparison import BOTTOM

#: A Kaplan-Meier curve is used only while this many of the arm's units are at risk, and this share.
FEWEST_AT_RISK, LEAST_SHARE_AT_RISK = 10, 0.1


@dataclass(frozen=True)
class Curves:
    upper: np.ndarray
    lower: np.ndarray
    #: On upper - lower, before any correction for leverage.
    influence: np.ndarray
    is_usable: np.ndarray
    #: The share of each arm, upper first, that censoring has spared up to the cut.
    followed: tuple[np.ndarray | float, np.ndarray | float] = (1.0, 1.0)


class CurveSource(Protocol):
    def at(self, cuts: np.ndarray, orders: np.ndarray) -> Curves:
        """Return the curves at ascending `cuts`, for each row of clusters in their slots."""


@dataclass(frozen=True)
class Units:
    """The analysed units, by ascending key. The upper arm is where `cells.z` is `upper_is_z`."""

    keys: np.ndarray
    cluster: np.ndarray
    #: The number of analysed units in each cluster.
    sizes: np.ndarray
    cells: Cells
    upper_is_z: bool

    @property
    def in_upper(self) -> np.ndarray:
        return self.cells.z == self.upper_is_z

    def count_above(self, cuts: np.ndarray) -> np.ndarray:
        """Return the number of each cluster's units above each cut."""
        return self.sizes - self.sum_up_to(cuts, self.cluster[None], None, len(self.sizes))[0]

    def sum_up_to(
        self, cuts: np.ndarray, groups: np.ndarray, terms: np.ndarray | None, n_groups: int
    ) -> np.ndarray:
        """Add up the terms of the units at or below each cut, by row, cut and group."""
        n_bins = len(cuts) + 1
        bins = n_bins * np.arange(len(groups))[:, None] + np.searchsorted(cuts, self.keys)
        weights = None if terms is None else terms.ravel()
        sums = np.bincount(
            (n_groups * bins + groups).ravel(), weights, len(groups) * n_bins * n_groups
        )
        return np.cumsum(sums.reshape(len(groups), n_bins, n_groups)[:, :-1], axis=1)


@dataclass(frozen=True)
class Shares:
    """Weighted shares, for outcomes that were all seen in full."""

    units: Units

    def at(self, cuts: np.ndarray, orders: np.ndarray) -> Curves:
        units, in_upper = self.units, self.units.in_upper
        own_shares = units.count_above(cuts) / np.maximum(units.sizes, 1)
        by_slot = own_shares[:, orders].transpose(1, 0, 2)
        weights = units.cells.shares(units.sizes[orders])
        upper, lower = (by_slot @ (weights * arm)[:, :, None] for arm in (in_upper, ~in_upper))
        influence = (by_slot - np.where(in_upper, upper, lower)) * np.where(
            in_upper, weights, -weights
        )[:, None]
        return Curves(upper[..., 0], lower[..., 0], influence, np.ones(upper.shape[:2], dtype=bool))


@dataclass(frozen=True)
class Survival:
    """Kaplan-Meier curves. `event` marks the units whose time was seen to end.

    With Y at risk and D events at a time, and H(t) the total of D / (Y (Y - D)) up to t, a unit of
    weight w and time T has the influence

        -S(t) w [ (its event, if T <= t) / (Y - D) - H(min(T, t)) ],

    whose squares add up to Greenwood's variance.
    """

    units: Units
    event: np.ndarray

    def at(self, cuts: np.ndarray, orders: np.ndarray) -> Curves:
        units, n_slots = self.units, orders.shape[1]
        slot_of = np.zeros((len(orders), len(units.sizes)), dtype=np.intp)
        np.put_along_axis(slot_of, orders, np.arange(n_slots), axis=1)
        slots = slot_of[:, units.cluster]
        in_upper = units.in_upper[slots]
        weights = units.cells.weights[slots]
        upper, lower = (self._arm(weights * arm, cuts) for arm in (in_upper, ~in_upper))

        ended = units.sum_up_to(cuts, slots, upper.terms + lower.terms, n_slots)
        still_on = units.count_above(cuts)[:, orders].transpose(1, 0, 2) * units.cells.weights
        survival = np.where(units.in_upper, upper.survival[..., None], -lower.survival[..., None])
        hazard = np.where(units.in_upper, upper.hazard[..., None], lower.hazard[..., None])
        influence = survival * (hazard * still_on - ended)
        is_usable, followed = upper.is_usable & lower.is_usable, (upper.followed, lower.followed)
        return Curves(upper.survival, lower.survival, influence, is_usable, followed)

    def _arm(self, weights: np.ndarray, cuts: np.ndarray) -> "_ArmCurve":
        """`weights` are 0 for the units of the other arm."""
        keys = self.units.keys
        times, first, time_of = np.unique(keys, return_index=True, return_inverse=True)
        at_risk = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1][:, first]
        events = np.add.reduceat(weights * self.event, first, axis=1)
        # Weights are at least 1, so less than a half is nobody.
        inverse_at_risk = 1 / np.where(at_risk > 0.5, at_risk, np.inf)
        inverse_left = 1 / np.where(at_risk - events > 0.5, at_risk - events, np.inf)
        survival = np.cumprod(np.maximum(1 - events * inverse_at_risk, 0), axis=1)
        hazard = np.cumsum(events * inverse_at_risk * inverse_left, axis=1)
        terms = weights * (self.event * inverse_left[:, time_of] - hazard[:, time_of])

        # At risk at a time are those who lasted until then, and whom censoring had spared.
        until = np.insert(survival[:, :-1], 0, 1, axis=1)
        followed = at_risk / np.maximum(at_risk[:, :1] * until, np.finfo(float).tiny)
        followed = np.clip(followed[:, np.searchsorted(times, cuts)], 1 / len(keys), 1)

        n_from = np.cumsum(weights[:, ::-1] > 0, axis=1)[:, ::-1]
        n_kept = n_from[:, [np.sum(keys == BOTTOM)]]
        fewest = np.maximum(FEWEST_AT_RISK, LEAST_SHARE_AT_RISK * n_kept)
        is_usable = n_from[:, np.searchsorted(keys, cuts)] >= fewest

        n_passed = np.searchsorted(times, cuts, "right")
        survival, hazard = np.insert(survival, 0, 1, axis=1), np.insert(hazard, 0, 0, axis=1)
        return _ArmCurve(survival[:, n_passed], hazard[:, n_passed], terms, is_usable, followed)


@dataclass(frozen=True)
class _ArmCurve:
    """S and H at the cuts; each unit's bracket in the formula, times w, once the cut passes it."""

    survival: np.ndarray
    hazard: np.ndarray
    terms: np.ndarray
    is_usable: np.ndarray
    followed: np.ndarray
