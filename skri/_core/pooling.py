"""Lower limits for sorted effects, and the tests that they invert.

A hypothesis here says: at most `spare` units have an effect above c. Those are the units that it
spares from any bound. It is about the effect of rank size - spare, and rejecting it certifies
spare + 1 units.

A `Band` tests such hypotheses for some of the units, such as one arm. `Pooled` joins several.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from skri._core.parallel import Workers
from skri._core.ties import round_probability

#: Up to this many units, every rank gets its own limit.
EVERY_RANK_UNITS = 10_000
_POOLING_STEPS = 200

#: Limits, and the index of the score function that gave each.
LIMITS = np.dtype([("value", float), ("carrier", np.intp)])

PValues = Callable[[np.ndarray], np.ndarray]


class Band(Protocol):
    @property
    def size(self) -> int:
        """The number of units that it is about."""

    @property
    def quick_limits(self) -> bool:
        """Whether a limit costs about as little as a p-value."""

    def count(self, c: float, level: float) -> int:
        """Return the number of effects above c that is certified at this level."""

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        """Return the `LIMITS` of these hypotheses, each tested at its level."""

    def pvalues(self, c: float) -> PValues:
        """Return the function from spares to their p-values at threshold c.

        A c of -inf asks for the least p-values that the design can give.
        """


def unknown_limits(size: int) -> np.ndarray:
    limits = np.zeros(size, dtype=LIMITS)
    limits["value"] = -np.inf
    return limits


def best_limits(candidates: Sequence[np.ndarray]) -> np.ndarray:
    stacked = np.array(candidates)
    return stacked[stacked["value"].argmax(axis=0), np.arange(stacked.shape[1])]


def share_of(level: float, share: float) -> float:
    """Return a share of a level, nudged so that a rounded p-value that equals it rejects."""
    return level * share * (1 + 2e-11)


def combined(pvalues: np.ndarray) -> np.ndarray:
    """Finish p-values that were divided by a share.

    One that misses a short decimal, as alpha is, only by its parts' rounding becomes that decimal.
    Any other stays as it is: it may be divided again, which would carry a new rounding along.
    """
    pvalues = np.minimum(pvalues, 1.0)
    short = round_probability(pvalues, 7)
    return np.where(np.abs(short - pvalues) <= 5e-11 * pvalues, short, pvalues)


def _split_among(sequences: Sequence[PValues], positions: np.ndarray) -> np.ndarray:
    """Return how many of the first `positions` items of merged ascending sequences each gives.

    With r items left to take from k sequences, look r // k items ahead in each. Fewer than r items
    come before the smallest of those, so all of its sequence's items up to there can be taken.
    """
    taken = np.zeros((len(sequences), len(positions)), dtype=np.intp)
    while len(open_ := np.flatnonzero(taken.sum(axis=0) < positions)):
        left = positions[open_] - taken[:, open_].sum(axis=0)
        step = np.maximum(left // len(sequences), 1)
        ahead = [items(own[open_] + step - 1) for items, own in zip(sequences, taken, strict=True)]
        taken[np.argmin(ahead, axis=0), open_] += step
    return taken


@dataclass(frozen=True)
class Pooled:
    """The limits of bands for separate units, each at its share of the level, sorted together.

    For the two arms this is Theorem 2 of Chen and Li. It rests on a union bound alone, so it
    serves the folds of an experiment just as well.
    """

    parts: Sequence[tuple[Band, float]]

    @property
    def size(self) -> int:
        return sum(band.size for band, _ in self.parts)

    @property
    def quick_limits(self) -> bool:
        return all(band.quick_limits for band, _ in self.parts)

    def count(self, c: float, level: float) -> int:
        return sum(band.count(c, share_of(level, share)) for band, share in self.parts)

    def pvalues(self, c: float) -> PValues:
        def scaled(pvalues: PValues, share: float, spares: np.ndarray) -> np.ndarray:
            return np.minimum(pvalues(spares) / share, 1.0)

        sequences = [partial(scaled, band.pvalues(c), share) for band, share in self.parts]

        def pvalues(spares: np.ndarray) -> np.ndarray:
            taken = _split_among(sequences, spares)
            following = [items(own) for items, own in zip(sequences, taken, strict=True)]
            return combined(np.min(following, axis=0))

        return pvalues

    def limits(self, spares: np.ndarray, levels: np.ndarray, workers: Workers) -> np.ndarray:
        limits = unknown_limits(len(spares))
        for level in np.unique(levels):
            limits[levels == level] = self._limits(spares[levels == level], level, workers)
        return limits

    def _limits(self, spares: np.ndarray, level: float, workers: Workers) -> np.ndarray:
        def of(part: tuple[Band, float], wanted: np.ndarray) -> np.ndarray:
            return part[0].limits(wanted, np.full(len(wanted), share_of(level, part[1])), workers)

        def negated(part: tuple[Band, float], wanted: np.ndarray) -> np.ndarray:
            return -of(part, wanted)["value"]

        size, large = self.size, self.size > EVERY_RANK_UNITS
        few = 10 * len(self.parts) * len(spares) * math.log2(size) < spares.max()
        if self.quick_limits if large else few:
            taken = _split_among([partial(negated, part) for part in self.parts], spares)
            return best_limits(list(map(of, self.parts, taken)))

        # In a large experiment a limit also stands for the ranks skipped above it: conservative.
        step = size // _POOLING_STEPS if large else 1
        grid = np.arange(0, spares.max() + step, step)
        limits = np.concatenate([*(of(part, grid) for part in self.parts), unknown_limits(1)])
        n_ranks = np.append(np.tile(np.where(grid, step, 1), len(self.parts)), spares.max() + 1)
        order = np.argsort(-limits["value"], kind="stable")
        return limits[order[np.searchsorted(np.cumsum(n_ranks[order]), spares, "right")]]


def pooled(parts: Sequence[tuple[Band, float]]) -> Band:
    """Join bands whose shares add up to 1."""
    return parts[0][0] if len(parts) == 1 else Pooled(parts)
