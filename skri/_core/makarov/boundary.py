"""Allowances U such that A[j] <= U[j] at all places at once, with a set chance.

A is as in `lattice_paths`. The allowances are mean + d * scale, so they invert the test whose
statistic is the largest (A - mean) / scale. That statistic is rounded down to a fine grid, whose
points are called steps. So its null has few values, each computed when it is first needed.
"""

import bisect
import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from skri._core.makarov.lattice_paths import SMALLEST_CHANCE, Paths, spread_places
from skri._core.nulls import resampling_pvalue
from skri._core.parallel import Stream, Workers, generator
from skri._core.ties import round_probability

#: Up to this many units, the exact null is about as quick as draws.
AUTO_EXACT_UNITS = 20_000
#: The scale is sd ** power * (largest sd) ** (1 - power): 0 is flat, and 1 fully standardised.
_POWER = 0.5
_PLACES_PER_ROOT = 24
_MOST_PLACES = 1000
_STEPS_PER_UNIT = 200
# Keeps a value that falls exactly on a step from being rounded to either side of it.
_OFFSET = 1e-6
_DRAWS_PER_TASK = 2500
_GUESSES = 6


def _places(k: int) -> np.ndarray:
    """Return evenly spaced controls, and more near both ends, where a few units matter most."""
    count = min(int(_PLACES_PER_ROOT * math.sqrt(k)), _MOST_PLACES)
    return np.union1d(np.arange(count) * k // count, spread_places(k, count / 3))


class Boundary:
    """For `m` treated units and `k` controls, with the exact null."""

    def __init__(self, m: int, k: int) -> None:
        self.places = _places(k)
        self._paths = paths = Paths(m, k, self.places)
        self._scale = paths.sd**_POWER * paths.sd.max() ** (1 - _POWER)
        self._last_step = int(self._steps(((m - paths.mean) / self._scale).max()))
        self._tails: dict[int, float] = {}
        self._negligible_from = math.inf

    def pvalues(self, ahead: np.ndarray) -> np.ndarray:
        """Return the chance of an excess as large as that of each row of values of A."""
        steps = self._steps(((ahead - self._paths.mean) / self._scale).max(axis=-1))
        return np.array([self._tail(step) if step > 0 else 1.0 for step in steps.tolist()])

    def allowances(self, level: float) -> np.ndarray:
        """Return the least allowances that are exceeded with a chance of at most `level`."""
        accepted, rejected = 0, self._last_step + 1
        step, n_tried = round(2.5 * _STEPS_PER_UNIT), 0
        while rejected - accepted > 1:
            step = min(max(step, accepted + 1), rejected - 1)
            tail, n_tried = self._tail(step), n_tried + 1
            accepted, rejected = (step, rejected) if tail > level else (accepted, step)
            if n_tried < _GUESSES:
                # The tail falls about as exp(-d^2 / 2), which usually finds the step in four tries.
                square = step**2 + 2 * _STEPS_PER_UNIT**2 * math.log(tail / level)
                step = round(math.sqrt(max(square, 0)))
            else:
                step = min((accepted + rejected) // 2, 2 * accepted + _STEPS_PER_UNIT)
        return self._below(rejected)

    def least_level(self, rejects: Callable[[np.ndarray], bool]) -> float:
        """Return the least level whose allowances `rejects`, which must favour smaller ones."""
        steps = range(1, self._last_step + 2)
        last = bisect.bisect(steps, False, key=lambda step: not rejects(self._below(step)))
        return self._tail(last) if last else 1.0

    @staticmethod
    def _steps(excess: np.ndarray) -> np.ndarray:
        return np.floor(excess * _STEPS_PER_UNIT + _OFFSET).astype(np.int64)

    def _below(self, step: int) -> np.ndarray:
        """Return the largest values of A whose excess stays below `step`."""
        reach = self._paths.mean + (step - _OFFSET) / _STEPS_PER_UNIT * self._scale
        return np.minimum(np.ceil(reach).astype(np.intp) - 1, self._paths.m)

    def _tail(self, step: int) -> float:
        if step >= self._negligible_from:
            return SMALLEST_CHANCE
        if step not in self._tails:
            chance = round_probability(self._paths.crossing(self._below(step)[None]))[0]
            self._tails[step] = max(float(chance), SMALLEST_CHANCE)
            if chance <= SMALLEST_CHANCE:
                self._negligible_from = step
        return self._tails[step]


class SampledBoundary(Boundary):
    """The same with a Monte Carlo null, which costs the same at any size."""

    def __init__(self, m: int, k: int, n_draws: int, seed: int, workers: Workers) -> None:
        super().__init__(m, k)
        starts = range(0, n_draws, _DRAWS_PER_TASK)
        draw = partial(_draw, self._paths, self._scale, n_draws, seed)
        self._draws = np.sort(self._steps(np.concatenate(workers.map(draw, starts, "Assignments"))))

    def _tail(self, step: int) -> float:
        n_extreme = len(self._draws) - np.searchsorted(self._draws, step)
        return float(resampling_pvalue(np.asarray(n_extreme), len(self._draws), exact=False))


def _draw(paths: Paths, scale: np.ndarray, n_draws: int, seed: int, start: int) -> np.ndarray:
    rng = generator(seed, Stream.DRAWS, start)
    return paths.largest_excess(scale, rng, min(_DRAWS_PER_TASK, n_draws - start))


@lru_cache(maxsize=16)
def exact_boundary(m: int, k: int) -> Boundary:
    """Return a boundary that keeps what earlier fits with these sizes have computed."""
    return Boundary(m, k)
