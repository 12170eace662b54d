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


def joined(items: Iterable[Any]) -> str:
    """Return "a, b and c"."""
    *others, last = map(str, items)
    return f"{', '.join(others)} and {last}" if others else last
