"""Each draw's statistic when only the first units of a sequence keep their outcomes.

The statistic adds one term for each unit, y * (n / k) * (Z - m / n) in a stratum of n units with m
treated and k controls. Amounts are taken off the units in a fixed order, so the statistic of any
amount lies between two running sums of those terms. A new running sum starts from the nearest
known one: the first pass over the draws reads every unit, and later passes only a few.
"""

import bisect
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from skri._core.draws import Bits, Draws
from skri.estimators._attributable.totals import Totals

#: A stratum, or None for all strata, and how many of its units in `Totals.sequence` are added.
Stop = tuple[int | None, int]

_KEPT_ENTRIES = 2**23
# What one amount needs without strata.
_FEWEST_KEPT = 4
# Units and draws that are multiplied at once: their floats fit the processor's cache.
_UNITS_AT_ONCE = 4096
_BATCH_ENTRIES = 2**20
_BATCH_ROWS = (32, 4096)


class RunningSums:
    """Running sums for every draw. Those already found are kept, up to a bound on memory."""

    def __init__(self, totals: Totals, draws: Draws) -> None:
        self._totals, self._draws = totals, draws.kept()
        self._known: dict[Stop, np.ndarray] = {}

    def at(self, stops: Iterable[Stop]) -> dict[Stop, np.ndarray]:
        """Return the sums at these stops, among others, from at most one pass over the draws."""
        sums, wanted = dict(self._known), dict.fromkeys(stops)
        new = sorted((stop for stop in wanted if stop not in sums), key=lambda stop: stop[1])
        if not new:
            return sums
        counts: dict[int | None, list[int]] = {}
        for stratum, count in sorted(sums, key=lambda stop: stop[1]):
            counts.setdefault(stratum, []).append(count)
        starts, runs = [], []
        for stratum, count in new:
            known = counts.setdefault(stratum, [])
            place = bisect.bisect(known, count)
            start = known[place - 1] if place else 0
            known.insert(place, count)
            starts.append((stratum, start) if place else None)
            runs.append(self._totals.sequence(stratum)[start:count])
        for stop, before, added in zip(new, starts, self._run_sums(runs).T, strict=True):
            sums[stop] = added + (0.0 if before is None else sums[before])
        # The latest are kept, as a search asks next about their neighbours.
        for stop in wanted:
            sums[stop] = sums.pop(stop)
        room = max(_KEPT_ENTRIES // self._draws.size, _FEWEST_KEPT)
        self._known = dict(list(sums.items())[max(len(sums) - room, 0) :])
        return sums

    def _run_sums(self, runs: list[np.ndarray]) -> np.ndarray:
        """Return the total of each run's terms, of shape (draws, runs)."""
        totals, coding = self._totals, self._draws.coding
        assert isinstance(coding, Bits)
        runs = [run[totals.y[run] > 0] for run in runs]
        units = np.concatenate(runs)
        run = np.repeat(np.arange(len(runs)), [len(each) for each in runs])
        weights = totals.y[units] * totals.expansion[units]
        expected = np.bincount(run, weights - totals.y[units], len(runs))  # (m / k) y

        used, byte = np.unique(coding.bits[units] // 8, return_inverse=True)
        bit, pieces = coding.bits[units] % 8, []
        for position in range(8):
            members, mask = np.flatnonzero(bit == position), 1 << position
            for start in range(0, len(members), _UNITS_AT_ONCE):
                own = members[start : start + _UNITS_AT_ONCE]
                # A masked byte is 0 or `mask`, so the weights are divided by that.
                entries = (weights[own] / mask, run[own], np.arange(len(own) + 1))
                matrix = sparse.csc_array(entries, shape=(len(runs), len(own)))
                pieces.append((byte[own], mask, matrix))
        rows = int(np.clip(_BATCH_ENTRIES // max(len(units), len(runs)), *_BATCH_ROWS))
        packed = replace(self._draws, coding=_Packed(coding.bits, coding.row_bytes))
        return packed.map(partial(_add_pieces, used, pieces, expected), rows)


class _Packed(Bits):
    """Hands draws on as bytes, because unpacking every unit would cost more than the sums."""

    def unpack(self, block: np.ndarray) -> np.ndarray:
        return block


def _add_pieces(
    used: np.ndarray,
    pieces: list[tuple[np.ndarray, int, sparse.csc_array]],
    expected: np.ndarray,
    block: np.ndarray,
) -> np.ndarray:
    by_byte = np.ascontiguousarray(block.take(used, axis=1).T)
    sums = np.zeros((len(expected), len(block)))
    for byte, mask, matrix in pieces:
        sums += matrix @ (by_byte.take(byte, axis=0) & mask).astype(float)
    return sums.T - expected
