"""The numbers at risk, written under survival curves."""

from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._text import size_in_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Points: from the axis down to the title of the rows, from row to row, and from tick to tick.
_BELOW_LABEL, _ROW, _COLUMN = 34, 12, 40
_FONT = 8.5
_LONGEST_NAME = 14


def add_numbers_at_risk(ax: "Axes", arms: list[tuple[str, np.ndarray, Any]]) -> None:
    """Write how many of each arm's times reach each tick. An arm is a name, times and a colour.

    The rows of an earlier plot are written again, as the ticks may have moved. So the Axes keeps
    each arm's times, in a hidden line.
    """
    from matplotlib.lines import Line2D
    from matplotlib.ticker import MaxNLocator

    for name, times, color in arms:
        hidden = Line2D(times, np.ones(len(times)), color=color, visible=False, gid="times")
        hidden.set_label(f"_nolegend_{name}")
        ax.add_artist(hidden)
    for text in [text for text in ax.texts if text.get_gid() == "at risk"]:
        text.remove()

    left, right = ax.get_xlim()
    locator = MaxNLocator(max(int(size_in_points(ax)[0] / _COLUMN), 2), steps=[1, 2, 2.5, 5, 10])
    ticks = [tick for tick in locator.tick_values(left, right) if left <= tick <= right]
    ax.set_xticks(ticks)

    def write(text: str, x: float, row: int, align: str, shift: float = 0, **look: Any) -> None:
        offset = shift, -_BELOW_LABEL - _ROW * row
        look |= {"ha": align, "va": "top", "fontsize": _FONT, "gid": "at risk"}
        place: dict[str, Any] = {"xycoords": ax.get_xaxis_transform(), "annotation_clip": False}
        ax.annotate(text, (x, 0), offset, textcoords="offset points", **place, **look)

    kept = [line for line in ax.lines if line.get_gid() == "times"]
    widest = max(len(f"{len(np.asarray(line.get_xdata())):,}") for line in kept)
    clear = -0.32 * _FONT * widest - 6
    write("At risk", ticks[0], 0, "right", clear, fontweight="bold")
    for row, line in enumerate(kept, 1):
        name, times = str(line.get_label()).removeprefix("_nolegend_"), np.asarray(line.get_xdata())
        write(_shortened(name), ticks[0], row, "right", clear, color=line.get_color())
        for tick in ticks:
            write(f"{np.sum(times >= tick):,}", tick, row, "center", color=line.get_color())


def _shortened(name: str) -> str:
    """The legend has the whole name. A cut must not part a dollar sign from its backslash."""
    if len(name) <= _LONGEST_NAME:
        return name
    return name[: _LONGEST_NAME - 1].rstrip("\\") + "\N{HORIZONTAL ELLIPSIS}"
