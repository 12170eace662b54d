"""One side of a bounded null test: the test from one arm, or one from each at half the level."""

import bisect
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from skri._core.nulls import Null
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest


@dataclass(frozen=True)
class Strongest:
    """The side, arm and `s` that gave the smallest p-value, with their statistic and its null."""

    sign: int
    arm: str
    s: int | None
    statistic: float
    null: Null


@dataclass(frozen=True)
class ArmTests:
    """Thresholds are on the scale of the `tests`: the user's, times their sign."""

    tests: list[OneSidedTest]
    _limits: dict[float, float] = field(default_factory=dict)

    @cached_property
    def _at_delta(self) -> list[Evidence]:
        return [test.evidence(test.delta) for test in self.tests]

    @property
    def pvalue_at_delta(self) -> float:
        return self._combine([evidence.pvalue for evidence in self._at_delta])

    def pvalue_by(self, s: int) -> float:
        """Return the p-value at delta that one of several `s` gives, allowing for the others."""
        # An s that is not listed gives the same test as the next smaller one.
        columns = [bisect.bisect(test.s_values, s) - 1 for test in self.tests]
        return self._combine([e.pvalues[i] for e, i in zip(self._at_delta, columns, strict=True)])

    def pvalue(self, c: float) -> float:
        """Return the p-value of a constant bound; NaN if a user's statistic is undefined there."""
        return self._combine([test.pvalue(c) for test in self.tests])

    @property
    def smallest_pvalue(self) -> float:
        return self._combine([test.smallest_pvalue for test in self.tests])

    def limit(self, level: float) -> float:
        if level not in self._limits:
            self._limits[level] = max(
                test.limit(level / len(self.tests), evidence.pvalue)
                for test, evidence in zip(self.tests, self._at_delta, strict=True)
            )
        return self._limits[level]

    @property
    def strongest(self) -> Strongest:
        best = int(np.argmin([evidence.pvalue for evidence in self._at_delta]))
        test, evidence = self.tests[best], self._at_delta[best]
        column = int(evidence.pvalues.argmin())
        s = test.s_values[column] if test.s_values else None
        statistic = float(evidence.statistics[column])
        return Strongest(test.sign, test.arm, s, statistic, evidence.nulls[column])

    def _combine(self, pvalues: list[float]) -> float:
        return float(np.minimum(len(pvalues) * np.min(pvalues), 1.0))
