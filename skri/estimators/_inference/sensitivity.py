"""How much hidden bias a finding of a matched study withstands."""

import math
from collections.abc import Callable
from dataclasses import replace

from skri._warn import warn
from skri.design._base import Design
from skri.design._setting import Setting
from skri.exceptions import NotRejectedWarning

_LARGEST_GAMMA = 1e9


def check_matched(design: Design, method_name: str) -> None:
    """Refuse a question about hidden bias unless the design is a matched one."""
    if not design._is_matched:
        raise ValueError(
            f"{method_name} is about hidden bias in a matched study. Fit with "
            f"design=MatchedSets(); this fit used {design!r}."
        )


def with_gamma(setting: Setting, gamma: float) -> Setting:
    """Return the same setting, with the same random numbers, under another hidden bias."""
    return replace(setting, mechanism=setting.mechanism.with_gamma(gamma))


def sensitivity_value(pvalue_under: Callable[[float], float], alpha: float) -> float:
    """Return `largest_gamma`, and warn if the hypothesis stands even without hidden bias."""
    gamma = largest_gamma(pvalue_under, alpha)
    if pvalue_under(1.0) > alpha:
        message = (
            "This hypothesis is not rejected even without hidden bias, so there is no finding to "
            "protect."
        )
        if gamma > 1:
            message += (
                f" Only the approximation or bound for gamma above 1 rejects it, up to {gamma:.4g}."
            )
        warn(message, NotRejectedWarning)
    return gamma


def largest_gamma(pvalue_under: Callable[[float], float], alpha: float) -> float:
    """Return the largest gamma whose p-value is at most `alpha`, to six digits; NaN if none is."""
    low, high = 1.0, 2.0
    while pvalue_under(high) <= alpha:
        if high > _LARGEST_GAMMA:
            return math.inf
        low, high = high, high * high
    while high > low * (1 + 1e-7):
        middle = math.sqrt(low * high)
        low, high = (middle, high) if pvalue_under(middle) <= alpha else (low, middle)
    return low if low > 1 or pvalue_under(1.0) <= alpha else math.nan
