"""Displays of p-values and null distributions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import GUIDE, Display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 60


@dataclass(kw_only=True, eq=False, repr=False)
class PValueDisplay(Display):
    """P-values against the hypothesised value.

    Parameters
    ----------
    values : ndarray of shape (n_values,)
    pvalues : ndarray of shape (n_values,) or (n_values, n_curves)
    alpha : float
    xlabel : str
    curve_names : ndarray, default=None
        The quantile level of each curve, if there are several.
    reference : float, default=None
        A value to mark.
    reference_name : str, default="threshold"
    title : str, optional
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import PValueDisplay
    >>> display = PValueDisplay(values=[0, 1], pvalues=[0.01, 0.6], alpha=0.05, xlabel="c").plot()
    >>> display.ax_.get_ylabel()
    'p-value'
    """

    values: np.ndarray
    pvalues: np.ndarray
    alpha: float
    xlabel: str
    curve_names: np.ndarray | None = None
    reference: float | None = None
    reference_name: str = "threshold"
    title: str = "Values with a p-value up to the dotted line are rejected"

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        if self.curve_names is None:
            ax.plot(
                self.values,
                self.pvalues,
                "-" if len(self.values) > 1 else "o",
                linewidth=2.4,
                label=name,
            )
        else:
            self._draw_curves(ax, name, self.curve_names)
        level = rf"$\alpha$ = {self.alpha:g} ({100 * (1 - self.alpha):g}% confidence)"
        ax.axhline(self.alpha, **GUIDE, linestyle=":", label=level)
        if self.reference is not None:
            marked = f"{self.reference_name} {self.reference:.6g}"
            ax.axvline(self.reference, **GUIDE, linestyle="--", label=marked)
        ax.set(xlabel=self.xlabel, ylabel="p-value", ylim=(-0.02, 1.02))
        ax.set_title(self.title)

    def _draw_curves(self, ax: "Axes", name: str | None, levels: np.ndarray) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize
        from matplotlib.ticker import PercentFormatter

        # Colour is taken by the quantile, so a second fit on the same axes is told by its dashes.
        n_earlier = sum(line.get_gid() == "curves" for line in ax.lines)
        style = ["-", "--", "-.", ":"][n_earlier % 4]
        colors = ScalarMappable(Normalize(0, 1), "viridis")
        for color, curve in zip(
            colors.to_rgba(np.asarray(levels)), np.transpose(self.pvalues), strict=True
        ):
            ax.plot(self.values, curve, color=color, linestyle=style, linewidth=1.8)
        ax.plot([], [], color="0.4", linestyle=style, label=name, gid="curves")
        if not n_earlier:
            title, ticks = "Quantile of the effects", PercentFormatter(1.0)
            ax.figure.colorbar(colors, ax=ax, label=title, format=ticks)


@dataclass(kw_only=True, eq=False, repr=False)
class NullDisplay(Display):
    """The null distribution of a statistic, and the observed value.

    Parameters
    ----------
    values, masses : ndarray
        Ascending values and their probabilities.
    observed, pvalue : float
    xlabel : str
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import NullDisplay
    >>> null = {"values": [0, 1], "masses": [0.75, 0.25]}
    >>> NullDisplay(**null, observed=1, pvalue=0.25, xlabel="T").plot().ax_.get_ylabel()
    'Probability'
    """

    values: np.ndarray
    masses: np.ndarray
    observed: float
    pvalue: float
    xlabel: str

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        values, masses = np.asarray(self.values), np.asarray(self.masses)
        if len(values) <= _BINS:
            color = ax.plot(values, masses, "o", label=name)[0].get_color()
            ax.vlines(values, 0, masses, color=color, linewidth=2)
        else:
            shown = values[masses > 1e-6 * masses.max()]
            # Whole numbers of lattice points a bin, or the bars would zigzag.
            step = np.diff(values).min()
            width = step * np.ceil(np.ptp(shown) / _BINS / step)
            edges = shown[0] - step / 2 + width * np.arange(_BINS + 2)
            ax.hist(values, edges.tolist(), weights=masses, alpha=0.7, label=name)
        observed = f"observed {self.observed:.4g} (p = {self.pvalue:.3g})"
        ax.axvline(self.observed, color="firebrick", linewidth=2.4, label=observed)
        ax.set(xlabel=self.xlabel, ylabel="Probability", ylim=(0, None))
        ax.set_title("The statistic over the assignments that could have occurred")
