"""What a report rests on, in plain words."""

from skri._data.missing import AT_RANDOM, missing_rule
from skri._words.phrases import joined, percent
from skri.report._record import Record
from skri.report._results import Result


def assumptions(record: Record, results: list[list[Result]]) -> list[str]:
    return [
        _design(record),
        "The outcomes, groups and settings were chosen before the results were seen, and this is "
        "the only look. Running a report again as data come in voids its confidence.",
        *_outcomes(record),
        *_adjustments(record),
        _together(record, results),
        _guarantee(results),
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


def _adjustments(record: Record) -> list[str]:
    roles, found = record["roles"], []
    if before := list(dict.fromkeys(roles["covariates"] + roles["subgroups"])):
        found.append(f"The treatment cannot have changed {joined(before)}.")
    if roles["covariates"]:
        found.append(
            "Unless a warning says otherwise, a random part of the rows trained a model of the "
            "covariates. Another random_state gives other counts, so it was fixed beforehand."
        )
    if allowed := list(dict.fromkeys(roles["strata"] + roles["covariates"])):
        found.append(
            f"The findings allow for {joined(allowed)}. The tables and pictures of each arm's own "
            "outcomes do not, so the gap between those can differ."
        )
    if record["untested"]:
        untested = "; ".join(record["untested"])
        found.append(f"Too few rows to compare, though they count in the totals: {untested}.")
    return found


def _together(record: Record, results: list[list[Result]]) -> str:
    n, confidence = sum(map(len, results)), percent(1 - record["alpha"])
    averages = any(result.average is not None for own in results for result in own)
    text = f"The {n} comparisons share the risk of error. " if n > 1 else ""
    text += f'With {confidence} confidence all the "at least" counts hold together. '
    text += 'So, on their own, do all the "at most" counts'
    text += ", and so do all the ranges of average changes." if averages else "."
    if len(record["sections"][0]["arms"]) > 2:
        text += (
            " Each count is among the rows of its two arms. A larger count does not prove that one "
            "treatment beats another."
        )
    return text


def _guarantee(results: list[list[Result]]) -> str:
    every = [result for own in results for result in own]
    approximate = dict.fromkeys(r.outcome["column"] for r in every if r.guarantee == "large-sample")
    if len(approximate) == len(results):
        return "The confidence is approximate, and needs a large experiment."
    others = [f"the counts for {joined(approximate)}"] if approximate else []
    others += ["the average changes"] * any(result.average is not None for result in every)
    text = "The confidence of the counts holds at any size of experiment"
    if every[0].record["roles"]["strata"]:
        text += " (guarantee='large-sample', if chosen beforehand, usually proves more with strata)"
    text += "."
    return text + (
        f" For {' and '.join(others)} it is approximate, and needs a large one." if others else ""
    )
