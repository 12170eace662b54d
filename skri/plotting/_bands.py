"""Displays of quantile bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import GUIDE, Display, percent_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(kw_only=True, eq=False, repr=False)
class _BandDisplay(Display):
    quantiles: np.ndarray
    lower: np.ndarray | None
    upper: np.ndarray | None = None
    confidence: float
    threshold: float = 0.0
    units: str = "units"
    simultaneous: bool = True

    @property
    def _sides(self) -> list[tuple[int, np.ndarray]]:
        both = [(1, self.lower), (-1, self.upper)]
        return [(sign, np.asarray(limits, float)) for sign, limits in both if limits is not None]

    def _entry(self, name: str | None) -> str:
        level = f"{100 * self.confidence:g}%" + ("" if self.simultaneous else " pointwise")
        return f"{name} ({level})" if name else level


@dataclass(kw_only=True, eq=False, repr=False)
class QuantileBandDisplay(_BandDisplay):
    """Confidence limits against the quantile level. Arrowheads on the edge mark infinite ones.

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
    carriers : dict, default=None
        For the lower (key 1) or upper (key -1) limits, the `s` that gave each.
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
        color = ax.plot([], [], linewidth=2.4, label=self._entry(name), gid="band")[0].get_color()
        for sign, limits in self._sides:
            # A lower limit holds for all higher quantiles, an upper one for all lower quantiles.
            edges = np.append(levels, 1.0) if sign > 0 else np.append(0.0, levels)
            finite = np.isfinite(limits)
            heights = np.repeat(np.where(finite, limits, np.nan), 2)
            marker = "o" if len(levels) <= 20 else ""
            ax.plot(np.repeat(edges, 2)[1:-1], heights, color=color, linewidth=2.4)
            ax.plot(levels[finite], limits[finite], marker=marker, color=color, linestyle="")
            if sign > 0:
                unknown = (0.0, levels[finite].min(initial=1.0))
            else:
                unknown = (levels[finite].max(initial=0.0), 1.0)
            self._mark_infinite(ax, sign, unknown, color, n_earlier)
            self._mark_carriers(ax, sign, levels, limits)
        ax.axhline(self.threshold, **GUIDE, linestyle="--", label=f"threshold {self.threshold:g}")
        kind = {1: "Lower confidence", -1: "Upper confidence", 0: "Confidence"}[
            sum(dict(self._sides))
        ]
        ax.set(
            xlim=(0, 1.01),
            ymargin=0.12 + 0.03 * n_earlier,
            xlabel=f"Quantile of the effects among {self.units}",
            ylabel="Individual treatment effect",
            title=f"{kind} limits for the sorted effects",
        )
        percent_ticks(ax.xaxis)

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
            label = r"no lower limit ($-\infty$)" if sign > 0 else r"no upper limit ($+\infty$)"
            ax.plot(
                [],
                [],
                "v" if sign > 0 else "^",
                color="0.4",
                markersize=5,
                label=label,
                gid="guide",
            )

    def _mark_carriers(self, ax: "Axes", sign: int, levels: np.ndarray, limits: np.ndarray) -> None:
        carriers = (self.carriers or {}).get(sign, np.empty(0))
        for index, s in enumerate(np.unique(carriers[np.isfinite(carriers)])):
            own = carriers == s
            ax.plot(
                levels[own],
                limits[own],
                "osDPX*"[index % 6],
                color=["black", "darkorange", "crimson", "teal", "purple"][index % 5],
                markersize=4,
                label=f"carried by s={s:g}",
            )


@dataclass(kw_only=True, eq=False, repr=False)
class ShareDisplay(_BandDisplay):
    """The certified share of effects beyond each threshold.

    Parameters
    ----------
    quantiles, lower, upper, confidence, threshold, units, simultaneous, label
        As in :class:`QuantileBandDisplay`.
    tail_above, tail_below : ndarray
        The share certified above anything below each lower limit, and below anything above each
        upper limit.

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
        finite = np.concatenate([[self.threshold], *(v[np.isfinite(v)] for _, v in self._sides)])
        margin = np.ptp(finite) / 10 or 1.0
        color, words = None, {1: "above", -1: "below"}
        for sign, limits in self._sides:
            known = np.isfinite(limits)
            shares = np.asarray(self.tail_above if sign > 0 else self.tail_below)[known][::sign]
            start, end = (finite.min() - margin, finite.max() + margin)[::sign]
            (line,) = ax.plot(
                np.repeat(np.concatenate([[start], limits[known][::sign], [end]]), 2)[1:-1],
                np.repeat(np.append(shares, 0.0), 2),
                color=color,
                linewidth=2.4,
                linestyle="-" if color is None else "-.",
                label=f"{words[sign]} c: {self._entry(name)}",
            )
            color = line.get_color()
        ax.axvline(self.threshold, **GUIDE, linestyle="--", label=f"threshold {self.threshold:g}")
        beyond = " or ".join(words[sign] for sign, _ in self._sides)
        ax.set(
            ylim=(-0.02, 1),
            xlabel="Threshold c for the effect",
            ylabel=f"Share of {self.units}, at least",
            title=f"Certified share of effects {beyond} c",
        )
        percent_ticks(ax.yaxis)


@dataclass(kw_only=True, eq=False, repr=False)
class SensitivityDisplay(Display):
    """One band for each bound on hidden bias.

    Parameters
    ----------
    gammas : sequence of float
    bands : sequence of QuantileBandDisplay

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
            band.plot(ax, name=(f"{name}, " if name else "") + rf"$\Gamma$ = {gamma:g}")
        ax.set_title("Confidence limits under hidden bias")
