"""What puts the findings of the first screen in doubt, gathered to stand above them."""

from collections import defaultdict

from skri._words.phrases import joined
from skri.report._results import Facts, Result
from skri.report._table import in_own_words


def doubts_in_words(facts: Facts) -> list[str]:
    """Return the checks' doubts, then the void results, then the fits' doubts by cause."""
    found = list(facts.doubts)
    if void := [result for result in facts.overall if result.is_void]:
        found.append(
            f"There is no valid result{_where(facts, void)}. The numbers of missing outcomes "
            f"contradict missing={facts.record['missing']!r}: use missing='worst-case'."
        )
    for (subject, _), sentences in _by_cause(facts).items():
        (sentence, first), *others = sentences.items()
        text = f"{subject}{_where(facts, first)}: {sentence}"
        if others:
            text += f" Likewise{_where(facts, [result for _, own in others for result in own])}."
        found.append(text)
    return found


def other_warnings(facts: Facts, doubts: list[str]) -> list[str]:
    """Return the warnings, less any that only repeat the `doubts` word for word."""
    said = list(facts.doubts)
    if not facts.in_groups:  # A warning also names the subgroups that it concerns.
        said += [sentence for own in _by_cause(facts).values() for sentence in own]
    said = [sentence for sentence in said if any(sentence in doubt for doubt in doubts)]
    return [each for each in facts.record["warnings"] if not each.startswith(tuple(said))]


def _by_cause(facts: Facts) -> dict[tuple[str, str], dict[str, list[Result]]]:
    """Return, by what is doubted and the cause, each sentence and the results that it is about."""
    found: dict[tuple[str, str], dict[str, list[Result]]] = defaultdict(lambda: defaultdict(list))
    for result in facts.overall:
        if result.is_void:
            continue
        of_counts = result.counts.doubts.items()
        of_average = ({} if result.average is None else result.average.doubts).items()
        for doubt in dict.fromkeys([*of_counts, *of_average]):
            parts = ["counts"] * (doubt in of_counts) + ["average effect"] * (doubt in of_average)
            cause, sentence = doubt
            words = in_own_words(sentence, result.outcome["column"], facts.record["treatment"])
            found[f"The {joined(parts)}", cause][words].append(result)
    return found


def _where(facts: Facts, results: list[Result]) -> str:
    """Name these rows of the table as briefly as it allows: " for spend (new and old)"."""
    if len(results) == len(facts.overall):
        return ""
    places = []
    for own in facts.by_outcome:
        if arms := [result.arm for result in results if result.outcome is own.outcome]:
            some = f" ({joined(arms)})" if len(arms) < len(own.overall) else ""
            places.append(f"{own.outcome['column']}{some}")
    return f" for {joined(places)}"
