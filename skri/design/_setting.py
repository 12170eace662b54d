"""The checked inputs of one fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skri._data.experiment import Experiment
from skri._data.groups import Grouping
from skri._data.params import (
    check_choice,
    check_integer,
    make_workers,
)
from skri.design._base import Design
from skri.design._mechanism import NULL_METHODS, Mechanism, Resampling

_MOST_RESAMPLES = 10**8


@dataclass(frozen=True)
class Setting:
    """The checked inputs of one fit. `resampling` may still say "auto"."""

    experiment: Experiment
    design: Design
    mechanism: Mechanism
    resampling: Resampling
    #: The level to work at: in a search, this candidate's share of alpha.
    alpha: float
    #: Each unit's fold, if folds are analysed apart, and each fold's share of the level.
    folds: np.ndarray | None = None
    fold_shares: tuple[float, ...] = (1.0,)
    #: The `scale` of each fold's outcomes, if some folds are adjusted and others not.
    fold_scales: tuple[str, ...] = ()
    #: The values of `s` that share that level, if a search calibrates them jointly.
    joint_s: tuple[int, ...] = ()

    def within(self, parts: np.ndarray) -> "Setting":
        """Return the setting given the numbers treated in finer strata, with codes from 0."""
        experiment = replace(self.experiment, strata=Grouping.numbered(parts))
        return replace(self, experiment=experiment, mechanism=self.mechanism.within(parts))

    def by_fold(self) -> list[tuple["Setting", float]]:
        """Return each fold as an experiment of its own, with its share of the level."""
        if self.folds is None:
            return [(self, 1.0)]
        parts = [self.subset(self.folds == fold) for fold in range(len(self.fold_shares))]
        for fold, scale in enumerate(self.fold_scales):
            parts[fold] = replace(
                parts[fold], experiment=replace(parts[fold].experiment, scale=scale)
            )
        return list(zip(parts, self.fold_shares, strict=True))

    def subset(self, rows: np.ndarray) -> "Setting":
        """Return the setting of a fixed subset of the units, given their numbers treated."""
        experiment = self.experiment.subset(rows)
        cluster = None if experiment.clusters is None else experiment.clusters.codes
        mechanism = self.mechanism.for_units(experiment.z, experiment.stratum, cluster)
        return Setting(
            experiment, self.design, mechanism, self.resampling, self.alpha, joint_s=self.joint_s
        )


def check_resampling(params: Any, seed: int) -> Resampling:
    """Check the parameters of an estimator that say how null distributions are made."""
    return Resampling(
        check_choice("null", params.null, NULL_METHODS),
        check_integer("n_resamples", params.n_resamples, 1, _MOST_RESAMPLES),
        seed,
        make_workers(params.n_jobs, params.verbose),
    )
