"""Displays of systematic variation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import GUIDE, Display, percent_ticks
from skri.plotting._text import effect_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS: dict[str, Any] = {"marker": "o", "markersize": 8, "linestyle": "none", "linewidth": 2.4}
_CURVE: dict[str, Any] = {"linewidth": 2.4, "clip_on": False}
_DASHES = ["-", "--", ":"]


@dataclass(kw_only=True, eq=False, repr=False)
class CoefficientDisplay(Display):
    """How the effect changes with each modifier, with confidence intervals.

    Parameters
    ----------
    terms : list of str
    coefficients, lower, upper : ndarray of shape (n_terms,)
    alpha : float
    pvalue : float, default=None
        That of the test that all slopes are 0.
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import CoefficientDisplay
    >>> slope = {"terms": ["age"], "coefficients": [2], "lower": [1], "upper": [3]}
    >>> CoefficientDisplay(**slope, alpha=0.05).plot().ax_.get_yticklabels()[0].get_text()
    'age'
    """

    terms: list[str]
    coefficients: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    alpha: float
    pvalue: float | None = None
    outcome: str | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        # A term that an earlier fit drew keeps its row, and each further fit lies a little lower.
        n_earlier = sum(line.get_gid() == "coefficients" for line in ax.lines)
        rows = [tick.get_text() for tick in ax.get_yticklabels()] if n_earlier else []
        rows += [term for term in self.terms if term not in rows]
        heights = np.array([rows.index(term) for term in self.terms]) + _offset(n_earlier)

        label = f"{name or 'estimate'}, {100 * (1 - self.alpha):g}% intervals"
        if self.pvalue is not None:
            label += f" (all slopes 0: p = {self.pvalue:.2g})"
        look = _POINTS | style
        (points,) = ax.plot(self.coefficients, heights, **look, label=label, gid="coefficients")
        bars: dict[str, Any] = {"color": points.get_color(), "alpha": points.get_alpha()}
        ax.hlines(heights, self.lower, self.upper, linewidth=points.get_linewidth(), **bars)
        if not n_earlier:
            ax.axvline(0, **GUIDE, linestyle="--")
        ax.set_yticks(range(len(rows)), rows)
        # The space above the first row is for the legend.
        ax.set_ylim(len(rows) - 0.4, -0.6 - 0.08 * (n_earlier + 1) * len(rows))
        effect = effect_on(self.outcome, "effect")
        if rows == ["intercept"]:
            ax.set(xlabel=f"Average {effect}", ylabel="Term", title="The effect, with no modifiers")
        else:
            ax.set(xlabel=f"Change in the {effect} for one unit more of the term", ylabel="Term")
            ax.set_title("The effect varies with a term whose interval misses 0")


def _offset(n_earlier: int) -> float:
    """Return 0, 0.15, -0.15, 0.3 and so on."""
    return 0.15 * ((n_earlier + 1) // 2) * (1 if n_earlier % 2 else -1)


@dataclass(kw_only=True, eq=False, repr=False)
class R2Display(Display):
    """The share of the effects' variance that is explained, for each pairing of the residuals.

    Parameters
    ----------
    rho : ndarray of shape (n_points,)
        Ascending from -1, where a unit's residuals with and without treatment have opposite ranks,
        to 1, where they have equal ranks.
    r2 : ndarray of shape (n_points,) or (n_points, n_measures)
    measures : list of str, default=None
        What each column measures, if there are several.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import R2Display
    >>> R2Display(rho=[-1, 0, 1], r2=[0.1, 0.2, 0.7]).plot().ax_.lines[0].get_label()
    'modifiers: 10% to 70%'
    """

    rho: np.ndarray
    r2: np.ndarray
    measures: list[str] | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        curves = np.reshape(self.r2, (len(self.rho), -1)).T
        look = _CURVE | style
        for index, curve in enumerate(curves):
            words = [name, self.measures[index] if self.measures else None]
            label = ", ".join(filter(None, words)) or "modifiers"
            label += f": {100 * curve[0]:.3g}% to {100 * curve[-1]:.3g}%"
            own: dict[str, Any] = {"linestyle": _DASHES[index % len(_DASHES)]} | look
            (line,) = ax.plot(self.rho, curve, **own, label=label)
            # One fit has one colour, and its measures differ in their dashes.
            look["color"] = line.get_color()
        ticks = ["-1\nopposite ranks", "-0.5", "0\nuncorrelated", "0.5", "1\nequal ranks"]
        ax.set_xticks(np.linspace(-1, 1, 5), ticks)
        ax.set(xlabel="How each unit's two residuals are paired (unknown)")
        ax.set(ylabel="Share of the effects' variance explained", ylim=(0, 1))
        percent_ticks(ax.yaxis)
        ax.set_title("The data allow every share along the curve")
