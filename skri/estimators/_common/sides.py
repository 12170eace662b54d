"""One- and two-sided tests. Every test is written for "greater", and mirrored by a sign."""

import numpy as np

#: The sign by which each tested side multiplies outcomes and thresholds.
SIDES = {"greater": (1,), "less": (-1,), "two-sided": (1, -1)}


def combine_sides(pvalues: list[np.ndarray] | list[float]) -> np.ndarray:
    """Return the p-value of a test that spends an equal share of alpha on each side."""
    return np.minimum(len(pvalues) * np.minimum.reduce(pvalues), 1.0)


def other_side_hint(signs: list[int]) -> str:
    """Return a sentence for an analysis that found nothing, and may face the wrong way."""
    if len(signs) == 2:
        return ""
    beyond, alternative = ("below", "less") if signs == [1] else ("above", "greater")
    return f" Effects {beyond} that were not tested: they need alternative={alternative!r}."
