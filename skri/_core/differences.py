"""Treated-minus-control differences, the only thresholds at which a rank statistic changes.

There can be 10**11 of them, so they are counted by binary search and listed only in thin slices.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from skri._core.parallel import checkpoint
from skri._core.runs import offsets
from skri._core.ties import merge_ties, origin, slack, tie_blocks

_SLICE = 2048


class Differences:
    """The differences within strata. Each arm is sorted by stratum, then outcome, then `keys`.

    `keys` is a permutation of the units that breaks ties. Counts are given per treated unit, in
    that sorted order, and refer to the controls of its own stratum.
    """

    def __init__(
        self,
        y: np.ndarray,
        z: np.ndarray,
        stratum: np.ndarray,
        keys: np.ndarray | None = None,
        carried: float = 0.0,
    ) -> None:
        y = merge_ties(y - origin(y), carried)
        room = slack(y, carried)
        order = np.argsort(y) if keys is None else _sort_by(y, np.argsort(keys))
        treated, controls = order[z[order]], order[~z[order]]
        # Searches run on all controls together; `_within` then keeps those of the own stratum.
        self._control_high = y[controls] + room[controls]
        self._control_low = y[controls] - room[controls]
        self._keyed_controls = None
        self._n = len(y)
        if keys is not None:
            block_start = np.searchsorted(y[controls], y[controls])
            self._keyed_controls = block_start * self._n + keys[controls]

        self._stratified = bool(stratum.any())
        self._first_control = np.zeros(1, dtype=np.intp)
        if self._stratified:
            treated = _sort_by(stratum, treated)
            places = _sort_by(stratum[controls], np.arange(len(controls)))
            controls = controls[places]
            self._placed_controls = stratum[controls] * self._n + places
            self._own_stratum = stratum[treated] * self._n
            self._first_control = np.searchsorted(self._placed_controls, self._own_stratum)
        self.treated, self.controls = y[treated], y[controls]
        self.treated_slack, self.control_slack = room[treated], room[controls]
        self._treated_low = self.treated - self.treated_slack
        self._treated_high = self.treated + self.treated_slack
        self._treated_keys = None if keys is None else keys[treated]

    def above(self, c: float) -> np.ndarray:
        """Count the differences above c by more than rounding."""
        return self._within(np.searchsorted(self._control_high, self._treated_low - c))

    def at_least(self, c: float) -> np.ndarray:
        """Count the differences above c or tied with it."""
        return self._within(np.searchsorted(self._control_low, self._treated_high - c, "right"))

    def beaten(self, c: float) -> np.ndarray:
        """Count the controls ranked below each treated unit once c is taken off its outcome.

        Keys settle ties; without keys the treated unit loses them.
        """
        if self._keyed_controls is None:
            return self.above(c)
        below = np.searchsorted(self._control_high, self._treated_low - c)
        tied = np.append(self._control_low, np.nan)[below] <= self._treated_high - c
        keyed = np.searchsorted(self._keyed_controls, below * self._n + self._treated_keys)
        return self._within(np.where(tied, keyed, below))

    def between(self, low: float, high: float, size: int = _SLICE) -> tuple[np.ndarray, bool]:
        """Return the distinct differences strictly between two values, ascending.

        If there are over `size` pairs, an even selection of them. The flag says if it is all.
        """
        first = self.at_least(high)
        counts = np.maximum(self.above(low) - first, 0)
        total = int(counts.sum())
        values, j, i = self._listed(first, counts, None if total <= size else _spread(size, total))
        room = self.treated_slack[j] + self.control_slack[self._first_of(j) + i]
        blocks = tie_blocks(values, room)
        return values[np.unique(blocks, return_index=True)[1]], total <= size

    @cached_property
    def _n_controls(self) -> np.ndarray:
        return self.above(-np.inf)

    @property
    def n_pairs(self) -> int:
        return int(self._n_controls.sum())

    def pairs_below(self, passed: np.ndarray, size: int) -> tuple[np.ndarray, ...]:
        """List about `size` of the largest differences, after each treated unit's `passed` ones.

        They descend, and no tie is cut short. Returns their values, their treated units, their
        controls' places within the stratum, and the index at which each run of ties ends.
        """
        counts = self._n_controls - passed
        total = int(counts.sum())
        if total > size:
            sample = self._listed(passed, counts, _spread(_SLICE, total))[0]
            counts = self.at_least(np.sort(sample)[-1 - _SLICE * size // total]) - passed
        values, j, i = self._listed(passed, counts, None)
        order = np.argsort(-values)
        values, j, i = values[order], j[order], i[order]
        room = self.treated_slack[j] + self.control_slack[self._first_of(j) + i]
        is_last = np.append(values[:-1] - values[1:] > room[:-1] + room[1:], True)
        return values, j, i, np.flatnonzero(is_last) + 1

    def _listed(
        self, first: np.ndarray, counts: np.ndarray, picks: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the value, treated unit and control's place of some pairs, or of all.

        Treated unit j is paired with `counts[j]` controls, from place `first[j]` in its stratum.
        """
        starts = offsets(counts)
        if picks is None:
            picks, j = np.arange(counts.sum()), np.repeat(np.arange(len(counts)), counts)
        else:
            j = np.searchsorted(starts, picks, "right") - 1
        i = picks + (first - starts)[j]
        return self.treated[j] - self.controls[self._first_of(j) + i], j, i

    def _first_of(self, j: np.ndarray) -> np.ndarray | int:
        return self._first_control[j] if self._stratified else 0

    def _within(self, below: np.ndarray) -> np.ndarray:
        if not self._stratified:
            return below
        placed = np.searchsorted(self._placed_controls, self._own_stratum + below)
        return placed - self._first_control


def _sort_by(values: np.ndarray, order: np.ndarray) -> np.ndarray:
    return order[np.argsort(values[order], kind="stable")]


def _spread(size: int, total: int) -> np.ndarray:
    """Return one index from each of `size` equal parts, at places that follow no short period."""
    parts = np.arange(size)
    return ((parts + parts * (5**0.5 - 1) / 2 % 1) * (total / size)).astype(np.intp)


def invert(
    evidence: Callable[[float], float],
    targets: np.ndarray,
    between: Callable[[float, float], tuple[np.ndarray, bool]],
) -> np.ndarray:
    """Return, for each target, the smallest threshold just above which `evidence` is at most it.

    This is test inversion: evidence above the target means rejection. `evidence` maps a threshold,
    an infinite one too, to its value just above it. It must not rise with the threshold, and may
    change only at the values that `between` lists, as `Differences.between` does. So each result
    is one of those values, or infinite.
    """
    limits = np.full(len(targets), np.inf)
    most, least = evidence(-np.inf), evidence(np.inf)
    limits[targets >= most] = -np.inf
    open_ = np.flatnonzero((targets < most) & (targets >= least))
    brackets = [
        (open_[np.argsort(targets[open_])], -np.inf, most, np.inf, least, np.empty(0), False, 0)
    ]
    while brackets:
        checkpoint()
        wanted, low, at_low, high, at_high, candidates, complete, stalls = brackets.pop()
        if len(wanted) and not complete and len(candidates) < 16:
            candidates, complete = between(low, high)
        if not len(wanted) or not len(candidates):
            limits[wanted] = high
            continue
        share = (at_low - targets[wanted[len(wanted) // 2]]) / (at_low - at_high)
        # Interpolation can creep up on a root from one side: step further each time it does.
        reach = min(0.5, max(min(share, 1 - share), 1 / len(candidates)) * 3.0**stalls)
        cut = min(int((reach if share < 0.5 else 1 - reach) * len(candidates)), len(candidates) - 1)
        c = float(candidates[cut])
        at_c = evidence(c)
        below = targets[wanted] >= at_c
        for inside, ends, rest in [
            (below, (low, at_low, c, at_c), candidates[:cut]),
            (~below, (c, at_c, high, at_high), candidates[cut + 1 :]),
        ]:
            stalled = stalls + 1 if inside.all() and 2 * len(rest) > len(candidates) else 0
            brackets.append((wanted[inside], *ends, rest, complete, min(stalled, 9)))
    return limits
