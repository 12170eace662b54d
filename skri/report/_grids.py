"""The report's tables."""

import math
from collections.abc import Callable, Sequence

from skri._words.blocks import Cell, Grid, Line, Tone
from skri._words.phrases import about, joined, share_about
from skri.report._numbers import (
    in_own_units,
    least_share,
    margin_in_words,
    mean_in_words,
    most_share,
    relative_change,
    rounded,
)
from skri.report._record import Arm, Record
from skri.report._results import Counts, OutcomeResults, Result, SideCount, arm_name

_TONES = {"helped": Tone.GAIN, "harmed": Tone.LOSS, None: Tone.PLAIN}
_IN_DOUBT = Line("in doubt", Tone.DOUBT)
#: A table of covariates has at most this many arms beside the control. More go in further tables.
_ARMS_IN_A_TABLE = 4


def findings_grid(groups: dict[str, list[tuple[str, Result]]], notes: Sequence[str] = ()) -> Grid:
    """Return the table of findings. `groups` has named results under each subheading."""
    every = [result for own in groups.values() for _, result in own]
    averages: dict[str, Callable[[Result], list[Line]]] = {
        "Arm vs control": _means,
        "Average effect": _effect,
        "Relative change": _relative,
    }
    averages = {title: cell for title, cell in averages.items() if any(map(cell, every))}
    rows: list[str | Sequence[Cell]] = []
    for heading, own in groups.items():
        rows.append(heading)
        for name, result in own:
            rows += _rows(name, result, [cell(result) for cell in averages.values()])
    return Grid(["", *averages, "Helped", "Harmed"], rows, notes)


def _rows(name: str, result: Result, averages: list[list[Line]]) -> list[list[Cell]]:
    """Return a result's row, and below it any large-sample counts that stand beside its own."""
    if result.is_void:
        return [[name, *averages, *[[Line("no valid result", Tone.DOUBT)]] * 2]]
    counts = [_limits(result.counts, side) for side in result.counts.sides]
    if result.beside is None:
        lines = [Line(name)]
        if result.seen is not None and result.outcome["event"] is not None:
            lines.append(_minor(f"events: {_events(result.seen[0])}"))
        return [[lines, *averages, *counts]]
    beside = [
        _limits(result.beside, side) if not result.beside.doubts else [_IN_DOUBT]
        for side in result.beside.sides
    ]
    return [
        [[Line(name), _minor("finite-sample count")], *averages, *counts],
        [[_minor(name), _minor("large-sample count")], *[""] * len(averages), *beside],
    ]


def _events(arm: Arm) -> str:
    return f"{arm['n_events']:,} of {arm['size']:,}"


def _minor(text: str) -> Line:
    return Line(text, Tone.MINOR)


def _means(result: Result) -> list[Line]:
    if result.is_void:
        return []
    (arm, control), lines = result.means, []
    if not (math.isnan(arm) or math.isnan(control)):
        lines += [
            Line(mean_in_words(arm, result.is_rate, control)),
            _minor(f"vs {mean_in_words(control, result.is_rate, arm)}"),
        ]
    if result.seen is None and result.average is not None and result.average.horizon is not None:
        lines.append(_minor(f"up to {result.average.horizon:,.6g}"))
    return lines


def _effect(result: Result) -> list[Line]:
    if result.is_void or (average := result.average) is None:
        return []
    shown = rounded(in_own_units(result, average.effect))
    lines = [
        Line(shown.signed + " points" * result.is_rate, _TONES[average.favours]),
        _minor(shown.range if average.effect.has_range else "no range"),
    ]
    if result.comparison["unadjusted"]:
        lines.append(_minor("unadjusted"))
    if average.is_doubted:
        return [*lines, _IN_DOUBT]
    return lines if average.favours else [*lines, _minor("inconclusive")]


def _relative(result: Result) -> list[Line]:
    if result.is_void or (average := result.average) is None or average.ratio is None:
        return []
    shown = relative_change(average.ratio)
    return [Line(shown.signed), _minor(shown.range), *[_IN_DOUBT] * average.is_doubted]


def _limits(counts: Counts, side: str) -> list[Line]:
    limits = counts.sides[side]
    most = _minor(f"at most {most_share(limits)}" if limits.is_bounded else "cannot be bounded")
    if limits.least:
        tone = Tone.PLAIN if counts.is_doubted else _TONES[side]
        lines = [Line(f"at least {least_share(limits)}", tone)]
        lines.append(_minor(f"{limits.least:,} of {limits.size:,}"))
        if side == "harmed":
            lines.append(most if limits.is_bounded else _minor("no upper bound"))
    else:
        lines = [Line("not proved"), most]
    return lines + [_IN_DOUBT] * counts.is_doubted


def counts_grid(results: list[Result]) -> Grid:
    """Return both limits of each count, as numbers of rows."""
    rows: list[str | Sequence[Cell]] = []
    for result in results:
        for counts in result.shown_counts:
            heading = f"{result.arm}: of {result.size:,} rows"
            heading += f", {counts.guarantee}" * (result.beside is not None)
            rows.append(heading + ", in doubt" * counts.is_doubted)
            rows += [[side.capitalize(), *_both_limits(own)] for side, own in counts.sides.items()]
    return Grid(["", "At least", "At most"], rows)


def _both_limits(limits: SideCount) -> list[str]:
    return [
        f"{limits.least:,} ({least_share(limits)})" if limits.least else "not proved",
        f"{limits.most:,} ({most_share(limits)})" if limits.is_bounded else "no bound",
    ]


def arms_grid(record: Record, results: OutcomeResults) -> Grid:
    """Return each arm's outcomes as they were seen."""
    outcome, arms = results.outcome, results.section["arms"]
    total, has_gaps = sum(arm["size"] for arm in arms), any(arm["n_missing"] for arm in arms)
    columns = {"Rows": [f"{arm['size']:,} ({share_about(arm['size'] / total)})" for arm in arms]}
    if has_gaps:
        columns["Missing"] = [f"{arm['n_missing']:,}" for arm in arms]
    if outcome["event"] is not None:
        columns["Had the event"] = [f"{arm['n_events']:,}" for arm in arms]
    elif (answers := outcome["answers"]) is not None or not outcome["has_levels"]:
        title = "Average" if answers is None else f"Share with {answers[1]}"
        means = [arm["mean"] for arm in arms]
        others = [means[1], *[means[0]] * (len(arms) - 1)]
        columns[title + " where seen" * has_gaps] = [
            "" if math.isnan(mean) else mean_in_words(mean, answers is not None, other)
            for mean, other in zip(means, others, strict=True)
        ]
    names = [arm_name(record, arm["label"]) for arm in arms]
    names[0] += " (control)"
    return Grid(["", *columns], list(zip(names, *columns.values(), strict=True)))


def covariate_grids(record: Record) -> list[Grid]:
    """Return the tables of what was known before treatment, with a column for each arm."""
    arms = record["sections"][0]["arms"]
    rows = [["Rows", *(f"{arm['size']:,}" for arm in arms)]]
    for own in record["covariates"]:
        if own["spreads"] is None:
            cells = [mean_in_words(share, is_rate=True) for share in own["means"]]
        else:
            cells = list(map(_mean_and_spread, own["means"], own["spreads"]))
        rows.append([own["name"], *cells])
    header = ["", *(arm_name(record, arm["label"]) for arm in arms)]
    grids = []
    for first in range(1, len(arms), _ARMS_IN_A_TABLE):
        head, *body = (row[:2] + row[1 + first :][:_ARMS_IN_A_TABLE] for row in [header, *rows])
        grids.append(Grid(head, body))
    return grids


def _mean_and_spread(mean: float, spread: float) -> str:
    if math.isnan(mean):
        return ""
    return about(mean) + ("" if math.isnan(spread) else f" ({about(spread)})")


def outcome_heading(results: OutcomeResults) -> str:
    """Say what the rows of an outcome compare, and which way is better."""
    outcome = results.outcome
    way = "higher" if outcome["higher_is_better"] else "lower"
    horizons = dict.fromkeys(
        f"{own.average.horizon:,.6g}"
        for own in results.overall
        if own.average is not None and own.average.horizon is not None
    )
    if outcome["event"] is not None:
        way = "longer" if outcome["higher_is_better"] else "shorter"
        what = "time until the event"
        what = f"average event-free time up to {joined(horizons)}" if horizons else what
    elif outcome["answers"] is not None:
        what = f"how often it is {outcome['answers'][1]}"
    else:
        what = "ordered categories" if outcome["has_levels"] else "average"
    if outcome["event"] is None and any(arm["n_missing"] for arm in results.section["arms"]):
        what += " where seen"
    text = f"{outcome['column']}: {what}; {way} is better"
    if outcome["event"] is not None:
        text += f"; events in the control: {_events(results.section['arms'][0])}"
    if outcome["threshold"]:
        text += f"; helped or harmed means{margin_in_words(outcome)}"
    return text
