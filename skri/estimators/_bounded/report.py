"""A bounded null test in words."""

import math
from typing import TYPE_CHECKING

from skri.estimators._common.sides import SIDES, other_side_hint
from skri.estimators._common.summary import Summary, percent, rounded_down, rounded_up

if TYPE_CHECKING:
    from skri.estimators._bounded.estimator import BoundedNullTest

_BEYOND = {"greater": "above", "less": "below", "two-sided": "other than"}


def statistic_name(fit: "BoundedNullTest") -> str:
    statistic = fit._as_fitted.statistic
    if callable(statistic):
        return "User statistic"
    return {
        "mean": "Difference in means",
        "wilcoxon": "Wilcoxon rank sum",
        "stephenson": f"Stephenson rank sum, s={fit.s_}",
    }[statistic]


def summary(fit: "BoundedNullTest") -> Summary:
    rows = fit._summary_rows() | {
        statistic_name(fit): f"{fit.statistic_:.6g}",
        "p-value": f"{fit.pvalue_:.4g}",
    }
    alternative, rejected = fit._as_fitted.alternative, fit.pvalue_ <= fit._alpha
    bound = "its bound" if fit._bound is None else f"{fit._bound:g}"
    claim = f"an effect {_BEYOND[alternative]} {bound} (p = {fit.pvalue_:.3g})"
    if rejected:
        sentence = f"At least one unit had {claim}."
    else:
        sentence = (
            f"There is no clear evidence that any unit had {claim}, which does not show that none "
            "had."
        )
    if known := _limits_in_words(fit):
        listed = " and ".join(filter(None, [", ".join(known[:-1]), known[-1]]))
        sentence += f" With {percent(1 - fit._alpha)} confidence, {listed}."
    if not rejected:
        sentence += other_side_hint(list(SIDES[alternative]))
    return Summary("Bounded null test", rows, sentence, tuple(_notes(fit)))


def _limits_in_words(fit: "BoundedNullTest") -> list[str]:
    known = []
    if fit.max_effect_lower_ > -math.inf:
        known.append(f"the largest effect is at least {rounded_down(fit.max_effect_lower_)}")
    if fit.min_effect_upper_ < math.inf:
        known.append(f"the smallest effect is at most {rounded_up(fit.min_effect_upper_)}")
    if (spread := getattr(fit, "effect_range_lower_", 0.0)) > 0:
        known.append(f"the range of the effects is at least {rounded_down(spread)}")
    return known


def _notes(fit: "BoundedNullTest") -> list[str]:
    notes = []
    if (gamma := next(iter(fit._tests.values())).mechanism.gamma) > 1:
        notes.append(f"This allows for hidden bias up to gamma={gamma:g}.")
    return notes
