"""What a count keeps beside its public results. It is pickled, so it holds plain values."""

from typing import TypedDict

import numpy as np

from skri.estimators._counts.analysis import Plan
from skri.estimators._counts.comparison import Comparison, Kind, Part, Question, Tested
from skri.estimators._counts.options import CountOptions


class StoredPart(TypedDict):
    rows: np.ndarray
    #: By sign, the keys that count the effects beyond the threshold, and the name of their `Kind`.
    keys: dict[int, tuple[np.ndarray, str]]


class CountRecord(TypedDict):
    route: str
    is_yes_no: bool
    gamma: float
    doubt: str | None
    model: str | None
    #: By sign, the map of each part for the count beyond the threshold.
    maps: dict[int, list[str]]
    #: What a sensitivity analysis needs; empty unless the design is a matched one.
    parts: list[StoredPart]


def record_of(
    options: CountOptions, tested: Tested, plan: Plan, gamma: float, is_matched: bool
) -> CountRecord:
    strict = [question for question in plan.parts[0].comparisons if not question.inclusive]
    return CountRecord(
        route=options.route.name,
        is_yes_no=options.is_yes_no,
        gamma=gamma,
        doubt=tested.doubt,
        model=plan.model,
        maps={question.sign: [maps[question] for maps in plan.maps] for question in strict},
        parts=[_stored(part, strict) for part in plan.parts] if is_matched else [],
    )


def _stored(part: Part, questions: list[Question]) -> StoredPart:
    own = {question.sign: part.comparisons[question] for question in questions}
    return StoredPart(rows=part.rows, keys={sign: (c.keys, c.kind.name) for sign, c in own.items()})


def parts_of(record: CountRecord, z: np.ndarray) -> list[Part]:
    def restored(sign: int, keys: np.ndarray, kind: str) -> tuple[Question, Comparison]:
        return Question(sign, False), Comparison(keys, z == (sign > 0), Kind[kind])

    return [
        Part(part["rows"], dict(restored(sign, *own) for sign, own in part["keys"].items()))
        for part in record["parts"]
    ]
