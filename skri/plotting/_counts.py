"""The display of how many effects lie beyond one threshold."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from skri._words.phrases import share_down, share_up
from skri.plotting._base import SIDE_COLORS, Display, percent_ticks
from skri.plotting._text import effect_on, size_in_points, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: A bar fills the lower part of its row, and its words stand above it.
_BAR = 0.3
#: The axis is at most this many times as long as the largest certified share.
_LONGEST_VIEW = 30
_POSSIBLE = 0.28
_RULED_OUT: dict[str, Any] = {"facecolor": "white", "edgecolor": "0.72", "hatch": "////"}


@dataclass(kw_only=True, eq=False, repr=False)
class CountDisplay(Display):
    """How many effects lie above and below a threshold: certified, possible and ruled out.

    The axis ends soon after the limits, so that small shares show; an arrowhead marks a range that
    goes on beyond it. Each plot on the same axes adds two rows. To compare fits on several
    Axes, make those with ``sharex=True``: the view then suits them all.

    Parameters
    ----------
    above, below : tuple of float
        At least and at most what share of the effects lie above, and below, `threshold`. An end
        that says nothing is 0 or 1.
    size : float
        The number of units, to give the shares as counts; ``math.inf`` for a population.
    threshold : float, default=0.0
    confidence : float or None
        None if the limits are not guaranteed.
    units : str, default="units"
        Whose effects these are.
    names : pair of str, default=None
        Words for the two rows, in place of "Effect above 0" and "Effect below 0".
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None
        A name to put beside the two rows.

    Examples
    --------
    >>> from skri.plotting import CountDisplay
    >>> shares = {"above": (0.4, 0.9), "below": (0, 0.25)}
    >>> display = CountDisplay(**shares, size=200, confidence=0.95).plot()
    >>> display.ax_.texts[0].get_text()
    'Effect above 0: at least 80 (40%), at most 180 (90%)'
    """

    above: tuple[float, float]
    below: tuple[float, float]
    size: float
    threshold: float = 0.0
    confidence: float | None
    units: str = "units"
    names: Sequence[str] | None = None
    outcome: str | None = None

    def _figure_height(self) -> float:
        return 3.2

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        first_row = sum(line.get_gid() == "limits" for line in ax.lines)
        width, height = size_in_points(ax)
        font_size = 11 if width > 330 and height > 55 * (first_row + 2) else 8.5
        names = self.names or [f"Effect {side} {self.threshold:g}" for side in SIDE_COLORS]
        colors = [style.get("color", SIDE_COLORS["above"]), SIDE_COLORS["below"]]
        rows = zip(names, (self.above, self.below), colors, strict=True)
        for row, (words, ends, color) in enumerate(rows, first_row):
            _draw_bar(ax, row, *ends, color, style)
            finding = f"{words}: {self._finding(*ends)}"
            ax.annotate(
                wrapped(finding, 1.1 * width, font_size),
                (0, row - _BAR / 2),
                (0, 3),
                xycoords=ax.get_yaxis_transform(),
                textcoords="offset points",
                va="bottom",
                fontsize=font_size,
            )
        _name_rows(ax, first_row, name)
        _fit_view(ax)
        _add_key(ax)
        whose = f"the {self.size:,.0f} {self.units}" if self.size < math.inf else self.units
        title = count_title(self.outcome, self.confidence)
        ax.set_title(wrapped(title, width, font_size + 1), fontsize=font_size + 1)
        ax.set(xlabel=f"Share of {whose}", ylabel="Effect")
        # The strip below the last row is for the legend.
        ax.set_ylim(first_row + 1.75, -0.8)
        ax.yaxis.label.set_visible(False)
        ax.spines["left"].set_visible(False)
        ax.locator_params(axis="x", nbins=max(int(width / 65), 2))
        percent_ticks(ax.xaxis)

    def _finding(self, least: float, most: float) -> str:
        lower = f"at least {self._amount(least, up=False)}" if least > 0 else "none certified"
        upper = f"at most {self._amount(most, up=True)}" if most < 1 else "no upper limit"
        return f"{lower}, {upper}"

    def _amount(self, share: float, up: bool) -> str:
        words = share_up(share) if up else share_down(share)
        if self.size == math.inf:
            return words
        count = (math.ceil if up else math.floor)(round(share * self.size, 5))
        return f"{count:,} ({words})"

    def _legend_placement(self) -> dict[str, Any]:
        is_narrow = size_in_points(self.ax_)[0] < 330
        tight = {"fontsize": 8, "columnspacing": 0.8, "handlelength": 1, "handletextpad": 0.4}
        place = {"loc": "lower left", "ncols": 3, "borderaxespad": 0.1, "frameon": False}
        return place | (tight if is_narrow else {})


def count_title(outcome: str | None, confidence: float | None, when: str = "") -> str:
    held = (
        "not guaranteed" if confidence is None else f"with {100 * confidence:g}% confidence{when}"
    )
    return f"{effect_on(outcome, 'Effects')}, {held}"


def _draw_bar(
    ax: "Axes", row: int, least: float, most: float, color: Any, style: dict[str, Any]
) -> None:
    ax.barh(row, least, _BAR, color=color)
    ax.barh(row, most - least, _BAR, least, color=color, alpha=_POSSIBLE, linewidth=0)
    ax.barh(row, 1 - most, _BAR, most, linewidth=0, **_RULED_OUT)
    # Its ticks keep a share visible that is too thin for a bar.
    ticks: dict[str, Any] = {"marker": "|", "markersize": 10, "linestyle": "none"} | style
    ticks |= {"color": color, "markevery": [least > 0, 0 < most < 1], "gid": "limits"}
    ax.plot([least, most], [row, row], **ticks)


def _name_rows(ax: "Axes", first_row: int, name: str | None) -> None:
    places = list(ax.get_yticks()) if first_row else []
    names = [tick.get_text() for tick in ax.get_yticklabels()] if first_row else []
    if name:
        places, names = [*places, first_row + 0.35], [*names, wrapped(name, 80, 10)]
    ax.set_yticks(places, names)
    ax.tick_params(axis="y", length=0, pad=8)
    if first_row:
        ax.axhline(first_row - 0.7, color="0.8", linewidth=0.8)


def _fit_view(ax: "Axes") -> None:
    """End the axis soon after the limits of all rows, and mark the ranges that run past it.

    That takes in the rows of any other Axes that share this axis.
    """
    lines = [line for own in ax.get_shared_x_axes().get_siblings(ax) for line in own.lines]
    rows = [line for line in lines if line.get_gid() == "limits"]
    ends = [np.asarray(line.get_xydata()) for line in rows]
    certified = max(least for (least, _), _ in ends)
    reach = _LONGEST_VIEW * certified or 1.0
    shown = [end for pair in ends for end, _ in pair if 0 < end < 1 and end <= reach]
    right = 1.25 * max(shown, default=1.0)
    if right > 0.4:
        right = 1.0
    ax.set_xlim(0, right)
    for arrow in [line for line in lines if line.get_gid() == "goes on"]:
        arrow.remove()
    for line, (_, (most, row)) in zip(rows, ends, strict=True):
        if most > right:
            own = cast("Axes", line.axes)
            own.plot(right, row, ">", color=line.get_color(), clip_on=False, gid="goes on")


def _add_key(ax: "Axes") -> None:
    key: dict[str, Any] = {"linewidth": 0, "gid": "guide"}
    ax.fill_between([], [], color="0.3", label="certified", **key)
    ax.fill_between([], [], color="0.3", alpha=_POSSIBLE, label="possible", **key)
    ax.fill_between([], [], label="ruled out", **_RULED_OUT, **key)
