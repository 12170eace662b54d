"""The parameters that choose rank scores."""

from typing import Any

from skri._core.scores import RankScores
from skri._data.params import check_choice, check_integer, check_sequence


def check_rank_scores(statistic: Any, s: Any, stratum_weights: Any) -> list[RankScores]:
    """Return one score function for each `s`."""
    if not callable(statistic):
        check_choice("statistic", statistic, ("stephenson", "wilcoxon"), other="a callable")
    weights = check_choice("stratum_weights", stratum_weights, ("normalized", "raw"))
    sizes = [check_integer("s", each, 2) for each in check_sequence("s", s)]
    if len(set(sizes)) < len(sizes):
        raise ValueError(f"s must not repeat a value; got {s!r}.")
    if len(sizes) > 1 and statistic != "stephenson":
        raise ValueError(
            "Several s need statistic='stephenson'; no other statistic has an s. "
            "Stephenson scores with s=2 give the Wilcoxon test."
        )
    return [RankScores(statistic, each, weights == "normalized") for each in sizes]
