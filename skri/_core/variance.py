"""The design-based variance of a difference between the arms' weighted means.

Whole clusters are assigned within strata; without clusters each unit is one. A cluster's influence
is what it adds to the error of the estimate. The clusters of one arm of one stratum, a cell, are a
random sample of that stratum, so the variance is at most about

    sum over cells of G / (G - 1) x sum of (influence - the cell's mean influence)^2,

with G clusters in the cell. A stratum with a single cluster in an arm shows no such spread. Those
strata form one more cell, in which each whole stratum is a piece, as in the paired t test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri._core.runs import offsets

#: A piece with more leverage than this has no residual to speak of.
_FULL_LEVERAGE = 1 - 1e-9


@dataclass(frozen=True)
class Cells:
    """Clusters in slots that run cell after cell. `order` names the cluster in each slot.

    Arrays have slots along their last axis.
    """

    order: np.ndarray
    stratum: np.ndarray
    z: np.ndarray
    #: One over the chance that the slot's cluster is analysed in its arm.
    weights: np.ndarray
    is_small: np.ndarray
    #: How many clusters, all alike, the slot holds: one, unless the cells were `merged`.
    copies: np.ndarray

    @classmethod
    def of(cls, stratum: np.ndarray, z: np.ndarray, held_out: np.ndarray | None = None) -> "Cells":
        """Lay out the clusters, but for those `held_out` and those of strata with one arm.

        Clusters are held out at random within cells, or else as whole strata, drawn from those
        that were not split. The others then stand for them.
        """
        n_strata, cell = stratum.max() + 1, 2 * stratum + z
        kept = np.ones(len(z), dtype=bool) if held_out is None else ~held_out
        everyone = np.bincount(cell, minlength=2 * n_strata).reshape(-1, 2)
        analysed = np.bincount(cell[kept], minlength=2 * n_strata).reshape(-1, 2)
        is_whole = (analysed == everyone).all(axis=1) & everyone.all(axis=1)
        n_absent = int((everyone.all(axis=1) & ~analysed.any(axis=1)).sum())
        stands_for = np.where(is_whole, 1 + n_absent / max(is_whole.sum(), 1), 1.0)
        is_small = (analysed.min(axis=1) < 2) | (stands_for > 1)

        order = np.flatnonzero(kept & (analysed.min(axis=1) > 0)[stratum])
        order = order[np.lexsort((cell[order], is_small[stratum[order]]))]
        own = stratum[order]
        weights = (everyone.sum(axis=1) * stands_for)[own] / analysed.ravel()[cell[order]]
        return cls(order, own, z[order], weights, is_small[own], np.ones(len(own)))

    def merged(self, kinds: np.ndarray) -> "Cells":
        """Put the clusters of a cell that are of one kind into one slot, to save work.

        `kinds` numbers the slots from 0. Small strata stay as they are.
        """
        cell = np.cumsum(_starts(2 * self.stratum + self.z) | self.is_small)
        _, first, copies = np.unique(
            cell * (kinds.max() + 1) + kinds, return_index=True, return_counts=True
        )
        by_slot = (self.order, self.stratum, self.z, self.weights, self.is_small)
        order, stratum, z, weights, is_small = (own[first] for own in by_slot)
        return Cells(order, stratum, z, weights, is_small, copies.astype(float))

    def shares(self, sizes: np.ndarray) -> np.ndarray:
        """Return each cluster's share of its arm's mean, if the clusters hold this many units."""
        mass = self.weights * sizes
        totals = [mass[arm] @ self.copies[arm] for arm in (self.z, ~self.z)]
        return mass / np.maximum(np.where(self.z, *totals), np.finfo(float).tiny)

    def deviations(
        self, influence: np.ndarray, corrected: np.ndarray, *, is_sample: bool = False
    ) -> np.ndarray:
        """Return terms whose squares add up to the variance, and products to a covariance.

        `corrected` is the `influence` with the CR2 correction, as from `with_leverage`. If the
        units are a random sample, the luck of the strata's sizes adds further terms.
        """
        # Centring is allowed for below, so only leverage beyond that of equal clusters stays.
        pieces = corrected * np.sqrt(1 - self._equal_shares)
        if self.is_small.any():
            pieces = np.add.reduceat(pieces, self._first_slots, axis=-1)
        n, first = self._cell_sizes, self._first_slots[offsets(self._n_pieces)]
        means = np.add.reduceat(influence * self.copies, first, axis=-1) / n
        # A lone small stratum has only the overall estimate to deviate from.
        pieces -= np.repeat(means * (n > 1), self._n_pieces, axis=-1)
        pieces *= self._unbiasing * np.sqrt(self.copies[self._first_slots])
        if not is_sample:
            return pieces
        totals, sizes = self.by_stratum(influence)
        return np.concatenate([pieces, totals / np.sqrt(sizes)], axis=-1)

    def by_stratum(self, influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the total influence of each stratum that is not small, and its clusters."""
        first = self.stratum_starts
        # Either arm's weights add up to the number of the stratum's clusters.
        sizes = np.add.reduceat(self.weights * self.copies, first) / 2
        totals = np.add.reduceat(influence * self.copies, first, axis=-1)
        is_large = ~self.is_small[first]
        return totals[..., is_large], sizes[is_large]

    def degrees_of_freedom(
        self, expected: np.ndarray, deviations: np.ndarray | None = None
    ) -> float:
        """Return Satterthwaite's, if each slot's influence has about the `expected` variance.

        That is Bell and McCaffrey's rule. Given the `deviations`, the cells weigh as much as was
        observed, which is Welch's. The cells must not have been merged.
        """
        starts, pieces = offsets(self._n_pieces), np.add.reduceat(expected, self._first_slots)
        variances = np.add.reduceat(pieces, starts)
        f = pieces / np.repeat(np.where(variances > 0, variances, 1), self._n_pieces)
        odds = f**2 / (1 - np.minimum(f, _FULL_LEVERAGE))
        # One over a cell's degrees of freedom: 1 / (G - 1) for equal pieces.
        spread = np.add.reduceat(f**2 - odds**2, starts) + np.add.reduceat(odds, starts) ** 2
        spread[np.maximum.reduceat(f, starts) >= _FULL_LEVERAGE] = 1
        if deviations is not None and deviations.any():
            variances = np.add.reduceat((deviations / np.abs(deviations).max()) ** 2, starts)
        return float(max(1 / ((variances / variances.sum()) ** 2 @ spread), 1.0))

    @cached_property
    def stratum_starts(self) -> np.ndarray:
        """The first slot of each stratum."""
        return np.flatnonzero(_starts(self.stratum))

    @cached_property
    def _equal_shares(self) -> np.ndarray:
        return self.shares(np.ones(len(self.z)))

    @cached_property
    def _first_slots(self) -> np.ndarray:
        """The first slot of each piece."""
        return np.flatnonzero(~self.is_small | _starts(self.stratum))

    @cached_property
    def _n_pieces(self) -> np.ndarray:
        """The number of pieces in each cell."""
        cell = np.where(self.is_small, -1, 2 * self.stratum + self.z)[self._first_slots]
        return np.diff(np.flatnonzero(_starts(cell)), append=len(cell))

    @cached_property
    def _cell_sizes(self) -> np.ndarray:
        """The same, with every copy counted."""
        return np.add.reduceat(self.copies[self._first_slots], offsets(self._n_pieces))

    @cached_property
    def _unbiasing(self) -> np.ndarray:
        """For each piece, the root of G / (G - 1); more for a small stratum of great weight."""
        n = np.repeat(self._cell_sizes, self._n_pieces)
        factor = n / np.maximum(n - 1, 1)
        if (small := self.is_small[self._first_slots]).any():
            share = np.add.reduceat(self._equal_shares, self._first_slots)[small] / 2
            usual = 1 - share.mean() if small.sum() > 1 else 1 / (1 - share[0])
            factor[small] *= usual / (1 - share)
        return np.sqrt(factor)


def with_leverage(influence: np.ndarray, leverage: np.ndarray) -> np.ndarray:
    """Apply the CR2 correction: a cluster pulls the fit toward itself, and so hides its error."""
    room = np.where(leverage < _FULL_LEVERAGE, 1 - leverage, np.inf)
    return influence * room**-0.5


def _starts(codes: np.ndarray) -> np.ndarray:
    """Mark where each run of equal codes starts."""
    return np.append(True, codes[1:] != codes[:-1])
