"""What a check concluded. Reports store this, so it holds plain values."""

from typing import Any, TypedDict

import pandas as pd


class Doubt(TypedDict):
    """One reason to distrust the findings. Its three texts are whole sentences."""

    #: The columns that showed it.
    columns: list[Any]
    #: The one outcome that it concerns, or None if it concerns them all.
    outcome: Any
    #: A bound on the chance of such evidence in an honest experiment, allowing for all that the
    #: check looked at. None if the check is a rule, and no test.
    pvalue: float | None
    saw: str
    risk: str
    cure: str


class Verdict(TypedDict):
    """A check that had something to look at. It passed if it has no doubts."""

    check: str
    #: The columns that it looked at.
    columns: list[Any]
    doubts: list[Doubt]


def verdict_of(check: str, columns: list[Any], doubts: list[Doubt | None]) -> Verdict | None:
    found = [doubt for doubt in doubts if doubt is not None]
    return Verdict(check=check, columns=columns, doubts=found) if columns else None


def in_words(doubt: Doubt) -> str:
    return f"{doubt['saw']} {doubt['risk']} {doubt['cure']}"


def verdict_table(verdicts: list[Verdict]) -> pd.DataFrame:
    rows: list[tuple[Any, ...]] = []
    for own in verdicts:
        for doubt in own["doubts"]:
            rows.append((own["check"], False, doubt["columns"], doubt["pvalue"], in_words(doubt)))
        if not own["doubts"]:
            rows.append((own["check"], True, own["columns"], None, None))
    table = pd.DataFrame(rows, columns=["check", "passed", "columns", "pvalue", "message"])
    return table.astype({"passed": bool, "pvalue": float})


def argument(role: str, columns: list[Any]) -> str:
    """Write an argument of `analyze` that names columns, as in strata='day'."""
    names = list(dict.fromkeys(columns))
    return f"{role}={names[0] if len(names) == 1 else names!r}"


def doubts_of(*verdicts: Verdict | None) -> list[Doubt]:
    return [doubt for verdict in verdicts if verdict is not None for doubt in verdict["doubts"]]
