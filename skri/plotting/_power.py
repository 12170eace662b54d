"""The display of a power simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import GUIDE, Display, percent_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, eq=False, repr=False)
class PowerDisplay(Display):
    """A simulated measure against a setting. Arrowheads on the edge mark infinite values.

    Parameters
    ----------
    curves : dict of str to (x, y)
    xlabel, ylabel : str
    errors : dict of str to ndarray, default=None
        For power, each curve's standard errors. Bars then span two of them each way, and a line
        marks 80%.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import PowerDisplay
    >>> display = PowerDisplay(curves={"": ([2, 6], [0.4, 0.7])}, xlabel="s", ylabel="Power").plot()
    >>> display.ax_.get_title()
    'Simulated experiments'
    """

    curves: dict[str, tuple[np.ndarray, np.ndarray]]
    xlabel: str
    ylabel: str
    errors: dict[str, np.ndarray] | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        for label, curve in self.curves.items():
            x, y = map(np.asarray, curve)
            entry = ", ".join(filter(None, [name, label])) or None
            line: dict[str, Any] = {"marker": "o", "linewidth": 2.2, **style}
            color = ax.plot(x, y, label=entry, **line)[0].get_color()
            if self.errors is not None:
                reach = 2 * np.asarray(self.errors[label])
                ax.vlines(x, np.maximum(y - reach, 0), np.minimum(y + reach, 1), color=color)
            for end, height, marker in [(-np.inf, 0.02, "v"), (np.inf, 0.98, "^")]:
                heights = np.full((y == end).sum(), height)
                ax.plot(
                    x[y == end], heights, marker, color=color, transform=ax.get_xaxis_transform()
                )
        if self.errors is not None:
            ax.axhline(0.8, **GUIDE, linestyle=":", label="80% power; bars: 2 standard errors")
            ax.set_ylim(-0.03, 1.03)
            percent_ticks(ax.yaxis)
        ax.set(xlabel=self.xlabel, ylabel=self.ylabel, title="Simulated experiments")
