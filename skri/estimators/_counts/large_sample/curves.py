"""Each arm's share of outcomes above some cuts, and each cluster's influence on their difference.

Pairs of arms have the upper one first. Other results have a row for each cut, and then a column for
each slot of `Cells`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from skri._core.information import Information
from skri._core.kaplan_meier import KaplanMeier, fewest_at_risk
from skri._core.variance import Cells
from skri.estimators._counts.comparison import BOTTOM


@dataclass(frozen=True)
class Curves:
    #: By arm and cut: the share above the cut.
    above: np.ndarray
    #: By arm and cut: that share's variance, times the number of rows, if they were independent.
    row_variance: np.ndarray
    #: By arm and cut: the share that censoring has spared up to the cut.
    followed: np.ndarray
    #: On the upper share less the lower, before any correction for leverage.
    influence: np.ndarray
    is_usable: np.ndarray


@dataclass(frozen=True)
class Units:
    """The analysed units. The upper arm is where `cells.z` is `upper_is_z`."""

    keys: np.ndarray
    slot: np.ndarray
    cells: Cells
    upper_is_z: bool

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of units in each slot's cluster."""
        return np.bincount(self.slot, minlength=len(self.cells.order))

    @cached_property
    def in_upper(self) -> np.ndarray:
        return self.cells.z == self.upper_is_z

    @cached_property
    def information(self) -> Information:
        return Information(self.cells, self.sizes)

    def upper_first(self, treated_first: np.ndarray) -> np.ndarray:
        """Reorder a result of `information`, and bring its arms to the first axis."""
        return treated_first.T[:: 1 if self.upper_is_z else -1]

    def by_arm(self, by_slot: np.ndarray) -> np.ndarray:
        """Add up over the clusters of each arm."""
        return np.array(
            [by_slot @ (self.cells.copies * arm) for arm in (self.in_upper, ~self.in_upper)]
        )

    def count_above(self, cuts: np.ndarray) -> np.ndarray:
        """Return the number of each cluster's units above each cut."""
        return self.sizes - self.sum_up_to(cuts, None)

    def sum_up_to(self, cuts: np.ndarray, terms: np.ndarray | None) -> np.ndarray:
        """Add up the terms of each cluster's units at or below each cut."""
        n_slots, bins = len(self.sizes), np.searchsorted(cuts, self.keys)
        sums = np.bincount(n_slots * bins + self.slot, terms, (len(cuts) + 1) * n_slots)
        return np.cumsum(sums.reshape(-1, n_slots)[:-1], axis=0)


class CurveSource(Protocol):
    @property
    def units(self) -> Units: ...

    def at(self, cuts: np.ndarray) -> Curves:
        """Return the curves at ascending `cuts`."""


@dataclass(frozen=True)
class Shares:
    """Weighted shares, for outcomes that were all seen in full."""

    units: Units

    def at(self, cuts: np.ndarray) -> Curves:
        units = self.units
        own = units.count_above(cuts) / np.maximum(units.sizes, 1)
        weights = units.cells.shares(units.sizes)
        above = np.clip(units.by_arm(own * weights), 0, 1)
        own -= np.where(units.in_upper, *above[..., None])
        own *= np.where(units.in_upper, weights, -weights)
        everywhere = np.ones(len(cuts), dtype=bool)
        return Curves(above, above * (1 - above), np.ones_like(above), own, everywhere)


@dataclass(frozen=True)
class Survival:
    """Kaplan-Meier curves. The keys ascend, and `event` marks the units whose time was seen to end.

    `skri._core.kaplan_meier` has the formula for a unit's influence.
    """

    units: Units
    event: np.ndarray

    def at(self, cuts: np.ndarray) -> Curves:
        units, in_upper = self.units, self.units.in_upper
        weights = units.cells.weights[units.slot]
        upper, lower = (self._arm(weights * arm[units.slot], cuts) for arm in (in_upper, ~in_upper))
        above = np.array([upper.survival, lower.survival])
        hazard = np.array([upper.hazard, lower.hazard])

        ended = units.sum_up_to(cuts, upper.terms + lower.terms)
        still_on = units.count_above(cuts) * units.cells.weights
        influence = np.where(in_upper, *hazard[..., None]) * still_on - ended
        influence *= np.where(in_upper, upper.survival[:, None], -lower.survival[:, None])
        masses = units.by_arm(units.cells.weights * units.sizes)[:, None]
        followed = np.array([upper.followed, lower.followed])
        is_usable = upper.is_usable & lower.is_usable
        return Curves(above, above**2 * hazard * masses, followed, influence, is_usable)

    def _arm(self, weights: np.ndarray, cuts: np.ndarray) -> "_ArmCurve":
        """`weights` are 0 for the units of the other arm."""
        keys = self.units.keys
        curve = KaplanMeier.of(keys, self.event, weights)
        followed = np.clip(curve.followed(cuts), 1 / len(keys), 1)

        n_from = np.cumsum(weights[::-1] > 0)[::-1]
        fewest = fewest_at_risk(n_from[np.sum(keys == BOTTOM)])
        is_usable = n_from[np.searchsorted(keys, cuts)] >= fewest

        n_passed = np.searchsorted(curve.times, cuts, "right")
        survival, hazard = curve.survival[n_passed], curve.greenwood[n_passed]
        return _ArmCurve(survival, hazard, weights * curve.brackets, is_usable, followed)


@dataclass(frozen=True)
class _ArmCurve:
    """S and H at the cuts; each unit's bracket in the formula, times w, once the cut passes it."""

    survival: np.ndarray
    hazard: np.ndarray
    terms: np.ndarray
    is_usable: np.ndarray
    followed: np.ndarray
