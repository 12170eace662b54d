"""Lists, levels, shares and limits as text, rounded so that none claims more than was shown."""

import math
from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_UP, Context, Decimal
from typing import Any


def percent(share: float) -> str:
    """Format a confidence level without rounding it up to one that was not asked for."""
    return f"{100 * share:.10g}%"


def share_down(share: float) -> str:
    """Format a lower limit on a share, in percent with two significant digits: "0.029%"."""
    return _share(share, ROUND_FLOOR)


def share_up(share: float) -> str:
    """Format an upper limit on a share, in the same way."""
    return _share(share, ROUND_CEILING)


def share_about(share: float) -> str:
    """Format a share that is no limit, such as an observed rate, in the same way."""
    return _share(share, ROUND_HALF_UP)


def _share(share: float, direction: str) -> str:
    if not share or not math.isfinite(share):
        return f"{share + 0.0:.0%}"
    # A rounding error is dropped first, lest it turn 29% into 28%.
    exact = min(Decimal(f"{100 * share:.12g}"), Decimal("99.9999999999" if share < 1 else "inf"))
    digits = 2
    # "100%" would say "all", so a share just below it gets the digits that tell it apart.
    while (shown := Context(digits, direction).plus(exact)) == 100 and share < 1:
        digits += 1
    return f"{shown:.{max(digits - 1 - shown.adjusted(), 0)}f}%"


def rounded_down(limit: float, digits: int = 4) -> str:
    """Format a lower limit without raising it. Whole numbers keep all their digits."""
    return _rounded(limit, digits, ROUND_FLOOR)


def rounded_up(limit: float, digits: int = 4) -> str:
    """Format an upper limit without lowering it."""
    return _rounded(limit, digits, ROUND_CEILING)


def _rounded(limit: float, digits: int, direction: str) -> str:
    if not limit or not math.isfinite(limit):
        return f"{limit + 0.0:g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(limit))), 0)
    # A rounding error is dropped first, lest it turn 0.3 into 0.2999.
    scaled = Decimal(round(limit * 10.0**decimals, 6)).to_integral_value(direction)
    return f"{scaled.scaleb(-decimals).normalize():,f}"


def to_decimals(number: float, decimals: int, way: int = 0) -> str:
    """Format a number with so many decimals: rounded down for `way` -1, and up for 1."""
    rounding = {-1: ROUND_FLOOR, 0: ROUND_HALF_UP, 1: ROUND_CEILING}[way]
    # A rounding error is dropped first, lest it turn 0.3 into 0.29.
    shown = Decimal(f"{number:.13g}").scaleb(decimals).to_integral_value(rounding).scaleb(-decimals)
    return f"{shown or abs(shown):,.{decimals}f}"


def about(value: float, digits: int = 3) -> str:
    """Format a number that is no limit. Whole numbers keep all their digits."""
    if not value or not math.isfinite(value):
        return f"{value + 0.0:g}"
    decimals = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{value:,.{max(decimals, 0)}f}" if decimals < 10 else f"{value:.{digits}g}"


def counted(n: int, noun: str, plural: str | None = None) -> str:
    """Return "1 unit" or "1,200 units"."""
    return f"{n:,} {noun if n == 1 else plural or noun + 's'}"


def joined(items: Iterable[Any]) -> str:
    """Return "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last
