"""The most that K unknown units can add to a log mgf, wherever among the strata they lie.

Each such unit moves its stratum's number of marked units by one, and adds a step to the log mgf. K
of them add at most the sum of the K largest steps.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from skri._core.runs import positions_within
from skri.estimators._counts.strata.hypergeometric import LogMgfs
from skri.estimators._counts.strata.tables import StratumTables

#: A stratum's steps are taken in blocks: so many at most, and fewer if the strata are many.
_MOST_BLOCKS, _FEWEST_BLOCKS, _BLOCKS_IN_ALL = 32, 4, 20_000


@dataclass(frozen=True)
class Steps:
    """Runs of equal steps. Each run has its `stratum`, the `height` of a step, and its `length`."""

    stratum: np.ndarray
    height: np.ndarray
    length: np.ndarray

    def scaled(self, factor: np.ndarray, plus: np.ndarray) -> Self:
        """Multiply each stratum's steps by its `factor`, and raise them."""
        return replace(self, height=factor[self.stratum] * self.height + plus[self.stratum])


class Walk:
    """psi, as each stratum's marked units go from `start` in a `direction`, 1 or -1.

    Long walks are cut into blocks. psi is concave, so within a block it lies below the two lines
    that continue the block's first step and its last. The steps follow the lower of those lines.
    """

    def __init__(
        self, tables: StratumTables, start: np.ndarray, direction: int, length: np.ndarray
    ) -> None:
        most = np.clip(_BLOCKS_IN_ALL // len(start), _FEWEST_BLOCKS, _MOST_BLOCKS)
        width = np.maximum(-(-length // most), 1)
        n_blocks = -(-length // width)
        self._stratum = stratum = np.repeat(np.arange(len(start)), n_blocks)
        gone = positions_within(n_blocks) * width[stratum]
        self._width = np.minimum(width[stratum], length[stratum] - gone)
        self._copies = tables.copies[stratum]
        ends = np.array([gone, gone + 1, gone + self._width - 1, gone + self._width])
        #: The stratum and the number of marked units at each point where psi is needed.
        self.points = np.tile(stratum, 4), (start[stratum] + direction * ends).ravel()

    def steps(self, psi: np.ndarray) -> Steps:
        """Return the steps, given psi at the `points`."""
        start, second, last_but_one, end = psi.reshape(4, -1)
        first, last = second - start, end - last_but_one
        crossing = np.divide(
            end - start - self._width * last,
            first - last,
            out=1.0 * self._width,
            where=first > last,
        ).clip(0, self._width)
        length = np.append(crossing, self._width - crossing) * np.tile(self._copies, 2)
        used = length > 0
        return Steps(np.tile(self._stratum, 2)[used], np.append(first, last)[used], length[used])


class Walks:
    """Walks that leave from the same `start`. Each is given as its direction and its lengths."""

    def __init__(
        self, tables: StratumTables, start: np.ndarray, *walks: tuple[int, np.ndarray]
    ) -> None:
        self._walks = [Walk(tables, start, *walk) for walk in walks]
        points = [(np.arange(len(start)), start), *(walk.points for walk in self._walks)]
        self._ends = np.cumsum([len(strata) for strata, _ in points])[:-1]
        self._stratum, marked = np.concatenate(points, axis=1)
        self._log_mgfs = LogMgfs(tables.n[self._stratum], tables.m[self._stratum], marked)

    def at(self, theta: np.ndarray) -> tuple[np.ndarray, list[Steps]]:
        """Return psi at each stratum's start, and the steps of each walk, at the strata's tilts."""
        at_start, *along = np.split(self._log_mgfs(theta[self._stratum]), self._ends)
        return at_start, [walk.steps(psi) for walk, psi in zip(self._walks, along, strict=True)]


class LargestSteps:
    """The largest sum of at most so many steps."""

    def __init__(self, *steps: Steps) -> None:
        height = np.concatenate([each.height for each in steps])
        order = np.argsort(-height)
        self._length = np.concatenate([each.length for each in steps])[order]
        self._is_of_first = order < len(steps[0].height)
        self._taken = np.append(0.0, np.cumsum(self._length))
        self._sums = np.append(0.0, np.cumsum(np.maximum(height[order], 0) * self._length))

    def total(self, taken: np.ndarray) -> np.ndarray:
        return np.interp(taken, self._taken, self._sums)

    def from_first(self, taken: np.ndarray) -> np.ndarray:
        """Return how many of the `taken` largest steps are among the first that were given."""
        own = np.cumsum(self._length * self._is_of_first)
        return np.interp(taken, self._taken, np.append(0.0, own))
