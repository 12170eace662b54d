"""The order of a report. Its first screen has the doubts, one table, and one picture."""

from collections.abc import Iterator

from skri._words.blocks import Alert, Block, Bullets, Code, Heading, Paragraph
from skri._words.phrases import counted, joined, percent
from skri.report._assumptions import assumptions
from skri.report._doubts import doubts_in_words, other_warnings
from skri.report._figures import outcomes_picture
from skri.report._grids import (
    arms_grid,
    counts_grid,
    covariate_grids,
    findings_grid,
    outcome_heading,
)
from skri.report._overview import overview
from skri.report._record import Record
from skri.report._results import Facts, OutcomeResults, Result
from skri.report._sentences import change, finding


def title(record: Record) -> str:
    outcomes = joined(section["outcome"]["column"] for section in record["sections"])
    return f"The effect of {record['treatment']} on {outcomes}"


def page(facts: Facts) -> list[Block]:
    record, doubts = facts.record, doubts_in_words(facts)
    warnings = other_warnings(facts, doubts)
    blocks: list[Block] = [Heading(title(record), 1)]
    if doubts:
        blocks.append(Alert("Read this first: findings below may be false.", doubts))
    blocks += _first_screen(facts, len(warnings), bool(doubts))
    if warnings:
        blocks += [Heading("Warnings"), Bullets(warnings)]
    if sentences := _in_words(facts):
        blocks += [Heading("The findings in words"), Bullets(sentences)]
    for own in facts.by_outcome:
        blocks += _details(record, own)
    blocks += _covariates(record)
    blocks += [Heading("What was assumed"), Bullets(assumptions(facts))]
    return [*blocks, Heading("The calls that give these numbers"), Code(record["code"])]


def _first_screen(facts: Facts, n_warnings: int, is_doubted: bool) -> list[Block]:
    first, n = facts.overall[0], len(facts.results)
    blocks: list[Block] = [Paragraph(finding(first))] if len(facts.overall) == 1 else []
    lead = f"The control is {first.control}. Ranges and limits have "
    lead += f"{percent(1 - facts.record['alpha'])} confidence"
    lead += f", allowing for {'both' if n == 2 else f'all {n:,}'} comparisons" * (n > 1)
    lead += ", except where they are in doubt." if is_doubted else "."
    if clusters := facts.record["roles"]["clusters"]:
        lead += f" They allow for whole groups of {joined(clusters)} being assigned together."
    if n_warnings:
        lead += f" See also the {counted(n_warnings, 'warning').removeprefix('1 ')} below."
    if harmed := [own for own in facts.in_groups if _proved(own, "harmed")]:
        places = (f"{own.outcome['column']} ({own.arm}, where {own.group})" for own in harmed)
        lead += f" Within subgroups, some were harmed: {'; '.join(places)}."
    rows = {
        outcome_heading(own): [(result.arm, result) for result in own.overall]
        for own in facts.by_outcome
    }
    return [*blocks, Paragraph(lead), findings_grid(rows, _key(facts)), *overview(facts)]


def _key(facts: Facts) -> list[str]:
    """Return the small print of the first table: only what its own cells call for."""
    valid = [result for result in facts.overall if not result.is_void]
    notes = [
        "Helped and harmed count everyone in the arm and the control together: how many would do "
        'better, or worse, on this outcome with the arm. "At least" holds with the stated '
        'confidence. "At most" is what the data cannot rule out, and is not an estimate. "Not '
        'proved" does not mean nobody: an average can be clear while no count is.'
    ]
    if any(not result.counts.harmed.is_bounded for result in valid):
        notes.append(
            '"Cannot be bounded" means unknown, and is no sign of harm. Such data cannot bound '
            "harm, as they leave open that those not proved helped did slightly worse."
        )
    if any(result.beside is not None for result in valid):
        notes.append(
            "The finite-sample count holds at any size of experiment, so it is the safe one to "
            "quote. The large-sample one is approximate. Picking the better of the two each time "
            "lowers the confidence."
        )
    return [*notes, remarks] if (remarks := " ".join(_on_the_methods(facts, valid))) else notes


def _on_the_methods(facts: Facts, results: list[Result]) -> Iterator[str]:
    averaged = [result for result in results if result.average is not None]
    outcomes = dict.fromkeys(
        own.outcome["column"] for own in results if own.counts.guarantee == "large-sample"
    )
    approximate = ["the averages"] * bool(averaged)
    approximate += [f"the counts for {joined(outcomes)}"] if outcomes else []
    if len(outcomes) == len(facts.by_outcome):
        yield "The confidence is approximate throughout."
    elif approximate:
        yield f"The confidence is approximate for {', and for '.join(approximate)}."
    unadjusted = [bool(result.comparison["unadjusted"]) for result in averaged]
    allowed = facts.allowed_for("strata", *["covariates"] * (not all(unadjusted)))
    if averaged and allowed:
        yield f"The arms' rates and averages are adjusted for {joined(allowed)}."
    if any(unadjusted):
        yield "An unadjusted average leaves out the covariates, and the details say why."


def _proved(result: Result, side: str) -> bool:
    return result.counts.proves(side) and not result.is_void


def _in_words(facts: Facts) -> list[str]:
    """A report of one row has its sentence at the top. A subgroup needs a finding to get one."""
    overall = facts.overall if len(facts.overall) > 1 else []
    in_groups = [own for own in facts.in_groups if _proved(own, "helped") or _proved(own, "harmed")]
    return [finding(result) for result in overall + in_groups]


def _details(record: Record, results: OutcomeResults) -> list[Block]:
    outcome = results.outcome
    helps, harms = change(outcome, "helped"), change(outcome, "harmed")
    valid = [result for result in results.overall if not result.is_void]
    blocks: list[Block] = [Heading(f"Details: {outcome['column']}")]
    blocks += [outcomes_picture(results.section, valid)] if valid else []
    blocks.append(Paragraph(f"A treatment helps by {helps}, and harms by {harms}."))
    blocks.append(arms_grid(record, results))
    blocks += [counts_grid(valid)] if valid else []
    if results.in_groups:
        rows: dict[str, list[tuple[str, Result]]] = {}
        for own in results.in_groups:
            rows.setdefault(f"{own.arm} against {own.control}", []).append((str(own.group), own))
        blocks += [Heading(f"{outcome['column']} by subgroup", 3), findings_grid(rows)]
    return blocks + [Paragraph(remark) for remark in _remarks(results)]


def _remarks(results: OutcomeResults) -> list[str]:
    """Say why a number is absent, or is not the one that was asked for."""
    found = []
    for result in results.overall + results.in_groups:
        found.append(result.comparison["no_average"])
        if reason := result.comparison["unadjusted"]:
            found.append(f"An average is unadjusted, as it could not use the covariates. {reason}")
        if result.beside is not None and result.group is None:
            found += [
                f"A large-sample count is in doubt, and is left out. {doubt}"
                for doubt in result.beside.doubts.values()
            ]
    return [remark for remark in dict.fromkeys(found) if remark]


def _covariates(record: Record) -> list[Block]:
    if not record["covariates"]:
        return []
    meaning = (
        "What was known before treatment, as each arm's mean (standard deviation) or share. A "
        "lottery leaves small differences by chance."
    )
    if record["roles"]["strata"]:
        meaning += " Strata that were treated at different rates can leave larger ones."
    return [Heading("The covariates by arm"), Paragraph(meaning), *covariate_grids(record)]
