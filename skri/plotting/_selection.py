"""Displays of a search, and of counts by subgroup."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from skri._words.phrases import counted, share_down
from skri.plotting._base import SIDE_COLORS, Display, legend_below, percent_ticks
from skri.plotting._text import effect_on, size_in_points, text_width, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


#: The names of rows get at most this share of the width that the axes have without them.
_NAMES_SHARE = 0.48
#: Bars are cut off at this many times the largest certified count, if that is a small part.
_CUT_AT, _SMALL_PART = 1.5, 0.1


def _rows_for(ax: "Axes", names: Sequence[str], n_earlier: int) -> np.ndarray:
    """Give each name a new row, below those of any earlier plot on these axes."""
    ticks = [text.get_text() for text in ax.get_yticklabels()] if n_earlier else []
    room = _NAMES_SHARE * size_in_points(ax)[0]
    for font_size in (10, 9, 8, 7, 6):
        labels = [*ticks, *(wrapped(str(name), room, font_size) for name in names)]
        n_lines = max(label.count("\n") + 1 for label in labels)
        if 1.2 * n_lines * font_size <= size_in_points(ax)[1] / len(labels):
            break
    ax.set_yticks(range(len(labels)), labels, fontsize=font_size)
    ax.set_ylim(len(labels) - 0.4, -0.6)
    return len(ticks) + np.arange(len(names))


def _height_for(names: Sequence[str]) -> float:
    """Return the height in inches of a figure with a row for each name."""
    n_lines = max(wrapped(str(name), 200, 9).count("\n") + 1 for name in names)
    return float(np.clip(1.2 + len(names) * (0.1 + 0.19 * n_lines), 4.8, 40))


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

    def _figure_height(self) -> float:
        return _height_for(self.candidates)

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        scores, best = np.asarray(self.scores), int(np.argmax(self.scores))
        rows = _rows_for(ax, self.candidates, len(ax.lines))
        style = {"marker": "o", "linestyle": "", "markersize": 8, **style}
        color = ax.plot(scores, rows, label=name, **style)[0].get_color()
        ax.hlines(rows, 0, scores, color=color, linewidth=2, alpha=0.5)
        ax.plot(scores[best], rows[best], "*", color=color, markersize=20, markeredgecolor="k")
        is_share = self.xlabel.startswith("Share") and scores.min() >= 0
        for row, score in zip(rows, scores, strict=True):
            text = share_down(score) if is_share else f"{score:.3g}"
            text += " (best)" if row == rows[best] else ""
            ax.annotate(text, (score, row), (13, 0), textcoords="offset points", va="center")
        ax.margins(x=0.22)
        if scores.min() >= 0:
            ax.set_xlim(0, 1.4 * ax.dataLim.x1 or 1)
        if is_share:
            percent_ticks(ax.xaxis)
        ax.set(xlabel=self.xlabel, ylabel="Candidate", title="All candidates hold together")


@dataclass(kw_only=True, eq=False, repr=False)
class SubgroupDisplay(Display):
    """A bar for each group's units, of which the certified ones are filled in.

    Where few are certified, the bars are cut off at an arrowhead, so that those few can be seen.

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

    def _figure_height(self) -> float:
        return _height_for(self.groups)

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        names = [f"{name}: {group}" if name else group for group in self.groups]
        rows, sizes = _rows_for(ax, names, len(ax.containers)), np.asarray(self.sizes)
        both = {"above": self.above, "below": self.below}
        counts = {side: np.asarray(own) for side, own in both.items() if own is not None}
        largest = np.max(sum(counts.values()))
        is_small = 0 < largest < _SMALL_PART * sizes.max()
        lengths = np.minimum(sizes, _CUT_AT * largest) if is_small else sizes

        shared: dict[str, Any] = {"height": 0.62} | {k: v for k, v in style.items() if k != "color"}
        ax.barh(rows, lengths, color="0.88", label="not certified", gid="guide", **shared)
        if is_small:
            cut = lengths < sizes
            ax.plot(lengths[cut], rows[cut], ">", color="0.6", label="goes on", gid="guide")
        start = np.zeros(len(sizes))
        for side, own in counts.items():
            entry = f"{effect_on(self.outcome, 'effect')} {side} {self.threshold:g}"
            color = style.get("color", SIDE_COLORS[side]) if side == "above" else SIDE_COLORS[side]
            ax.barh(rows, own, left=start, color=color, label=entry, gid="guide", **shared)
            start = start + own
            # A tick keeps a count visible that is too small for a bar.
            tiny = (own > 0) & (own < lengths.max() / 50)
            if tiny.any():
                ax.plot(start[tiny], rows[tiny], "|", color=color, mew=3, clip_on=False, zorder=3)
        self._write_counts(ax, rows, lengths, counts)
        ax.set(xlabel="Units", ylabel="Group")
        ax.locator_params(axis="x", integer=True)
        ax.set_title(f"Certified with {100 * self.confidence:g}% confidence, all together")

    def _write_counts(
        self, ax: "Axes", rows: np.ndarray, lengths: np.ndarray, counts: dict[str, np.ndarray]
    ) -> None:
        """Write each group's counts beside its bar, and widen the axis to hold them."""
        for index, (row, length) in enumerate(zip(rows, lengths, strict=True)):
            found = [
                f"{own[index]:,} {side} {self.threshold:g}"
                for side, own in counts.items()
                if own[index]
            ]
            finding = f"at least {' and '.join(found)}" if found else "none certified"
            words = f"Of {counted(self.sizes[index], 'unit')}, {finding}"
            place: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
            ax.annotate(words, (length, row), (7, 0), gid="counts", **place)

        width, height = size_in_points(ax)
        texts = [text for text in ax.texts if text.get_gid() == "counts"]
        # The legend and the groups' names will take about a tenth each way.
        row_height, width = 0.9 * height / len(texts), 0.9 * width
        for text in texts:
            words = text.get_text().replace("\n", " ")
            text.set_text(words.replace("units, ", "units,\n") if row_height > 28 else words)
        per_point = max(text_width(text.get_text(), 1) for text in texts)
        font_size = min(10, row_height / 1.15, 0.6 * width / per_point)
        for text in texts:
            text.set_fontsize(font_size)
        ax.set_xlim(0, ax.dataLim.x1 / (1 - (per_point * font_size + 7) / width))

    def _legend_placement(self) -> dict[str, Any]:
        return legend_below(self.ax_, 4)
