"""A count in words."""

import math
from dataclasses import dataclass

from skri._data.names import Names
from skri._words.phrases import percent, share_down, share_up
from skri.estimators._common.sides import other_side_hint
from skri.estimators._common.summary import Summary
from skri.estimators._counts.large_sample.curves import FEWEST_AT_RISK
from skri.estimators._counts.options import Route
from skri.estimators._counts.record import CountDetails
from skri.estimators._learning.training import Frozen, ModelRecord, Pilot

_BEYOND = {1: "above", -1: "below"}
_MODELS = {"own": "the adjuster", "linear": "a linear model", "boosted": "boosted trees"}
_MAPS = {"none": "no map", "residuals": "residuals", "gainers": "units chosen by the model"}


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
    route: str
    doubts: dict[str, str]
    training: ModelRecord | None
    details: CountDetails

    def amount(self, share: float, is_lower: bool, of: str = "") -> str:
        """Return a limit as a count and a share, or as a share alone if the units have no end."""
        part = share_down(share) if is_lower else share_up(share)
        words = "at least" if is_lower else "at most"
        if self.size == math.inf:
            return f"{words} {part}{of}"
        return f"{words} {round(share * self.size):,}{of} ({part})"


def summary(counted: Counted, rows: dict[str, str]) -> Summary:
    details = counted.details
    rows["Method"] = _method(counted)
    if details["model"] is not None and counted.training is not None:
        rows["Covariates"] = _model_in_words(details["model"], counted.training)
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
    details = counted.details
    cuts = "one cut, for yes or no" if details["is_yes_no"] else "the best cut"
    if counted.route == Route.LOTTERY:
        return f"least favourable table; {cuts}"
    if counted.route == Route.STRATA:
        return f"Makarov band; {cuts}"
    return f"{'Kaplan-Meier curves' if 'event' in counted.given else 'weighted shares'}; {cuts}"


def _model_in_words(model: str, training: ModelRecord) -> str:
    if training["training"] == Frozen.name:
        return "the frozen adjuster"
    if training["training"] == Pilot.name:
        return f"{_MODELS[model]}, trained on a pilot of {training['n_trained']:,}"
    return f"{_MODELS[model]}, trained in two folds"


def _tested(counted: Counted) -> str:
    return f"{' or '.join(_BEYOND[sign] for sign in counted.signs)} {counted.threshold:g}"


def _sentence(counted: Counted) -> str:
    names, gamma, c = counted.names, counted.details["gamma"], counted.threshold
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
    details, given = counted.details, counted.given
    notes = [
        "The counts hold for this one threshold, named beforehand, and for one look at the data."
    ]
    if details["is_yes_no"]:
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
            + (", also among the units that the model keeps" if details["model"] else "")
            + f". skri cannot check that. Only times at which each arm has {FEWEST_AT_RISK} units, "
            "and a tenth of its units, at risk are used."
        )
    if counted.route == Route.LARGE_SAMPLE:
        notes += counted.doubts.values() or ["The confidence is a large-sample approximation."]
    if counted.route == Route.STRATA and details["gamma"] == 1:
        notes.append(
            "With strata, guarantee='large-sample' usually certifies more. Choose that before "
            "seeing the outcomes."
        )
    if counted.training is not None:
        used = "; ".join(
            f"{_BEYOND[sign]}, {' and '.join(_MAPS[name] for name in dict.fromkeys(maps))}"
            for sign, maps in details["maps"].items()
        )
        luck = (
            " Another random_state gives another count: fix it beforehand, and do not try several."
        )
        is_trained = counted.training["training"] != Frozen.name
        notes.append(f"Compared after learning: {used}.{luck if is_trained else ''}")
    return notes
