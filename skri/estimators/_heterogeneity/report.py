"""A test of effect variation in words."""

from typing import TYPE_CHECKING

import numpy as np

from skri.estimators._common.summary import Summary

if TYPE_CHECKING:
    from skri.estimators._heterogeneity.estimator import HeterogeneityFRT


def summary(fit: "HeterogeneityFRT") -> Summary:
    asked, rejected = fit._as_fitted, fit.pvalue_ <= fit._alpha
    name = "user" if callable(asked.statistic) else asked.statistic
    rows = fit._summary_rows() | {
        f"Statistic ({name})": f"{fit.statistic_:.4g}",
        "p-value": f"{fit.pvalue_:.4g}",
    }
    beyond = " beyond what the modifiers explain" if "modifiers" in fit._fit["given"] else ""
    claim = f"that the effect varies between units{beyond}"
    notes = [
        "The answer depends on the outcome's scale: an effect that is constant in dollars is "
        "not constant in log dollars."
    ]
    if asked.effect is not None:
        stated = "the stated one" if np.ndim(fit.effect_) else f"{fit.effect_:g}"
        claim = f"against an effect of exactly {stated} for every unit"
        notes.append("A rejection means that the effect varies, or that its size is misstated.")
    elif asked.method == "plugin":
        notes.append(
            "The plug-in test is not valid, and rejects far too often for skewed or discrete "
            "outcomes. Use method='ci'."
        )
    elif fit.guarantee_ == "finite-sample":
        notes.append("The guarantee holds as far as the search found the largest p-value.")
    if not rejected:
        notes.append("Not rejecting does not show that the effect is constant.")
    sentence = (
        f"There is {'' if rejected else 'no clear '}evidence {claim} (p = {fit.pvalue_:.3g})."
    )
    return Summary("Test of effect variation", rows, sentence, tuple(notes))
