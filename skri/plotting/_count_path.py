"""The display of how a watched count grew with the experiment."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import GUIDE, SIDE_COLORS, Display, legend_below
from skri.plotting._counts import count_title
from skri.plotting._text import size_in_points, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An upper limit may run off the top if it is more than this many times the certified count.
_TALLEST_VIEW = 4


@dataclass(kw_only=True, eq=False, repr=False)
class CountPathDisplay(Display):
    """The limits on how many effects lie above and below a threshold, as the units arrive.

    Solid lines are "at least", and dashed ones "at most". The axis follows the certified counts,
    so a far higher upper limit runs off the top. The legend gives the latest value of each.

    Parameters
    ----------
    sizes : ndarray of shape (n_looks,)
        The number of units so far.
    at_least, at_most : dict of str to ndarray of shape (n_looks,)
        The limits that were asked for, under the keys "above" and "below".
    threshold : float, default=0.0
    confidence : float
    mismatch_at : int, default=None
        The size at which the assignments were found not to fit their chances.
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import CountPathDisplay
    >>> limits = {"at_least": {"above": [0, 9, 31]}, "at_most": {"below": [50, 88, 115]}}
    >>> display = CountPathDisplay(sizes=[50, 100, 150], **limits, confidence=0.95).plot()
    >>> display.ax_.get_legend().texts[0].get_text()
    'Above 0: at least 31'
    """

    sizes: np.ndarray
    at_least: dict[str, np.ndarray]
    at_most: dict[str, np.ndarray]
    threshold: float = 0.0
    confidence: float
    mismatch_at: int | None = None
    outcome: str | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        colors = self._colors(ax, style)
        for side, color in colors.items():
            words = f"{name}, {side}" if name else side.capitalize()
            words += f" {self.threshold:g}: "
            line: dict[str, Any] = {"linewidth": 2.2, **style, "color": color}
            if side in self.at_least:
                counts = np.asarray(self.at_least[side])
                entry = words + (f"at least {counts[-1]:,}" if counts[-1] else "none certified")
                steps: dict[str, Any] = line | {
                    "drawstyle": "steps-post",
                    "gid": "at least",
                    "label": entry,
                }
                ax.plot(self.sizes, counts, **steps)
                ax.fill_between(self.sizes, counts, step="post", color=color, alpha=0.15, lw=0)
            if side in self.at_most:
                counts = np.asarray(self.at_most[side])
                entry = f"{words}at most {counts[-1]:,}"
                dashes: dict[str, Any] = line | {
                    "linestyle": "--",
                    "gid": "at most",
                    "label": entry,
                }
                ax.plot(self.sizes, counts, **dashes)
        if self.mismatch_at is not None:
            entry = "Assignments do not fit the chances"
            ax.axvline(self.mismatch_at, **GUIDE, linestyle=":", label=entry)
        _fit_view(ax)
        confidence = self.confidence if self.mismatch_at is None else None
        title = count_title(self.outcome, confidence, " at all looks")
        ax.set_title(wrapped(title, size_in_points(ax)[0], 12), fontsize=12)
        ax.set(xlabel="Units so far", ylabel="Number of effects")

    def _colors(self, ax: "Axes", style: dict[str, Any]) -> dict[str, Any]:
        """A later fit on the same axes gets new colours. A chosen one goes to the main side."""
        colors = dict(SIDE_COLORS)
        if n_used := len({line.get_color() for line in ax.lines if line.get_gid() != "guide"}):
            colors = {side: f"C{place}" for place, side in enumerate(colors, n_used)}
        if "color" in style:
            colors[next(iter(self.at_least), "above")] = style["color"]
        return colors

    def _legend_placement(self) -> dict[str, Any]:
        return legend_below(self.ax_, 2 if size_in_points(self.ax_)[0] > 330 else 1)


def _fit_view(ax: "Axes") -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    def last_points(gid: str) -> list[np.ndarray]:
        return [np.asarray(line.get_xydata())[-1] for line in ax.lines if line.get_gid() == gid]

    lower, upper = last_points("at least"), last_points("at most")
    certified = max((count for _, count in lower), default=0)
    reach = _TALLEST_VIEW * (certified or min((count for _, count in upper), default=0))
    top = max([1, 1.3 * certified, *(1.05 * count for _, count in upper if count <= reach)])
    ax.set(xlim=(0, max(size for size, _ in lower + upper)), ylim=(-0.02 * top, top))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
