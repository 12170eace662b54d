"""Missing outcomes: each is put at one end of the ranking, so that the null does not change.

Seen from the treated, the tests rank a unit by its control outcome. If that would be missing, they
take it as -inf under "more-if-treated", and as +inf under the other rules. This is still fixed
before the assignment, and known for every control. A missing treated unit gets the lowest value
that the rule allows. Under "fewer-if-treated" that is +inf, since it would have been missing as a
control too. After Li, Sheng and Yu (arXiv 2507.00795).
"""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from skri._core.ties import FAR
from skri._data.outcomes import OutcomeRules
from skri._data.params import check_choice
from skri.design._mechanism import ScoreSum
from skri.estimators._common.setting import Setting

Missing = Literal["raise", "worst-case", "fewer-if-treated", "more-if-treated"]
#: For each rule: the end at which a missing treated unit ranks, and that of a missing control.
ENDS = {"worst-case": (-1, 1), "fewer-if-treated": (1, 1), "more-if-treated": (-1, -1)}
# The assumption is checked at this share of alpha, so that a true one is seldom called void.
_CHECK_SHARE = 0.1
_STAND_IN = 1e6 * FAR
MISSING_RULES = ("raise", *ENDS)
#: A rule of another kind, for the estimators that can take the seen units as a random sample.
AT_RANDOM = "completely-at-random"
ASSUMPTIONS = {
    AT_RANDOM: "it is assumed to have nothing to do with the unit, which skri cannot check",
    "worst-case": "nothing is assumed",
    "fewer-if-treated": "treatment is assumed never to make an outcome go missing",
    "more-if-treated": "treatment is assumed never to save an outcome from going missing",
}


def outcome_rules(
    missing: Any, ranked: bool, needs: str = "", rules: tuple[str, ...] = MISSING_RULES
) -> OutcomeRules:
    """Return what an estimator with this `missing` takes.

    `ranked` says that only their order matters, and `needs` what else must change to allow for any.
    """
    assumed = ", ".join(map(repr, rules[2:-1]))
    advice = (
        "Set missing='worst-case', which keeps those units and assumes nothing, or "
        f"{assumed} or {rules[-1]!r} if you can assume so{needs}"
    )
    return OutcomeRules(check_choice("missing", missing, rules) != "raise", ranked, advice)


def place_missing(
    y: np.ndarray,
    in_arm: np.ndarray,
    flipped: np.ndarray | bool,
    rule: str,
    keys: np.ndarray | None,
) -> np.ndarray:
    """Replace NaN by values so far out that no threshold within `FAR` changes their ranks.

    `y` and `in_arm` are as the test sees them: where `flipped`, its arm is the controls. At one
    end, the distinct `keys` order the units; without keys the test's arm ranks lower.
    """
    missing = np.isnan(y)
    if not missing.any():
        return y
    own_end, other_end = ENDS[rule]
    # Swapping the arms turns each one-sided assumption into the other.
    swapped = np.where(flipped & (own_end == other_end), -1, 1)
    end = (np.where(in_arm, own_end, other_end) * swapped)[missing]
    order = 1 * ~in_arm[missing] if keys is None else keys[missing].argsort().argsort()
    steps = np.where(end > 0, 1 + order, order - order.max() - 1)
    placed = y.copy()
    placed[missing] = _STAND_IN * steps
    return placed


def finite_or_infinite(limits: np.ndarray) -> np.ndarray:
    """Return limits in which those that involve a stand-in are infinite."""
    return np.where(np.abs(limits) < FAR, limits, np.copysign(np.inf, limits))


def is_contradicted(rule: str, setting: Setting) -> bool:
    """Return whether the counts of missing outcomes reject the rule's assumption.

    The assumption is a bounded null: treatment never raises the indicator of being missing, or of
    being seen. Its treated total tests that under the design.
    """
    if rule not in ("fewer-if-treated", "more-if-treated"):
        return False
    missing, mechanism = np.isnan(setting.experiment.y), setting.mechanism
    if not missing.any():
        return False
    indicator = 1.0 * (missing if rule == "fewer-if-treated" else ~missing)
    observed = np.array([indicator[setting.experiment.z].sum()])
    # The usual case, which is far from rejection, needs no draws.
    curve = mechanism.moment_null(indicator)
    if curve is not None and curve.pvalue(observed)[0] > setting.alpha:
        return False
    resampling = replace(setting.resampling, method="auto")
    null = mechanism.sum_null(indicator, mechanism.resolve(resampling, ScoreSum(lambda: indicator)))
    return bool(null.pvalue(observed)[0] <= _CHECK_SHARE * setting.alpha)


def contradiction(rule: str) -> str:
    """Return what to say if the data reject the rule's assumption."""
    return (
        f"The numbers of missing outcomes in the two arms contradict missing={rule!r}, so the "
        "findings of this analysis are void. Use missing='worst-case', which assumes nothing."
    )
