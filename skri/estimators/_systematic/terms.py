"""Remembers how the modifiers became terms, so that new rows can be coded alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from skri._data.columns import as_labels, as_numbers, listing
from skri._data.model_matrix import ModelMatrix, named_columns

#: For each column its categories as text, or None if it holds numbers.
TermCoding = dict[str, list[str] | None]


def coding_of(modifiers: Any, terms: ModelMatrix) -> TermCoding:
    columns = named_columns("modifiers", modifiers)
    for names in ([label for label, _ in columns], terms.names):
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(
                f"modifiers give several terms the name {listing(repeated)}, so their coefficients "
                "could not be told apart. Rename those columns."
            )
    numeric = {*terms.names[1:], *terms.dropped}
    return {
        label: None if label in numeric else _categories(label, column)[1]
        for label, column in columns
    }


def _categories(label: str, column: Any) -> tuple[np.ndarray, list[str]]:
    codes, levels = as_labels(f"Column {label!r} of modifiers", column)
    return codes, [f"{level}" for level in levels]


def fitted_effects(
    modifiers: Any, coding: TermCoding, coefficients: dict[str, float]
) -> np.ndarray:
    """Return the fitted effect of each row. Terms that the fit dropped count for nothing."""
    slopes = dict(coefficients)
    effects = np.asarray(slopes.pop("intercept"))
    for label, column in _matched(modifiers, list(coding)).items():
        known = coding[label]
        if known is None:
            values = as_numbers(f"Column {label!r} of modifiers", column)
            effects = effects + slopes.get(label, 0.0) * values
            continue
        codes, levels = _categories(label, column)
        if unseen := [level for level in levels if level not in known]:
            raise ValueError(
                f"Column {label!r} of modifiers holds {listing(unseen)}, which fit did not see, so "
                f"there is no coefficient for it. Keep the rows with {listing(known)}."
            )
        effects = effects + np.array([slopes.get(f"{label}={each}", 0.0) for each in levels])[codes]
    return effects


def _matched(modifiers: Any, labels: list[str]) -> dict[str, Any]:
    """Find the fitted columns by name, or by position if either side has no names."""
    if not labels:
        raise ValueError(
            "This fit had no modifiers, so it predicts average_effect_ for every unit. Use that."
        )
    columns = named_columns("modifiers", modifiers)
    given = [label for label, _ in columns]
    positions = [str(place) for place in range(len(labels))]
    if len(given) == len(labels) and positions in (given, labels):
        # An array has no names, even where those of the fit look like positions.
        is_named = hasattr(modifiers, "columns") or isinstance(modifiers, Mapping)
        if set(given) != set(labels) or not is_named:
            given = labels
    elif labels == positions or any(given.count(label) != 1 for label in labels):
        raise ValueError(
            f"modifiers must have the {len(labels)} column(s) of the fit, {listing(labels)}, and a "
            f"row for each unit; got {len(given)}: {listing(given)}."
        )
    return {
        name: column for name, (_, column) in zip(given, columns, strict=True) if name in labels
    }
