"""The display of the outcomes themselves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import Display, percent_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_VALUES = 12


@dataclass(kw_only=True, eq=False, repr=False)
class OutcomeDisplay(Display):
    """The outcomes of each arm: bars for a few values, else histograms. Long tails get a log axis.

    Parameters
    ----------
    treated, control : ndarray
    xlabel : str, default="Outcome"
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import OutcomeDisplay
    >>> OutcomeDisplay(treated=[1, 1, 0], control=[0, 0, 1]).plot().ax_.get_ylabel()
    'Share of the arm'
    """

    treated: np.ndarray
    control: np.ndarray
    xlabel: str = "Outcome"

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        arms = {"treated": np.asarray(self.treated), "control": np.asarray(self.control)}
        values = np.concatenate(list(arms.values()))
        distinct, xlabel = np.unique(values), self.xlabel
        if len(distinct) > _FEW_VALUES:
            edges, remark = _edges(ax, values)
            xlabel += remark
        else:
            gap = max(np.diff(distinct).min(initial=np.ptp(distinct) or 1), np.ptp(distinct) / 40)
            if np.allclose(np.diff(distinct), gap):
                ax.set_xticks(distinct)
        for side, (arm, own) in zip((1, -1), arms.items(), strict=True):
            entry = f"{name + ': ' if name else ''}{arm} ({len(own):,})"
            line = {"linewidth": 2.2, "linestyle": "-" if side > 0 else "--", **style}
            color = ax.plot([], [], label=entry, **line)[0].get_color()
            if len(distinct) > _FEW_VALUES:
                shares = np.histogram(own.clip(edges[0], edges[-1]), edges)[0] / max(len(own), 1)
                ax.stairs(shares, edges, fill=True, color=color, alpha=0.2)
                ax.stairs(shares, edges, color=color, linestyle=line["linestyle"], linewidth=2)
            else:
                shares = (own == distinct[:, None]).sum(axis=1) / max(len(own), 1)
                opacity = 0.8 if side > 0 else 0.5
                ax.bar(distinct + 0.2 * side * gap, shares, 0.38 * gap, color=color, alpha=opacity)
        ax.set(xlabel=xlabel, ylabel="Share of the arm", title="Outcomes by arm")
        percent_ticks(ax.yaxis)


def _edges(ax: "Axes", values: np.ndarray) -> tuple[np.ndarray, str]:
    """Return the edges of the bins, and what the axis must say about them."""
    n_edges = int(np.clip(np.sqrt(len(values)) * 1.5, 10, 41))
    low, high = np.quantile(np.unique(values), [0.25, 0.75])
    fences = max(low - 4 * (high - low), values.min()), min(high + 4 * (high - low), values.max())
    if values.min() > 0 and values.max() > high + 10 * (high - low):
        ax.set_xscale("log")
        return np.geomspace(values.min(), values.max(), n_edges), " (log scale)"
    cut = fences != (values.min(), values.max())
    return np.linspace(*fences, n_edges), " (end bins hold all beyond)" if cut else ""
