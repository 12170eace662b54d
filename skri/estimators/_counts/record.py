"""What a count keeps beside its public results. It is pickled, so it holds plain values."""

from typing import TypedDict

import numpy as np

from skri.design._setting import Setting
from skri.estimators._counts.analysis import Plan
from skri.estimators._counts.comparison import Comparison, KeyKind, Part, Question
from skri.estimators._counts.options import CountOptions, Route
from skri.estimators._counts.strata.route import needs_band


class StoredPart(TypedDict):
    rows: np.ndarray
    #: By sign, the keys that count the effects beyond the threshold, and their `KeyKind`.
    keys: dict[int, tuple[np.ndarray, str]]


class CountDetails(TypedDict):
    is_yes_no: bool
    gamma: float
    #: Whether the counts are those of the Makarov band.
    is_by_band: bool
    #: "own", "linear" or "boosted"; None if no model was used.
    model: str | None
    #: By sign, the map of each part for the count beyond the threshold.
    maps: dict[int, list[str]]
    #: By sign, whether the model's count was the larger of two. None if there was only one.
    model_won: dict[int, bool] | None
    #: What a sensitivity analysis needs; empty unless the design is a matched one.
    parts: list[StoredPart]
    #: The same for the second count, without covariates, if there was one.
    unadjusted: list[StoredPart]


def details_of(setting: Setting, options: CountOptions, plan: Plan) -> CountDetails:
    strict = [question for question in plan.parts[0].comparisons if not question.inclusive]
    is_matched, second = setting.design._is_matched, plan.unadjusted
    return CountDetails(
        is_yes_no=options.is_yes_no,
        gamma=setting.mechanism.gamma,
        is_by_band=options.route == Route.STRATA and needs_band(setting, options.is_yes_no),
        model=plan.model,
        maps={question.sign: [maps[question].value for maps in plan.maps] for question in strict},
        model_won=None if second is None else {each.sign: each in plan.won for each in strict},
        parts=[_stored(part, strict) for part in plan.parts] if is_matched else [],
        unadjusted=[_stored(second, strict)] if is_matched and second is not None else [],
    )


def _stored(part: Part, questions: list[Question]) -> StoredPart:
    own = {question.sign: part.comparisons[question] for question in questions}
    return StoredPart(
        rows=part.rows, keys={sign: (c.keys, c.kind.value) for sign, c in own.items()}
    )


def analyses_of(details: CountDetails, z: np.ndarray) -> list[list[Part]]:
    """Return the parts of each count that a matched study had. The counts share the level."""

    def restored(sign: int, keys: np.ndarray, kind: str) -> tuple[Question, Comparison]:
        return Question(sign, False), Comparison(keys, z == (sign > 0), KeyKind(kind))

    def part_of(part: StoredPart) -> Part:
        return Part(part["rows"], dict(restored(sign, *own) for sign, own in part["keys"].items()))

    return [list(map(part_of, own)) for own in (details["parts"], details["unadjusted"]) if own]
