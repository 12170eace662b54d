"""The variance of the lead at each cut, if the true lead were the one that is tested.

The estimated variance alone will not do. An arm that happens to lack the few units beyond a cut has
both a large lead and a small variance. Two things show what it lacks: its own share, if that is
near 0 or 1, and the other arm's residuals. The variance is the largest that either leads to.
docs/evidence/large-sample.md derives each step.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from skri._core.variance import with_leverage
from skri.estimators._counts.large_sample.curves import Curves, Units

_TINY = np.finfo(float).tiny
#: The squared jumps that each arm adds to the variance. With this many, k events in one of two
#: equal arms and none in the other get at least their exact p-value, 2^-k, from k = 4 on.
_JUMPS = 1.5


@dataclass(frozen=True)
class CountedUnits:
    """Whose effects are counted, which decides what the variance must allow for."""

    #: The units are a random sample of those that are counted.
    is_sample: bool
    #: Single units were assigned and seen in full, and the count is of those same units.
    is_own_units: bool
    has_clusters: bool


@dataclass(frozen=True)
class Leads:
    """The upper arm's lead. Every array has the cuts along its last axis."""

    #: By arm, upper first: the share above the cut.
    above: np.ndarray
    #: By arm: how far one unit, with those that go with it, moves that share. For n independent
    #: units it is 1 / n, so that the share has the variance step x p (1 - p).
    steps: np.ndarray
    #: Terms whose squares add up to Neyman's variance, and whose products to a covariance.
    deviations: np.ndarray
    neyman: np.ndarray
    #: For k = 2, 3, 4 and by arm: the k-th cumulant of the arm's share, if its clusters' residuals
    #: were like those of both arms in their stratum.
    cumulants: np.ndarray
    #: The total of n(s) L(s)^k / N^2 for k = 0, 1, 2, over strata of n(s) units with lead L(s).
    strata_moments: np.ndarray
    #: By arm: how far one cluster moves the lead, in the strata where the lead sits.
    lead_steps: np.ndarray

    @classmethod
    def of(cls, curves: Curves, units: Units, counted: CountedUnits) -> "Leads":
        cells = units.cells
        corrected = with_leverage(curves.influence, cells.shares(units.sizes))
        deviations = cells.deviations(curves.influence, corrected, is_sample=counted.is_sample).T
        steps = units.upper_first(units.information.row_step)[:, None] / curves.followed
        if counted.has_clusters:
            steps = steps * _design_effects(curves, units)
        moments = np.zeros((3, len(curves.is_usable)))
        if counted.is_own_units:
            moments = _strata_moments(curves, units)
        neyman = np.einsum("sc,sc->c", deviations, deviations)
        cumulants, lead_steps = _cumulants(curves, units), _lead_steps(curves, units)
        return cls(curves.above, steps, deviations, neyman, cumulants, moments, lead_steps)

    @classmethod
    def joined(cls, parts: list["Leads"]) -> "Leads":
        by_field = ([getattr(part, field.name) for part in parts] for field in fields(cls))
        return cls(*(np.concatenate(arrays, axis=-1) for arrays in by_field))

    def subset(self, is_kept: np.ndarray) -> "Leads":
        return Leads(*(getattr(self, field.name)[..., is_kept] for field in fields(self)))

    def with_known_arms(self, is_known: np.ndarray) -> "Leads":
        """Return the leads if some shares, marked by arm and cut, could not have been otherwise."""
        cumulants = self.cumulants * ~is_known
        cumulants[2] = 0  # Beside a known arm's residuals, all 0, any others would look rare.
        return replace(self, steps=self.steps * ~is_known, cumulants=cumulants)

    @property
    def estimates(self) -> np.ndarray:
        return self.above[0] - self.above[1]

    def variances(self, tested: float) -> np.ndarray:
        """Return the variance of each lead, if it were in truth no more than `tested`."""
        lead = np.minimum(tested, self.estimates)
        moved = _likeliest_shares(self.above, self.steps, lead)
        by_shares = self._binomial(moved) - self._binomial(self.above)
        by_residuals = self._slope * (self.estimates - lead) + np.minimum(by_shares, 0)
        as_tested = self.neyman - self._spread_of_effects(lead)
        as_tested += np.maximum(by_shares, by_residuals)
        as_seen = self.neyman - self._spread_of_effects(self.estimates)
        return np.maximum(np.maximum(as_seen, as_tested), 0) + self._for_jumps(moved) + _TINY

    def _binomial(self, shares: np.ndarray) -> np.ndarray:
        return (self.steps * shares * (1 - shares)).sum(axis=0)

    @property
    def _slope(self) -> np.ndarray:
        """How fast the estimated variance falls as luck raises the lead.

        The two have the lead's third cumulant as their covariance. Equal arms cancel in it.
        """
        second, third, _ = self.cumulants
        return (third[1] - third[0]) / (second.sum(axis=0) + _TINY)

    def _for_jumps(self, shares: np.ndarray) -> np.ndarray:
        """A few rare clusters move a share in jumps, which the normal curve smooths over.

        By an arm's share, a squared jump is what a unit more on each side of the cut would add to
        the variance. By the residuals, it is their fourth cumulant over their second. Both are a
        squared step for a rare event, and nothing for a common one.
        """
        second, _, fourth = self.cumulants
        by_shares, by_residuals = (self.steps * (1 - 2 * shares)) ** 2, fourth / (second + _TINY)
        return _JUMPS * np.maximum(by_shares, by_residuals).sum(axis=0)

    def _spread_of_effects(self, lead: np.ndarray) -> np.ndarray:
        """Return what Neyman's variance is known to overstate, at this lead.

        It leaves out the variance of the units' effects on being above the cut. These are -1, 0 or
        1, so in a stratum where they average to L they vary by at least L (1 - L).
        """
        (size, first, second), gap = self.strata_moments, self.estimates - lead
        return np.maximum(first - gap * size - (second - 2 * gap * first + gap**2 * size), 0)


def _design_effects(curves: Curves, units: Units) -> np.ndarray:
    """Return, for each cut, how many times the clusters raise the variance of a share.

    It comes from both arms together, as a small arm may hold none of the clusters at the cut.
    """
    per_row = units.cells.shares(units.sizes) / np.maximum(units.sizes, 1)
    residuals = curves.influence / np.where(per_row > 0, per_row, 1)
    if_independent = units.by_arm(units.sizes) @ curves.row_variance
    return np.maximum(np.einsum("cs,cs->c", residuals, residuals) / (if_independent + 1e-9), 1)


def _cumulants(curves: Curves, units: Units) -> np.ndarray:
    information = units.information
    residuals = information.residuals(curves.influence if units.upper_is_z else -curves.influence)
    squares = residuals * residuals
    second = information.expected(squares, 2)
    third = information.expected(squares * residuals, 3)
    fourth = (
        information.expected(squares * squares, 4) - 3 * second**2 / information.clusters_by_arm
    )
    return np.array([units.upper_first(own) for own in (second, third, fourth)])


def _lead_steps(curves: Curves, units: Units) -> np.ndarray:
    information = units.information
    leads = np.subtract(*curves.above)[:, None] + information.stratum_gaps(curves.influence)
    return units.upper_first(information.step(np.clip(leads, 0, 1) * units.sizes))


def _strata_moments(curves: Curves, units: Units) -> np.ndarray:
    totals, sizes = units.cells.by_stratum(curves.influence)
    n = units.cells.weights @ units.cells.copies / 2
    leads = np.subtract(*curves.above)[:, None] + totals * n / sizes
    return np.array([leads**power @ sizes for power in range(3)]) / n**2


def _likeliest_shares(above: np.ndarray, steps: np.ndarray, lead: np.ndarray) -> np.ndarray:
    """Return the shares with this lead that best explain those seen, in arms of 1 / step units.

    That is the choice of Miettinen and Nurminen (1985). The binomial likelihood peaks where the
    upper share x solves x^3 + b x^2 + c x + d = 0. Of the three real roots, the middle one keeps
    both shares between 0 and 1. An arm with a step of 0 is known, and stays.
    """
    upper, lower = above
    part = steps[1] / steps.sum(axis=0)  # The upper arm's part of all units.
    pooled = part * upper + (1 - part) * lower
    b = -(1 + pooled + lead * (1 + part))
    c = pooled + lead * (1 + part * (lead + 2 * upper))
    d = -part * upper * lead * (1 + lead)
    radius = np.sqrt(np.maximum(b**2 / 9 - c / 3, 1e-30))
    cosine = np.clip((b**3 / 27 - b * c / 6 + d / 2) / radius**3, -1, 1)
    x = 2 * radius * np.cos((np.pi + np.arccos(cosine)) / 3) - b / 3
    x = np.where(steps[0] == 0, upper, np.where(steps[1] == 0, lower + lead, x))
    return np.clip([x, x - lead], 0, 1)
