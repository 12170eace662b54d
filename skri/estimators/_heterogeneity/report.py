"""A test of effect variation in words."""

from dataclasses import dataclass
from typing import Literal

import pandas as pd

from skri.estimators._common.summary import Summary


@dataclass(frozen=True)
class VariationFinding:
    """The numbers of one test."""

    outcome: str | None
    statistic_name: str
    statistic: float
    pvalue: float
    pvalue_error: float
    alpha: float
    guarantee: str
    #: A Series if there are modifiers.
    effect: float | pd.Series
    #: Which effects were tried, and how many.
    tried: Literal["stated", "listed", "estimate", "region"]
    n_tried: int
    #: How many strata were centred, and of how many; None without strata.
    centred: tuple[int, int] | None

    @property
    def has_modifiers(self) -> bool:
        return isinstance(self.effect, pd.Series)


def summary(found: VariationFinding, first_rows: dict[str, str]) -> Summary:
    rows = dict(first_rows)
    if found.centred is not None:
        rows["Strata centred"] = "{:,} of {:,}".format(*found.centred)
    error = f" (Monte Carlo error {found.pvalue_error:.2g})" if found.pvalue_error else ""
    rows |= {
        f"Statistic ({found.statistic_name})": f"{found.statistic:.4g}",
        "Ties": "draws that equal the statistic count against rejecting",
        "p-value": f"{found.pvalue:.4g}{error}",
    }
    evidence = "evidence" if found.pvalue <= found.alpha else "no clear evidence"
    sentence = f"There is {evidence} {_claim(found)} (p = {found.pvalue:.3g})."
    return Summary("Test of effect variation", rows, sentence, tuple(_notes(found)))


def _claim(found: VariationFinding) -> str:
    linear, on = found.has_modifiers, f" on {found.outcome}" if found.outcome else ""
    if found.tried == "stated" and linear:
        return f"against every unit having the effect{on} that the stated coefficients give it"
    if found.tried == "stated":
        return f"against an effect{on} of exactly {found.effect:g} for every unit"
    if found.tried == "listed":
        listed = "linear effect" if linear else "constant effect"
        if found.n_tried == 1:
            return f"against the one {listed}{on} that was listed"
        return f"against all of the {found.n_tried:,} {listed}s{on} that were listed"
    beyond = " beyond what the modifiers explain" if linear else ""
    return f"that the effect{on} varies between units{beyond}"


def _notes(found: VariationFinding) -> list[str]:
    notes = [
        "The answer depends on the outcome's scale: an effect that is constant in dollars is "
        "not constant in log dollars."
    ]
    if found.tried == "stated":
        notes.append("A rejection means that the effect varies, or that its size is misstated.")
    elif found.tried == "listed":
        notes.append(
            "A rejection means that the effect varies, or that the list misses it. skri cannot "
            "check which."
        )
    elif found.tried == "estimate":
        notes.append(
            "The plug-in test is not valid, and rejects far too often for skewed or discrete "
            "outcomes. Use method='ci'."
        )
    elif found.guarantee == "finite-sample":
        notes.append("The guarantee holds as far as the search found the largest p-value.")
    if found.pvalue > found.alpha:
        shape = "linear in the modifiers" if found.has_modifiers else "constant"
        notes.append(f"Not rejecting does not show that the effect is {shape}.")
    return notes
