"""Displays of a search, and of counts by subgroup."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri.plotting._base import Display, percent_ticks
from skri.plotting._text import effect_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _rows_for(ax: "Axes", names: Sequence[str], n_earlier: int) -> np.ndarray:
    """Give each name a new row, below those of any earlier plot on these axes."""
    ticks = [text.get_text() for text in ax.get_yticklabels()] if n_earlier else []
    ax.set_yticks(range(len(ticks) + len(names)), [*ticks, *names])
    ax.set_ylim(len(ticks) + len(names) - 0.4, -0.6)
    return len(ticks) + np.arange(len(names))


@dataclass(kw_only=True, eq=False, repr=False)
class SearchDisplay(Display):
    """The score of each candidate of a search. A star marks the best.

    Parameters
    ----------
    candidates : sequence of str
    scores : ndarray
    xlabel : str
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import SearchDisplay
    >>> found = SearchDisplay(candidates=["s=2", "s=6"], scores=[0.2, 0.3], xlabel="Score").plot()
    >>> found.ax_.get_ylabel()
    'Candidate'
    """

    candidates: Sequence[str]
    scores: np.ndarray
    xlabel: str

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        scores, best = np.asarray(self.scores), int(np.argmax(self.scores))
        rows = _rows_for(ax, self.candidates, len(ax.lines))
        style = {"marker": "o", "linestyle": "", "markersize": 8, **style}
        color = ax.plot(scores, rows, label=name, **style)[0].get_color()
        ax.hlines(rows, 0, scores, color=color, linewidth=2, alpha=0.5)
        ax.plot(scores[best], rows[best], "*", color=color, markersize=20, markeredgecolor="k")
        is_share = self.xlabel.startswith("Share") and scores.min() >= 0
        for row, score in zip(rows, scores, strict=True):
            text = f"{math.floor(1000 * score + 1e-9) / 10:g}%" if is_share else f"{score:.3g}"
            text += " (best)" if row == rows[best] else ""
            ax.annotate(text, (score, row), (13, 0), textcoords="offset points", va="center")
        ax.margins(x=0.22)
        if scores.min() >= 0:
            ax.set_xlim(0, 1.25 * ax.dataLim.x1 or 1)
        if is_share:
            percent_ticks(ax.xaxis)
        ax.set(xlabel=self.xlabel, ylabel="Candidate", title="All candidates hold together")


@dataclass(kw_only=True, eq=False, repr=False)
class SubgroupDisplay(Display):
    """A bar for each group's units, of which the certified ones are filled in.

    Parameters
    ----------
    groups : sequence of str
    sizes : sequence of int
    above, below : sequence of int or None
        The numbers certified beyond the threshold; None for a side that was not tested.
    threshold : float, default=0.0
    confidence : float
    outcome : str, default=None
        The name of the outcome.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import SubgroupDisplay
    >>> counts = {"sizes": [50, 60], "above": [0, 20], "below": [9, 0]}
    >>> SubgroupDisplay(groups=["a", "b"], confidence=0.9, **counts).plot().ax_.get_xlabel()
    'Units'
    """

    groups: Sequence[str]
    sizes: Sequence[int]
    above: Sequence[int] | None
    below: Sequence[int] | None
    threshold: float = 0.0
    confidence: float
    outcome: str | None = None

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        names = [f"{name}: {group}" if name else group for group in self.groups]
        rows, sizes = _rows_for(ax, names, len(ax.containers)), np.asarray(self.sizes)
        shared: dict[str, Any] = {"height": 0.62} | {k: v for k, v in style.items() if k != "color"}
        ax.barh(rows, sizes, color="0.88", label="not certified", gid="guide", **shared)
        sides = [("above", self.above, "tab:blue"), ("below", self.below, "tab:orange")]
        start = np.zeros(len(sizes))
        words: list[list[str]] = [[] for _ in sizes]
        for side, counts, color in sides:
            if counts is None:
                continue
            entry = f"{effect_on(self.outcome, 'effect')} {side} {self.threshold:g}"
            color = style.get("color", color) if side == "above" else color
            ax.barh(rows, counts, left=start, color=color, label=entry, gid="guide", **shared)
            start = start + counts
            for own, count in zip(words, counts, strict=True):
                own += [f"{count:,} {side} {self.threshold:g}"] if count else []
        for row, size, own in zip(rows, sizes, words, strict=True):
            text = "\n".join(f"at least {each}" for each in own) or "none certified"
            ax.annotate(
                f"Of {size:,} units,\n{text}",
                (size, row),
                (6, 0),
                textcoords="offset points",
                va="center",
            )
        ax.set(xlim=(0, 1.5 * ax.dataLim.x1), xlabel="Units", ylabel="Group")
        ax.set_title(f"Certified with {100 * self.confidence:g}% confidence, all together")

    def _legend_placement(self) -> dict[str, Any]:
        return {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 3}
