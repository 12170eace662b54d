"""A count in words."""

import math
from dataclasses import dataclass

from skri._data.names import Names
from skri._data.numbers_in_words import percent, share_down, share_up
from skri.estimators._common.sides import other_side_hint
from skri.estimators._common.summary import Summary
from skri.estimators._counts.curves import FEWEST_AT_RISK
from skri.estimators._counts.options import Route
from skri.estimators._counts.record import CountRecord

_BEYOND = {1: "above", -1: "below"}


@dataclass(frozen=True)
class Counted:
    """`shares` maps a sign to (at least, at most) for the effects on that side of the threshold."""

    shares: dict[int, tuple[float, float]]
    signs: tuple[int, ...]
    #: The number of units that are counted, which may be infinite.
    size: float
    units: str
    threshold: float
    alpha: float
    pvalue: float
    names: Names
    given: list[str]
    record: CountRecord

    def amount(self, share: float, is_lower: bool, of: str = "") -> str:
        """Return a limit as a count and a share, or as a share alone if the units have no end."""
        part = share_down(share) if is_lower else share_up(share)
        words = "at least" if is_lower else "at most"
        if self.size == math.inf:
            return f"{words} {part}{of}"
        return f"{words} {round(share * self.size):,}{of} ({part})"


def summary(counted: Counted, rows: dict[str, str]) -> Summary:
    record = counted.record
    rows["Method"] = _method(counted)
    if record["model"] is not None:
        rows["Covariates"] = record["model"]
    for sign, (least, most) in counted.shares.items():
        ends = []
        if sign in counted.signs:
            ends.append(counted.amount(least, True) if least else "none certified")
        if -sign in counted.signs:
            ends.append(counted.amount(most, False) if most < 1 else "no upper limit")
        rows[f"Effects {_BEYOND[sign]} {counted.threshold:g}"] = "; ".join(ends)
    rows["p-value"] = f"{counted.pvalue:.3g}, that no effect lies {_tested(counted)}"
    return Summary("Counts of individual effects", rows, _sentence(counted), tuple(_notes(counted)))


def _method(counted: Counted) -> str:
    record = counted.record
    cuts = "one cut, for yes or no" if record["is_yes_no"] else "the best cut"
    if record["route"] == Route.LOTTERY.name:
        return f"least favourable table; {cuts}"
    if record["route"] == Route.STRATA.name:
        return f"Makarov band; {cuts}"
    return f"{'Kaplan-Meier curves' if 'event' in counted.given else 'weighted shares'}; {cuts}"


def _tested(counted: Counted) -> str:
    return f"{' or '.join(_BEYOND[sign] for sign in counted.signs)} {counted.threshold:g}"


def _sentence(counted: Counted) -> str:
    names, gamma, c = counted.names, counted.record["gamma"], counted.threshold
    confidence = f"With {percent(1 - counted.alpha)} confidence"
    confidence += f", if hidden bias is at most gamma={gamma:g}" if gamma > 1 else ""
    everyone = f" of the {'' if counted.size == math.inf else f'{counted.size:,} '}{counted.units}"
    of = f" on {names.outcome}" if names.outcome else ""
    of += f" from {names.treated}, compared with {names.control}" if names.treated else ""
    findings = [
        f"{counted.amount(least, True, everyone)} had an effect {_BEYOND[sign]} {c:g}"
        for sign, (least, _) in counted.shares.items()
        if least
    ]
    if not findings:
        return (
            f"{confidence}, none{everyone} can be certified as having an effect "
            f"{_tested(counted)}{of}. "
            f"That does not show that none had.{other_side_hint(list(counted.signs))}"
        )
    sentence = f"{confidence}, {' and '.join(findings)}{of}."
    for sign, (least, most) in counted.shares.items():
        if not least and most < 1:
            sentence += (
                f" With the same confidence, {counted.amount(most, False)} had one {_BEYOND[sign]} "
                f"{c:g}: that is what the data leave open, and no estimate."
            )
    return sentence


def _notes(counted: Counted) -> list[str]:
    record, given = counted.record, counted.given
    notes = [
        "The counts hold for this one threshold, named beforehand, and for one look at the data."
    ]
    if record["is_yes_no"]:
        notes.append(
            "The outcome is taken to be yes or no for every unit, under both arms. If other values "
            "were possible, set yes_or_no=False."
        )
    if "clusters" in given:
        notes.append(
            "Whole clusters are taken to have been randomized, and not to affect one another. The "
            "counts are of rows, not of clusters."
        )
    elif "strata" not in given:
        notes.append("Each row is taken to have been assigned on its own. If not, pass clusters.")
    if "event" in given:
        notes.append(
            "Censoring is assumed to be unrelated to the time within each arm"
            + (", also among the units that the model keeps" if record["model"] else "")
            + f". skri cannot check that. Only times at which each arm has {FEWEST_AT_RISK} units, "
            "and a tenth of its units, at risk are used."
        )
    if record["route"] == Route.LARGE_SAMPLE.name:
        notes.append(record["doubt"] or "The confidence is a large-sample approximation.")
    if record["route"] == Route.STRATA.name and record["gamma"] == 1:
        notes.append(
            "With strata, guarantee='large-sample' usually certifies more. Choose that before "
            "seeing the outcomes."
        )
    if record["model"] is not None:
        used = "; ".join(
            f"{_BEYOND[sign]}, {' and '.join(dict.fromkeys(maps))}"
            for sign, maps in record["maps"].items()
        )
        luck = (
            " Another random_state gives another count: fix it beforehand, and do not try several."
        )
        notes.append(
            f"Compared after learning: {used}.{luck if 'trained' in record['model'] else ''}"
        )
    return notes
