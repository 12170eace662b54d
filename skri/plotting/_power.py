"""The display of a power simulation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, eq=False, repr=False)
class PowerDisplay(Display):
    """A simulated measure against a setting. Arrowheads on the edge mark infinite values.

    Parameters
    ----------
    curves : dict of str to (x, y)
    xlabel, ylabel : str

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

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        for label, curve in self.curves.items():
            x, y = map(np.asarray, curve)
            entry = ", ".join(filter(None, [name, label])) or None
            color = ax.plot(x, y, "o-", linewidth=2.2, label=entry)[0].get_color()
            for end, height, marker in [(-np.inf, 0.02, "v"), (np.inf, 0.98, "^")]:
                heights = np.full((y == end).sum(), height)
                ax.plot(
                    x[y == end], heights, marker, color=color, transform=ax.get_xaxis_transform()
                )
        ax.set(xlabel=self.xlabel, ylabel=self.ylabel, title="Simulated experiments")
