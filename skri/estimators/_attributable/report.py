"""An attributable effect in words."""

import math
from dataclasses import dataclass

from skri._data.names import Names
from skri._words.phrases import percent, rounded_down, rounded_up, share_down, share_up
from skri.estimators._common.summary import Summary


@dataclass(frozen=True)
class AmountFinding:
    """The amount attributable to the treatment. Its limits are NaN if every amount is rejected."""

    names: Names
    method: str
    monotonicity: str
    alpha: float
    estimate: float
    total: float
    interval: tuple[float, ...]
    share_interval: tuple[float, ...]
    #: Why a large-sample interval may fail here, in sentences.
    doubts: list[str]


def summary(rows: dict[str, str], found: AmountFinding) -> Summary:
    """Return the summary, whose table begins with `rows`."""
    low, high = rounded_down(found.interval[0]), rounded_up(found.interval[1])
    total, estimate = rounded_up(found.total), rounded_down(found.estimate)
    rows = rows | {
        "Method": found.method,
        "Estimate": estimate,
        "Interval": f"{low} to {high}",
    }
    shares = f"{share_down(found.share_interval[0])} to {share_up(found.share_interval[1])}"
    verb, arm, never = (
        ("caused", "treated", "lowered")
        if found.monotonicity == "increasing"
        else ("would have removed", "control", "raised")
    )
    whose = f"the {getattr(found.names, arm) or arm} arm's total"
    if found.names.outcome:
        whose += f" {found.names.outcome}"
    sentence = (
        f"With {percent(1 - found.alpha)} confidence, the treatment {verb} between {low} and "
        f"{high} of {whose} of {total} ({shares}), if it {never} no outcome."
    )
    notes = []
    if found.interval[0] == 0 < found.interval[1]:
        sentence += " No amount is certified, which does not show that there is none."
    elif math.isnan(found.interval[0]):
        sentence = (
            f"At the {percent(found.alpha)} level, the data contradict the assumption that the "
            f"treatment {never} no outcome."
        )
        notes.append(
            f"A treatment with no effect gives this result in up to {percent(found.alpha)} of "
            "experiments."
        )
    notes += found.doubts
    if found.method == "survey":
        notes.append(
            "The survey interval covers too rarely when outcomes are skewed or mostly zero."
        )
    return Summary("Attributable effect", rows, sentence, tuple(notes))
