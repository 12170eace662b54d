"""What a report keeps beside its fits. It is pickled, so it holds plain values."""

from typing import Any, TypedDict

from skri.report._checks.verdicts import Verdict


class Outcome(TypedDict):
    column: Any
    higher_is_better: bool
    threshold: float
    #: The column that marks the times that were seen to end.
    event: Any
    #: For a yes-or-no outcome, the words for its two answers.
    answers: list[str] | None
    #: Whether it holds ordered categories, which have no mean.
    has_levels: bool


class Arm(TypedDict):
    """One outcome in one arm, as it was seen."""

    label: Any
    size: int
    n_missing: int
    #: NaN for censored times and ordered categories.
    mean: float
    n_events: int | None


class ComparisonRecord(TypedDict):
    """One outcome in one arm against the control, among everyone or in one subgroup."""

    #: Its key in `Report.estimators_`.
    key: tuple[Any, ...]
    arm: Any
    group: str | None
    size: int
    #: Why there is no average, if there is none.
    no_average: str | None
    #: Why the average leaves out the covariates that were named, if it does.
    unadjusted: str | None


class Section(TypedDict):
    outcome: Outcome
    #: The control comes first.
    arms: list[Arm]
    comparisons: list[ComparisonRecord]
    #: The words for ordered categories, from the lowest up.
    levels: list[str] | None


class CovariateRow(TypedDict):
    """A measurement from before the treatment, or one level of a label, in each arm."""

    name: str
    #: For a level, the share of each arm that has it.
    means: list[float]
    #: The standard deviations; None for a level.
    spreads: list[float] | None


class Record(TypedDict):
    treatment: Any
    control: Any
    #: The columns that were named as strata, clusters, covariates and subgroups.
    roles: dict[str, list[Any]]
    missing: str
    alpha: float
    sections: list[Section]
    covariates: list[CovariateRow]
    #: Subgroups in which an arm is too small to compare, in words.
    untested: list[str]
    #: The checks that had something to look at. None if the report was saved before there were any.
    checks: list[Verdict] | None
    warnings: list[str]
    code: str


def from_format_2(values: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of a report that release 0.3.0 saved, as they are today.

    It kept the verdict of its one check only among its warnings, so those are read here, once.
    """
    record = values["_record"]
    sections = [
        section
        | {
            "levels": None,
            "comparisons": [own | {"unadjusted": None} for own in section["comparisons"]],
        }
        for section in record["sections"]
    ]
    unnamed = [each for each in record["warnings"] if each.startswith("Rows that share a value of")]
    return values | {
        "_record": record | {"sections": sections, "covariates": [], "checks": None},
        "doubts_": {"unnamed-clusters": unnamed[0]} if unnamed else {},
    }
