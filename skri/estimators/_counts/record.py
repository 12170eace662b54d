"""What a count keeps beside its public results. It is pickled, so it holds plain values."""

from typing import TypedDict

import numpy as np

from skri.estimators._counts.analysis import Plan
from skri.estimators._counts.comparison import Comparison, KeyKind, Part, Question
from skri.estimators._counts.options import CountOptions


class StoredPart(TypedDict):
    rows: np.ndarray
    #: By sign, the keys that count the effects beyond the threshold, and their `KeyKind`.
    keys: dict[int, tuple[np.ndarray, str]]


class CountDetails(TypedDict):
    is_yes_no: bool
    gamma: float
    #: "own", "linear" or "boosted"; None if no model was used.
    model: str | None
    #: By sign, the map of each part for the count beyond the threshold.
    maps: dict[int, list[str]]
    #: What a sensitivity analysis needs; empty unless the design is a matched one.
    parts: list[StoredPart]


def details_of(options: CountOptions, plan: Plan, gamma: float, is_matched: bool) -> CountDetails:
    strict = [question for question in plan.parts[0].comparisons if not question.inclusive]
    return CountDetails(
        is_yes_no=options.is_yes_no,
        gamma=gamma,
        model=plan.model,
        maps={question.sign: [maps[question].value for maps in plan.maps] for question in strict},
        parts=[_stored(part, strict) for part in plan.parts] if is_matched else [],
    )


def _stored(part: Part, questions: list[Question]) -> StoredPart:
    own = {question.sign: part.comparisons[question] for question in questions}
    return StoredPart(
        rows=part.rows, keys={sign: (c.keys, c.kind.value) for sign, c in own.items()}
    )


def parts_of(details: CountDetails, z: np.ndarray) -> list[Part]:
    def restored(sign: int, keys: np.ndarray, kind: str) -> tuple[Question, Comparison]:
        return Question(sign, False), Comparison(keys, z == (sign > 0), KeyKind(kind))

    return [
        Part(part["rows"], dict(restored(sign, *own) for sign, own in part["keys"].items()))
        for part in details["parts"]
    ]
