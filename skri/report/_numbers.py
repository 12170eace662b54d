"""A result's numbers as text, rounded once for its table, its sentence and its picture."""

import math
from dataclasses import dataclass

from skri._words.phrases import about, share_down, share_up, to_decimals
from skri.report._record import Outcome
from skri.report._results import Estimate, Result, SideCount

_MOST_EXTRA_DECIMALS = 3


@dataclass(frozen=True)
class Rounded:
    """An estimate and its limits. They are rounded outwards, so the range holds the exact one."""

    value: str
    low: str
    high: str

    @property
    def signed(self) -> str:
        return _with_sign(self.value)

    @property
    def range(self) -> str:
        """Say "2 to 5", "-5 to -2" or "-2 to +5"."""
        return f"{self.low} to {_with_sign(self.high) if self.low[0] == '-' else self.high}"


def _with_sign(number: str) -> str:
    return number if number[0] == "-" or not number.strip("0.%") else f"+{number}"


def rounded(estimate: Estimate, unit: str = "", steps: int = 10) -> Rounded:
    """Round so that the margin of error spans `steps` units of the last digit, or more.

    A limit gets a few more digits if it would otherwise become 0.
    """
    if not estimate.has_range:
        return Rounded(about(estimate.value) + unit, "-inf", "inf")
    margin = (estimate.high - estimate.low) / 2
    decimals = max(math.ceil(math.log10(steps / margin)), 0) if margin else 2
    if (clearance := max(estimate.low, -estimate.high)) > 0:
        needed = math.ceil(-math.log10(clearance))
        decimals = min(max(decimals, needed), decimals + _MOST_EXTRA_DECIMALS)
    parts = zip((estimate.value, estimate.low, estimate.high), (0, -1, 1), strict=True)
    return Rounded(*(to_decimals(number, decimals, way) + unit for number, way in parts))


def in_own_units(result: Result, effect: Estimate) -> Estimate:
    """Return a change of rate in percentage points, within the possible; any other as it is."""
    if not result.is_rate:
        return effect
    numbers = effect.value, effect.low, effect.high
    return Estimate(*(100 * min(max(x, -1), 1) if math.isfinite(x) else x for x in numbers))


def relative_change(ratio: Estimate) -> Rounded:
    percents = (100 * (x - 1) for x in (ratio.value, ratio.low, ratio.high))
    return rounded(Estimate(*percents), "%", steps=2)


def mean_in_words(mean: float, is_rate: bool, beside: float = math.nan) -> str:
    """Give a mean enough digits to tell it from the one `beside` it."""
    scale, unit = (100, "%") if is_rate else (1, "")
    digits = 3
    if mean and (gap := abs(mean - beside)) > 0:
        digits = min(max(digits, math.floor(math.log10(abs(mean) / gap)) + 2), 6)
    return about(scale * mean, digits) + unit


def least_share(limits: SideCount) -> str:
    return share_down(limits.least / limits.size)


def most_share(limits: SideCount) -> str:
    return share_up(limits.most / limits.size)


def margin_in_words(outcome: Outcome) -> str:
    """Return " by more than 2", or nothing if any change counts."""
    if not (threshold := outcome["threshold"]):
        return ""
    levels = (" level" if threshold == 1 else " levels") if outcome["has_levels"] else ""
    return f" by more than {threshold:,.10g}{levels}"
