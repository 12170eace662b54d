"""An average effect in words."""

import math
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from skri._data.names import Names
from skri._words.phrases import percent, rounded_down, rounded_up
from skri.estimators._common.summary import Summary


class AverageDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    n_slopes: int
    had_gaps: bool
    #: The rows in levels of a covariate that were too rare for a slope.
    n_unadjusted: NotRequired[int]
    #: Whether a limit allows for skewness, and so is not Student's.
    is_widened: NotRequired[bool]


@dataclass(frozen=True)
class Averaged:
    effect: float
    stderr: float
    interval: tuple[float, float]
    pvalue: float
    means: tuple[float, float]
    degrees: float
    n_averaged: int
    n_units: int
    alpha: float
    names: Names
    given: list[str]
    doubts: dict[str, str]
    details: AverageDetails


def summary(found: Averaged, rows: dict[str, str]) -> Summary:
    names, details = found.names, found.details
    treated, control = names.treated or "treated", names.control or "control"
    if "covariates" in found.given:
        rows["Covariates"] = f"Lin's adjustment, slopes in each arm: {details['n_slopes']}"
    rows["Means"] = f"{found.means[0]:,.6g} {treated}, {found.means[1]:,.6g} {control}"
    rows["Average effect"] = f"{found.effect:,.4g} (standard error {found.stderr:,.3g})"
    rows["p-value"] = f"{found.pvalue:.3g}, by t with {found.degrees:,.1f} degrees of freedom"
    rows["p-value"] += ", allowing for skewness" * details.get("is_widened", False)
    effect = "the average effect" + (f" of {treated} against {control}" if names.treated else "")
    effect += f" on {names.outcome}" if names.outcome else ""
    if found.n_averaged < found.n_units:
        effect += f", among the {found.n_averaged:,} units whose strata hold both arms,"
    sentence = f"With {percent(1 - found.alpha)} confidence, {effect} {_range(*found.interval)}."
    notes = [
        *(found.doubts.values() or ["The confidence is a large-sample approximation."]),
        "An average does not say how many were helped or harmed. EffectCountCI does.",
    ]
    if details.get("is_widened", False):
        notes.append(
            "An arm may by chance lack its share of the outcomes that are rare in it. So a limit "
            "reaches further than the standard error alone would say."
        )
    if details.get("n_unadjusted") and math.isfinite(found.stderr):
        notes.append(
            f"Rows left unadjusted, in levels too rare for a slope: {details['n_unadjusted']:,}."
        )
    if "clusters" in found.given:
        notes.append("The average is over rows, so a large cluster weighs more than a small one.")
    if details["had_gaps"]:
        notes.append("Gaps in a covariate were filled with one value, and marked by an indicator.")
    return Summary("Average treatment effect", rows, sentence, tuple(notes))


def _range(low: float, high: float) -> str:
    if math.isinf(low):
        return "cannot be bounded" if math.isinf(high) else f"is at most {rounded_up(high)}"
    if math.isinf(high):
        return f"is at least {rounded_down(low)}"
    return f"is between {rounded_down(low)} and {rounded_up(high)}"
