"""A report in the columns' own words, for a reader with no statistics."""

import math

from skri._words.blocks import Block, Bullets, Code, Grid, Heading, Paragraph
from skri._words.phrases import (
    joined,
    percent,
    rounded_down,
    rounded_up,
    share_down,
    share_up,
)
from skri.report._assumptions import assumptions
from skri.report._figures import pictures
from skri.report._record import Arm, Outcome, Record, Section
from skri.report._results import Result


def title(record: Record) -> str:
    outcomes = joined(section["outcome"]["column"] for section in record["sections"])
    return f"The effect of {record['treatment']} on {outcomes}"


def page(record: Record, results: list[list[Result]]) -> list[Block]:
    overall = [result for own in results for result in own if result.comparison["group"] is None]
    in_groups = [result for own in results for result in own if result.comparison["group"]]
    findings = [_finding(result) for result in overall]
    findings += [_finding(result) for result in in_groups if result.helped[0] or result.harmed[0]]
    blocks: list[Block] = [Heading(title(record), 1)]
    blocks.append(Paragraph(f"With {percent(1 - record['alpha'])} confidence:"))
    blocks.append(Bullets(findings))
    if record["warnings"]:
        blocks.append(Paragraph("Read the warnings below before you rely on this."))
    blocks.append(
        Paragraph(
            "Each row was seen under one treatment only, so no experiment can say exactly how many "
            'were helped or harmed. "At least" is what this one proves. "Up to" and "at most" are '
            "what it cannot rule out, and are no estimate. Counts cover the rows of both arms: a "
            "control row counts as helped if the treatment would have helped it."
        )
    )
    for section, own in zip(record["sections"], results, strict=True):
        blocks += _section(record, section, own)
    blocks += [Heading("What was assumed"), Bullets(assumptions(record, results))]
    if record["warnings"]:
        blocks += [Heading("Warnings"), Bullets(record["warnings"])]
    return [*blocks, Heading("The calls that give these numbers"), Code(record["code"])]


def _finding(result: Result) -> str:
    outcome, comparison, n = result.outcome, result.comparison, result.size
    where = f", where {comparison['group']}" if comparison["group"] else ""
    opening = f"{outcome['column']}{where}: compared with {result.control}, {result.arm}"
    if result.is_void:
        return (
            f"{opening} has no valid result. The numbers of missing outcomes contradict "
            f"missing={result.record['missing']!r}: use missing='worst-case'."
        )
    sides = {"helped": result.helped, "harmed": result.harmed}
    proved = [
        f"{verb} at least {least:,} of {n:,} ({share_down(least / n)}), by {_change(outcome, verb)}"
        for verb, (least, _) in sides.items()
        if least
    ]
    open_ = {
        verb: f"up to {most:,} ({share_up(most / n)})"
        for verb, (least, most) in sides.items()
        if not least
    }
    if not proved:
        text = (
            f"{opening} is not proved to have helped or harmed anyone{_margin(outcome)}. That does "
            f"not show that it had no effect: of {n:,}, {open_['helped']} could have been helped, "
            f"and {open_['harmed']} harmed."
        )
    else:
        text = f"{opening} {', and '.join(proved)}."
        for verb, most in open_.items():
            text += f" Nobody is proved to have been {verb}"
            text += (
                f", though {most} could have been."
                if sides[verb][1]
                else ", and even the upper limit is 0."
            )
    text += _average_sentence(result, stands_alone=not proved)
    if result.average is not None and (covered := result.average.n_averaged_) < n:
        text += f" That covers only the {covered:,} rows whose strata hold both arms."
    return text


def _change(outcome: Outcome, verb: str) -> str:
    """Say what being helped, or harmed, means for this outcome."""
    rises, name = outcome["higher_is_better"] == (verb == "helped"), outcome["column"]
    if (answers := outcome["answers"]) is not None:
        before, after = answers if rises else answers[::-1]
        return f"turning {name} from {before} to {after}"
    words = (
        ("lengthening", "shortening") if outcome["event"] is not None else ("raising", "lowering")
    )
    return f"{words[not rises]} {name}{_margin(outcome)}"


def _margin(outcome: Outcome) -> str:
    levels = " levels" if outcome["has_levels"] else ""
    return f" by more than {outcome['threshold']:,.10g}{levels}" if outcome["threshold"] else ""


def _average_sentence(result: Result, *, stands_alone: bool) -> str:
    if result.average is None or not result.average.stderr_:
        return ""
    is_rate = result.outcome["answers"] is not None
    what, unit = ("rate", " percentage points") if is_rate else ("average", "")
    effect, low, high = _average_numbers(result)
    if low <= 0 <= high:
        return f" The {what} shows no clear change (between {_range(low, high)}{unit})."
    verb, (low, high) = ("rose", (low, high)) if effect > 0 else ("fell", (-high, -low))
    size = f"{_about(abs(effect))}{unit}"
    text = f" The {what} {verb} by about {size} (between {_range(low, high)})"
    if result.average.doubts_:
        text += ", though that range may be too narrow"
    elif stands_alone and not result.outcome["threshold"]:
        side = "helped" if (effect > 0) == result.outcome["higher_is_better"] else "harmed"
        text += f", which suggests that some were {side}"
    return text + "."


def _average_numbers(result: Result) -> list[float]:
    values = [result.average.effect_, *result.average.interval_]
    if result.outcome["answers"] is None:
        return values
    return [100 * min(max(value, -1), 1) for value in values]


def _range(low: float, high: float, *, joint: str = " and ") -> str:
    return f"{rounded_down(low, 3)}{joint}{rounded_up(high, 3)}"


def _about(value: float, digits: int = 3) -> str:
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}" if decimals < 10 else f"{value:.{digits}g}"


def _section(record: Record, section: Section, results: list[Result]) -> list[Block]:
    outcome = section["outcome"]
    helps, harms = _change(outcome, "helped"), _change(outcome, "harmed")
    meaning = f"A treatment helps by {helps}, and harms by {harms}."
    blocks: list[Block] = [
        Heading(str(outcome["column"])),
        Paragraph(meaning),
        _arms_grid(record, section),
    ]
    for arm in section["arms"][1:]:
        own = [result for result in results if result.comparison["arm"] == arm["label"]]
        if own[0].is_void:
            continue
        own = [result for result in own if not result.is_void]
        caption = f"{own[0].arm} against {own[0].control}"
        blocks += [
            Heading(caption, 3),
            _counts_grid(own[0]),
            pictures(own[0], f"{outcome['column']}: {caption}"),
        ]
        if own[1:]:
            blocks.append(_groups_grid(own[1:]))
    reasons = dict.fromkeys(result.comparison["no_average"] for result in results)
    return blocks + [Paragraph(reason) for reason in reasons if reason]


def _arms_grid(record: Record, section: Section) -> Grid:
    outcome, arms = section["outcome"], section["arms"]
    has_gaps = any(arm["n_missing"] for arm in arms)
    seen = " where seen" if has_gaps else ""
    columns = {"Rows": [f"{arm['size']:,}" for arm in arms]}
    if has_gaps:
        columns["Missing"] = [f"{arm['n_missing']:,}" for arm in arms]
    if outcome["event"] is not None:
        columns["Seen to end"] = [f"{arm['n_events']:,}" for arm in arms]
    elif outcome["answers"] is not None:
        columns[f"Rate of {outcome['answers'][1]}{seen}"] = _means(arms, 100, "%")
    elif not outcome["has_levels"]:
        columns[f"Average{seen}"] = _means(arms, 1, "")
    rows = [
        [str(arm["label"]), *cells] for arm, *cells in zip(arms, *columns.values(), strict=True)
    ]
    return Grid([[str(record["treatment"]), *columns], *rows])


def _means(arms: list[Arm], scale: int, unit: str) -> list[str]:
    digits = 3 if unit else 4
    return [
        "" if math.isnan(arm["mean"]) else _about(scale * arm["mean"], digits) + unit
        for arm in arms
    ]


def _counts_grid(result: Result) -> Grid:
    n = result.size
    rows = [[f"Of {n:,} rows", "At least", "At most"]]
    for name, (least, most) in {"Helped": result.helped, "Harmed": result.harmed}.items():
        proved = f"{least:,} ({share_down(least / n)})" if least else "none proved"
        rows.append([name, proved, f"{most:,} ({share_up(most / n)})"])
    if result.average is not None and result.average.stderr_:
        effect, low, high = _average_numbers(result)
        name = f"{_average_name(result)} (about {_about(effect)})"
        rows.append([name, rounded_down(low, 3), rounded_up(high, 3)])
    return Grid(rows)


def _average_name(result: Result) -> str:
    return "Average change" if result.outcome["answers"] is None else "Change in rate, points"


def _groups_grid(results: list[Result]) -> Grid:
    has_average = any(result.average is not None for result in results)
    rows = [["Group", "Rows", "Helped", "Harmed", *[_average_name(results[0])] * has_average]]
    for result in results:
        cells = [
            f"{least:,} to {most:,}" if least else f"up to {most:,}"
            for least, most in (result.helped, result.harmed)
        ]
        if has_average:
            is_known = result.average is not None and result.average.stderr_
            cells.append(_range(*_average_numbers(result)[1:], joint=" to ") if is_known else "")
        rows.append([str(result.comparison["group"]), f"{result.size:,}", *cells])
    return Grid(rows)
