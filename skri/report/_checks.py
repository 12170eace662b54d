"""Checks of whether the table fits the design that was named. No check changes a result."""

import numpy as np
import pandas as pd

from skri.report._table import Table

_BEYOND_CHANCE = 1e-6


def check_table(table: Table) -> dict[str, str]:
    """Return a sentence for each check that speaks. A report stores these, and warns of each."""
    verdicts = {"unnamed-clusters": _unnamed_clusters(table)}
    return {name: verdict for name, verdict in verdicts.items() if verdict is not None}


def _unnamed_clusters(table: Table) -> str | None:
    """Notice a column whose groups seem to have been assigned whole, though it was not named so."""
    if table.roles["clusters"]:
        return None
    arm = pd.factorize(table.frame[table.treatment])[0]
    results = [own[key] for own in table.outcomes for key in ("column", "event")]
    index = table.frame.index
    candidates = [
        (column, f"{name!r}", f"pass clusters={name!r}")
        for name, column in table.frame.items()
        if name not in results
    ]
    cure = "make it a column with reset_index(), and name that in clusters"
    candidates += [(index.get_level_values(i), "the index", cure) for i in range(index.nlevels)]
    if found := [each for each in candidates if _looks_assigned(each[0], arm)]:
        # A measurement that a cluster's rows share passes too, so floats come last.
        _, name, cure = min(found, key=lambda each: (each[0].dtype.kind == "f", each[0].nunique()))
        return (
            f"Rows that share a value of {name} are always in the same arm. If they were assigned "
            f"together, these findings may be false: {cure}."
        )
    return None


def _looks_assigned(column: pd.Series, arm: np.ndarray) -> bool:
    try:
        group, labels = pd.factorize(column)
    except TypeError:
        return False
    known = group >= 0
    group, arm = group[known], arm[known]
    arm_of = np.zeros(len(labels), dtype=np.intp)
    arm_of[group] = arm
    if not len(arm) or (arm_of[group] != arm).any():
        return False
    # A recoding of the treatment, or a dose, has a single value in some arm.
    groups_by_arm = np.bincount(arm_of)
    # Each further row of a group would share its arm with at most the largest arm's chance.
    chance = (np.bincount(arm).max() / len(arm)) ** (len(arm) - len(labels))
    return bool(len(groups_by_arm) > 1 and groups_by_arm.min() > 1 and chance < _BEYOND_CHANCE)
