"""A bounded null test in words."""

import math
from typing import TYPE_CHECKING

import numpy as np

from skri.design._mechanism import Resampling
from skri.estimators._bounded.options import RANK_SUMS, BoundOptions, is_paired
from skri.estimators._common.rank_options import TIE_RULES
from skri.estimators._common.sides import SIDES, other_side_hint
from skri.estimators._common.summary import Summary, percent, rounded_down, rounded_up

if TYPE_CHECKING:
    from skri.estimators._bounded.estimator import BoundedNullTest

_BEYOND = {"greater": "above", "less": "below", "two-sided": "other than"}


def speed_advice(resampling: Resampling) -> str:
    """Return how to shorten a slow fit."""
    if resampling.method == "exact":
        return "use null='monte-carlo' with n_resamples=999"
    return f"use fewer n_resamples than {resampling.n_resamples:,}, which is as valid"


def statistic_name(fit: "BoundedNullTest") -> str:
    """Name the statistic that gave the p-value."""
    return _name(
        fit, str(fit.s_ or "best in each stratum"), ", controls" if fit.arm_ == "control" else ""
    )


def full_name(fit: "BoundedNullTest") -> str:
    """Name the whole test, with every `s` and arm that it tried."""
    params = fit._as_fitted
    arms = {"treated": "", "control": ", controls", "both": ", both arms"}[params.arm]
    name = _name(fit, ", ".join(map(str, np.atleast_1d(params.s))), arms)
    gamma = fit._a_test.mechanism.gamma
    return f"{name}, gamma={gamma:g}" if gamma > 1 else name


def _name(fit: "BoundedNullTest", s: str, arms: str) -> str:
    statistic = fit._as_fitted.statistic
    if callable(statistic):
        return "User statistic"
    if _is_sign_test(fit):
        return "Sign test"
    return {
        "mean": "Difference in means",
        "wilcoxon": "Wilcoxon rank sum",
        "signed-rank": "Wilcoxon signed-rank sum",
        "stephenson": f"Stephenson rank sum, s={s}{arms}",
    }[statistic]


def _is_sign_test(fit: "BoundedNullTest") -> bool:
    params = fit._as_fitted
    by_ranks_within = params.statistic in RANK_SUMS and params.ranks == "within"
    return by_ranks_within and is_paired(fit._a_test.experiment)


def summary(fit: "BoundedNullTest") -> Summary:
    rows, params = fit._summary_rows(), fit._as_fitted
    if params.statistic in (*RANK_SUMS, "signed-rank"):
        rows["Ties"] = TIE_RULES[BoundOptions.of(params, fit._stored_setting()).ranking.ties]
    rows |= {statistic_name(fit): f"{fit.statistic_:.6g}", "p-value": f"{fit.pvalue_:.4g}"}
    alternative, rejected = params.alternative, fit.pvalue_ <= fit._alpha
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
        relation = "above" if _is_rejected(fit, 1, fit.max_effect_lower_) else "at least"
        known.append(f"the largest effect is {relation} {rounded_down(fit.max_effect_lower_)}")
    if fit.min_effect_upper_ < math.inf:
        relation = "below" if _is_rejected(fit, -1, fit.min_effect_upper_) else "at most"
        known.append(f"the smallest effect is {relation} {rounded_up(fit.min_effect_upper_)}")
    if (spread := getattr(fit, "effect_range_lower_", 0.0)) > 0:
        known.append(f"the range of the effects is at least {rounded_down(spread)}")
    return known


def _is_rejected(fit: "BoundedNullTest", sign: int, limit: float) -> bool:
    """Return whether a limit is itself rejected as a bound, so that the effect lies beyond it."""
    level = fit._alpha * fit._search["share"] / len(fit._sides)
    return math.isfinite(limit) and fit._sides[sign].pvalue(sign * limit) <= level


def _notes(fit: "BoundedNullTest") -> list[str]:
    notes, params = [], fit._as_fitted
    if (gamma := fit._a_test.mechanism.gamma) > 1:
        notes.append(f"This allows for hidden bias up to gamma={gamma:g}.")
    if callable(params.statistic):
        notes.append(
            "This holds if the statistic is effect increasing, which skri cannot check: it may not "
            "fall when a treated outcome rises or a control outcome falls."
        )
    if _is_sign_test(fit):
        notes.append(
            "Within pairs a rank sum is the sign test: it sees only which unit is higher. "
            "statistic='signed-rank' also uses the sizes of the differences."
        )
    elif fit.pvalue_ > fit._alpha and params.arm != "both" and (fit.s_ or 0) > 2:
        notes.append(
            "A Stephenson test from one arm weighs one end of the outcomes, and can miss effects "
            "at the other. arm='both' looks at both ends. Choose it before seeing the data, or "
            "report both tests."
        )
    return notes
