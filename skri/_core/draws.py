"""The resampling engine: one fixed set of assignments, visited block by block.

The blocks, and the random numbers of each, depend on the design and the seed alone. Workers only
share them out, so no result depends on how many there are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from skri._core.nulls import resampling_pvalue
from skri._core.parallel import Stream, Workers, checkpoint, generator
from skri._core.runs import offsets
from skri._core.ties import round_probability

BlockFunction = Callable[[np.ndarray], np.ndarray]
Sampler = Callable[[np.random.Generator, int], np.ndarray]

_BLOCK_BYTES = 2**19
_BLOCK_ROWS = (16, 4096)
# Entries of an unpacked batch of assignments: its floats fit the processor's cache.
_BATCH_ENTRIES = 2**17
_KEPT_BYTES = 2**25
# Sums take this many rows at once, if they fit these bytes, so that a table is read from the cache.
_SUMMED_ROWS, _SUMMED_BYTES = 512, 2**23
# Fewer rows do not repay the making of tables.
_FEWEST_TABLE_ROWS = 64
_TASKS_PER_WORKER = 4
_TASKS_SHOWN = 25
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little")


class Coding(Protocol):
    """How a row of a block stands for an assignment."""

    @property
    def row_bytes(self) -> int: ...

    def summer(self, weights: np.ndarray, n_rows: int) -> BlockFunction:
        """Return the function from a block to its treated totals of each column of `weights`.

        It will be given `n_rows` rows in all.
        """

    def unpack(self, block: np.ndarray) -> np.ndarray:
        """Return booleans of shape (rows, units), True for the treated."""


@dataclass(frozen=True)
class Bits:
    """Unit i is treated if bit `bits[i]` of the row is set. Units of a cluster share a bit."""

    bits: np.ndarray
    row_bytes: int

    def unpack(self, block: np.ndarray) -> np.ndarray:
        unpacked = np.unpackbits(block, axis=1, bitorder="little").view(bool)
        return unpacked.take(self.bits, axis=1)

    def summer(self, weights: np.ndarray, n_rows: int) -> BlockFunction:
        by_bit = np.column_stack([np.bincount(self.bits, w, 8 * self.row_bytes) for w in weights.T])
        if weights.shape[1] > 2 or self.row_bytes > 2**15 or n_rows < _FEWEST_TABLE_ROWS:
            return partial(_sum_by_products, by_bit)
        tables = by_bit.T.reshape(-1, 8) @ _BITS_OF_BYTE.astype(float)
        return partial(_sum_by_tables, tables.reshape(-1, self.row_bytes, 256))


def _sum_by_tables(tables: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Add up one entry of a 256-entry table for each byte: eight units a look-up."""
    totals = np.zeros((len(tables), len(block)))
    step = max(1, _BATCH_ENTRIES // 2 // len(block))
    for start in range(0, block.shape[1], step):
        entries = block[:, start : start + step].T.astype(np.intp, order="C")
        entries += 256 * np.arange(len(entries))[:, None]
        for total, table in zip(totals, tables, strict=True):
            total += table[start : start + step].take(entries).sum(axis=0)
    return totals.T


def _sum_by_products(by_bit: np.ndarray, block: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(block), by_bit.shape[1]))
    step = max(1, _BATCH_ENTRIES // 8 // len(block))
    for start in range(0, block.shape[1], step):
        treated = np.unpackbits(block[:, start : start + step], axis=1, bitorder="little")
        totals += treated.astype(float) @ by_bit[8 * start : 8 * (start + step)]
    return totals


@dataclass(frozen=True)
class CellCounts:
    """A row counts the treated in each cell of units with equal weights.

    `cells` numbers each unit's cell, stratum after stratum; stratum s has `cells_per_stratum[s]`
    cells and `chosen[s]` treated units.
    """

    cells: np.ndarray
    cells_per_stratum: np.ndarray
    chosen: np.ndarray

    @property
    def row_bytes(self) -> int:
        return 4 * int(self.cells_per_stratum.sum())

    def sample(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        by_stratum = np.split(np.bincount(self.cells), offsets(self.cells_per_stratum)[1:])
        counts = [
            rng.multivariate_hypergeometric(sizes, chosen, rows)
            for sizes, chosen in zip(by_stratum, self.chosen, strict=True)
        ]
        return np.concatenate(counts, axis=1, dtype=np.int32)

    def summer(self, weights: np.ndarray, n_rows: int) -> BlockFunction:
        by_cell = np.empty((self.row_bytes // 4, weights.shape[1]))
        by_cell[self.cells] = weights
        return lambda block: block.astype(float) @ by_cell

    def unpack(self, block: np.ndarray) -> np.ndarray:
        raise TypeError("Counts by cell do not say which units are treated.")


@dataclass(frozen=True)
class Draws:
    """`size` assignments: all there are if `exact`, else a random sample.

    Every method sees the same assignments in the same order. They are `stored`, or else made
    anew by `sampler` on each visit.
    """

    coding: Coding
    size: int
    exact: bool
    workers: Workers
    stored: np.ndarray | None = None
    sampler: Sampler | None = None
    seed: int = 0
    #: How many draws each counts for, 1 on average, if they are not equally likely. Only callers
    #: that set `Resampling.takes_masses` get such draws.
    masses: np.ndarray | None = None

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """Return each draw's treated total of `weights`, of shape (n,) or (n, columns)."""
        summer = self.coding.summer(weights.reshape(len(weights), -1), self.size)
        rows = min(_SUMMED_ROWS, _SUMMED_BYTES // self.coding.row_bytes)
        totals = self._visit(summer, self._block_rows * max(rows // self._block_rows, 1))
        return totals.reshape(self.size, *weights.shape[1:])

    def map(
        self, statistic: BlockFunction, rows: int | None = None, prefer: str | None = "threads"
    ) -> np.ndarray:
        """Stack `statistic(assignments)` over batches of booleans of shape (rows, n).

        With `prefer=None` the workers are processes, which suits long work in short NumPy calls.
        """
        rows = rows or max(1, _BATCH_ENTRIES // (8 * self.coding.row_bytes))
        # Stored draws can be cut anywhere, so a few costly ones are still shared out.
        step = self._block_rows if self.stored is None else rows
        return self._visit(partial(_map_batches, self.coding, statistic, rows), step, prefer=prefer)

    def count(self, marked: np.ndarray) -> np.ndarray:
        """Count the draws that are `marked` (down axis 0), each by its mass."""
        return marked.sum(axis=0) if self.masses is None else self.masses @ marked

    def pvalue(self, n_extreme: np.ndarray) -> np.ndarray:
        """Return the p-value when `n_extreme` draws are at least as extreme as the observed."""
        pvalue = resampling_pvalue(n_extreme, self.size, self.exact)
        return pvalue if self.masses is None else round_probability(pvalue)

    def kept(self) -> "Draws":
        """Return the same draws, stored for repeated visits if that takes little memory."""
        if self.stored is not None:
            return self
        return self.select(np.ones(self.size, dtype=bool)) or self

    def select(self, wanted: np.ndarray) -> "Draws | None":
        """Return the `wanted` draws (at least one), or None if they are too many to store."""
        size = int(wanted.sum())
        if self.stored is not None:
            masses = None if self.masses is None else self.masses[wanted]
            return replace(self, size=size, stored=self.stored[wanted], masses=masses)
        if size * self.coding.row_bytes > _KEPT_BYTES:
            return None
        return replace(self, size=size, stored=self._visit(np.asarray, self._block_rows, wanted))

    @property
    def _block_rows(self) -> int:
        """How many draws share a random stream. A change would change the draws of a seed."""
        return int(np.clip(_BLOCK_BYTES // self.coding.row_bytes, *_BLOCK_ROWS))

    def _visit(
        self,
        function: BlockFunction,
        step: int,
        wanted: np.ndarray | None = None,
        prefer: str | None = "threads",
    ) -> np.ndarray:
        """Stack `function` of `step` draws at a time: whole blocks, unless they are stored."""
        starts = np.arange(0, self.size, step)
        n_tasks = max(_TASKS_PER_WORKER * self.workers.count, _TASKS_SHOWN)
        tasks = np.array_split(starts, min(len(starts), n_tasks))
        # A progress bar stays behind: it could not be sent to another process.
        visit = partial(replace(self, workers=Workers())._visit_blocks, function, wanted, step)
        return np.concatenate(self.workers.map(visit, tasks, "Assignments", prefer=prefer))

    def _visit_blocks(
        self, function: BlockFunction, wanted: np.ndarray | None, step: int, starts: np.ndarray
    ) -> np.ndarray:
        results = []
        for start in starts.tolist():
            checkpoint()
            stop = min(start + step, self.size)
            block = self._sample(start, stop) if self.stored is None else self.stored[start:stop]
            results.append(function(block if wanted is None else block[wanted[start:stop]]))
        return np.concatenate(results)

    def _sample(self, first: int, stop: int) -> np.ndarray:
        """Make the draws from `first`, which starts a block, up to `stop`."""
        assert self.sampler is not None
        blocks = [
            self.sampler(
                generator(self.seed, Stream.DRAWS, start), min(self._block_rows, stop - start)
            )
            for start in range(first, stop, self._block_rows)
        ]
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)


def _map_batches(
    coding: Coding, statistic: BlockFunction, rows: int, block: np.ndarray
) -> np.ndarray:
    results = []
    for start in range(0, len(block), rows):
        checkpoint()
        results.append(statistic(coding.unpack(block[start : start + rows])))
    return np.concatenate(results)
