"""An axis of shares on which a finding of a few percent, or far less, can be seen."""

import math
from functools import partial
from typing import Any

import numpy as np

from skri.plotting._base import percent_ticks

#: A smaller share gets its end of the axis stretched.
_SMALL_SHARE = 0.05


def set_share_axis(axis: Any, at_start: float, at_end: float) -> str:
    """Stretch the ends if only small shares lie there; return what the label must say of that.

    A share q is drawn at log((q + a) / (1 - q + b)). An `a` of a third of the share at the start
    gives that share about a fifth of the axis, and an `a` of 1 leaves the start nearly as it was.
    """
    set_scale = axis.axes.set_xscale if axis.axis_name == "x" else axis.axes.set_yscale
    a, b = (share / 3 if share else 1.0 for share in (at_start, at_end))
    if 0 < max(at_start, at_end) < _SMALL_SHARE and axis.get_scale() == "linear":
        set_scale("function", functions=(partial(_place, a, b), partial(_share, a, b)))
        ticks = [0.0, *_decades(a), 0.5, *(1 - tick for tick in _decades(b)[::-1]), 1.0]
        axis.set_ticks(ticks, [f"{100 * tick:.10g}%" for tick in ticks])
    elif axis.get_scale() == "linear":
        percent_ticks(axis)
    return "" if axis.get_scale() == "linear" else " (stretched scale)"


def _decades(shift: float) -> list[float]:
    """Return the powers of ten that have room on a stretched end."""
    return [10.0**power for power in range(math.ceil(math.log10(1.5 * shift)), 0)]


def _place(a: float, b: float, share: np.ndarray) -> np.ndarray:
    share = np.clip(share, -a / 2, 1 + b / 2)
    return np.log((share + a) / (1 - share + b))


def _share(a: float, b: float, place: np.ndarray) -> np.ndarray:
    odds = np.exp(np.clip(place, -100, 100))
    return (odds * (1 + b) - a) / (1 + odds)
