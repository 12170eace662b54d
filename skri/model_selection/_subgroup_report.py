"""Certified counts by subgroup, in words."""

from typing import TYPE_CHECKING

from sklearn.frozen import FrozenEstimator

from skri.estimators._common.conditions import (
    adjuster_notes,
    frozen_note,
    outcome_notes,
    search_notes,
)
from skri.estimators._common.summary import Summary, percent

if TYPE_CHECKING:
    from skri.model_selection._subgroups import SubgroupEffectCI


def summary(fit: "SubgroupEffectCI") -> Summary:
    details, bands = fit._fit["details"], fit._bands_of(None)
    c, counts, band = f"{details['threshold']:g}", details["counts"], bands[0]
    strata = f" in {fit._fit['n_strata']:,} strata" if "strata" in fit._fit["given"] else ""
    rows = {"Units": f"{fit.n_units_:,} ({fit.n_treated_:,} treated){strata}"}
    if any(details["n_missing"]):
        rows["Missing outcomes"] = "{:,} treated, {:,} control".format(*details["n_missing"])
    rows |= {
        "Design": repr(fit.design_),
        "Confidence": f"{percent(1 - details['alpha'])} for all groups together, {fit.guarantee_}",
        "Method": band._result.label,
        "Groups": _source(fit),
    }
    for index, (group, name) in enumerate(zip(fit.bands_, details["names"], strict=True)):
        found = [
            f"at least {own[index]:,} {side} {c}" for side, own in counts.items() if own[index]
        ]
        title = f"Group {group!r}" if fit.folds_ is None else f"Group {group}, {name}"
        rows[title] = f"{details['sizes'][index]:,} units: {', '.join(found) or 'none certified'}"

    units = f"{sum(details['sizes']):,} {band._result.units}"
    findings = [
        f"at least {sum(own):,} had an effect {side} {c}"
        for side, own in counts.items()
        if any(own)
    ]
    confidence = f"With {band._result.confidence_in_words(details['alpha'])}"
    sentence = f"{confidence}, of the {units} {' and '.join(findings)}."
    if not findings:
        sentence = (
            f"{confidence}, none of the {units} can be certified as having an effect "
            f"{' or '.join(counts)} {c}. That does not show that none had."
        )
    notes = [
        "A count is about its group as a whole: it does not say which of the group's units.",
        *_condition(fit),
        *dict.fromkeys(
            note for each in bands for note in outcome_notes(each._fit, each._as_fitted)
        ),
        *adjuster_notes(band._as_fitted),
        *search_notes(fit._search, details["alpha"]),
    ]
    return Summary(
        "Individual effects by subgroup",
        rows,
        " ".join(contradictions(fit)) or sentence,
        tuple(notes),
    )


def contradictions(fit: "SubgroupEffectCI") -> set[str]:
    return {message for band in fit._bands_of(None) for message in band._contradictions()}


def _source(fit: "SubgroupEffectCI") -> str:
    params = fit._as_fitted
    if params.learner is None:
        return "as named"
    if isinstance(params.learner, FrozenEstimator):
        return "by a frozen model"
    return f"by {type(params.learner).__name__}, in {params.cv} folds"


def _condition(fit: "SubgroupEffectCI") -> list[str]:
    learner = fit._as_fitted.learner
    if learner is None:
        return [
            "The guarantee holds only if the subgroups were fixed before the outcomes were seen, "
            "from what was known before treatment. skri cannot check that."
        ]
    return [frozen_note("learner")] if isinstance(learner, FrozenEstimator) else []
