"""The Makarov bound within strata: each stratum has its own best cut.

Fix offsets b, and let D = max(0, max over j of A[j] - b[j]) be a stratum's luck. Its number of
effects above c is at least E - D, where E = max(0, max over j of #(treated Y > u[j] + c) - b[j]) is
its evidence. The D are independent and distribution free, so the count is at least the sum of the
E less an upper quantile of the sum of the D.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from skri._core.convolution import convolve
from skri._core.makarov.cuts import SortedOutcomes, largest_differences
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, Paths, spread_places
from skri._core.nulls import DiscreteNull
from skri._core.pooling import PValues
from skri._core.runs import offsets

#: Offsets rise by this many standard deviations from the ends of a stratum to its middle.
_BULGE = 1.0
_PLACES_PER_ROOT = 3
_MOST_PLACES = 200
#: Offsets are quarters of a unit in strata with fewer treated units than this, else whole.
_FEW_TREATED = 16
_LUCK_VALUES_PER_SD = 8
#: If every stratum has so many treated units, one threshold is quicker to test on its own.
_MANY_TREATED = 5000


@dataclass(frozen=True)
class StratumKind:
    """What strata of one size and number treated share. Offsets and luck count in 1 / `parts`."""

    places: np.ndarray
    offsets: np.ndarray
    parts: int
    luck: np.ndarray
    #: The chance that the luck exceeds each of those ascending values.
    exceeded: np.ndarray


@lru_cache(maxsize=4096)
def kind_of(m: int, k: int) -> StratumKind:
    places = spread_places(k, min(_PLACES_PER_ROOT * math.sqrt(k), _MOST_PLACES))
    paths = Paths(m, k, places)
    parts = 4 if m < _FEW_TREATED else 1
    line = places * m / k + _BULGE * (paths.sd - paths.sd[0])
    b = np.rint(parts * line).astype(np.intp)
    common = math.gcd(parts, *b.tolist())
    b, parts = b // common, parts // common
    luck = _luck_values(parts * float(paths.sd.max()), parts * m)
    return StratumKind(places, b, parts, luck, paths.crossing((b + luck[:, None]) // parts))


def _luck_values(sd: float, most: int) -> np.ndarray:
    """Return the values that the luck is rounded up to: close together where it is likely."""
    step, values = max(int(sd / _LUCK_VALUES_PER_SD), 1), [0]
    while values[-1] < most:
        growth = step if values[-1] < 4 * sd else max(values[-1] // 6, 1)
        values.append(min(values[-1] + growth, most))
    return np.array(values)


class Luck:
    """The null of the strata's total luck, in 1 / `parts`, under hidden bias up to `gamma`."""

    def __init__(self, treated: np.ndarray, controls: np.ndarray, gamma: float) -> None:
        sizes, self.kind_of_stratum, copies = np.unique(
            treated * (controls.max() + 1) + controls, return_inverse=True, return_counts=True
        )
        self.sizes = [divmod(size, int(controls.max()) + 1) for size in sizes.tolist()]
        self.kinds = [kind_of(m, k) for m, k in self.sizes]
        self.parts = max(kind.parts for kind in self.kinds)
        masses = [self._masses(kind, gamma) for kind in self.kinds]
        self.null: DiscreteNull = convolve(zip(masses, copies.tolist(), strict=True), 0, 1, 0.5)

    def _masses(self, kind: StratumKind, gamma: float) -> np.ndarray:
        # In a matched set the luck depends on one unit's rank, so hidden bias can multiply the
        # odds of any upper tail by at most gamma.
        exceeded = gamma * kind.exceeded / (1 + (gamma - 1) * kind.exceeded)
        masses = -np.diff(np.minimum.accumulate(exceeded), prepend=1.0)
        return np.trim_zeros(np.bincount(kind.luck * (self.parts // kind.parts), masses), "b")


@dataclass(frozen=True)
class WithinBound:
    """Both arms' outcomes run stratum after stratum, and descend within each."""

    treated: SortedOutcomes
    controls: SortedOutcomes
    luck: Luck

    def count(self, c: float, level: float) -> int:
        return max(math.ceil((self._evidence(c) - self._critical(level)) / self.luck.parts), 0)

    def limits(self, spares: np.ndarray, level: float) -> np.ndarray:
        thresholds, evidence = self._steps
        needed = spares * self.luck.parts + self._critical(level)
        return np.append(thresholds, -np.inf)[np.searchsorted(evidence[1:], needed, "right")]

    def pvalues(self, c: float) -> PValues:
        evidence, luck = self._evidence(c), self.luck
        return lambda spares: np.maximum(
            luck.null.pvalue(evidence - spares * luck.parts), SMALLEST_CHANCE
        )

    def _critical(self, level: float) -> int:
        """Return the most luck that is allowed for."""
        if level < SMALLEST_CHANCE:
            return len(self.treated) * self.luck.parts
        return math.floor(self.luck.null.critical(np.array(level)))

    def _evidence(self, c: float) -> int:
        if min(m for m, _ in self.luck.sizes) >= _MANY_TREATED:
            return self._evidence_by_bisection(c)
        thresholds, evidence = self._steps_beyond_rounding
        return int(evidence[np.searchsorted(-thresholds, -c)])

    def _evidence_by_bisection(self, c: float) -> int:
        """Find in each stratum the step of `_staircase` that c lies on, without making them all."""
        luck, total = self.luck, 0
        treated = self.treated.values - self.treated.slack
        controls = self.controls.values + self.controls.slack
        for own in luck.kind_of_stratum.tolist():
            (m, k), kind = luck.sizes[own], luck.kinds[own]
            total += _n_steps_above(treated[:m], controls[kind.places], kind.offsets, c)
            treated, controls = treated[m:], controls[k:]
        return total * luck.parts

    @cached_property
    def _steps(self) -> tuple[np.ndarray, np.ndarray]:
        return self._staircase(self.treated.values, self.controls.values)

    @cached_property
    def _steps_beyond_rounding(self) -> tuple[np.ndarray, np.ndarray]:
        treated, controls = self.treated, self.controls
        return self._staircase(treated.values - treated.slack, controls.values + controls.slack)

    def _staircase(
        self, treated: np.ndarray, controls: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the descending thresholds at which the total evidence rises, and it from 0 on.

        A stratum's evidence exceeds e when, for some j, over e + b[j] treated outcomes clear
        u[j] + c. So it does for all c below a largest difference.
        """
        luck, thresholds, rises = self.luck, [], []
        first_treated, first_control = map(offsets, np.array(luck.sizes)[luck.kind_of_stratum].T)
        by_kind = np.argsort(luck.kind_of_stratum, kind="stable")
        members = np.split(by_kind, np.cumsum(np.bincount(luck.kind_of_stratum))[:-1])
        for (m, _), kind, own in zip(luck.sizes, luck.kinds, members, strict=True):
            rows = treated[first_treated[own, None] + np.arange(m)]
            cuts = controls[first_control[own, None] + kind.places]
            for fraction in range(kind.parts):
                allowances = (kind.offsets + fraction) // kind.parts
                thresholds.append(largest_differences(rows, cuts, np.arange(m), allowances).ravel())
                rises.append(np.full(rows.size, luck.parts // kind.parts))
        together = np.concatenate(thresholds)
        order = np.argsort(-together)
        return together[order], np.append(0, np.cumsum(np.concatenate(rises)[order]))


def _n_steps_above(treated: np.ndarray, cuts: np.ndarray, allowances: np.ndarray, c: float) -> int:
    """Count the spares whose largest difference is above c. Those differences descend."""

    def is_spent(spare: int) -> bool:
        is_left = allowances + spare < len(treated)
        return not (treated[allowances[is_left] + spare] - cuts[is_left] > c).any()

    return bisect_left(range(len(treated)), True, key=is_spent)
