"""The resampling engine: one fixed set of assignments, visited block by block.

The blocks, and the random numbers of each, depend on the design and the seed alone. Workers only
share them out, so no result depends on how many there are.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np

from skri._core.parallel import Stream, Workers, generator
from skri._core.runs import offsets

BlockFunction = Callable[[np.ndarray], np.ndarray]
Sampler = Callable[[np.random.Generator, int], np.ndarray]

_BLOCK_BYTES = 2**19
_BLOCK_ROWS = (16, 4096)
# Entries of an unpacked batch of assignments: its floats fit the processor's cache.
_BATCH_ENTRIES = 2**17
_KEPT_BYTES = 2**25
_TASKS_PER_WORKER = 4
_TASKS_SHOWN = 25
_BITS_OF_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0, bitorder="little")


class Coding(Protocol):
    """How a row of a block stands for an assignment."""

    @property
    def row_bytes(self) -> int: ...

    def summer(self, weights: np.ndarray) -> BlockFunction:
        """Return the function from a block to its treated totals of each column of `weights`."""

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

    def summer(self, weights: np.ndarray) -> BlockFunction:
        by_bit = np.column_stack([np.bincount(self.bits, w, 8 * self.row_bytes) for w in weights.T])
        if weights.shape[1] > 2 or self.row_bytes > 2**15:
            return partial(_sum_by_products, by_bit)
        tables = np.einsum("bic,iv->cbv", by_bit.reshape(self.row_bytes, 8, -1), _BITS_OF_BYTE)
        return partial(_sum_by_tables, np.ascontiguousarray(tables))


def _sum_by_tables(tables: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Add up one entry of a 256-entry table for each byte: eight units a look-up."""
    totals = np.zeros((len(tables), len(block)))
    step = max(1, _BATCH_ENTRIES // 4 // len(block))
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

    def summer(self, weights: np.ndarray) -> BlockFunction:
        by_cell = np.empty((self.row_bytes // 4, weights.shape[1]))
        by_cell[self.cells] = weights
        return lambda block: block.astype(float) @ by_cell

    def unpack(self, block: np.ndarray) -> np.ndarray:
        raise TypeError("Counts by cell do not say which units are treated.")


@dataclass(frozen=True)
class Draws:
    """`size` equally likely assignments: all there are if `exact`, else a random sample.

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

    def sums(self, weights: np.ndarray) -> np.ndarray:
        """Return each draw's treated total of `weights`, of shape (n,) or (n, columns)."""
        totals = self._visit(self.coding.summer(weights.reshape(len(weights), -1)))
        return totals.reshape(self.size, *weights.shape[1:])

    def map(self, statistic: BlockFunction, rows: int | None = None) -> np.ndarray:
        """Stack `statistic(assignments)` over batches of booleans of shape (rows, n)."""
        rows = rows or max(1, _BATCH_ENTRIES // (8 * self.coding.row_bytes))
        return self._visit(partial(_map_batches, self.coding, statistic, rows), batch=rows)

    def pvalue(self, n_extreme: np.ndarray) -> np.ndarray:
        """Return the p-value when `n_extreme` draws are at least as extreme as the observed."""
        return resampling_pvalue(n_extreme, self.size, self.exact)

    def kept(self) -> "Draws":
        """Return the same draws, stored for repeated visits if that takes little memory."""
        if self.stored is not None:
            return self
        return self.select(np.ones(self.size, dtype=bool)) or self

    def select(self, wanted: np.ndarray) -> "Draws | None":
        """Return the `wanted` draws (at least one), or None if they are too many to store."""
        size = int(wanted.sum())
        if self.stored is not None:
            return replace(self, size=size, stored=self.stored[wanted])
        if size * self.coding.row_bytes > _KEPT_BYTES:
            return None
        return replace(self, size=size, stored=self._visit(np.asarray, wanted))

    def _visit(
        self, function: BlockFunction, wanted: np.ndarray | None = None, batch: int = 0
    ) -> np.ndarray:
        step = int(np.clip(_BLOCK_BYTES // self.coding.row_bytes, *_BLOCK_ROWS))
        if batch and self.stored is not None:
            # Stored draws can be cut anywhere, so a few costly ones are still shared out.
            step = batch
        starts = np.arange(0, self.size, step)
        n_tasks = max(_TASKS_PER_WORKER * self.workers.count, _TASKS_SHOWN)
        tasks = np.array_split(starts, min(len(starts), n_tasks))
        # A progress bar stays behind: it could not be sent to another process.
        visit = partial(replace(self, workers=Workers())._visit_blocks, function, wanted, step)
        return np.concatenate(self.workers.map(visit, tasks, "Assignments"))

    def _visit_blocks(
        self, function: BlockFunction, wanted: np.ndarray | None, step: int, starts: np.ndarray
    ) -> np.ndarray:
        results = []
        for start in starts.tolist():
            stop = min(start + step, self.size)
            if self.stored is not None:
                block = self.stored[start:stop]
            else:
                assert self.sampler is not None
                block = self.sampler(generator(self.seed, Stream.DRAWS, start), stop - start)
            results.append(function(block if wanted is None else block[wanted[start:stop]]))
        return np.concatenate(results)


def _map_batches(
    coding: Coding, statistic: BlockFunction, rows: int, block: np.ndarray
) -> np.ndarray:
    batches = (block[start : start + rows] for start in range(0, len(block), rows))
    return np.concatenate([statistic(coding.unpack(batch)) for batch in batches])


def resampling_pvalue(n_extreme: np.ndarray, n_draws: int, exact: bool) -> np.ndarray:
    """Return the plain proportion if `exact`; a sample also counts the observed assignment."""
    return n_extreme / n_draws if exact else (1 + n_extreme) / (1 + n_draws)
