"""How a model is kept from the units that it is applied to: it is frozen, or has a pilot or folds.

A fit makes that choice once, with `choose_training`, and from then on asks the `Training`.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict, TypeVar

import numpy as np

from skri._core.folds import deal
from skri._core.parallel import Stream, generator
from skri._core.runs import positions_within
from skri._data.experiment import Experiment
from skri._data.params import check_number
from skri.estimators._learning.seeds import is_frozen

# A stratum stays whole if a fold has room for this many of its size: splitting it costs power.
_STRATA_PER_FOLD = 10
#: With fewer units, a pilot of skri's own choosing costs more than it can learn.
_FEWEST_WITH_PILOT = 40


@dataclass(frozen=True)
class Split:
    """Masks of the rows that train one model, and of the rows that it is applied to."""

    trained: np.ndarray
    applied: np.ndarray


class ModelRecord(TypedDict):
    """What a fit stores about its model. It is pickled, so it holds plain values."""

    #: The `name` of the `Training`.
    training: str
    #: How many units trained each model, and how many models were trained side by side.
    n_trained: int
    n_folds: int
    #: How many of those models' predictions were taken off the stored outcomes.
    n_adjusted: int
    #: How well an adjuster predicts out of sample, if that was measured.
    r_squared: float | None


class Training(ABC):
    name: ClassVar[str]

    @abstractmethod
    def splits(self, experiment: Experiment, seed: int) -> list[Split]:
        """Return one split for each model. A ValueError says that the units are too few."""

    def record(
        self, splits: list[Split], n_adjusted: int = 0, r_squared: float | None = None
    ) -> ModelRecord:
        return ModelRecord(
            training=self.name,
            n_trained=self._n_trained(splits),
            n_folds=len(splits),
            n_adjusted=n_adjusted,
            r_squared=r_squared,
        )

    def _n_trained(self, splits: list[Split]) -> int:
        return int(splits[0].trained.sum())


@dataclass(frozen=True)
class Frozen(Training):
    """The user trained the model on other data, so it applies to every unit."""

    name = "frozen"

    def splits(self, experiment: Experiment, seed: int) -> list[Split]:
        everyone = np.ones(experiment.n, dtype=bool)
        return [Split(~everyone, everyone)]


@dataclass(frozen=True)
class Pilot(Training):
    """A random `share` of the units trains one model for the rest. None lets skri choose it."""

    share: float | None
    name = "pilot"

    def splits(self, experiment: Experiment, seed: int) -> list[Split]:
        share = _automatic_share(experiment.n) if self.share is None else self.share
        pilot = _draw_pilot(experiment, share, generator(seed, Stream.PILOT))
        return [Split(pilot, ~pilot)]


@dataclass(frozen=True)
class Folds(Training):
    """Each fold gets a model that was trained on the others."""

    n_folds: int
    name = "folds"

    def splits(self, experiment: Experiment, seed: int) -> list[Split]:
        folds = _draw_folds(experiment, self.n_folds, generator(seed, Stream.PILOT))
        if folds is None:
            raise ValueError(
                f"There are too few units or sets to give both arms to each of cv={self.n_folds} "
                "folds. Use fewer folds, or a model trained on other data, wrapped in "
                "sklearn.frozen.FrozenEstimator."
            )
        return [Split(folds != fold, folds == fold) for fold in range(self.n_folds)]

    def _n_trained(self, splits: list[Split]) -> int:
        """Folds differ a little in size, so this is the average."""
        return round(len(splits[0].trained) * (1 - 1 / self.n_folds))


Unfrozen = TypeVar("Unfrozen", bound=Training)


def choose_training(model: Any, otherwise: Unfrozen) -> Frozen | Unfrozen:
    """Return the training that a method offers, unless the model needs none."""
    return Frozen() if is_frozen(model) else otherwise


def frozen_or_pilot(adjuster: Any, pilot_size: Any) -> Frozen | Pilot | None:
    """Check `pilot_size`, and return the training of the adjuster, if there is one."""
    pilot = Pilot(check_number("pilot_size", pilot_size, 0, 1))
    return None if adjuster is None else choose_training(adjuster, pilot)


def fold_numbers(splits: list[Split]) -> np.ndarray:
    """Return the split that each unit is applied in, where they cover all the units."""
    return np.argmax([split.applied for split in splits], axis=0)


def inner_splits(rows: np.ndarray, z: np.ndarray, n_folds: int, seed: int) -> list[Split]:
    """Deal training `rows` into folds, arm by arm, on which to try a model out of sample."""
    luck = generator(seed, Stream.PILOT, 1).permutation(len(rows))
    fold = np.lexsort((luck, z, ~rows)).argsort() % n_folds
    return [Split(rows & (fold != each), rows & (fold == each)) for each in range(n_folds)]


def _automatic_share(n: int) -> float:
    """Return a quarter up to 400 units, a tenth of 4,000, and a hundredth of about a million."""
    if n < _FEWEST_WITH_PILOT:
        raise ValueError(f"A pilot needs an experiment of {_FEWEST_WITH_PILOT} units; got {n}.")
    return min(0.25, 0.25 * (400 / n) ** 0.4)


def _draw_pilot(experiment: Experiment, share: float, rng: np.random.Generator) -> np.ndarray:
    """Pick a share of each arm of each stratum, or of the strata that are too small to split."""
    clusters = experiment.clusters
    member = np.arange(experiment.n) if clusters is None else clusters.codes
    cell = (2 * experiment.stratum + experiment.z)[np.unique(member, return_index=True)[1]]
    sizes = np.bincount(cell, minlength=2 * len(experiment.stratum_sizes)).reshape(-1, 2)
    wanted = np.rint(share * sizes).astype(np.intp)
    split = ((wanted > 0) & (wanted < sizes)).all(axis=1)
    wanted[~split] = 0
    small = rng.permutation(np.flatnonzero(~split & experiment.has_both_arms))
    whole = small[: round(share * len(small))]
    wanted[whole] = sizes[whole]
    if not split.any() and len(whole) in (0, len(small)):
        raise ValueError(
            f"pilot_size={share:g} leaves no units of both arms for "
            f"{'the test' if len(whole) else 'the pilot'}. Change pilot_size, or use an adjuster "
            "trained on other data, wrapped in sklearn.frozen.FrozenEstimator."
        )
    order = np.lexsort((rng.permutation(len(cell)), cell))
    chosen = np.empty(len(cell), dtype=bool)
    chosen[order] = positions_within(sizes.ravel()) < wanted.ravel()[cell[order]]
    return chosen[member]


def _draw_folds(
    experiment: Experiment, n_folds: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Return random folds that each compare the arms, or None if there are too few units.

    Given their numbers treated, they are independent experiments of the original kind.
    """
    sizes = experiment.stratum_sizes
    # Strata are numbered as they appear in the file, whose order must decide nothing.
    order = rng.permutation(len(sizes))
    small = sizes[order.argsort()] * _STRATA_PER_FOLD * n_folds <= experiment.n
    units = np.arange(experiment.n)
    folds = deal(experiment.z, order[experiment.stratum], units, n_folds, rng, small)
    compared = experiment.has_both_arms[experiment.stratum]
    return folds if folds is not None and len(np.unique(folds[compared])) == n_folds else None
