"""What a report rests on, in plain words."""

from skri._data.missing import AT_RANDOM, missing_rule
from skri._words.phrases import joined, percent
from skri.report._record import Record
from skri.report._results import Facts

#: What the checks of the design look for. Those of mere slips in the table go unmentioned.
_SOUGHT = {
    "unnamed-clusters": "other groups that were assigned together",
    "timing": "shares of the arms that changed over time",
    "cluster-sizes": "clusters whose sizes depend on their arm",
    "shares": "arms that differ from their planned shares",
    "balance": "covariates or subgroups that differ between the arms beyond chance",
    "missing": "outcomes that go missing more in some strata",
    "event-flags": "a reversed column of events",
    "stock-codes": "codes such as -99 among the outcomes",
}


def assumptions(facts: Facts) -> list[str]:
    record = facts.record
    return [
        _design(record),
        "The outcomes, groups and settings were chosen before the results were seen, and this is "
        "the only look. Running a report again as data come in voids its confidence.",
        *_outcomes(record),
        *_adjustments(facts),
        *_passed(record),
        _together(facts),
        _guarantee(facts),
    ]


def _design(record: Record) -> str:
    strata, clusters = record["roles"]["strata"], record["roles"]["clusters"]
    within = f", within each value of {joined(strata)}" if strata else ""
    if clusters:
        return (
            f"Rows that share {joined(clusters)} got their treatment together, "
            f"by lottery{within}. One such group's treatment does not affect another's outcomes."
        )
    return (
        f"Each row's treatment was assigned on its own, by lottery{within}. It does not affect "
        "another row's outcome."
    )


def _outcomes(record: Record) -> list[str]:
    outcomes, found = [section["outcome"] for section in record["sections"]], []
    if yes_no := [own["column"] for own in outcomes if own["answers"] is not None]:
        found.append(f"Only two answers are possible for {joined(yes_no)}, under any treatment.")
    if censored := [own["column"] for own in outcomes if own["event"] is not None]:
        found.append(
            f"Where {joined(censored)} was not seen to end, the reason for stopping says nothing "
            "about how much longer it would have lasted. The data cannot check that."
        )
    if any(arm["n_missing"] for section in record["sections"] for arm in section["arms"]):
        kept = " Rows with a missing outcome stay among the rows"
        rule = missing_rule(record["missing"])
        kept += (
            ", and are counted like the others."
            if rule == AT_RANDOM
            else ", but never count as proof."
        )
        found.append(rule.in_plain_words + kept)
    return found


def _passed(record: Record) -> list[str]:
    passed = [own["check"] for own in record["checks"] or [] if not own["doubts"]]
    if not (sought := [words for check, words in _SOUGHT.items() if check in passed]):
        return []
    return [
        f"Checks of the table found no sign of: {'; '.join(sought)}. That does not prove that the "
        "design was as described."
    ]


def _adjustments(facts: Facts) -> list[str]:
    record = facts.record
    roles, found = record["roles"], []
    if before := list(dict.fromkeys(roles["covariates"] + roles["subgroups"])):
        found.append(f"The treatment cannot have changed {joined(before)}.")
    if roles["covariates"]:
        found.append(
            "Unless a warning says otherwise, a random part of the rows trained a model of the "
            "covariates. Another random_state gives other counts, so it was fixed beforehand."
        )
    if allowed := facts.allowed_for("strata", "covariates"):
        found.append(
            f"The findings allow for {joined(allowed)}, unless marked as unadjusted. The details "
            "show each arm's outcomes as they were seen, so the gap between those can differ."
        )
    if record["untested"]:
        untested = "; ".join(record["untested"])
        found.append(f"Too few rows to compare, though they count in the totals: {untested}.")
    return found


def _together(facts: Facts) -> str:
    results, confidence = facts.results, percent(1 - facts.record["alpha"])
    has_beside = any(result.beside is not None for result in results)
    text = f"The {len(results)} comparisons share the risk of error. " if len(results) > 1 else ""
    text += f'With {confidence} confidence all the "at least" counts hold together'
    text += ", taking the finite-sample one where a row has two. " if has_beside else ". "
    text += 'So, on their own, do all the "at most" counts.'
    if has_beside:
        text += (
            " The same is true if each row's large-sample count is taken instead. It is not "
            "promised of both kinds at once, nor of the better of the two."
        )
    if averages := [result.average for result in results if result.average is not None]:
        text += " The ranges of the average effects hold together too, as a family of their own"
        has_ratios = any(average.ratio for average in averages)
        text += ", and so do those of the relative changes." if has_ratios else "."
    if len(facts.record["sections"][0]["arms"]) > 2:
        text += (
            " Each count is among the rows of its two arms. A larger count or effect does not "
            "prove that one treatment beats another."
        )
    return text


def _guarantee(facts: Facts) -> str:
    results = facts.results
    approximate = dict.fromkeys(
        result.outcome["column"] for result in results if result.counts.guarantee == "large-sample"
    )
    if len(approximate) == len(facts.by_outcome):
        return "The confidence is approximate, and needs a large experiment."
    others = [f"the counts for {joined(approximate)}"] if approximate else []
    others += ["the large-sample counts"] * any(result.beside is not None for result in results)
    others += ["the average effects"] * any(result.average is not None for result in results)
    if not others:
        return "The confidence of the counts holds at any size of experiment."
    exact = "the other counts" if len(others) > 1 or approximate else "the counts"
    return (
        f"For {joined(others)} the confidence is approximate, and needs a large experiment. "
        f"For {exact} it holds at any size."
    )
