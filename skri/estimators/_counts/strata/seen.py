"""From the units that were seen to all units, if outcomes are missing completely at random.

The seen units of each arm are a simple random sample of that arm. Together they need not be one of
all units: if the treated are seen more often, so are the strata that are mostly treated.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special, stats

from skri._core.nulls import rejects
from skri._data.experiment import Experiment
from skri.estimators._counts.sample import first_where


@dataclass(frozen=True)
class SeenAtRandom:
    """Some of `n_units` are marked, all of them in strata with both arms."""

    n_units: int
    #: The share of a level to spend on this step.
    step_share: float
    #: The largest share that is seen of either arm, and of any stratum in expectation.
    of_an_arm: float
    of_a_stratum: float

    @classmethod
    def of(cls, experiment: Experiment, seen: np.ndarray) -> Self:
        z = experiment.z
        treated, controls = float(seen[z].mean()), float(seen[~z].mean())
        p = (np.bincount(experiment.stratum, z) / experiment.stratum_sizes)[
            experiment.has_both_arms
        ]
        of_a_stratum = float((p * treated + (1 - p) * controls).max())
        return cls(len(z), (1 - float(seen.mean())) / 2, max(treated, controls), of_a_stratum)

    def at_least(self, seen: int, marked: int) -> float:
        """Bound the chance that so many of the `marked` are seen, whichever units they are."""
        share, chance = seen / marked, self.of_a_stratum
        by_arm = by_stratum = 1.0
        if seen >= marked * self.of_an_arm + 1:  # Hoeffding's bound, given the assignment.
            by_arm = float(stats.binom.sf(seen - 1, marked, self.of_an_arm))
        if share > chance:  # Chernoff's, over the assignment too.
            distance = special.rel_entr([share, 1 - share], [chance, 1 - chance]).sum()
            by_stratum = math.exp(-marked * distance)
        return min(by_arm, by_stratum)

    def fewest(self, seen: int, level: float) -> int:
        """Return the lower confidence limit for the marked units, given those `seen`."""
        if not seen or not self.step_share:
            return seen
        return first_where(
            lambda marked: not rejects(self.at_least(seen, marked), level), seen, self.n_units
        )
