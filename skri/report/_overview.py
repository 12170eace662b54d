"""The picture of the first table: the average effects, and the helped and harmed.

Each outcome has a strip in both panels, and its arms share that strip's axis.
"""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from skri._words.blocks import Panel, Picture
from skri._words.colors import GAIN, LOSS, NEUTRAL
from skri.report._figures import PANEL_WIDTH
from skri.report._numbers import in_own_units, least_share, most_share, rounded
from skri.report._results import Counts, Facts, Result, SideCount

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLORS = {"helped": GAIN, "harmed": LOSS, None: NEUTRAL}
_DIRECTIONS = {"helped": 1, "harmed": -1}
#: Inches: a row, one with a second line, the title and axis of a strip, and the title of a panel.
_ROW, _TALL_ROW, _STRIP, _TITLE = 0.32, 0.44, 0.48, 0.3
_FONT = 9
#: The share of a row's height that its bar fills.
_BAR = 0.26
#: The characters in a line of a row's name, and of a strip's title.
_NAME, _HEADING = 16, 44
#: The axis is at most this many times as long as the largest proved share.
_LONGEST_VIEW = 30


def overview(facts: Facts) -> list[Picture]:
    """Return the picture, or nothing if no result is valid."""
    strips = [[own for own in each.overall if not own.is_void] for each in facts.by_outcome]
    strips = [strip for strip in strips if strip]
    if not strips:
        return []
    row = _TALL_ROW if any(own.beside for strip in strips for own in strip) else _ROW
    height = _TITLE + sum(_STRIP + row * max(len(_count_rows(strip)), 1.5) for strip in strips)
    drawings: dict[str, Callable[[Any, list[Result]], None]] = {}
    if any(result.average for strip in strips for result in strip):
        drawings["Average effect, and its range"] = _draw_averages
    drawings["Harmed and helped (bar: proved; line: possible)"] = _draw_counts
    size = PANEL_WIDTH, height
    panels = [
        Panel(title, partial(_draw_panel, title, draw, strips), size)
        for title, draw in drawings.items()
    ]
    return [Picture(panels)]


def _draw_panel(
    title: str, draw: Callable[[Any, list[Result]], None], strips: list[list[Result]], figure: Any
) -> None:
    heights = [len(_count_rows(strip)) for strip in strips]
    figure.suptitle(title, fontsize=_FONT + 1, fontweight="bold")
    for ax, strip in zip(
        figure.subplots(len(strips), squeeze=False, height_ratios=heights).flat, strips, strict=True
    ):
        ax.spines[["top", "right", "left"]].set_visible(False)
        ax.tick_params(labelsize=_FONT, left=False)
        ax.axvline(0, color=NEUTRAL, linewidth=0.8, zorder=1)
        draw(ax, strip)


def _label(ax: "Axes", title: str, names: list[str]) -> None:
    ax.set_title(
        textwrap.fill(title, _HEADING), fontsize=_FONT + 0.5, loc="left", pad=2, parse_math=False
    )
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set_ylim(len(names) - 0.6, -0.75)


def _short(name: str, n_lines: int = 2) -> str:
    """Fit a name in a few lines. It loses its middle, as arms often differ only at one end."""
    room = _NAME * n_lines
    if len(name) > room:
        name = f"{name[: room // 2 - 1]}\N{HORIZONTAL ELLIPSIS}{name[-room // 2 :]}"
    lines = textwrap.wrap(name, _NAME)
    if len(lines) > n_lines:
        lines = [name[start : start + _NAME] for start in range(0, len(name), _NAME)]
    return "\n".join(lines)


def _write(ax: "Axes", text: str, x: float, row: int, align: str, color: str = NEUTRAL) -> None:
    """Write just above a row's bar."""
    offset = {"left": 3, "center": 0, "right": -3}[align], 1
    look: dict[str, Any] = {"ha": align, "va": "bottom", "fontsize": _FONT - 1, "color": color}
    ax.annotate(text, (x, row - _BAR / 2), offset, textcoords="offset points", **look)


def _draw_averages(ax: "Axes", results: list[Result]) -> None:
    first = results[0]
    unit = ", points" * first.is_rate
    way = "higher" if first.outcome["higher_is_better"] else "lower"
    _label(
        ax, f"{first.outcome['column']}{unit} ({way} is better)", [_short(r.arm) for r in results]
    )
    ax.locator_params(axis="x", nbins=5)
    for row, result in enumerate(results):
        if (average := result.average) is None:
            _write(ax, "no average", 0, row, "left")
            continue
        effect, color = in_own_units(result, average.effect), _COLORS[average.favours]
        if effect.has_range:
            dashes = ":" if average.is_doubted else "-"
            ax.plot([effect.low, effect.high], [row, row], dashes, color=color, lw=2, gid="range")
        face = "white" if average.is_doubted else color
        ax.plot(effect.value, row, "o", color=color, markerfacecolor=face, markersize=5.5)
        words = rounded(effect).signed + " (in doubt)" * average.is_doubted
        _write(ax, words, effect.value, row, "center", color)
    if not any(result.average for result in results):
        ax.set_xticks([])
    ax.margins(x=0.08)


def _count_rows(results: list[Result]) -> list[tuple[str, Counts]]:
    return [
        (f"{_short(own.arm, 1)}\n{counts.guarantee}" if own.beside else _short(own.arm), counts)
        for own in results
        for counts in own.shown_counts
    ]


def _draw_counts(ax: "Axes", results: list[Result]) -> None:
    """Draw the harmed to the left and the helped to the right: a bar if proved, a line if open."""
    rows = _count_rows(results)
    _label(ax, str(results[0].outcome["column"]), [name for name, _ in rows])
    reach = _reach([limits for _, counts in rows for limits in counts.sides.values()])
    for row, (_, counts) in enumerate(rows):
        for side, limits in counts.sides.items():
            _draw_side(ax, row, side, limits, reach, counts.is_doubted)
    ax.set_xlim(-1.04 * reach, 1.04 * reach)
    ax.locator_params(axis="x", nbins=5)
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * abs(share):.6g}%")


def _reach(every: list[SideCount]) -> float:
    """Return the share at which the axis ends, soon after the limits that say something."""
    proved = max(own.least / own.size for own in every)
    bounds = [own.most / own.size for own in every if own.is_bounded]
    in_view = [bound for bound in bounds if not proved or bound <= _LONGEST_VIEW * proved]
    return min(1.1 * max([1.2 * proved, *in_view]), 1.0) or 1.0


def _draw_side(
    ax: "Axes", row: int, side: str, limits: SideCount, reach: float, is_doubted: bool
) -> None:
    sign, color = _DIRECTIONS[side], NEUTRAL if is_doubted else _COLORS[side]
    least, most = limits.least / limits.size, limits.most / limits.size
    goes_on = most > reach or not limits.is_bounded
    end = sign * (reach if goes_on else most)
    dashes = "-" if limits.is_bounded else ":"
    ax.plot([sign * least, end], [row, row], dashes, color=color, alpha=0.6, linewidth=1.2)
    ax.plot(end, row, "<>"[sign > 0] if goes_on else "|", color=color, alpha=0.6, markersize=5)
    if limits.least:
        look: dict[str, Any] = {"fill": not is_doubted, "color": color, "gid": side}
        ax.barh(row, sign * least, _BAR, **look)
    # Both ends are given, lest one side's upper limit be weighed against the other's lower.
    if limits.is_bounded:
        words = f"{least_share(limits) if limits.least else 0} to {most_share(limits)}"
    else:
        words = f"at least {least_share(limits)}" if limits.least else "unknown"
    words = f"{side}: {'in doubt' if is_doubted else words}"
    _write(ax, words, 0, row, "left" if sign > 0 else "right", color)
