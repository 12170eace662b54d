"""An attributable effect in words."""

import math
from typing import TYPE_CHECKING

from skri.estimators._common.summary import Summary, percent, rounded_down, rounded_up

if TYPE_CHECKING:
    from skri.estimators._attributable.estimator import AttributableEffect


def summary(fit: "AttributableEffect") -> Summary:
    low, high = rounded_down(fit.interval_[0]), rounded_up(fit.interval_[1])
    total, estimate = rounded_up(fit.total_), rounded_down(fit.estimate_)
    rows = fit._summary_rows() | {
        "Method": fit.method_,
        "Estimate": estimate,
        "Interval": f"{low} to {high}",
    }
    least, most = (100 * share for share in fit.share_interval_)
    shares = f"{rounded_down(least, 3)}% to {rounded_up(most, 3)}%"
    verb, arm, never = (
        ("caused", "treated", "lowered")
        if fit._as_fitted.monotonicity == "increasing"
        else ("would have removed", "control", "raised")
    )
    sentence = (
        f"With {percent(1 - fit._alpha)} confidence, the treatment {verb} between {low} and "
        f"{high} of the {arm} arm's total of {total} ({shares}), if it {never} no outcome."
    )
    if math.isnan(fit.interval_[0]):
        sentence = (
            f"At the {percent(fit._alpha)} level, the data contradict the assumption that the "
            f"treatment {never} no outcome."
        )
    notes = []
    if math.isnan(fit.interval_[0]):
        notes.append(
            f"A treatment with no effect gives this result in up to {percent(fit._alpha)} of "
            "experiments."
        )
    if doubt := fit._fit["details"].get("doubt"):
        notes.append(f"The interval may cover less often than stated, because {doubt}.")
    if fit.method_ == "survey":
        notes.append(
            "The survey interval covers too rarely when outcomes are skewed or mostly zero."
        )
    return Summary("Attributable effect", rows, sentence, tuple(notes))
