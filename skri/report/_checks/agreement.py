"""Whether the units of a group share an arm more often than the design allows.

The design gives each possible assignment the same chance P. Let Q be the chance of the observed one
under a rival, in which each group draws an arm, and each unit keeps that arm unless it strays and
draws its own. Under the design Q / P has a mean of at most 1. So by Markov's inequality P / Q is a
p-value, at any size, and for groups that cut across strata too.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from skri.report._units import AssignedUnits, cross_count

#: The rival is an even mixture over these chances of straying.
_STRAYING = (1e-4, 0.01, 0.1, 0.4)


@dataclass(frozen=True, eq=False)
class Agreement:
    #: Each unit's group, with no code unused. A unit in no group has one to itself.
    group: np.ndarray
    units: AssignedUnits

    @cached_property
    def counts(self) -> np.ndarray:
        return cross_count(self.group, self.units.arm, self.units.n_arms)

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.group)

    @cached_property
    def usual_arm(self) -> np.ndarray:
        return self.counts.argmax(axis=1)

    @property
    def is_stray(self) -> np.ndarray:
        """For each unit, whether its arm is not the usual one of its group."""
        return self.units.arm != self.usual_arm[self.group]

    @cached_property
    def mixing(self) -> float:
        """How mixed the groups' arms are: 0 if not at all, and about 1 under the design.

        It is the Gini impurity within the groups, over what independent draws would give.
        """
        impurity = (self.sizes - (self.counts**2).sum(axis=1) / self.sizes).sum()
        by_chance = (1 - (self.units.shares**2).sum(axis=1))[self.units.stratum]
        expected = by_chance @ (1 - 1 / self.sizes)[self.group]
        return float(impurity / expected) if expected else 1.0

    @property
    def fewest_groups(self) -> int:
        """The least number of groups, of two units or more, that belong to any one arm."""
        by_arm = np.bincount(self.usual_arm[self.sizes > 1], minlength=self.units.n_arms)
        return int(by_arm[~self.units.is_stray].min())

    @cached_property
    def log_pvalue(self) -> float:
        units, group = self.units, self.group
        own_chance = units.shares[units.stratum, units.arm]
        # A group draws its arm with the mean chances of its units.
        totals = [np.bincount(group, chances[units.stratum]) for chances in units.shares.T]
        prior = np.column_stack(totals) / self.sizes[:, None]
        cell, log_rivals = group * units.n_arms + units.arm, []
        for straying in _STRAYING:
            strays = straying * own_chance
            # Start from all units straying, and let those in the group's arm keep it as well.
            gains = np.bincount(cell, np.log1p((1 - straying) / strays), prior.size)
            by_group = logsumexp(gains.reshape(prior.shape), b=prior, axis=1)
            log_rivals.append(np.log(strays).sum() + by_group.sum())
        return float(units.log_chance - logsumexp(log_rivals) + math.log(len(_STRAYING)))

    def pvalue(self, n_tests: int) -> float:
        return math.exp(min(self.log_pvalue + math.log(n_tests), 0))
