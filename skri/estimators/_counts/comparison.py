"""Each limit as one question about the order of the units: in how many is one arm above the other?

Take the threshold off the treated outcomes. A unit's effect is above the threshold if its treated
outcome is then above its control outcome, and below if it is the other way round. "At most below"
counts the units in which the treated outcome is above or level, so there the ties go to that arm.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import StrEnum

import numpy as np

from skri._core.nulls import rejects
from skri._data.experiment import Experiment

#: The key of units that are set aside below all others. They tie, and a tie proves nothing.
BOTTOM = -1


@dataclass(frozen=True)
class Question:
    """How many effects lie above the threshold, or for `sign` -1 below? `inclusive` adds ties."""

    sign: int
    inclusive: bool

    @property
    def complement(self) -> "Question":
        """The question that counts all the other units."""
        return Question(-self.sign, not self.inclusive)


@dataclass(frozen=True)
class Finding:
    """A lower confidence limit for a count, and the p-value of a count of 0."""

    count: int
    pvalue: float

    @classmethod
    def of(cls, pvalue: float, level: float, count: Callable[[], int]) -> "Finding":
        """Join the test of K = 0 with that of any larger K. Each K has one test, so both hold."""
        return cls(max(count(), 1) if rejects(pvalue, level) else 0, pvalue)


class KeyKind(StrEnum):
    """What is known of the keys that were not seen. Fits store the values."""

    ORDER = "order"
    #: Keys are 0 or 1.
    YES_NO = "yes-no"
    #: Yes or no, with ties going to the upper arm: 1 or 3 there, and 0 or 2 in the other arm.
    YES_NO_OR_LEVEL = "yes-no-or-level"


@dataclass(frozen=True)
class Comparison:
    """A unit counts if its key in the `upper` arm would be larger than its key in the other arm."""

    keys: np.ndarray
    upper: np.ndarray
    kind: KeyKind = KeyKind.ORDER

    def arms(self) -> tuple[np.ndarray, np.ndarray]:
        return self.keys[self.upper], self.keys[~self.upper]

    def subset(self, rows: np.ndarray) -> "Comparison":
        return replace(self, keys=self.keys[rows], upper=self.upper[rows])


@dataclass(frozen=True)
class Part:
    """Units that are tested together. Their comparisons have a row for every other unit too."""

    rows: np.ndarray
    comparisons: dict[Question, Comparison]

    def compares(self, experiment: Experiment) -> bool:
        """Return whether some stratum has units of this part in both arms."""
        cell = 2 * experiment.stratum[self.rows] + experiment.z[self.rows]
        sizes = np.bincount(cell, minlength=2 * len(experiment.stratum_sizes))
        return bool(sizes.reshape(-1, 2).all(axis=1).any())


@dataclass(frozen=True)
class Tested:
    findings: dict[Question, Finding]
    #: "exact", "monte-carlo" or "asymptotic".
    null_method: str
    #: The p-value of one side if all the treated were above all the controls.
    smallest_pvalue: float
    #: Why a large-sample method may not hold here: a sentence for each cause.
    doubts: dict[str, str] = field(default_factory=dict)
