"""The picture of what was seen of one outcome, with all its arms on one scale."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from skri._words.blocks import Panel, Picture
from skri.plotting import OutcomeDisplay
from skri.report._record import Section
from skri.report._results import Result

#: Inches. One panel fills a phone's width with its text still legible.
PANEL_WIDTH = 4.6
_HEIGHT, _ROW_AT_RISK = 3.1, 0.2
#: The most arms that are drawn beside the control on one Axes.
_MOST_ARMS = 4


def outcomes_picture(section: Section, results: list[Result]) -> Picture:
    batches = [results[start : start + _MOST_ARMS] for start in range(0, len(results), _MOST_ARMS)]
    is_censored = section["outcome"]["event"] is not None
    height = _HEIGHT + is_censored * _ROW_AT_RISK * (len(batches[0]) + 2)
    description = f"{section['outcome']['column']} in each arm"
    size = PANEL_WIDTH, height * len(batches)
    return Picture([Panel(description, partial(_draw, section, batches), size)], is_aside=True)


def _draw(section: Section, batches: list[list[Result]], figure: Any) -> None:
    axes = figure.subplots(len(batches), squeeze=False)[:, 0]
    for ax, batch in zip(axes, batches, strict=True):
        _display(section, batch).plot(ax)
    for label in {ax.get_xlabel() for ax in axes}:  # It tells a log scale from a plain one.
        alike = [ax for ax in axes if ax.get_xlabel() == label]
        corners = np.concatenate([ax.viewLim.get_points() for ax in alike])
        (left, bottom), (right, top) = corners.min(axis=0), corners.max(axis=0)
        for ax in alike:
            ax.set(xlim=(left, right), ylim=(bottom, top))


def _display(section: Section, results: list[Result]) -> OutcomeDisplay:
    from matplotlib.figure import Figure

    # A fit gives its outcomes through its own display, which is drawn aside and then redrawn.
    first, *others = (own.fits["helped"].plot_outcomes(Figure().subplots()) for own in results)
    by_name = dict(zip((own.arm for own in results[1:]), others, strict=True))
    events = {name: own.treated_event for name, own in by_name.items()}
    levels = section["outcome"]["answers"] or section["levels"]
    horizons = {own.average.horizon for own in results if own.average is not None}
    return replace(
        first,
        treated_name=results[0].arm,
        control_name=results[0].control,
        other_arms={name: own.treated for name, own in by_name.items()},
        other_events=None if first.treated_event is None else events,
        horizon=horizons.pop() if len(horizons) == 1 else None,
        value_names=dict(enumerate(levels)) if levels else None,
    )
