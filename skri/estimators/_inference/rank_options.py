"""The parameters that choose rank scores."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from skri._core.scores import RankScores
from skri._core.ties import round_probability
from skri._data.params import check_choice, check_integer, check_sequence
from skri.design._mechanism import Mechanism

TIE_RULES = {
    "average": "share their scores",
    "random": "broken at random",
    "conservative": "broken against the finding",
}


def expand_s(s: Any, statistic: Any, n: int, m: int, alpha: float) -> Any:
    """Return `s`, or for "auto" the list that suits an arm of m among n units.

    If r units on top are the fewest that can reach `alpha`, the largest s worth trying is about
    t = 4 m / r. The list is 2, t, and their geometric mean.
    """
    if not isinstance(s, str):
        return s
    check_choice("s", s, ("auto",), other="integers of at least 2")
    if statistic != "stephenson":
        return 2  # No other statistic reads s.
    all_on_top = np.cumprod((m - np.arange(m)) / (n - np.arange(m)))
    fewest = min(int((round_probability(all_on_top) > alpha).sum()) + 1, m)
    largest = max(min(4 * m / fewest, n / 2), 2)
    return sorted({2, round(math.sqrt(2 * largest)), round(largest)})


def check_combine(combine: Any, mechanism: Mechanism, n_scores: int) -> bool:
    """Return whether each stratum takes its own best score."""
    if check_choice("combine", combine, ("joint", "per-stratum")) == "joint" or n_scores == 1:
        return False
    check_per_stratum(mechanism)
    return True


def check_per_stratum(mechanism: Mechanism) -> None:
    if mechanism.gamma > 1 or not mechanism.exchangeable:
        raise ValueError(
            "combine='per-stratum' needs units that were randomized one by one, with no hidden "
            "bias. Use combine='joint'."
        )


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


def with_joint_s(
    scores: list[RankScores], joint_s: tuple[int, ...]
) -> tuple[list[RankScores], list[int]]:
    """Return the scores to calibrate together, and the indexes of those that are the fit's own.

    In a search over `s`, the other candidates' scores shape the null but give no result.
    """
    if not joint_s:
        return scores, list(range(len(scores)))
    return [replace(scores[0], s=s) for s in joint_s], [joint_s.index(scores[0].s)]
