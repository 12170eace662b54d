"""What all displays share."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

from skri._words.colors import GAIN, LOSS
from skri.plotting._text import (
    as_typed,
    as_typed_unless_formula,
    keep_in_legend,
    size_in_points,
    wrapped,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 1.2, "zorder": 1.5, "gid": "guide"}
SIDE_COLORS = {"above": GAIN, "below": LOSS}


@dataclass(kw_only=True, eq=False, repr=False)
class Display(ABC):
    """Holds the numbers of a plot; `plot` draws them and sets ``ax_`` and ``figure_``."""

    label: str | None = None

    def plot(self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any) -> Self:
        r"""Draw the plot. The text in the display's fields shows as typed.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw, beside what is already there. None opens a new figure.
        name : str, default=None
            The legend entry, in place of `label`. It may hold a formula, such as ``$\tau$``.
        **style
            Properties of the main line or markers, such as ``color`` and ``linewidth``.

        Returns
        -------
        self
        """
        import matplotlib.pyplot as plt
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        if ax is None:
            _, ax = plt.subplots(figsize=(7.5, self._figure_height()), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        earlier = set(map(id, _artists(ax)))
        typed = copy.copy(self)
        vars(typed).update({each.name: as_typed(getattr(self, each.name)) for each in fields(self)})
        typed._draw(
            ax, as_typed_unless_formula(name) or typed.label, normalize_kwargs(style, Line2D)
        )
        for artist in _artists(ax):
            if id(artist) not in earlier:
                keep_in_legend(artist)
        ax.spines[["top", "right"]].set_visible(False)
        for axis, length in zip((ax.xaxis, ax.yaxis), size_in_points(ax), strict=True):
            label = axis.label
            label.set_fontsize("large")
            # An outcome's name can be long. A label may reach a little past its axis.
            label.set_text(wrapped(label.get_text(), 1.2 * length, float(label.get_fontsize())))
        if entries := _legend_entries(ax):
            placement = {"framealpha": 0.85, "edgecolor": "none", **self._legend_placement()}
            ax.legend(entries.values(), entries.keys(), **placement)
        return self

    def _figure_height(self) -> float:
        return 4.8

    def _legend_placement(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None: ...


def _artists(ax: "Axes") -> list[Any]:
    return [*ax.lines, *ax.collections, *ax.patches, *ax.containers]


def _legend_entries(ax: "Axes") -> dict[str, Any]:
    """Return the results, with a number for any namesake, and then the guides that they share."""
    results: dict[str, Any] = {}
    guides: dict[str, Any] = {}
    for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
        first = handle[0] if isinstance(handle, tuple) else handle  # Bars come as a tuple.
        if first.get_gid() == "guide":
            guides[label] = handle
            continue
        entry, copies = label, 1
        while entry in results:
            copies += 1
            entry = f"{label}, fit {copies}"
        results[entry] = handle
    return results | guides


def legend_below(ax: "Axes", n_columns: int) -> dict[str, Any]:
    """Return the placement of a legend just under the label of the horizontal axis."""
    from matplotlib.transforms import offset_copy

    lowered = offset_copy(ax.transAxes, ax.figure.figure, y=-36, units="points")
    anchor = {"bbox_to_anchor": (0.5, 0), "bbox_transform": lowered}
    return {"loc": "upper center", "ncols": n_columns, "columnspacing": 1, **anchor}


def percent_ticks(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1.0))
