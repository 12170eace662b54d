"""Whether the data refute what the rule for missing outcomes assumes."""

import math
from dataclasses import replace

import numpy as np

from skri._data.missing import FEWER_IF_TREATED, MORE_IF_TREATED, MissingRule
from skri.design._mechanism import ScoreSum
from skri.design._setting import Setting

# The assumption is checked at this share of alpha, so that a true one is seldom called void.
_CHECK_SHARE = 0.1
# However few draws the user asked for, a drawn null should have this many in that tail.
_TAIL_DRAWS, _MOST_DRAWS = 10, 10**5


def is_rule_refuted(setting: Setting) -> bool:
    """Return whether the counts of missing outcomes reject the rule's assumption.

    The assumption is a bounded null: treatment never raises the indicator of being missing, or of
    being seen. Its treated total tests that under the design.
    """
    rule = setting.experiment.missing
    if rule not in (FEWER_IF_TREATED, MORE_IF_TREATED):
        return False
    missing, mechanism = np.isnan(setting.experiment.y), setting.mechanism
    if not missing.any():
        return False
    indicator = 1.0 * (missing if rule == FEWER_IF_TREATED else ~missing)
    observed = np.array([indicator[setting.experiment.z].sum()])
    # The usual case, which is far from rejection, needs no draws.
    curve = mechanism.moment_null(indicator)
    if curve is not None and curve.pvalue(observed)[0] > setting.alpha:
        return False
    level = _CHECK_SHARE * setting.alpha
    n_draws = max(setting.resampling.n_resamples, min(math.ceil(_TAIL_DRAWS / level), _MOST_DRAWS))
    resampling = replace(setting.resampling, method="auto", n_resamples=n_draws)
    null = mechanism.sum_null(indicator, mechanism.resolve(resampling, ScoreSum(lambda: indicator)))
    return bool(null.pvalue(observed)[0] <= level)


def refutation_in_words(rule: MissingRule) -> str:
    """Return what to say if the data reject the rule's assumption."""
    return (
        f"The numbers of missing outcomes in the two arms contradict missing={rule.name!r}, so "
        "the findings of this analysis are void. Use missing='worst-case', which assumes nothing."
    )
