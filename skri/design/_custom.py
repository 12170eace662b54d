"""Designs that the user describes by their assignments."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skri._core.draws import Bits, Draws
from skri._core.runs import offsets
from skri._data.columns import describe_rows
from skri._data.experiment import Experiment
from skri.design._base import Design
from skri.design._mechanism import Mechanism, Resampling

Drawer = Callable[[np.random.Generator, int], Any]


class CustomDesign(Design):
    """Any design, given by its assignments: rerandomization, for example.

    It serves :class:`BoundedNullTest` and :class:`HeterogeneityFRT`. ``strata`` then shape the
    statistic only, and each assignment must treat as many of a stratum's units as were treated.

    Parameters
    ----------
    assignments : array-like of shape (n_assignments, n_units), or callable
        Either all the equally likely assignments, one a row, with 1 for treated; the observed one
        must be among them. Or a function ``(rng, size)`` that draws `size` such rows, as the
        experiment did, using only the NumPy generator `rng`. Every row needs both arms.

    Examples
    --------
    >>> from skri import BoundedNullTest, CustomDesign
    >>> rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    >>> test = BoundedNullTest(statistic="mean", design=CustomDesign(rows), alpha=0.25)
    >>> test.fit([5, 6, 1, 2], [1, 1, 0, 0]).pvalue_
    0.25
    """

    _has_exchangeable_units = False

    def __init__(self, assignments: Any) -> None:
        self.assignments = assignments

    def bind(self, experiment: Experiment) -> Mechanism:
        self._refuse_clusters(experiment)
        if callable(self.assignments):
            return _Custom(experiment, drawer=self.assignments)
        listed = _pack(self.assignments, experiment)
        if not (listed == np.packbits(experiment.z, bitorder="little")).all(axis=1).any():
            raise ValueError(
                "The observed Z is not a row of CustomDesign's assignments, so this design cannot "
                "have produced it. Check the order of the columns; if the rows are a random sample "
                "from the design, add Z as one more row."
            )
        return _Custom(experiment, listed=listed)


def _pack(assignments: Any, experiment: Experiment, size: int | None = None) -> np.ndarray:
    rows = np.asarray(assignments)
    if rows.ndim != 2 or rows.shape != (size or max(len(rows), 1), experiment.n):
        raise ValueError(
            f"CustomDesign's assignments must have shape ({size or 'n_assignments'}, "
            f"{experiment.n}): a row for each assignment, a column for each unit; got {rows.shape}."
        )
    treated = rows == 1
    if not (treated | (rows == 0)).all():
        raise ValueError("CustomDesign's assignments must hold only 0 and 1, or booleans.")
    if (one_arm := treated.all(axis=1) | ~treated.any(axis=1)).any():
        raise ValueError(
            f"CustomDesign's assignments have only one arm in {describe_rows(one_arm)}. Leave "
            "those out (or draw again), which conditions on having both arms."
        )
    if experiment.strata is not None:
        by_stratum = treated[:, np.argsort(experiment.stratum, kind="stable")]
        starts = offsets(experiment.stratum_sizes)
        counts = np.add.reduceat(by_stratum, starts, axis=1, dtype=np.intp)
        if (off := (counts != experiment.stratum_treated).any(axis=1)).any():
            raise ValueError(
                f"CustomDesign's assignments do not keep each stratum's number treated in "
                f"{describe_rows(off)}. Keep only those that do, or leave strata out."
            )
    return np.packbits(treated, axis=1, bitorder="little")


def _sample_drawer(
    drawer: Drawer, experiment: Experiment, rng: np.random.Generator, size: int
) -> np.ndarray:
    return _pack(drawer(rng, size), experiment, size)


def _sample_listed(listed: np.ndarray, rng: np.random.Generator, size: int) -> np.ndarray:
    return listed[rng.integers(len(listed), size=size)]


class _Custom(Mechanism):
    def __init__(
        self, experiment: Experiment, listed: np.ndarray | None = None, drawer: Drawer | None = None
    ) -> None:
        self.z, self.stratum, self._listed = experiment.z, experiment.stratum, listed
        if listed is None:
            assert drawer is not None
            self._sampler = partial(_sample_drawer, drawer, experiment)
        else:
            self._sampler = partial(_sample_listed, listed)

    @property
    def n_assignments(self) -> float:
        return math.inf if self._listed is None else len(self._listed)

    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        coding, workers = Bits(np.arange(len(self.z)), -(-len(self.z) // 8)), resampling.workers
        if resampling.method == "exact":
            return Draws(coding, int(self.n_assignments), True, workers, stored=self._listed)
        size, seed = resampling.n_resamples, resampling.seed
        # Storing spares calls to a slow function, and holds even a careless one to one set.
        return Draws(coding, size, False, workers, sampler=self._sampler, seed=seed).kept()
