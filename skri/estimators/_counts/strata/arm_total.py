"""At least how many would say yes if treated, from the treated of each stratum.

A stratum's treated are a simple random sample of it. It has a + y units that would say yes, of
which y are unseen. The statistic is the sum of a / p. Its log mgf is exactly the sum of
psi(a + y) + t (a + y), at theta = t / p, and is maximised over the y with a given total.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from skri.estimators._counts.strata.chernoff import (
    LogTail,
    Peak,
    least_not_rejected,
    rounding_margin,
)
from skri.estimators._counts.strata.hypergeometric import variance
from skri.estimators._counts.strata.steps import LargestSteps, Walks
from skri.estimators._counts.strata.tables import StratumTables
from skri.estimators._counts.strata.weights import discounts


def fewest_unseen_yeses(tables: StratumTables, level: float) -> int:
    """Return a lower confidence limit for the untreated units that would say yes if treated."""
    tables = tables.where((tables.m > 0) & (tables.m < tables.n))
    if not tables.a.any():
        return 0
    options = discounts(tables, 1 / tables.p)
    return max(ArmTotal(tables, each).count(level / len(options)) for each in options)


@dataclass(frozen=True)
class ArmTotal:
    """The test of "at most so many unseen units would say yes", with a `discount` by stratum."""

    tables: StratumTables
    discount: np.ndarray

    def count(self, level: float) -> int:
        tables, weight = self.tables, self.discount / self.tables.p
        estimated = variance(tables.n, tables.m, tables.a / tables.p)
        spread = tables.total(weight**2 * np.maximum(estimated, 0)) + weight.min() ** 2
        return least_not_rejected(self.log_tail, 2 / math.sqrt(spread), self.most, level)

    @cached_property
    def statistic(self) -> float:
        """The estimate for all units, less those that were seen to say yes."""
        return self.tables.total(self.discount * self.tables.a * self.tables.q / self.tables.p)

    @cached_property
    def most(self) -> int:
        return math.ceil(self.statistic - 1e-6)

    def log_tail(self, t: float) -> LogTail:
        """Return the bound at the tilt t, for up to `most` unseen yeses."""
        tables, tilt = self.tables, t * self.discount
        at_start, (of_psi,) = self._walks.at(tilt / tables.p)
        exponent = t * self.statistic
        start = (
            tables.total(at_start) - exponent + rounding_margin(tables.total(tables.n), exponent)
        )
        factor = Peak.of(tables.copies * self._least_variance, tilt / tables.p).log_factor()
        steps = LargestSteps(of_psi.scaled(np.ones_like(tilt), tilt))
        return lambda unseen: start + steps.total(unseen) + factor

    @cached_property
    def _room(self) -> np.ndarray:
        return np.minimum(self.tables.n - self.tables.m, self.most)

    @cached_property
    def _least_variance(self) -> np.ndarray:
        """A variance is concave in the number of yeses, so it is least at an end."""
        n, m, a = self.tables.n, self.tables.m, self.tables.a
        return np.minimum(variance(n, m, a), variance(n, m, a + self._room))

    @cached_property
    def _walks(self) -> Walks:
        return Walks(self.tables, self.tables.a, (1, self._room))
