"""An average effect in words."""

import math
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from skri._data.names import Names
from skri._words.phrases import percent, rounded_down, rounded_up
from skri.estimators._average.ratio import LEAST_ERRORS, Ratio
from skri.estimators._common.summary import Summary


class AverageDetails(TypedDict):
    """What a fit keeps beside its public results. It is pickled, so it holds plain values."""

    n_slopes: int
    had_gaps: bool
    #: Set for a fit of 0.3.0, whose summary stays as it was, with no ratio.
    predates_ratio: NotRequired[bool]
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
    ratio: Ratio
    #: None unless the outcomes are censored times.
    horizon: float | None
    is_default_horizon: bool


def summary(found: Averaged, rows: dict[str, str]) -> Summary:
    names, details = found.names, found.details
    treated, control = names.treated or "treated", names.control or "control"
    if "covariates" in found.given:
        rows["Covariates"] = f"Lin's adjustment, slopes in each arm: {details['n_slopes']}"
    if found.horizon is not None:
        rows["Horizon"] = f"{found.horizon:,.6g}" + " (the default)" * found.is_default_horizon
    means = "Means" if found.horizon is None else "Restricted means"
    rows[means] = f"{found.means[0]:,.6g} {treated}, {found.means[1]:,.6g} {control}"
    rows["Average effect"] = f"{found.effect:,.4g} (standard error {found.stderr:,.3g})"
    if not details.get("predates_ratio", False):
        rows["Ratio"] = _ratio_row(found)
    rows["p-value"] = f"{found.pvalue:.3g}, by t with {found.degrees:,.1f} degrees of freedom"
    rows["p-value"] += ", allowing for skewness" * details.get("is_widened", False)
    effect = "the average effect" + (f" of {treated} against {control}" if names.treated else "")
    if found.horizon is None:
        effect += f" on {names.outcome}" if names.outcome else ""
    else:
        column = f" ({names.outcome})" if names.outcome else ""
        effect += f" on the time without the event{column}, up to {found.horizon:,.6g},"
    if found.n_averaged < found.n_units:
        effect = effect.removesuffix(",")
        effect += f", among the {found.n_averaged:,} units whose strata hold both arms,"
    sentence = f"With {percent(1 - found.alpha)} confidence, {effect} {_range(*found.interval)}."
    notes = [
        *(found.doubts.values() or ["The confidence is a large-sample approximation."]),
        "An average does not say how many were helped or harmed. EffectCountCI does.",
    ]
    notes += _horizon_notes(found)
    if "Ratio" in rows and any(math.isclose(end, 1, rel_tol=1e-15) for end in found.ratio.interval):
        notes.append("A limit of the ratio was moved to 1, to agree with the difference's test.")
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


def in_brief(found: Averaged) -> str:
    """Return the difference and any ratio, each with its limits, for a plot."""
    numbers = f"Difference {found.effect:,.4g} ({_limits(*found.interval)})"
    if not math.isnan(found.ratio.estimate):
        numbers += f", ratio {found.ratio.estimate:,.4g} ({_ratio_limits(found.ratio)})"
    remark = ", adjusted for covariates" * ("covariates" in found.given)
    remark += ", in doubt" * bool(found.doubts)
    return f"{numbers}\n{percent(1 - found.alpha)} confidence{remark}"


def _ratio_row(found: Averaged) -> str:
    if math.isnan(ratio := found.ratio.estimate):
        return f"none, as a mean is not {LEAST_ERRORS} standard errors above 0"
    return f"{ratio:,.4g} ({_ratio_limits(found.ratio)}), a change of {100 * (ratio - 1):+,.4g}%"


def _ratio_limits(ratio: Ratio) -> str:
    low, high = ratio.interval
    return _limits(low or -math.inf, high)


def _limits(low: float, high: float) -> str:
    if math.isinf(low):
        return "no limits" if math.isinf(high) else f"at most {rounded_up(high)}"
    if math.isinf(high):
        return f"at least {rounded_down(low)}"
    return f"{rounded_down(low)} to {rounded_up(high)}"


def _horizon_notes(found: Averaged) -> list[str]:
    if found.horizon is None:
        return []
    notes = [
        "A restricted mean is the area under an arm's Kaplan-Meier curve, and says nothing of "
        "times after the horizon. It assumes that censoring is unrelated to the times within each "
        "arm as a whole, whatever the strata or covariates. skri cannot check that."
    ]
    if found.is_default_horizon:
        notes.append(
            "The horizon was taken from these data, and another trial would have another. To "
            "compare results, set horizon beforehand."
        )
    return notes


def _range(low: float, high: float) -> str:
    if math.isinf(low):
        return "cannot be bounded" if math.isinf(high) else f"is at most {rounded_up(high)}"
    if math.isinf(high):
        return f"is at least {rounded_down(low)}"
    return f"is between {rounded_down(low)} and {rounded_up(high)}"
