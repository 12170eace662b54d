"""The numbers whose means are compared: the outcomes, or pseudo-values for censored times."""

from dataclasses import dataclass, field

import numpy as np

from skri._core.information import Information
from skri._core.ties import merge_ties, origin
from skri._data.experiment import Experiment
from skri.estimators._average.restricted import CensoredTimes
from skri.estimators._inference.large_sample import cells_of, slots_of


@dataclass(frozen=True)
class Compared:
    #: Each row's slot in the cells of `information`, or -1 if its stratum has one arm.
    slot: np.ndarray
    information: Information
    #: The numbers, less `offset`. They may have gaps.
    y: np.ndarray
    offset: float
    #: What they would be if the arms were not told apart. Doubts rest on these.
    pooled: np.ndarray
    horizon: float | None = None
    #: Why that horizon may be too late.
    doubts: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, experiment: Experiment, asked_horizon: float | None) -> "Compared":
        cells = cells_of(experiment)
        slot = slots_of(experiment, cells)
        is_seen = (slot >= 0) & ~np.isnan(experiment.y)
        information = Information(cells, np.bincount(slot[is_seen], minlength=len(cells.order)))
        if experiment.event is None:
            offset = origin(experiment.y)
            y = experiment.y - offset
            return cls(slot, information, y, offset, y)

        # A rounding error must not put a censoring before an event at the same time.
        times = experiment.y.copy()
        times[is_seen] = merge_ties(times[is_seen])
        censored = CensoredTimes(
            times, experiment.event, experiment.z, cells.weights[slot] * is_seen
        )
        horizon = censored.horizon(asked_horizon)
        y, pooled = censored.pseudo_values(horizon), censored.pooled_values(asked_horizon)
        doubts = censored.doubts(asked_horizon, 1 / information.row_step.max())
        return cls(slot, information, y, 0.0, pooled, horizon, doubts)

    @property
    def is_seen(self) -> np.ndarray:
        return np.asarray((self.slot >= 0) & ~np.isnan(self.y))
