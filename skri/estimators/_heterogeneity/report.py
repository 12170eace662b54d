"""A test of effect variation in words."""

from typing import TYPE_CHECKING

import numpy as np

from skri.estimators._common.summary import Summary

if TYPE_CHECKING:
    from skri.estimators._heterogeneity.estimator import HeterogeneityFRT


def label(fit: "HeterogeneityFRT") -> str:
    """Return the statistic's name."""
    statistic = fit._as_fitted.statistic
    return "user" if callable(statistic) else statistic


def summary(fit: "HeterogeneityFRT") -> Summary:
    rows = fit._summary_rows()
    if "strata" in fit._fit["given"]:
        # Release 0.1.0 centred none.
        n_centred = fit._fit["details"].get("n_centred", 0)
        rows["Strata centred"] = f"{n_centred:,} of {fit._fit['n_strata']:,}"
    error = f" (Monte Carlo error {fit.pvalue_error_:.2g})" if fit.pvalue_error_ else ""
    rows |= {
        f"Statistic ({label(fit)})": f"{fit.statistic_:.4g}",
        "Ties": "draws that equal the statistic count against rejecting",
        "p-value": f"{fit.pvalue_:.4g}{error}",
    }
    evidence = "evidence" if fit.pvalue_ <= fit._alpha else "no clear evidence"
    sentence = f"There is {evidence} {_claim(fit)} (p = {fit.pvalue_:.3g})."
    return Summary("Test of effect variation", rows, sentence, tuple(_notes(fit)))


def _has_modifiers(fit: "HeterogeneityFRT") -> bool:
    return np.ndim(fit.effect_) > 0


def _claim(fit: "HeterogeneityFRT") -> str:
    asked, linear = fit._as_fitted, _has_modifiers(fit)
    if asked.effect is not None and linear:
        return "against every unit having the effect that the stated coefficients give it"
    if asked.effect is not None:
        return f"against an effect of exactly {fit.effect_:g} for every unit"
    if asked.effects is not None:
        listed = "linear effects" if linear else "constant effects"
        return f"against all of the {len(fit.pvalue_curve_):,} {listed} that were listed"
    beyond = " beyond what the modifiers explain" if linear else ""
    return f"that the effect varies between units{beyond}"


def _notes(fit: "HeterogeneityFRT") -> list[str]:
    asked = fit._as_fitted
    notes = [
        "The answer depends on the outcome's scale: an effect that is constant in dollars is "
        "not constant in log dollars."
    ]
    if asked.effect is not None:
        notes.append("A rejection means that the effect varies, or that its size is misstated.")
    elif asked.effects is not None:
        notes.append(
            "A rejection means that the effect varies, or that the list misses it. skri cannot "
            "check which."
        )
    elif asked.method == "plugin":
        notes.append(
            "The plug-in test is not valid, and rejects far too often for skewed or discrete "
            "outcomes. Use method='ci'."
        )
    elif fit.guarantee_ == "finite-sample":
        notes.append("The guarantee holds as far as the search found the largest p-value.")
    if fit.pvalue_ > fit._alpha:
        shape = "linear in the modifiers" if _has_modifiers(fit) else "constant"
        notes.append(f"Not rejecting does not show that the effect is {shape}.")
    return notes
