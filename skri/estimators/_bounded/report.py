"""A bounded null test in words."""

import math
from dataclasses import dataclass
from typing import Any

from skri._words.phrases import joined, percent, rounded_down, rounded_up
from skri.design._mechanism import Resampling
from skri.estimators._common.sides import SIDES, other_side_hint
from skri.estimators._common.summary import Summary
from skri.estimators._inference.rank_options import TIE_RULES

_BEYOND = {"greater": "above", "less": "below", "two-sided": "other than"}


def on(outcome: str | None) -> str:
    """Return the words that follow "effect", if the outcome has a name."""
    return f" on {outcome}" if outcome else ""


def speed_advice(resampling: Resampling) -> str:
    """Return how to shorten a slow fit."""
    if resampling.method == "exact":
        return "use null='monte-carlo' with n_resamples=999"
    return f"use fewer n_resamples than {resampling.n_resamples:,}, which is as valid"


@dataclass(frozen=True)
class Method:
    """The test that was run."""

    statistic: Any
    #: Every `s` and arm that it tried, and those that gave the p-value.
    s_tried: tuple[Any, ...]
    arm_tried: str
    s: int | None
    arm: str
    is_sign_test: bool
    gamma: float

    @property
    def statistic_name(self) -> str:
        """The name of the statistic that gave the p-value."""
        return self._name(str(self.s or "best in each stratum"), self.arm)

    @property
    def full_name(self) -> str:
        """The name of the whole test."""
        name = self._name(", ".join(map(str, self.s_tried)), self.arm_tried)
        return f"{name}, gamma={self.gamma:g}" if self.gamma > 1 else name

    def _name(self, s: str, arm: str) -> str:
        if callable(self.statistic):
            return "User statistic"
        if self.is_sign_test:
            return "Sign test"
        arms = {"treated": "", "control": ", controls", "both": ", both arms"}[arm]
        return {
            "mean": "Difference in means",
            "wilcoxon": "Wilcoxon rank sum",
            "signed-rank": "Wilcoxon signed-rank sum",
            "stephenson": f"Stephenson rank sum, s={s}{arms}",
        }[self.statistic]


@dataclass(frozen=True)
class Limit:
    """A confidence limit. It is `strict` if it is itself rejected, so the effect lies beyond it."""

    value: float
    strict: bool


@dataclass(frozen=True)
class BoundFinding:
    """What the test found."""

    outcome: str | None
    alternative: str
    #: None if each unit has its own.
    bound: float | None
    alpha: float
    #: The rule for ties, if the statistic has ranks.
    ties: str | None
    statistic: float
    pvalue: float
    largest: Limit
    smallest: Limit
    least_range: float

    @property
    def rejected(self) -> bool:
        return self.pvalue <= self.alpha


def summary(rows: dict[str, str], method: Method, found: BoundFinding) -> Summary:
    """Return the summary, whose table begins with `rows`."""
    if found.ties is not None:
        rows = rows | {"Ties": TIE_RULES[found.ties]}
    rows = rows | {
        method.statistic_name: f"{found.statistic:.6g}",
        "p-value": f"{found.pvalue:.4g}",
    }
    bound = "its bound" if found.bound is None else f"{found.bound:.12g}"
    beyond = f"{_BEYOND[found.alternative]} {bound}"
    claim = f"an effect{on(found.outcome)} {beyond} (p = {found.pvalue:.3g})"
    if found.rejected:
        sentence = f"At least one unit had {claim}."
    else:
        sentence = (
            f"There is no clear evidence that any unit had {claim}, which does not show that none "
            "had."
        )
    if known := _limits_in_words(found):
        sentence += f" With {percent(1 - found.alpha)} confidence, {joined(known)}."
    if not found.rejected:
        sentence += other_side_hint(list(SIDES[found.alternative]))
    return Summary("Bounded null test", rows, sentence, tuple(_notes(method, found)))


def _limits_in_words(found: BoundFinding) -> list[str]:
    known = []
    if found.largest.value > -math.inf:
        relation = "above" if found.largest.strict else "at least"
        known.append(f"the largest effect is {relation} {rounded_down(found.largest.value)}")
    if found.smallest.value < math.inf:
        relation = "below" if found.smallest.strict else "at most"
        known.append(f"the smallest effect is {relation} {rounded_up(found.smallest.value)}")
    if found.least_range > 0:
        known.append(f"the range of the effects is at least {rounded_down(found.least_range)}")
    return known


def _notes(method: Method, found: BoundFinding) -> list[str]:
    notes = []
    if method.gamma > 1:
        notes.append(f"This allows for hidden bias up to gamma={method.gamma:g}.")
    if callable(method.statistic):
        notes.append(
            "This holds if the statistic is effect increasing, which skri cannot check: it may not "
            "fall when a treated outcome rises or a control outcome falls."
        )
    if method.is_sign_test:
        notes.append(
            "Within pairs a rank sum is the sign test: it sees only which unit is higher. "
            "statistic='signed-rank' also uses the sizes of the differences."
        )
    elif not found.rejected and method.arm_tried != "both" and (method.s or 0) > 2:
        notes.append(
            "A Stephenson test from one arm weighs one end of the outcomes, and can miss effects "
            "at the other. arm='both' looks at both ends. Choose it before seeing the data, or "
            "report both tests."
        )
    return notes
