"""Displays of p-values and null distributions."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri._data.experiment import Experiment
from skri.plotting._base import GUIDE, Display, legend_below
from skri.plotting._text import symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BINS = 60
_MOST_ROWS = 11
#: How much of its row a p-value of 1 fills.
_ROW_HEIGHT = 0.8


@dataclass(kw_only=True, eq=False, repr=False)
class PValueDisplay(Display):
    """P-values against the hypothesised value.

    Several curves get a row each if they would tangle, as two-sided ones do, or mostly coincide.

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
    steps : bool, default=False
        Whether the p-value moves in jumps. Each is drawn midway between two values, or at a limit.
    limits : ndarray of shape (n_limits,) or (n_limits, n_curves), default=None
        Confidence limits, at which a curve is drawn to cross `alpha`. Those of a single curve are
        marked. Infinite ones are skipped.
    limit_name : str, default="confidence limit"
    by_side : dict of str to ndarray of shape (n_values,), default=None
        For a two-sided test, each side's hypothesis in words, and its p-values on the scale of
        `alpha`. They are drawn in place of `pvalues`, their minimum, which can be 0 throughout.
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
    steps: bool = False
    limits: np.ndarray | None = None
    limit_name: str = "confidence limit"
    by_side: dict[str, np.ndarray] | None = None
    title: str = "Values with a p-value up to the dotted line are rejected"

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        level = f"{symbol('alpha')} = {self.alpha:g} ({100 * (1 - self.alpha):g}% confidence)"
        if self._has_rows:
            rows = self._draw_rows(ax, name, style, np.asarray(self.curve_names))
            heights, across = rows + _ROW_HEIGHT * self.alpha, ax.get_yaxis_transform()
            ax.hlines(heights, 0, 1, transform=across, **GUIDE, linestyle=":", label=level)
        else:
            if self.curve_names is None:
                self._draw_curve(ax, name, style)
            else:
                self._draw_curves(ax, name, style, self.curve_names)
            ax.axhline(self.alpha, **GUIDE, linestyle=":", label=level)
            ax.set(ylabel="p-value", ylim=(-0.02, 1.02))
        if self.reference is not None:
            marked = f"{self.reference_name} {self.reference:.6g}"
            ax.axvline(self.reference, **GUIDE, linestyle="--", label=marked)
        ax.set(xlabel=self.xlabel, title=self.title)

    @property
    def _has_rows(self) -> bool:
        if self.curve_names is None:
            return False
        is_two_sided = np.shape(np.asarray(self.limits))[:-1] == (2,)
        n_distinct = np.unique(np.asarray(self.pvalues) <= self.alpha, axis=-1).shape[-1]
        # A second fit follows the first, since the two forms cannot share an axis.
        forms = {line.get_gid() for line in self.ax_.lines} & {"rows", "curves"}
        return "rows" in forms if forms else is_two_sided or 4 * n_distinct <= len(self.curve_names)

    def _legend_placement(self) -> dict[str, Any]:
        is_full = self._has_rows or self.by_side
        # Only a layout engine makes room outside the axes.
        has_room = self.ax_.figure.figure.get_layout_engine() is not None
        return legend_below(self.ax_, 2) if is_full and has_room else {}

    def _path(self, curve: int, pvalues: Any = None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the corners of a curve, and those of its limits that lie on it."""
        values = np.asarray(self.values, dtype=float)
        pvalues = np.asarray(self.pvalues if pvalues is None else pvalues, dtype=float)
        pvalues = pvalues.reshape(len(values), -1)[:, curve]
        limits = np.asarray([] if self.limits is None else self.limits, dtype=float)
        limits = limits[:, curve] if limits.ndim == 2 else limits
        rejected = pvalues <= self.alpha
        # Gap i lies between values i and i + 1.
        crossings = {
            gap: limit
            for gap in np.flatnonzero(rejected[1:] != rejected[:-1]).tolist()
            for limit in limits
            if values[gap] <= limit <= values[gap + 1]
        }
        gaps, at = np.array(list(crossings), dtype=np.intp), np.array(list(crossings.values()))
        if not self.steps:
            return np.insert(values, gaps + 1, at), np.insert(pvalues, gaps + 1, self.alpha), at
        jumps = (values[1:] + values[:-1]) / 2
        jumps[gaps] = at
        edges = np.concatenate([values[:1], jumps, values[-1:]])
        return np.repeat(edges, 2)[1:-1], np.repeat(pvalues, 2), at

    def _draw_curve(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        marker = "o" if len(self.values) == 1 else "none"
        look: dict[str, Any] = {"linewidth": 2.4, "marker": marker} | style
        for side, pvalues in (self.by_side or {"": self.pvalues}).items():
            x, y, limits = self._path(0, pvalues)
            entry: dict[str, Any] = {"label": ": ".join(filter(None, [name, side])) or None}
            (line,) = ax.plot(x, y, **entry | look)
            self._mark_limits(ax, limits, self.alpha, line.get_color(), 60)
            look |= {"color": line.get_color(), "linestyle": "-."}

    def _mark_limits(
        self, ax: "Axes", limits: np.ndarray, height: float, color: Any, size: float
    ) -> None:
        if len(limits):
            ax.scatter(limits, [height] * len(limits), size, color=color, ec="white", zorder=3)
            ax.scatter([], [], 40, color=GUIDE["color"], label=self.limit_name, gid="guide")

    def _draw_rows(
        self, ax: "Axes", name: str | None, style: dict[str, Any], levels: np.ndarray
    ) -> np.ndarray:
        """Draw some quantiles' curves above each other, and return their rows."""
        has_rows = any(line.get_gid() == "rows" for line in ax.lines)
        names = [tick.get_text() for tick in ax.get_yticklabels()] if has_rows else []
        step = -(-(len(levels) - 1) // (_MOST_ROWS - 1)) or 1
        curves = np.union1d(0, np.arange(len(levels))[::-step])
        own = [f"{100 * level:.4g}%" for level in levels[curves]]
        names += [each for each in own if each not in names]
        rows = np.array([names.index(each) for each in own])
        look: dict[str, Any] = {"linewidth": 1.6, "label": name} | style | {"gid": "rows"}
        color = ax.plot([], [], **look)[0].get_color()
        look |= {"color": color, "label": None}
        for row, curve in zip(rows, curves, strict=True):
            x, y, limits = self._path(curve)
            ax.plot(x, row + _ROW_HEIGHT * y, **look)
            ax.fill_between(x, row, row + _ROW_HEIGHT * y, color=color, alpha=0.2, linewidth=0)
            self._mark_limits(ax, limits, row + _ROW_HEIGHT * self.alpha, color, 36)
        ax.set_yticks(range(len(names)), names)
        ax.set_ylim(-0.2, len(names))
        ax.set_ylabel("p-value, from 0 to 1 for each quantile")
        return rows

    def _draw_curves(
        self, ax: "Axes", name: str | None, style: dict[str, Any], levels: np.ndarray
    ) -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize
        from matplotlib.ticker import PercentFormatter

        # Colour is taken by the quantile, so a second fit on the same axes is told by its dashes.
        n_earlier = sum(line.get_gid() == "curves" for line in ax.lines)
        style = {"linestyle": ["-", "--", "-.", ":"][n_earlier % 4], "linewidth": 1.8} | style
        colors = ScalarMappable(Normalize(0, 1), "viridis")
        for curve, color in enumerate(colors.to_rgba(np.asarray(levels))):
            own: dict[str, Any] = {"color": color, **style, "label": None}
            ax.plot(*self._path(curve)[:2], **own)
        key: dict[str, Any] = {"color": "0.4", "label": name, **style, "gid": "curves"}
        ax.plot([], [], **key)
        if not n_earlier and "color" not in style:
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
        earlier = [line for line in ax.lines if line.get_gid() == "null"]
        if len(values) <= _BINS:
            # Rings of growing size keep equal nulls apart.
            size = {"markersize": 6 + 4 * len(earlier), "fillstyle": "none" if earlier else "full"}
            defaults: dict[str, Any] = {
                "marker": "o",
                "linestyle": "none",
                "label": name,
                "gid": "null",
                **size,
            }
            (line,) = ax.plot(values, masses, **defaults | style)
            ax.vlines(values, 0, masses, color=line.get_color(), linewidth=2, alpha=0.5)
        else:
            edges, heights = _histogram(values, masses)
            x, y = np.repeat(edges, 2), np.concatenate([[0], np.repeat(heights, 2), [0]])
            defaults = {"linewidth": 1.4, "label": name, "gid": "null"}
            (line,) = ax.plot(x, y, **defaults | style)
            ax.fill_between(x, y, color=line.get_color(), alpha=0.3, linewidth=0)
        whose = f"{name}: " if name else ""
        ax.axvline(
            self.observed,
            color=line.get_color(),
            linewidth=2.4,
            linestyle=["--", "-.", ":"][len(earlier) % 3],
            label=f"{whose}observed {self.observed:.4g} (p = {self.pvalue:.3g})",
        )
        # Limits set by an earlier plot must not cut this one off.
        ax.autoscale(axis="y")
        ax.margins(y=0.4)  # Room for the legend.
        xlabel = self.xlabel if not earlier or ax.get_xlabel() == self.xlabel else "Statistic"
        ax.set(xlabel=xlabel, ylabel="Probability", ylim=(0, None))
        ax.set_title("The statistic over the assignments that could have occurred")


def _histogram(values: np.ndarray, masses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the edges of about `_BINS` bins, and the probability of each."""
    shown = values[masses > 1e-6 * masses.max()]
    # Whole numbers of lattice points a bin, or the bars would zigzag.
    step = np.diff(values).min()
    width = step * max(np.ceil(np.ptp(shown) / _BINS / step), 1)
    edges = shown[0] - step / 2 + width * np.arange(_BINS + 2)
    return edges, np.histogram(values, edges, weights=masses)[0]


def curve_thresholds(
    experiment: Experiment, limits: np.ndarray, reference: float, margin: float, size: int
) -> np.ndarray:
    """Return thresholds that include `reference`, and pass the limits by `margin` or more."""
    seen = ~np.isnan(experiment.y)
    treated, controls = experiment.y[seen & experiment.z], experiment.y[seen & ~experiment.z]
    shift = (
        np.median(treated) - np.median(controls) if len(treated) and len(controls) else reference
    )
    marks = np.append(limits[np.isfinite(limits)], [reference, shift])
    margin = max(np.ptp(marks) / 4, margin) or 1.0
    grid = np.linspace(marks.min() - margin, marks.max() + margin, size)
    grid[np.abs(grid - reference).argmin()] = reference
    return grid
