"""What all displays share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 1.2, "zorder": 1.5, "gid": "guide"}
LABEL_BOX: dict[str, Any] = {"facecolor": "white", "alpha": 0.92, "edgecolor": "none", "pad": 1.5}


@dataclass(kw_only=True, eq=False, repr=False)
class Display(ABC):
    """Holds the numbers of a plot; `plot` draws them and sets ``ax_`` and ``figure_``."""

    label: str | None = None

    def plot(self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any) -> Self:
        """Draw the plot.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw, beside what is already there. None opens a new figure.
        name : str, default=None
            The legend entry, in place of `label`.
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
            _, ax = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        self._draw(ax, name or self.label, normalize_kwargs(style, Line2D))
        ax.spines[["top", "right"]].set_visible(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize("large")
        if entries := _legend_entries(ax):
            placement = {"framealpha": 0.85, "edgecolor": "none", **self._legend_placement()}
            ax.legend(entries.values(), entries.keys(), **placement)
        return self

    def _legend_placement(self) -> dict[str, Any]:
        return {}

    @abstractmethod
    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None: ...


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


def percent_ticks(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1.0))
