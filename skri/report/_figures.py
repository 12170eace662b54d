"""The two pictures of a comparison: what was seen, and what is proved."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from skri._words.blocks import Pictures
from skri.plotting import CountDisplay
from skri.report._results import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Inches. One picture fills a phone's width with its text still legible.
_PANEL = (4.4, 3.0)


def _draw_outcomes(result: Result, ax: "Axes") -> None:
    from matplotlib.figure import Figure

    # A fit knows its arms as 0 and 1, say, but not their column, so its display is drawn again.
    display = result.fits["helped"].plot_outcomes(Figure().subplots())
    replace(display, treated_name=result.arm, control_name=result.control).plot(ax)


def _draw_counts(result: Result, ax: "Axes") -> None:
    n = result.size
    CountDisplay(
        above=(result.helped[0] / n, result.helped[1] / n),
        below=(result.harmed[0] / n, result.harmed[1] / n),
        size=n,
        confidence=result.confidence,
        units="rows",
        names=["Helped", "Harmed"],
        outcome=str(result.outcome["column"]),
    ).plot(ax)


def pictures(result: Result, caption: str) -> Pictures:
    drawings = {
        "the outcomes in each arm": _draw_outcomes,
        "how many were helped and harmed": _draw_counts,
    }
    return Pictures(
        caption, {name: partial(draw, result) for name, draw in drawings.items()}, _PANEL
    )
