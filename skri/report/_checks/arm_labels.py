"""Arms that look like slips in the treatment column. This is a rule and no test."""

from skri._data.columns import listing
from skri._data.spelling import alike_labels
from skri.report._checks.subject import Subject
from skri.report._checks.verdicts import Doubt, Verdict, verdict_of


def check_arm_labels(subject: Subject) -> Verdict | None:
    treatment, arms = subject.table.treatment, subject.table.arms
    column, doubts = f"data[{treatment!r}]", list[Doubt | None]()
    sizes = dict(zip(arms, subject.units.counts.sum(axis=0).tolist(), strict=True))

    def doubt(saw: str, risk: str, cure: str) -> Doubt:
        return Doubt(columns=[treatment], outcome=None, pvalue=None, saw=saw, risk=risk, cure=cure)

    alike = alike_labels(arms)
    for labels in alike:
        usual, *others = sorted(labels, key=lambda label: -sizes[label])
        doubts.append(
            doubt(
                f"The arms {', '.join(map(ascii, labels))} of {treatment!r} differ only in case, "
                "spaces, type or how they are encoded.",
                "They were taken for separate arms, so some rows may be missing from a comparison.",
                f"If they are one arm, in pandas set {column} = {column}.astype(object).replace("
                f"{dict.fromkeys(others, usual)!a}).",
            )
        )
    explained = [label for labels in alike for label in labels]
    if strays := [arm for arm in arms if arm not in subject.table.tested_arms + explained]:
        is_one = [sizes[arm] for arm in strays] == [1]
        noun = subject.units.noun.removesuffix("s" * is_one)
        doubts.append(
            doubt(
                f"The arm {listing(strays)} of {treatment!r} has only "
                f"{listing(sizes[arm] for arm in strays)} {noun}.",
                "That is too few to test, so those rows are in no comparison.",
                "If the label is a slip, correct it from the records of the assignment. If those "
                "rows were never randomized, remove them.",
            )
        )
    return verdict_of("arm-labels", [treatment], doubts)
