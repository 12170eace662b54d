"""Displays of quantile bands."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri._words.phrases import share_down
from skri.plotting._base import GUIDE, Display
from skri.plotting._share_axis import set_share_axis
from skri.plotting._text import capitalized, effect_on, size_in_points, symbol

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_EDGES = {1: "lower limits", -1: "upper limits"}
_MARKERS = "osD^PX*v"
_MARKED_LIMITS = 24
#: The height of a line of findings, in points.
_LINE = 14


def _typical_largest(values: np.ndarray) -> float:
    """Return the largest value, unless a few dwarf the rest."""
    return float(min(values.max(), 4 * np.quantile(values, 0.75))) if len(values) else 0.0


@dataclass(kw_only=True, eq=False, repr=False)
class _BandDisplay(Display):
    quantiles: np.ndarray
    lower: np.ndarray | None
    upper: np.ndarray | None = None
    confidence: float
    threshold: float = 0.0
    units: str = "units"
    simultaneous: bool = True
    certified: dict[int, float] | None = None
    size: float = math.inf
    outcome: str | None = None
    effect_range: tuple[float, float] = (-math.inf, math.inf)

    @property
    def _sides(self) -> list[tuple[int, np.ndarray]]:
        both = [(1, self.lower), (-1, self.upper)]
        return [(sign, np.asarray(limits, float)) for sign, limits in both if limits is not None]

    def _entry(self, name: str | None) -> str:
        level = f"{100 * self.confidence:g}%" + ("" if self.simultaneous else " pointwise")
        return f"{name} ({level})" if name else level

    def _finding(self, sign: int) -> str:
        """Return what is certified beyond the threshold on one side, rounded down."""
        share = self._certified(sign)
        beyond = f"{'above' if sign > 0 else 'below'} {self.threshold:g}"
        if not share:
            return f"none certified {beyond}"
        if self.size == math.inf:
            return f"at least {share_down(share)} {beyond}"
        return f"at least {round(share * self.size):,} of {self.size:,.0f} {beyond}"

    def _certified(self, sign: int) -> float:
        return (self.certified or {}).get(sign, 0.0)

    def _write_finding(self, ax: "Axes", sign: int, color: Any) -> None:
        """Write a finding between the axes and their title, where it can cover no curve."""
        earlier = [text for text in ax.texts if text.get_gid() == "finding"]
        side = "right" if sign > 0 else "left"
        if size_in_points(ax)[0] > 380:  # The two sides can then share a line.
            earlier = [text for text in earlier if text.get_horizontalalignment() == side]
        ax.annotate(
            self._finding(sign),
            (float(sign > 0), 1),
            (0, 5 + _LINE * len(earlier)),
            xycoords="axes fraction",
            textcoords="offset points",
            ha=side,
            color=color,
            fontweight="bold",
            gid="finding",
        )

    def _view(self, earlier: tuple[float, float] | None) -> tuple[float, float]:
        """Return the range of effects to show: the limits that matter, around the threshold.

        Limits far on the wrong side of it say little, and with long tails would flatten the rest.
        """
        leads = {s: s * (v[np.isfinite(v)] - self.threshold) for s, v in self._sides}
        ahead = {s: _typical_largest(v[v > 0]) for s, v in leads.items()}
        behind = np.concatenate([-v[v < 0] for v in leads.values()])
        # Wide enough for the findings, and for the nearest tenth of the other limits.
        span = max(*ahead.values(), np.quantile(behind, 0.1) if len(behind) else 0.0) or 1.0
        room = {1: 0.45 * span, -1: 0.45 * span}
        for sign, own in leads.items():
            room[sign] = max(room[sign], 1.35 * ahead[sign])
            room[-sign] = max(room[-sign], 1.1 * min(-own.min(initial=0.0), 1.5 * span))
        low, high = self.threshold - room[-1], self.threshold + room[1]
        least, most = self.effect_range
        if most - least <= 4 * span:
            low, high = min(least, self.threshold) - span / 8, max(most, self.threshold) + span / 8
        return (low, high) if earlier is None else (min(low, earlier[0]), max(high, earlier[1]))


def _set_title(ax: "Axes", title: str) -> None:
    """Put the title above the findings."""
    heights = [
        getattr(text, "xyann", (0, 0))[1] for text in ax.texts if text.get_gid() == "finding"
    ]
    ax.set_title(title, pad=max(heights) + _LINE + 2 if heights else None)


@dataclass(kw_only=True, eq=False, repr=False)
class QuantileBandDisplay(_BandDisplay):
    """Confidence limits against the quantile level, with the region where the effects can lie.

    Arrowheads on the edge mark infinite limits. The vertical axis favours the range around the
    threshold, and the horizontal one is stretched at its ends if under 5% are certified. Several
    bands on the same axes are each shaded along their edge only.

    Parameters
    ----------
    quantiles : ndarray
        Ascending levels.
    lower, upper : ndarray or None
        The limits; None for a side that was not tested.
    confidence : float
    threshold : float, default=0.0
        Where to draw a line.
    units : str, default="units"
        Whose effects these are.
    simultaneous : bool, default=True
    certified : dict, default=None
        The share certified above (key 1) or below (key -1) the threshold, to mark on the plot.
    size : float, default=inf
        The number of units, to give that share as a count.
    carriers : dict, default=None
        For the lower (key 1) or upper (key -1) limits, the `s` that gave each.
    outcome : str, default=None
        The name of the outcome.
    effect_range : tuple of float, default=(-inf, inf)
        The effects that the outcome's scale allows, such as -1 to 1 for yes or no.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import QuantileBandDisplay
    >>> display = QuantileBandDisplay(quantiles=[0.5, 0.9], lower=[-1, 2], confidence=0.9).plot()
    >>> display.ax_.get_ylabel()
    'Individual treatment effect'
    """

    carriers: dict[int, np.ndarray] | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        levels = np.asarray(self.quantiles, float)
        n_earlier = sum(line.get_gid() == "band" for line in ax.lines)
        view = self._view(ax.get_ylim() if n_earlier else None)
        line: dict[str, Any] = {"linewidth": 2.4, **style}
        color = line["color"] = ax.plot([], [], label=self._entry(name), gid="band", **line)[
            0
        ].get_color()
        if not n_earlier:
            self._shade(ax, levels, view, color)
        ends = (self._certified(-1), self._certified(1))
        stretch = set_share_axis(ax.xaxis, *((0, 0) if n_earlier else ends))
        for sign, limits in self._sides:
            # A lower limit holds for all higher quantiles, an upper one for all lower quantiles.
            edges = np.append(levels, 1.0) if sign > 0 else np.append(0.0, levels)
            finite = np.isfinite(limits)
            steps = np.repeat(edges, 2)[1:-1], np.repeat(np.where(finite, limits, np.nan), 2)
            ax.plot(*steps, **line)[0].set_gid(_EDGES[sign])
            if len(levels) <= 20:
                ax.plot(levels[finite], limits[finite], "o", color=color)
            if sign > 0:
                unknown = (0.0, levels[finite].min(initial=1.0))
            else:
                unknown = (levels[finite].max(initial=0.0), 1.0)
            if math.isinf(self.effect_range[sign < 0]):
                self._mark_infinite(ax, sign, unknown, color, n_earlier)
            self._mark_carriers(ax, sign, levels, limits, color)
            if self.certified is not None:
                self._mark_certified(ax, sign, color, n_earlier)
                self._write_finding(ax, sign, color)
        ax.axhline(self.threshold, **GUIDE, linestyle="--", label=f"threshold {self.threshold:g}")
        ax.set(
            xlim=(0, 1 if stretch else 1.01),
            ylim=view,
            xlabel=f"{capitalized(self.units)}, sorted by their effect{stretch}",
            ylabel=effect_on(self.outcome, "Individual treatment effect"),
        )
        if n_earlier:
            _shade_edges(ax)
        where = "on the shaded side of each line" if n_earlier else "in the shaded region"
        _set_title(ax, f"The sorted effects lie {where}")

    def _legend_placement(self) -> dict[str, Any]:
        if len(self._sides) == 2:
            return {"loc": "best"}
        return {"loc": "lower right" if self.lower is None else "upper left"}

    def _shade(self, ax: "Axes", levels: np.ndarray, view: tuple[float, float], color: Any) -> None:
        # Far enough for any view that the user is likely to choose.
        reach = 1000 * (view[1] - view[0])
        lowest, highest = np.clip([view[0] - reach, view[1] + reach], *self.effect_range)
        lower = np.full(len(levels), -np.inf) if self.lower is None else np.asarray(self.lower)
        upper = np.full(len(levels), np.inf) if self.upper is None else np.asarray(self.upper)
        ax.fill_between(
            np.repeat(np.concatenate([[0], levels, [1]]), 2)[1:-1],
            np.repeat(np.append(-np.inf, lower).clip(lowest, highest), 2),
            np.repeat(np.append(upper, np.inf).clip(lowest, highest), 2),
            color=color,
            alpha=0.14,
            linewidth=0,
            gid="region",
        )

    def _mark_certified(self, ax: "Axes", sign: int, color: Any, row: int) -> None:
        """Span the certified units with a bar on the free side of the threshold."""
        from matplotlib.transforms import offset_copy

        share, end, points = self._certified(sign), float(sign > 0), -sign * (9 + 10 * row)
        beside = offset_copy(ax.transData, ax.figure.figure, y=points, units="points")
        if share:
            span, height = [end - sign * share, end], [self.threshold] * 2
            ax.plot(
                span,
                height,
                "|-",
                color=color,
                linewidth=3,
                markersize=9,
                markeredgewidth=2,
                transform=beside,
                clip_on=False,
            )

    def _mark_carriers(
        self, ax: "Axes", sign: int, levels: np.ndarray, limits: np.ndarray, color: Any
    ) -> None:
        """Mark some limits by their `s`. One `s` keeps one shape for all bands on the axes."""
        carriers = (self.carriers or {}).get(sign, np.empty(0))
        sparse = np.arange(len(carriers)) % max(len(carriers) // _MARKED_LIMITS, 1) == 0
        hollow: dict[str, Any] = {"linestyle": "", "markerfacecolor": "white", "markersize": 6.5}
        for s in np.unique(carriers[np.isfinite(carriers)]):
            label = f"limit from s={s:g}"
            shapes = {each.get_label(): each.get_marker() for each in ax.lines}
            n_used = sum(str(each).startswith("limit from s=") for each in shapes)
            if label not in shapes:
                shapes[label] = _MARKERS[n_used % len(_MARKERS)]
                ax.plot(
                    [], [], marker=shapes[label], color="0.3", label=label, gid="guide", **hollow
                )
            own = np.flatnonzero(carriers == s)
            shown = own[sparse[own]] if sparse[own].any() else own[[len(own) // 2]]
            ax.plot(levels[shown], limits[shown], marker=shapes[label], color=color, **hollow)

    @staticmethod
    def _mark_infinite(
        ax: "Axes", sign: int, span: tuple[float, float], color: object, row: int
    ) -> None:
        if span[1] > span[0]:
            count = 1 + int((span[1] - span[0]) / 0.025)
            height = 0.02 + 0.03 * row
            ax.plot(
                span[0] + (np.arange(count) + 0.5) * (span[1] - span[0]) / count,
                np.full(count, height if sign > 0 else 1 - height),
                "v" if sign > 0 else "^",
                color=color,
                markersize=5,
                transform=ax.get_xaxis_transform(),
            )
            side, end = ("lower", "-inf") if sign > 0 else ("upper", "+inf")
            label = f"no {side} limit ({symbol(end)})"
            ax.plot(
                [],
                [],
                "v" if sign > 0 else "^",
                color="0.4",
                markersize=5,
                label=label,
                gid="guide",
            )


def _shade_edges(ax: "Axes") -> None:
    """Swap the shaded region for a fringe along each band, since regions would blend to grey."""
    from matplotlib.patheffects import Normal, SimpleLineShadow

    for region in [each for each in ax.collections if each.get_gid() == "region"]:
        region.remove()
    for sign, gid in _EDGES.items():
        for line in [each for each in ax.lines if each.get_gid() == gid]:
            fringe = SimpleLineShadow((-3 * sign, 3 * sign), line.get_color(), 0.2, linewidth=8)
            line.set_path_effects([fringe, Normal()])


@dataclass(kw_only=True, eq=False, repr=False)
class ShareDisplay(_BandDisplay):
    """The certified share of effects beyond each threshold.

    Where under 5% are certified beyond `threshold`, the vertical axis is stretched near 0.

    Parameters
    ----------
    quantiles : ndarray
        Ascending levels.
    lower, upper : ndarray or None
        The limits; None for a side that was not tested.
    confidence : float
    threshold : float, default=0.0
        Where to draw a line.
    units : str, default="units"
        Whose effects these are.
    simultaneous : bool, default=True
    certified : dict, default=None
        The share certified above (key 1) or below (key -1) the threshold, to mark on the plot.
    size : float, default=inf
        The number of units, to give that share as a count.
    outcome : str, default=None
        The name of the outcome.
    effect_range : tuple of float, default=(-inf, inf)
        The effects that the outcome's scale allows, such as -1 to 1 for yes or no.
    tail_above, tail_below : ndarray
        The share certified above anything below each lower limit, and below anything above each
        upper limit.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import ShareDisplay
    >>> shares = {"tail_above": [0.5, 0.1], "tail_below": [0.5, 0.9]}
    >>> display = ShareDisplay(quantiles=[0.5, 0.9], lower=[-1, 2], confidence=0.9, **shares).plot()
    >>> display.ax_.get_xlabel()
    'Threshold c for the effect'
    """

    tail_above: np.ndarray
    tail_below: np.ndarray

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        n_earlier = sum(line.get_gid() == "shares" for line in ax.lines)
        view, words = self._view(ax.get_xlim() if n_earlier else None), {1: "above", -1: "below"}
        reach = 1000 * (view[1] - view[0])
        line: dict[str, Any] = {"linewidth": 2.4, "gid": "shares", **style}
        for sign, limits in self._sides:
            known = np.isfinite(limits)
            shares = np.asarray(self.tail_above if sign > 0 else self.tail_below)[known][::sign]
            steps = limits[known][::sign]
            ends = [steps.min(initial=view[0]) - reach, steps.max(initial=view[1]) + reach][::sign]
            x = np.repeat(np.concatenate([ends[:1], steps, ends[1:]]), 2)[1:-1]
            y = np.repeat(np.append(shares, 0.0), 2)
            color = ax.plot(x, y, label=f"{words[sign]} c: {self._entry(name)}", **line)[
                0
            ].get_color()
            if self.certified is not None:
                point = (self.threshold, self.certified[sign])
                ax.plot(*point, "o", color=color, markersize=8, clip_on=False)
                self._write_finding(ax, sign, color)
            line |= {"color": color, "linestyle": "-.", "gid": None}
        ax.axvline(self.threshold, **GUIDE, linestyle="--", label=f"threshold {self.threshold:g}")
        beyond = " or ".join(words[sign] for sign, _ in self._sides)
        found = 0.0 if n_earlier else max(self._certified(1), self._certified(-1))
        stretch = set_share_axis(ax.yaxis, found, 0.0)
        # A margin of 2% of the axis, whatever its scale.
        scale = ax.yaxis.get_transform()
        start, end = scale.transform(np.array([0.0, 1.0]))
        bottom = scale.inverted().transform(np.array([start - 0.02 * (end - start)]))[0]
        ax.set(
            xlim=view,
            ylim=(bottom, 1.05),
            xlabel=effect_on(self.outcome, "Threshold c for the effect"),
            ylabel=f"Share of {self.units}, at least{stretch}",
        )
        _set_title(ax, f"Certified share of effects {beyond} c")


@dataclass(kw_only=True, eq=False, repr=False)
class SensitivityDisplay(Display):
    """One band for each bound on hidden bias.

    Parameters
    ----------
    gammas : sequence of float
    bands : sequence of QuantileBandDisplay
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import QuantileBandDisplay, SensitivityDisplay
    >>> bands = [QuantileBandDisplay(quantiles=[0.9], lower=[c], confidence=0.9) for c in (2, 1)]
    >>> SensitivityDisplay(gammas=[1, 3], bands=bands).plot().ax_.get_title()
    'Confidence limits under hidden bias'
    """

    gammas: Sequence[float]
    bands: Sequence[QuantileBandDisplay]

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        for gamma, band in zip(self.gammas, self.bands, strict=True):
            entry = (f"{name}, " if name else "") + f"{symbol('Gamma')} = {gamma:g}"
            band.plot(ax, name=entry, **style)
        _set_title(ax, "Confidence limits under hidden bias")

    def _legend_placement(self) -> dict[str, Any]:
        return self.bands[0]._legend_placement()
