"""A result in the columns' own words. No sentence draws a conclusion from a doubted number."""

from skri.report._numbers import (
    in_own_units,
    least_share,
    margin_in_words,
    most_share,
    relative_change,
    rounded,
)
from skri.report._record import Outcome
from skri.report._results import Average, Counts, Estimate, Result, SideCount

_NOUNS = {"helped": "help", "harmed": "harm"}


def finding(result: Result) -> str:
    where = f", where {result.group}" if result.group else ""
    opening = f"{result.outcome['column']}{where}: compared with {result.control}, {result.arm}"
    if result.is_void:
        return f"{opening} has no valid result, as the data contradict the rule for missing values."
    counts, average = result.counts, result.average
    if counts.is_doubted and (average is None or average.is_doubted):
        return f"{opening} has results that are in doubt, so no conclusion is drawn."
    counted = _counted(result.outcome, counts) + _beside(result.beside)
    if average is None:
        return f"{opening} {counted}"
    if average.is_doubted:
        what = _averaged_quantity(result, average)
        return f"{opening} {counted} No conclusion is drawn about the {what}, which is in doubt."
    averaged = _averaged(result, average)
    if average.favours is None or any(map(counts.proves, counts.sides)):
        return f"{opening} {counted} The treatment {averaged}"
    # The average has a finding and the counts have none, so it comes first.
    if counts.is_doubted:
        return f"{opening} {averaged} It {counted}"
    margin = margin_in_words(result.outcome)
    suggests = "" if margin else f" That suggests that some were {average.favours}."
    return (
        f"{opening} {averaged}{suggests} The counts prove no least number helped or harmed"
        f"{margin}: {_both_left_open(counts)}.{_beside(result.beside)}"
    )


def change(outcome: Outcome, side: str) -> str:
    """Say what being helped, or harmed, means for this outcome."""
    rises, name = outcome["higher_is_better"] == (side == "helped"), outcome["column"]
    if (answers := outcome["answers"]) is not None:
        before, after = answers if rises else answers[::-1]
        return f"turning {name} from {before} to {after}"
    up, down = (
        ("raising", "lowering") if outcome["event"] is None else ("lengthening", "shortening")
    )
    return f"{up if rises else down} {name}{margin_in_words(outcome)}"


def _at_least(limits: SideCount) -> str:
    return f"at least {limits.least:,} of {limits.size:,} ({least_share(limits)})"


def _up_to(limits: SideCount) -> str:
    return f"up to {limits.most:,} ({most_share(limits)})"


def _counted(outcome: Outcome, counts: Counts) -> str:
    if counts.is_doubted:
        return "has counts of helped and harmed that are in doubt, so no conclusion is drawn."
    proved = [
        f"{side} {_at_least(own)}, by {change(outcome, side)}"
        for side, own in counts.sides.items()
        if own.least
    ]
    if not proved:
        return (
            f"is not proved to have helped or harmed anyone{margin_in_words(outcome)}. "
            f"That does not show that it had no effect: {_both_left_open(counts)}."
        )
    unproved = [_left_open(side, own) for side, own in counts.sides.items() if not own.least]
    return " ".join([f"{', and '.join(proved)}.", *unproved])


def _left_open(side: str, limits: SideCount) -> str:
    opening = f"Nobody is proved to have been {side}"
    if not limits.is_bounded:
        return f"{opening}, but such data cannot bound {_NOUNS[side]} among the rest."
    if not limits.most:
        return f"{opening}, and even the upper limit is 0."
    return f"{opening}, though {_up_to(limits)} could have been."


def _both_left_open(counts: Counts) -> str:
    bounded = [f"{_up_to(own)} {side}" for side, own in counts.sides.items() if own.is_bounded]
    open_ = [_NOUNS[side] for side, own in counts.sides.items() if not own.is_bounded]
    parts = []
    if bounded:
        parts.append(f"of {counts.helped.size:,}, there could be {' and '.join(bounded)}")
    if open_:
        parts.append(f"such data cannot bound {' or '.join(open_)}")
    return ", and ".join(parts)


def _beside(counts: Counts | None) -> str:
    if counts is None or counts.is_doubted:
        return ""
    proved = [f"{_at_least(own)} {side}" for side, own in counts.sides.items() if own.least]
    found = f"finds {' and '.join(proved)}" if proved else "proves neither help nor harm"
    return f" That is the finite-sample count. The large-sample one, which is approximate, {found}."


def _averaged_quantity(result: Result, average: Average) -> str:
    what = "unadjusted " * bool(result.comparison["unadjusted"])
    if (answers := result.outcome["answers"]) is not None:
        return what + ("rate" if answers[1] in ("1", "yes") else f"rate of {answers[1]}")
    if average.horizon is not None:
        return f"{what}average event-free time up to {average.horizon:,.6g}"
    return f"{what}average"


def _averaged(result: Result, average: Average) -> str:
    what, unit = _averaged_quantity(result, average), " percentage points" * result.is_rate
    effect = in_own_units(result, average.effect)
    if average.favours is None:
        text = f"had an inconclusive effect on the {what} ({rounded(effect).range}{unit})."
    else:
        rose = effect.low > 0
        size = rounded(effect if rose else Estimate(-effect.value, -effect.high, -effect.low))
        text = f"{'raised' if rose else 'lowered'} the {what} by about {size.value}{unit} "
        text += f"(between {size.low} and {size.high})"
        if average.ratio is not None:
            text += f", a relative change of {relative_change(average.ratio).signed}"
        text += "."
    if average.n_averaged < result.size:
        text += f" That covers only the {average.n_averaged:,} rows whose strata hold both arms."
    return text
