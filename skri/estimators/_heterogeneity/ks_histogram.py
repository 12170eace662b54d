"""Whether Kolmogorov-Smirnov distances reach a threshold, by counting residuals and not sorting.

This serves any regression, where `ks_bounds` needs residuals that merely slide with the effect.

Each residual falls in one of many narrow cells, and running totals give both arms' distribution
functions at the cells' edges. Single precision is enough for that: rounding and ties can only
confuse residuals in neighbouring cells. So with T[j] and C[j] the arms' shares up to cell j, the
largest value of T - C is at least every T[j - 1] - C[j], and within cell j it is at most
T[j] - C[j - 2]. The same holds for C - T. That decides most cases. In the others, only the few
residuals in and beside the cells that could reach the threshold are sorted.
"""

import math

import numpy as np
from scipy import sparse

from skri.estimators._heterogeneity.distances import resolution

# Smaller batches would fit the cache better, but threads would then mostly wait for each other.
_BATCH_ENTRIES = 2**18
#: The distance is of the order 1 / sqrt(n), so the cells number this many times sqrt(n).
_CELLS, _MOST_CELLS = 36, 2**16
#: These many cells at each end stay empty, so that the others have neighbours.
_PADDING = 3
#: How many residuals show where the bulk lies.
_SAMPLED = 200
#: Beyond this share of the units, as with heavy ties, it is quicker to sort them all.
_MOST_SORTED = 0.15


class KSHistogram:
    """The residuals of one assignment, `treated`, under each of `betas`.

    `residuals` have shape (1 + d, units), to be combined by (1, -beta).
    """

    def __init__(
        self, residuals: np.ndarray, betas: np.ndarray, treated: np.ndarray, noise: float
    ) -> None:
        self._treated, self._n, self._m = treated, len(treated), int(np.count_nonzero(treated))
        #: Shares are counted in whole multiples of 1 over this.
        self._whole = self._m * (self._n - self._m)
        self._rows = min(len(betas), max(1, _BATCH_ENTRIES // self._n))
        kind = np.int32 if self._whole < 2**31 else np.int64
        shares = treated * kind(self._n - 2 * self._m) + kind(self._m)
        self._shares = np.tile(shares, self._rows)
        self._n_cells = min(int(_CELLS * math.sqrt(self._n)), _MOST_CELLS)
        self._width = self._n_cells + 2 * _PADDING
        # The treated have cells of their own, after the controls'.
        self._middle = np.float32(self._width) * treated + np.float32(self._width / 2)

        # The residuals are `mixes @ columns`: those at the centre, and moves of up to one column.
        centre = betas.mean(axis=0)
        spans = np.abs(betas - centre).max(axis=0)
        self._mixes = np.ones((len(betas), len(residuals)))
        self._mixes[:, 1:] = (centre - betas) / np.where(spans > 0, spans, 1)
        self._columns = np.vstack([np.append(1, -centre), np.diag(spans, 1)[:-1]]) @ residuals
        sizes = np.maximum(self._columns.max(axis=1), -self._columns.min(axis=1))
        self._largest = max(float(sizes.sum()), noise)
        self._resolution = resolution(self._largest, noise)
        self._scaled = (self._columns / self._scale(sizes[1:].sum())).astype(np.float32)

    def _scale(self, furthest_move: float) -> float:
        """Suit the bulk of the residuals, but keep rounding and ties within an eighth of a cell."""
        rounding = (len(self._columns) + 2) * float(np.finfo(np.float32).eps) * furthest_move
        sample = np.sort(np.abs(self._columns[0, :: max(1, self._n // _SAMPLED)]))
        return max(2 * sample[len(sample) // 2], 4 * self._n_cells * (rounding + self._resolution))

    def reached(self, threshold: float) -> tuple[np.ndarray, np.ndarray]:
        """Return for each beta whether the distance reaches `threshold`, and whether in doubt.

        Doubt arises where the answer turns on whether residuals are tied, or most units are close.
        """
        # The sparse matrix does not check its indices, so only finite residuals may reach it.
        if not self._whole or not math.isfinite(self._largest):
            return np.zeros(len(self._mixes), bool), np.ones(len(self._mixes), bool)
        needed = math.ceil(threshold * self._whole)
        batches = np.split(self._mixes, range(self._rows, len(self._mixes), self._rows))
        found = [self._decide(mixes, needed) for mixes in batches]
        reached, doubtful = np.concatenate(found, axis=1)
        return reached, doubtful

    def _decide(self, mixes: np.ndarray, needed: int) -> tuple[np.ndarray, np.ndarray]:
        cells = self._cells(mixes)
        shares = self._histograms(cells)
        running = shares.cumsum(axis=2, dtype=shares.dtype)
        other_arm = running[:, ::-1]
        reached = (running[..., :-1] - other_arm[..., 1:]).max(axis=(1, 2)) >= needed
        could_reach = (running[..., 2:] - other_arm[..., :-2]) >= needed
        doubtful = could_reach.any(axis=(1, 2)) & ~reached
        if not len(rows := np.flatnonzero(doubtful)):
            return reached, doubtful

        wanted = _with_neighbours(could_reach[rows, 0] | could_reach[rows, 1])
        tables = zip(np.hstack([wanted, wanted]), rows, strict=True)
        members = [np.flatnonzero(table.take(cells[row])) for table, row in tables]
        sizes = np.array([len(own) for own in members])
        if sizes.mean() > _MOST_SORTED * self._n:
            return reached, doubtful
        case, unit = np.repeat(np.arange(len(rows)), sizes), np.concatenate(members)
        unwanted = (shares[rows, 1] - shares[rows, 0]) * ~wanted
        skipped = unwanted.cumsum(axis=1, dtype=shares.dtype)
        before = skipped[case, cells[rows[case], unit] % self._width]
        # A whole walk ends at 0, so the units of each earlier case add up to minus what it skipped.
        before = before + (skipped[:, -1].cumsum() - skipped[:, -1])[case]
        surely, perhaps = self._largest_gaps(mixes[rows], case, unit, before) >= needed
        reached[rows], doubtful[rows] = surely, perhaps & ~surely
        return reached, doubtful

    def _cells(self, mixes: np.ndarray) -> np.ndarray:
        """Return each unit's cell, with a row for each beta."""
        x = mixes.astype(np.float32) @ self._scaled
        # x / (1 + |x|) rises from -1 to 1, and fills the cells about evenly.
        divisor = np.abs(x)
        divisor += 1
        x /= divisor
        x *= self._n_cells / 2
        x += self._middle
        return x.astype(np.int32)

    def _histograms(self, cells: np.ndarray) -> np.ndarray:
        """Return each cell's share of its arm: (betas, arms, cells)."""
        # A sparse matrix adds up entries that share a place, and much faster than `bincount`.
        starts = np.arange(len(cells) + 1, dtype=np.int32) * self._n
        entries = self._shares[: cells.size], cells.ravel(), starts
        totals = sparse.csr_array(entries, (len(cells), 2 * self._width)).toarray()
        return totals.reshape(-1, 2, self._width)

    def _largest_gaps(
        self, mixes: np.ndarray, case: np.ndarray, unit: np.ndarray, before: np.ndarray
    ) -> np.ndarray:
        """Return each case's largest gap where no tie can be split, and its largest anywhere.

        One walk runs through the listed units of all cases, in the order of their residuals. At
        each, the gap is the walk plus `before`, which stands for the units that are not listed.
        """
        values = np.einsum("uk,ku->u", mixes.take(case, axis=0), self._columns.take(unit, axis=1))
        keys = values / self._largest + 4 * case
        order = np.argsort(keys)
        steps = np.where(self._treated[unit[order]], self._n - self._m, -self._m)
        gaps = np.abs(steps.cumsum() + before[order])
        ends_a_tie = np.diff(keys[order], append=np.inf) > 2 * self._resolution / self._largest
        largest = np.zeros((2, len(mixes)), np.int64)
        np.maximum.at(largest[0], case, gaps * ends_a_tie)
        np.maximum.at(largest[1], case, gaps)
        return largest


def _with_neighbours(marked: np.ndarray) -> np.ndarray:
    """Mark these cells, which start at the third, and those next to them."""
    wider = np.zeros((len(marked), marked.shape[1] + 3), bool)
    for start in (1, 2, 3):
        wider[:, start : start + marked.shape[1]] |= marked
    return wider[:, :-1]
