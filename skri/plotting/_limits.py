"""The display of the limits for the largest and the smallest effect."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from skri.plotting._base import GUIDE, Display
from skri.plotting._text import effect_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How far the two rays of a row lie from its middle, where rows are 1 apart.
_OFFSET = 0.12


@dataclass(kw_only=True, eq=False, repr=False)
class LimitsDisplay(Display):
    """Where the largest and the smallest effect can lie. Each plot on an axis adds a row.

    Parameters
    ----------
    max_effect_lower, min_effect_upper : float or None
        The limits; infinite if they say nothing, and None for a side that was not tested.
    confidence : float
        The confidence of both together.
    reference : float, default=None
        A value to mark.
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None
        The name of the row.

    Examples
    --------
    >>> from skri.plotting import LimitsDisplay
    >>> display = LimitsDisplay(max_effect_lower=2, min_effect_upper=-1, confidence=0.9).plot()
    >>> display.ax_.get_xlabel()
    'Individual effect'
    """

    max_effect_lower: float | None
    min_effect_upper: float | None
    confidence: float
    reference: float | None = None
    outcome: str | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        names = [label.get_text() for label in ax.get_yticklabels()] if _has_rows(ax) else []
        row = len(names)
        sides = [(self.max_effect_lower, 1), (self.min_effect_upper, -1)]
        tested = [(limit, sign) for limit, sign in sides if limit is not None]
        offset = _OFFSET if len(tested) == 2 else 0.0
        heights = [row - sign * offset for _, sign in tested]
        defaults: dict[str, Any] = {
            "marker": "o",
            "markersize": 8,
            "linewidth": 2.4,
            "linestyle": "none",
        }
        (ends,) = ax.plot([limit for limit, _ in tested], heights, **defaults | style, gid="limits")
        for (limit, sign), height in zip(tested, heights, strict=True):
            _draw_ray(ax, limit, sign, height, ends)
        self._draw_range(ax, row, ends.get_color())
        if self.reference is not None:
            ax.axvline(
                self.reference, **GUIDE, linestyle="--", label=f"tested bound {self.reference:.6g}"
            )

        confidence = f"{100 * self.confidence:g}% confidence"
        ax.set_yticks(range(row + 1), [*names, f"{name}\n{confidence}" if name else confidence])
        ax.tick_params(axis="y", length=0)
        ax.margins(x=0.6)  # Room for the words beside the outermost limits.
        # The first row is on top, below a strip for the legend.
        ax.set(
            xlabel=effect_on(self.outcome, "Individual effect"),
            ylabel="Test",
            ylim=(row + 0.6, -0.9),
        )
        ax.set_title("Where the largest and the smallest effect lie")

    def _draw_range(self, ax: "Axes", row: int, color: Any) -> None:
        """Shade the gap between the rays: the effects differ by at least that."""
        low, high = self.min_effect_upper, self.max_effect_lower
        if low is not None and high is not None and low < high:
            band: dict[str, Any] = {"alpha": 0.2, "linewidth": 0, "gid": "guide"}
            ax.fill_between([low, high], row - _OFFSET, row + _OFFSET, color=color, **band)
            ax.fill_between([], [], color="0.3", label="effects differ by at least this", **band)


def _has_rows(ax: "Axes") -> bool:
    return any(line.get_gid() == "limits" for line in ax.lines)


def _draw_ray(ax: "Axes", limit: float, sign: int, height: float, ends: Any) -> None:
    """Draw an arrow from a limit to the edge of the axes, wherever later rows move that."""
    across, edge = ax.get_yaxis_transform(), (1 + sign) / 2
    which, relation = ("largest", "≥") if sign > 0 else ("smallest", "≤")
    start: dict[str, Any] = {"xy": (limit, height), "xycoords": "data"}
    words = f"{which} {relation} {_outward(limit, sign)}"
    if limit == -sign * math.inf:
        start, words = {"xy": (1 - edge, height), "xycoords": across}, f"{which}: no limit"
    elif math.isinf(limit):
        start, words = {"xy": (0.5, height), "xycoords": across}, f"{which}: every bound rejected"
    line = {"color": ends.get_color(), "linewidth": ends.get_linewidth(), "alpha": ends.get_alpha()}
    arrow = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, **line}
    ax.annotate(
        "",
        (edge, height),
        start["xy"],
        xycoords=across,
        textcoords=start["xycoords"],
        arrowprops=arrow,
        annotation_clip=False,
    )
    align: dict[str, Any] = (
        {"ha": "left", "va": "bottom"} if sign > 0 else {"ha": "right", "va": "top"}
    )
    ax.annotate(words, **start, xytext=(6 * sign, 5 * sign), textcoords="offset points", **align)


def _outward(limit: float, sign: int) -> str:
    """Format a limit to three digits, without making it say more."""
    if not limit or math.isinf(limit):
        return f"{limit + 0.0:g}"
    unit = 10.0 ** (math.floor(math.log10(abs(limit))) - 2)
    return f"{sign * math.floor(round(sign * limit / unit, 6)) * unit:g}"
