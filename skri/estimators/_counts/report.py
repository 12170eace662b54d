"""A count in words."""

from dataclasses import dataclass

from skri._core.kaplan_meier import FEWEST_AT_RISK
from skri.estimators._common.count_results import BEYOND, CountLimits
from skri.estimators._common.summary import Summary
from skri.estimators._counts.options import Route
from skri.estimators._counts.record import CountDetails
from skri.estimators._learning.training import Frozen, ModelRecord, Pilot

_MODELS = {"own": "the adjuster", "linear": "a linear model", "boosted": "boosted trees"}
_MAPS = {"none": "no map", "residuals": "residuals", "gainers": "units chosen by the model"}


@dataclass(frozen=True)
class Counted(CountLimits):
    """The limits, with how they were found."""

    given: list[str]
    route: str
    doubts: dict[str, str]
    training: ModelRecord | None
    details: CountDetails
    could_be_yes_no: bool


def summary(counted: Counted, rows: dict[str, str]) -> Summary:
    details = counted.details
    rows["Method"] = _method(counted)
    if details["model"] is not None and counted.training is not None:
        rows["Covariates"] = _model_in_words(details["model"], counted.training)
    gamma = details["gamma"]
    sentence = counted.sentence(f", if hidden bias is at most gamma={gamma:g}" if gamma > 1 else "")
    rows |= counted.rows()
    return Summary("Counts of individual effects", rows, sentence, tuple(_notes(counted)))


def _method(counted: Counted) -> str:
    details = counted.details
    cuts = "one cut, for yes or no" if details["is_yes_no"] else "the best cut"
    if counted.route == Route.LOTTERY:
        return f"least favourable table; {cuts}"
    if counted.route == Route.STRATA:
        return f"{'Makarov band' if details['is_by_band'] else 'worst table by stratum'}; {cuts}"
    return f"{'Kaplan-Meier curves' if 'event' in counted.given else 'weighted shares'}; {cuts}"


def _model_in_words(model: str, training: ModelRecord) -> str:
    if training["training"] == Frozen.name:
        return "the frozen adjuster"
    if training["training"] == Pilot.name:
        return f"{_MODELS[model]}, trained on a pilot of {training['n_trained']:,}"
    return f"{_MODELS[model]}, trained in two folds"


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
    elif counted.could_be_yes_no:
        notes.append(
            "No outcome other than 0 or 1 was seen, but the counts allow for others, since the "
            "column is constant, or its categories or the threshold suggest them. If none was "
            "possible, set yes_or_no=True."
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
    if (won := details["model_won"]) is not None:
        notes.append(_two_counts(counted, won))
    if counted.training is not None:
        used = "; ".join(
            f"{BEYOND[sign]}, {' and '.join(_MAPS[name] for name in dict.fromkeys(maps))}"
            for sign, maps in details["maps"].items()
        )
        luck = (
            " Another random_state gives another count: fix it beforehand, and do not try several."
        )
        is_trained = counted.training["training"] != Frozen.name
        notes.append(f"Compared after learning: {used}.{luck if is_trained else ''}")
    return notes


def _two_counts(counted: Counted, won: dict[int, bool]) -> str:
    sources = [
        f" The count {BEYOND[sign]} {counted.threshold:g} is the one "
        f"{'with the model' if by_model else 'without them'}."
        for sign, by_model in won.items()
        if counted.shares[sign][0]
    ]
    return (
        "Each limit is the better of two, each at half of its level: one with a model of the "
        f"covariates, and one without them.{''.join(sources)}"
    )
