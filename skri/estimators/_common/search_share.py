"""How a fit allows for the other candidates of a search."""

from dataclasses import dataclass, field
from typing import Any, TypedDict

import numpy as np

from skri._core.ties import round_probability


class SearchShare(TypedDict):
    """It is stored with the fit, so it holds plain values."""

    #: The candidate works at this share of alpha, and its p-values are divided by it.
    share: float
    n_candidates: int
    #: The values of `s` that take this share together, calibrated jointly; empty if it is alone.
    joint_s: list[int]


ALONE = SearchShare(share=1.0, n_candidates=1, joint_s=[])


@dataclass(frozen=True)
class Candidacy:
    """One fit's part in a search or a simulation. It lasts as long as that fit runs."""

    search: SearchShare = field(default_factory=ALONE.copy)
    #: The parameters that the fit found to have no effect, each with the reason.
    idle: dict[str, str] = field(default_factory=dict)


def searched(pvalues: Any, share: float) -> Any:
    """Return p-values that allow for a search, in which this candidate had `share` of alpha."""
    return pvalues if share == 1 else round_probability(np.minimum(np.divide(pvalues, share), 1.0))
