"""Designs that the user describes by their assignments."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skri._core.convolution import lattice_step
from skri._core.draws import Bits, Draws
from skri._core.runs import offsets
from skri._data.columns import as_numbers, describe_rows
from skri._data.experiment import Experiment
from skri.design._base import Design
from skri.design._mechanism import Mechanism, Resampling, ScoreSum

Drawer = Callable[[np.random.Generator, int], Any]

_MOST_COPIES = 100_000
# So few rows are unpacked at once that their counts fit a byte.
_COUNTED_ROWS = 64


class CustomDesign(Design):
    """Any design, given by its assignments: rerandomization, for example.

    It serves :class:`BoundedNullTest` and :class:`HeterogeneityFRT`. ``strata`` then shape the
    statistic only, and each assignment must treat as many of a stratum's units as were treated.
    Units may have unequal chances of treatment.

    Parameters
    ----------
    assignments : array-like of shape (n_assignments, n_units), or callable
        Either all the possible assignments, one a row, with 1 for treated; the observed one must
        be among them. Or a function ``(rng, size)`` that draws `size` such rows, as the
        experiment did, using only the NumPy generator `rng`. Every row needs both arms.
    probabilities : array-like of shape (n_assignments,), default=None
        The chance of each listed assignment; they add up to 1. None makes them equally likely.
        :class:`HeterogeneityFRT` has an exact null only if they are multiples of one fraction,
        such as 0.001; otherwise it draws from them, which is valid too.

    Examples
    --------
    >>> from skri import BoundedNullTest, CustomDesign
    >>> rows = [[1, 1, 0, 0], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 0, 1]]
    >>> test = BoundedNullTest(statistic="mean", design=CustomDesign(rows), alpha=0.25)
    >>> test.fit([5, 6, 1, 2], [1, 1, 0, 0]).pvalue_
    0.25
    >>> design = CustomDesign(rows, probabilities=[0.1, 0.2, 0.3, 0.4])
    >>> test.set_params(design=design).fit([5, 6, 1, 2], [1, 1, 0, 0]).pvalue_
    0.1
    """

    _has_exchangeable_units = False

    def __init__(self, assignments: Any, *, probabilities: ArrayLike | None = None) -> None:
        self.assignments = assignments
        self.probabilities = probabilities

    def bind(self, experiment: Experiment) -> Mechanism:
        self._refuse_clusters(experiment)
        if callable(self.assignments):
            if self.probabilities is not None:
                raise ValueError(
                    "probabilities belong to listed assignments, but assignments is a function. "
                    "Let it draw each assignment with its own chance, and leave probabilities out."
                )
            return _Custom(experiment, drawer=self.assignments)
        listed = _pack(self.assignments, experiment)
        observed = (listed == np.packbits(experiment.z, bitorder="little")).all(axis=1)
        if not observed.any():
            raise ValueError(
                "The observed Z is not a row of CustomDesign's assignments, so this design cannot "
                "have produced it. Check the order of the columns; if the rows are a random sample "
                "from the design, add Z as one more row, and give no probabilities."
            )
        if self.probabilities is None:
            return _Custom(experiment, listed=listed)
        chances = _check_probabilities(self.probabilities, observed)
        possible = chances > 0
        return _Weighted(experiment, listed[possible], chances[possible], chances[observed].sum())


def _check_probabilities(probabilities: ArrayLike, observed: np.ndarray) -> np.ndarray:
    """Return the chance of each row; `observed` marks the rows that equal Z."""
    chances = as_numbers("probabilities", probabilities)
    if len(chances) != len(observed):
        raise ValueError(
            f"probabilities must hold one number for each of the {len(observed)} rows of "
            f"assignments; got {len(chances)}. They are chances of whole assignments, not of units."
        )
    if (chances < 0).any():
        raise ValueError(f"probabilities are negative in {describe_rows(chances < 0)}.")
    if not chances[observed].any():
        raise ValueError(
            "probabilities give the observed Z no chance, so this design cannot have produced it. "
            "Check that they are in the order of the rows of assignments."
        )
    if abs(chances.sum() - 1) > 1e-6:
        raise ValueError(
            f"probabilities must add up to 1; got {chances.sum():.7g}. If they are relative "
            "weights, or rows with one arm were left out, divide them by their sum."
        )
    return chances / chances.sum()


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


def _sample_weighted(
    listed: np.ndarray, cumulative: np.ndarray, rng: np.random.Generator, size: int
) -> np.ndarray:
    return listed[np.searchsorted(cumulative[:-1], rng.random(size), "right")]


def _times_treated(assignments: np.ndarray) -> np.ndarray:
    return assignments.sum(axis=0, dtype=np.uint8, keepdims=True)


def _mean_row(listed: np.ndarray, chances: np.ndarray, n_units: int) -> np.ndarray:
    """Return the mean of packed assignments that have these chances."""
    by_bit = [np.einsum("r,rb->b", chances, listed >> bit & 1) for bit in range(8)]
    return np.column_stack(by_bit).ravel()[:n_units]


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

    def treatment_chances(self, draws: Draws) -> np.ndarray:
        if self._listed is not None:
            equal = np.full(len(self._listed), 1 / len(self._listed))
            return _mean_row(self._listed, equal, len(self.z))
        # The observed assignment counts as a draw. A statistic that uses these chances then treats
        # it like the others, as an exact test needs.
        times = draws.map(_times_treated, _COUNTED_ROWS).sum(axis=0) + self.z
        return times / (draws.size + 1)


class _Weighted(_Custom):
    """Listed assignments with unequal `chances`. A sample from them needs no weights.

    An exact null does. For a caller that only counts draws, each row is repeated in proportion to
    its chance, where whole numbers of copies allow that.
    """

    def __init__(
        self, experiment: Experiment, listed: np.ndarray, chances: np.ndarray, observed: float
    ) -> None:
        super().__init__(experiment, listed=listed)
        self._rows, self._chances, self._observed_chance = listed, chances, float(observed)
        self._sampler = partial(_sample_weighted, listed, np.cumsum(chances))

    @cached_property
    def _copies(self) -> np.ndarray | None:
        """Whole numbers in proportion to the chances, unless they are too many to list."""
        step = lattice_step(self._chances)
        if step is None or round(1 / step) > min(_MOST_COPIES, self._most_listed):
            return None
        copies = np.rint(self._chances / step).astype(np.intp)
        return copies if copies.all() else None

    def resolve(self, resampling: Resampling, total: ScoreSum | None = None) -> Resampling:
        if not resampling.takes_masses and self._copies is None:
            if resampling.method == "exact":
                raise ValueError(
                    "With this estimator, null='exact' needs probabilities that are multiples of "
                    f"one fraction, no finer than 1/{_MOST_COPIES:,}. Use null='monte-carlo', "
                    "which draws with these probabilities and is also valid in finite samples."
                )
            if resampling.method == "auto":
                resampling = replace(resampling, method="monte-carlo")
        return super().resolve(resampling, total)

    def treatment_chances(self, draws: Draws) -> np.ndarray:
        return _mean_row(self._rows, self._chances, len(self.z))

    def smallest_pvalue(self, resampling: Resampling, n_tied: int = 1) -> float:
        if resampling.method == "exact":
            return self._observed_chance
        return super().smallest_pvalue(resampling, n_tied)

    def draws(self, resampling: Resampling, alike: np.ndarray | None = None) -> Draws:
        draws = super().draws(resampling)
        if not draws.exact:
            return draws
        if resampling.takes_masses:
            return replace(draws, masses=self._chances * draws.size)
        assert self._copies is not None
        repeated = np.repeat(self._rows, self._copies, axis=0)
        return replace(draws, size=len(repeated), stored=repeated)
