"""What all displays share."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 1.2, "zorder": 1.5, "gid": "guide"}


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
        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(figsize=(7.5, 4.8), layout="constrained")
        self.ax_, self.figure_ = ax, ax.figure
        from matplotlib.cbook import normalize_kwargs
        from matplotlib.lines import Line2D

        self._draw(ax, name or self.label, normalize_kwargs(style, Line2D))
        ax.spines[["top", "right"]].set_visible(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize("large")
        handles, labels = ax.get_legend_handles_labels()
        if entries := dict(zip(labels, handles, strict=True)):
            # Results come first, then the guides that all of them share.
            order = sorted(entries, key=lambda label: entries[label].get_gid() == "guide")
            ax.legend([entries[label] for label in order], order, framealpha=0.85, edgecolor="none")
        return self

    @abstractmethod
    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None: ...


def percent_ticks(axis: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    axis.set_major_formatter(PercentFormatter(1.0))
