"""The rules for missing outcomes: what each assumes, in figures and in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from skri._data.params import check_choice

Missing = Literal["raise", "worst-case", "fewer-if-treated", "more-if-treated"]


@dataclass(frozen=True)
class MissingRule:
    """One value of the parameter `missing`."""

    name: str
    #: For a summary. It completes "On why outcomes are missing, ...".
    assumption: str = ""
    #: The same for a report, as a sentence.
    in_plain_words: str = ""
    #: The end of the ranking at which a missing treated unit is put, and that of a missing control.
    ends: tuple[int, int] = (-1, 1)


REFUSED = MissingRule("raise")
WORST_CASE = MissingRule(
    "worst-case", "nothing is assumed", "Nothing is assumed about why outcomes are missing."
)
FEWER_IF_TREATED = MissingRule(
    "fewer-if-treated",
    "treatment is assumed never to make an outcome go missing",
    "No treatment made an outcome go missing that the control would have kept.",
    ends=(1, 1),
)
MORE_IF_TREATED = MissingRule(
    "more-if-treated",
    "treatment is assumed never to save an outcome from going missing",
    "No treatment kept an outcome that the control would have lost.",
    ends=(-1, -1),
)
#: A rule of another kind: the units that were seen are a random sample, and no others are ranked.
AT_RANDOM = MissingRule(
    "completely-at-random",
    "it is assumed to have nothing to do with the unit, which skri cannot check",
    "Whether an outcome is missing has nothing to do with the row.",
)
#: The rules that any test of ranks can follow.
RANKING_RULES = (REFUSED, WORST_CASE, FEWER_IF_TREATED, MORE_IF_TREATED)
ALL_RULES = (*RANKING_RULES, AT_RANDOM)


def missing_rule(name: Any, offered: Sequence[MissingRule] = ALL_RULES) -> MissingRule:
    """Return the rule of this name, which must be one of those `offered`."""
    by_name = {rule.name: rule for rule in offered}
    return by_name[check_choice("missing", name, by_name)]
