"""Certified counts by subgroup, in words."""

from dataclasses import dataclass
from typing import Any

from skri._words.phrases import counted
from skri.estimators._common.conditions import model_notes
from skri.estimators._common.summary import Summary
from skri.estimators._learning.training import Frozen, ModelRecord

_MOST_NAMED = 5
_ALTERNATIVES = {"above": "greater", "below": "less"}


@dataclass(frozen=True)
class Group:
    #: What follows "Group" in the table.
    title: str
    size: int
    #: The number certified on each side that was tested: "above" or "below".
    counts: dict[str, int]
    #: Whether no outcomes could have certified a unit, or more units.
    is_too_small: bool
    is_at_its_most: bool


@dataclass(frozen=True)
class GroupFindings:
    groups: list[Group]
    threshold: float
    #: Words such as "95% confidence", "treated units" and " on revenue".
    confidence: str
    units: str
    on_outcome: str

    @property
    def totals(self) -> dict[str, int]:
        return {side: sum(g.counts[side] for g in self.groups) for side in self.groups[0].counts}


def summary(
    findings: GroupFindings, rows: dict[str, str], learner: Any, model: ModelRecord | None
) -> Summary:
    rows = rows | {"Groups": _source(learner, model)}
    for group in findings.groups:
        found = [
            f"at least {count:,} {side} {findings.threshold:g}"
            for side, count in group.counts.items()
            if count
        ]
        nothing = "too few in an arm to test" if group.is_too_small else "none certified"
        size = counted(group.size, "unit")
        rows[f"Group {group.title}"] = f"{size}: {', '.join(found) or nothing}"
    notes = (
        "A count is about its group as a whole: it does not say which of the group's units.",
        *_small_groups(findings.groups),
        *_condition(model),
    )
    return Summary("Individual effects by subgroup", rows, _sentence(findings), notes)


def _sentence(findings: GroupFindings) -> str:
    totals, c = findings.totals, f"{findings.threshold:g}{findings.on_outcome}"
    units = f"{sum(group.size for group in findings.groups):,} {findings.units}"
    found = [f"at least {n:,} had an effect {side} {c}" for side, n in totals.items() if n]
    if found:
        sentence = f"With {findings.confidence}, of the {units} {' and '.join(found)}."
        if any(not count for group in findings.groups for count in group.counts.values()):
            sentence += " Where none is certified, that does not show that none had."
    else:
        sentence = (
            f"With {findings.confidence}, none of the {units} can be certified as having an effect "
            f"{' or '.join(totals)} {c}. That does not show that none had."
        )
    if len(totals) == 1:
        (tested,), (other,) = totals, _ALTERNATIVES.keys() - totals.keys()
        sentence += (
            f" Effects {other} {findings.threshold:g} were not tested, as the estimator has "
            f"alternative={_ALTERNATIVES[tested]!r}. The default is the two-sided Makarov band."
        )
    return sentence


def _small_groups(groups: list[Group]) -> list[str]:
    untested = [group for group in groups if group.is_too_small]
    capped = [group for group in groups if group.is_at_its_most]
    causes = []
    if untested:
        n = sum(group.size for group in untested)
        units = "the one unit" if n == 1 else f"any of the {n:,} units"
        causes.append(f"No outcomes could certify {units} in {_named(untested)}.")
    if capped:
        causes.append(f"No outcomes could certify more in {_named(capped)}.")
    if not causes or len(groups) == 1:
        return []
    return [
        f"Small groups hold the total down. {' '.join(causes)} Fewer groups, or one band for all "
        "units, may certify more; choose before seeing the outcomes."
    ]


def _named(groups: list[Group]) -> str:
    if len(groups) > _MOST_NAMED:
        return f"{len(groups):,} of the groups"
    return f"group{'s' if len(groups) > 1 else ''} " + "; ".join(group.title for group in groups)


def _source(learner: Any, model: ModelRecord | None) -> str:
    if model is None:
        return "as named"
    if model["training"] == Frozen.name:
        return "by a frozen model"
    return f"by {type(learner).__name__}, in {model['n_folds']} folds"


def _condition(model: ModelRecord | None) -> list[str]:
    if model is None:
        return [
            "The guarantee holds only if the subgroups were fixed before the outcomes were seen, "
            "from what was known before treatment. skri cannot check that."
        ]
    return model_notes("learner", model)
