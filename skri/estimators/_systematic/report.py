"""An analysis of systematic variation in words."""

import math
from typing import TYPE_CHECKING

from skri.estimators._common.summary import Summary

if TYPE_CHECKING:
    from skri.estimators._systematic.estimator import SystematicVariation

#: What each R^2 measures, when some units do not comply.
MEASURES = {
    "modifiers": "modifiers, among compliers",
    "compliance": "compliance alone",
    "both": "compliance and modifiers",
}


def summary(fit: "SystematicVariation") -> Summary:
    rows = fit._summary_rows()
    if fit._has_compliers:
        rows["Compliers"] = f"{fit.complier_share_:.1%}"
    rows["Average effect"] = f"{fit.average_effect_:.4g}"
    for term, row in fit.to_frame().iterrows():
        rows[f"Coefficient: {term}"] = f"{row.coef:.4g} ({row.lower:.4g} to {row.upper:.4g})"
    if n_slopes := len(fit.coef_) - 1:
        rows[f"Chi-square ({n_slopes} df)"] = f"{fit.statistic_:.4g}"
        rows["p-value"] = f"{fit.pvalue_:.4g}"
    for measure, row in fit.r2_.iterrows():
        label = f"R^2: {MEASURES[measure]}" if fit._has_compliers else "R^2"
        rows[label] = _between(row.lower, row.upper)
    return Summary("Systematic effect variation", rows, _sentence(fit), tuple(_notes(fit)))


def _between(lower: float, upper: float) -> str:
    """Format bounds on a share, rounded outward."""
    low, high = math.floor(round(1000 * lower, 6)), math.ceil(round(1000 * upper, 6))
    return f"{low / 10:g}% to {high / 10:g}%"


def _sentence(fit: "SystematicVariation") -> str:
    effect = "the compliers' effect" if fit._has_compliers else "the effect"
    if len(fit.coef_) == 1:
        average = f"{fit.average_effect_:.4g}"
        return f"With no modifiers there is nothing to test. On average, {effect} is {average}."
    evidence = "evidence" if fit.pvalue_ <= fit._alpha else "no clear evidence"
    return (
        f"There is {evidence} that {effect} varies with the modifiers (p = {fit.pvalue_:.3g}). "
        f"They explain an estimated {_between(*fit.r2_bounds_)} of its variance."
    )


def _notes(fit: "SystematicVariation") -> list[str]:
    details = fit._fit["details"]
    notes = [
        *details["cautions"],
        "The bounds on R^2 are estimates, not confidence limits. Chance alone puts them above 0.",
    ]
    if left_out := fit.n_units_ - details["n_compared"]:
        notes.append(f"The results leave out the {left_out:,} units in strata with one arm.")
    if fit._has_compliers:
        notes.append(
            "This assumes that assignment affects the outcome only through taking the treatment, "
            "and that nobody does the opposite of either assignment. skri cannot check that."
        )
    elif fit._as_fitted.method == "ri":
        notes.append("With method='ri', adding a constant to the outcome changes the results.")
    if len(fit.coef_) > 1:
        notes.append(
            "Each interval holds for its own coefficient, and the p-value for all slopes together. "
            "A slope does not show that the modifier causes the difference."
        )
    return notes
