"""An analysis of systematic variation in words."""

from dataclasses import dataclass

import pandas as pd

from skri._data.columns import listing
from skri._words.phrases import counted, share_about, share_down, share_up
from skri.estimators._common.summary import Summary

#: What becomes of the units in strata with one arm.
ONE_ARM_STRATA = "are left out, so the results describe the other strata"
#: What each R^2 measures, when some units do not comply.
MEASURES = {
    "modifiers": "modifiers, among compliers",
    "compliance": "compliance alone",
    "both": "compliance and modifiers",
}


@dataclass(frozen=True)
class SystematicFinding:
    """The numbers of one analysis."""

    outcome: str | None
    method: str
    #: A row for each term, with "coef", "lower" and "upper".
    coefficients: pd.DataFrame
    statistic: float
    pvalue: float
    alpha: float
    #: A row for each of `MEASURES` that applies, with "lower" and "upper".
    r2: pd.DataFrame
    average_effect: float
    #: None unless it is known who received the treatment.
    complier_share: float | None
    #: How many units lie in strata with one arm.
    n_left_out: int
    doubts: list[str]

    @property
    def has_compliers(self) -> bool:
        return self.complier_share is not None

    @property
    def n_slopes(self) -> int:
        return len(self.coefficients) - 1


@dataclass(frozen=True)
class RedrawnFinding:
    """The numbers of one randomization test of the slopes."""

    outcome: str | None
    slopes: list[str]
    statistic: float
    pvalue: float
    alpha: float
    #: How many assignments had a statistic.
    n_draws: int
    n_left_out: int


def redrawn_summary(found: RedrawnFinding, first_rows: dict[str, str]) -> Summary:
    rows = first_rows | {
        "Slopes": listing(found.slopes),
        "Statistic": f"{found.statistic:.4g}, against {counted(found.n_draws, 'assignment')}",
        "p-value": f"{found.pvalue:.4g}",
    }
    notes = _left_out(found.n_left_out)
    if found.pvalue > found.alpha:
        notes.append("Not rejecting does not show that the slopes are 0.")
    else:
        notes.append("A slope does not show that the modifier causes the difference.")
    sentence = _verdict(_effect(found.outcome), found.pvalue, found.alpha)
    return Summary("Randomization test of systematic variation", rows, sentence, tuple(notes))


def summary(found: SystematicFinding, first_rows: dict[str, str]) -> Summary:
    rows = dict(first_rows)
    if found.complier_share is not None:
        rows["Compliers"] = share_about(found.complier_share)
    rows["Average effect"] = f"{found.average_effect:.4g}"
    for term, row in found.coefficients.iterrows():
        rows[f"Coefficient: {term}"] = f"{row.coef:.4g} ({row.lower:.4g} to {row.upper:.4g})"
    if found.n_slopes:
        rows[f"Chi-square ({found.n_slopes} df)"] = f"{found.statistic:.4g}"
        rows["p-value"] = f"{found.pvalue:.4g}"
    for measure, row in found.r2.iterrows():
        label = f"R^2: {MEASURES[measure]}" if found.has_compliers else "R^2"
        rows[label] = _between(row.lower, row.upper)
    return Summary("Systematic effect variation", rows, _sentence(found), tuple(_notes(found)))


def _between(lower: float, upper: float) -> str:
    """Format bounds on a share, rounded outward."""
    return f"{share_down(lower)} to {share_up(upper)}"


def _sentence(found: SystematicFinding) -> str:
    effect = _effect(found.outcome, found.has_compliers)
    if not found.n_slopes:
        average = f"{found.average_effect:.4g}"
        return f"With no modifiers there is nothing to test. On average, {effect} is {average}."
    lower, upper = found.r2.loc["modifiers", ["lower", "upper"]]
    return (
        f"{_verdict(effect, found.pvalue, found.alpha)} "
        f"They explain an estimated {_between(lower, upper)} of its variance."
    )


def _effect(outcome: str | None, of_compliers: bool = False) -> str:
    whose = "the compliers' effect" if of_compliers else "the effect"
    return f"{whose} on {outcome}" if outcome else whose


def _verdict(effect: str, pvalue: float, alpha: float) -> str:
    evidence = "evidence" if pvalue <= alpha else "no clear evidence"
    return f"There is {evidence} that {effect} varies with the modifiers (p = {pvalue:.3g})."


def _left_out(n_units: int) -> list[str]:
    units = "unit" if n_units == 1 else f"{n_units:,} units"
    note = f"The results leave out the {units} in strata with one arm."
    return [note] if n_units else []


def _notes(found: SystematicFinding) -> list[str]:
    notes = [
        *found.doubts,
        "The bounds on R^2 are estimates, not confidence limits. Chance alone puts them above 0.",
        *_left_out(found.n_left_out),
    ]
    if found.has_compliers:
        notes.append(
            "This assumes that assignment affects the outcome only through taking the treatment, "
            "and that nobody does the opposite of either assignment. skri cannot check that."
        )
    elif found.method == "ri":
        notes.append("With method='ri', adding a constant to the outcome changes the results.")
    if found.n_slopes:
        notes.append(
            "Each interval holds for its own coefficient, and the p-value for all slopes together. "
            "A slope does not show that the modifier causes the difference."
        )
    return notes
