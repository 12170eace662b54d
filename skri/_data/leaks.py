"""Catches covariates that are the outcome or the assignment, as when a whole table is passed."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import gammaln

from skri._data.experiment import Experiment
from skri._data.model_matrix import named_columns

# A match is put down to chance unless it is rarer than one in this many.
_BEYOND_CHANCE = 1e6
_FIRST_ROWS = 100
_NUMERIC = ("boolean", "decimal", "floating", "integer", "mixed-integer-float")


def check_no_leak(experiment: Experiment, n_assignments: float) -> None:
    """Refuse a column that tells the arms apart, or that ranks the units just as Y does."""
    seen = ~np.isnan(experiment.y)
    y, z = experiment.y[seen], experiment.z
    for name in ("covariates", "modifiers"):
        data = getattr(experiment, name)
        # Sparse matrices and images are features that were built, not a table as it was read.
        if data is None or hasattr(data, "toarray") or len(getattr(data, "shape", ())) > 2:
            continue
        try:
            columns = named_columns(name, data)
        except (TypeError, ValueError):
            continue  # Not a table: what it holds is the adjuster's business.
        for label, column in columns:
            values = np.asarray(column)
            if values.shape != z.shape:
                continue
            if _matches(_tells_arms_apart, values, z) and _rare(n_assignments, z):
                raise ValueError(_message(name, label, "assignment Z"))
            if _matches(_ranks_alike, values[seen], y) and _rare(math.inf, y):
                raise ValueError(_message(name, label, "outcome Y"))


def _matches(
    test: Callable[[np.ndarray, np.ndarray], bool], values: np.ndarray, target: np.ndarray
) -> bool:
    """Try the first rows before all of them, which clears most columns at almost no cost."""
    return test(values[:_FIRST_ROWS], target[:_FIRST_ROWS]) and test(values, target)


def _tells_arms_apart(values: np.ndarray, z: np.ndarray) -> bool:
    try:
        codes = pd.factorize(values, use_na_sentinel=False)[0]
    except TypeError:
        return False
    return bool((codes == (z != z[0])).all())


def _ranks_alike(values: np.ndarray, y: np.ndarray) -> bool:
    if pd.api.types.infer_dtype(values, skipna=False) not in _NUMERIC or pd.isna(values).any():
        return False
    order = np.argsort(y)
    ranks = np.unique(values.astype(float), return_inverse=True)[1]
    steps, own = np.sign(np.diff(ranks[order])), np.sign(np.diff(y[order]))
    return bool((steps == own).all() or (steps == -own).all())


def _rare(at_most: float, values: np.ndarray) -> bool:
    """Return whether the values have many arrangements, of which the design allows `at_most`."""
    counts = np.unique(values, return_counts=True)[1]
    arrangements = gammaln(len(values) + 1) - gammaln(counts + 1).sum()
    return at_most > _BEYOND_CHANCE and arrangements > math.log(_BEYOND_CHANCE)


def _message(name: str, label: str, what: str) -> str:
    return (
        f"Column {label!r} of {name} is the {what}, or a recoding of it, which would make the "
        f"result false. {name} must be measured before treatment: pass only such columns. (If it "
        "was, and matches all the same, leave it out.)"
    )
