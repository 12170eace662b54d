"""Displays of the heterogeneity test."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import Display, percent_ticks
from skri.plotting._pvalues import PValueDisplay
from skri.plotting._text import effect_on, symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_REJECTED = "0.88"
_MOST_STEPS = 2000
#: Beyond this ratio of the range to the quartiles' distance, a linear axis hides most units.
_LONG_TAILS = 15
_TICK_LEVELS = np.linspace(0, 1, 7)


@dataclass(kw_only=True, eq=False, repr=False)
class PValueSurfaceDisplay(Display):
    """P-values over a confidence region for two coefficients.

    The colours always run from `alpha` to 1, and what is rejected is grey. A second fit on the same
    axes gets lines only: a dotted one around its region, and a solid one where p equals `alpha`.

    Parameters
    ----------
    points : ndarray of shape (n_points, 2)
    pvalues : ndarray of shape (n_points,)
    estimate : ndarray of shape (2,)
    names : list of str
    alpha : float, default=0.05
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import PValueSurfaceDisplay
    >>> grid = {"points": [[0, 0], [1, 0], [0, 1]], "pvalues": [0.5, 0.1, 0.2]}
    >>> PValueSurfaceDisplay(**grid, estimate=[0, 0], names=["a", "b"]).plot().ax_.get_xlabel()
    'Coefficient: a'
    """

    points: np.ndarray
    pvalues: np.ndarray
    estimate: np.ndarray
    names: list[str]
    alpha: float = 0.05

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        from matplotlib.tri import Triangulation

        points, pvalues = np.asarray(self.points, dtype=float), np.asarray(self.pvalues)
        # Neighbours are found where the region is round, whatever the coefficients' units.
        rounded = Triangulation(*_whitened(points - points.mean(axis=0)).T)
        mesh = Triangulation(points[:, 0], points[:, 1], rounded.triangles)
        if not any(each.get_gid() == "surface" for each in ax.collections):
            self._fill(ax, mesh)

        prefix = f"{name}: " if name else ""
        label = f"{prefix}largest p = {pvalues.max():.2g}"
        look: dict[str, Any] = {"marker": "*", "markersize": 16, "markeredgecolor": "k"}
        look |= {"linestyle": "none", "zorder": 3} | style
        (peak,) = ax.plot(*points[pvalues.argmax()], **look, label=label)
        color = peak.get_color()
        label = f"{prefix}estimate"
        ax.plot(*self.estimate, "o", color=color, markeredgecolor="k", markersize=8, label=label)
        triangle, side = np.nonzero(rounded.neighbors < 0)
        edges = points[rounded.triangles[triangle, [side, (side + 1) % 3]]]
        outline = np.insert(edges, 2, np.nan, axis=0).transpose(2, 1, 0).reshape(2, -1)
        ax.plot(*outline, ":", color=color)
        if pvalues.min() < self.alpha < pvalues.max():
            ax.tricontour(mesh, pvalues, [self.alpha], colors=[color], linewidths=2)
            level = f"{prefix}p = {symbol('alpha')} = {self.alpha:g}"
            ax.plot([], [], color=color, linewidth=2, label=level)
        ax.set(xlabel=f"Coefficient: {self.names[0]}", ylabel=f"Coefficient: {self.names[1]}")
        alpha = symbol("alpha")
        ax.set_title(f"The test rejects only if p is below {alpha} (grey) in the whole region")

    def _fill(self, ax: "Axes", mesh: Any) -> None:
        from matplotlib import colormaps

        above = [level for level in np.arange(1, 11) / 10 if level > self.alpha]
        shades = colormaps["YlGnBu"](np.linspace(0.1, 0.6, len(above)))
        levels = [0, self.alpha, *above]
        surface = ax.tricontourf(mesh, self.pvalues, levels, colors=[_REJECTED, *shades])
        surface.set_gid("surface")
        ax.use_sticky_edges = False
        bar = ax.figure.colorbar(surface, ax=ax, label="p-value")
        ticks = ["0", f"{symbol('alpha')} = {self.alpha:g}", *(f"{level:g}" for level in above)]
        bar.set_ticks(levels, labels=ticks)


@dataclass(kw_only=True, eq=False, repr=False)
class ECDFDisplay(Display):
    """The distribution functions of both arms' residuals, which coincide under the hypothesis.

    A fit has one colour, and its controls are dashed. Where long tails would squeeze most units
    into one spot, the horizontal axis is spaced by rank and labelled with the residuals.

    Parameters
    ----------
    treated, control : ndarray
    treated_name, control_name : str, default="treated" and "control"
        The arms' labels.
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import ECDFDisplay
    >>> len(ECDFDisplay(treated=[-2, 2], control=[-1, 1]).plot().ax_.lines)
    2
    """

    treated: np.ndarray
    control: np.ndarray
    treated_name: str = "treated"
    control_name: str = "control"
    outcome: str | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        arms = [np.sort(self.treated), np.sort(self.control)]
        look: dict[str, Any] = {"linewidth": 2.2, "drawstyle": "steps-post", "gid": "ecdf"} | style
        prefix = f"{name}: " if name else ""
        for arm, values in zip((self.treated_name, self.control_name), arms, strict=True):
            # Thousands of steps look no different from all of them.
            ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_STEPS).round().astype(int))
            steps = values[np.append(0, ranks)], np.append(0, ranks + 1) / len(values)
            (line,) = ax.plot(*steps, **look, label=f"{prefix}{arm}")
            dashed = line.get_linestyle() == "--"
            look |= {"color": line.get_color(), "linestyle": ":" if dashed else "--"}
        place, shares = _largest_gap(*arms)
        label = f"{prefix}largest gap: {100 * np.ptp(shares):.2g}% of an arm"
        ax.vlines(place, *shares, color=look["color"], linewidth=7, alpha=0.4, label=label)

        drawn = [line.get_xdata() for line in ax.lines if line.get_gid() == "ecdf"]
        spacing = " (spaced by rank)" if _spread_out(ax, np.concatenate(drawn)) else ""
        ax.set(xlabel=f"{self.outcome or 'Outcome'} less its fitted value{spacing}")
        ax.set(ylabel="Share of the arm at or below", ylim=(-0.02, 1.02))
        percent_ticks(ax.yaxis)
        ax.set_title("If the fitted effect is all there is, the arms differ by chance alone")


def _largest_gap(treated: np.ndarray, control: np.ndarray) -> tuple[float, np.ndarray]:
    """Return where two ascending samples' distribution functions differ most, and both there."""
    values = np.union1d(treated, control)
    # Values that differ by rounding alone are one step.
    values = values[np.diff(values, append=np.inf) > 1e-9 * np.ptp(values)]
    shares = np.array([arm.searchsorted(values, "right") / len(arm) for arm in (treated, control)])
    widest = np.ptp(shares, axis=0).argmax()
    return float(values[widest]), shares[:, widest]


def _spread_out(ax: "Axes", values: np.ndarray) -> bool:
    """Space the horizontal axis by rank if the tails are long or it already is; say if it is."""
    low, high = np.quantile(values, [0.25, 0.75])
    knots = np.unique(np.quantile(values, np.linspace(0, 1, 41), method="nearest"))
    knots = knots[np.diff(knots, append=np.inf) > 1e-9 * np.ptp(knots)]
    is_long = np.ptp(values) > _LONG_TAILS * (high - low) and len(knots) > 2
    if not is_long and ax.get_xscale() != "function":
        return False
    # The two outer knots make a margin.
    knots = np.concatenate([[knots[0] - np.ptp(knots)], knots, [knots[-1] + np.ptp(knots)]])
    places = np.arange(len(knots))
    ax.set_xscale(
        "function",
        functions=(lambda x: np.interp(x, knots, places), lambda x: np.interp(x, places, knots)),
    )
    ticks = np.unique(np.quantile(knots[1:-1], _TICK_LEVELS, method="nearest"))
    # Each label has the digits that tell it from its neighbours.
    gaps = np.minimum(np.diff(ticks, prepend=-np.inf), np.diff(ticks, append=np.inf))
    decimals = np.maximum(np.ceil(-np.log10(gaps / 2)), 0).astype(int)
    labels = [f"{tick:,.{digits}f}" for tick, digits in zip(ticks, decimals, strict=True)]
    ax.set_xticks(ticks, labels)
    ax.set_xlim(knots[0], knots[-1])
    return True


def _whitened(offsets: np.ndarray) -> np.ndarray:
    """Return coordinates in which the points spread alike in every direction that they span."""
    lengths = np.linalg.norm(offsets, axis=0)
    scaled = offsets / np.where(lengths > 0, lengths, 1)
    vectors, strengths, _ = np.linalg.svd(scaled, full_matrices=False)
    return vectors[:, strengths > 1e-10]


def region_display(
    points: np.ndarray,
    pvalues: np.ndarray,
    estimate: np.ndarray,
    names: list[str],
    alpha: float,
    estimate_name: str,
    label: str,
    outcome: str | None = None,
) -> PValueDisplay | PValueSurfaceDisplay:
    """Return the display that suits a region of this many dimensions."""
    what = "the point" if len(points) == 1 else "the whole curve"
    shared: dict[str, Any] = {
        "alpha": alpha,
        "reference_name": estimate_name,
        "title": f"The test rejects only if {what} is below the dotted line",
    }
    if len(names) == 1:
        return PValueDisplay(
            values=points.ravel(),
            pvalues=pvalues,
            xlabel=effect_on(outcome, "Constant effect"),
            reference=float(estimate[0]),
            label=label,
            **shared,
        )
    if len(names) == 2 == _whitened(points - points[0]).shape[1]:
        return PValueSurfaceDisplay(
            points=points, pvalues=pvalues, estimate=estimate, names=names, alpha=alpha, label=label
        )
    radii = np.linalg.norm(_whitened(points - estimate), axis=1)
    order = radii.argsort()
    scale = "1 is the furthest point tried" if radii.any() else "nothing else was tried"
    return PValueDisplay(
        values=radii[order] / (radii.max() or 1),
        pvalues=np.maximum.accumulate(pvalues[order]),
        xlabel=f"Distance from the {estimate_name} ({scale})",
        label=f"{label}: largest so far" if len(points) > 1 else label,
        **shared,
    )
