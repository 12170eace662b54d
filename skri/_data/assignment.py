"""The column that says which arm each unit is in."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from skri._data.columns import as_labels, listing
from skri._data.spelling import note_on_spelling


def as_assignment(values: Any, treated_label: Any) -> tuple[np.ndarray, tuple[str, ...]]:
    """Return Z as booleans, and the treated and control labels as text unless they are 0 and 1."""
    codes, label_array = as_labels("Z", values)
    labels = list(label_array)
    if len(labels) == 1:
        raise ValueError(
            f"Z has only one arm (every unit is {listing(labels)}), but a comparison needs treated "
            "and control units. If this is a cross-validation fold, pass "
            "cv=skri.model_selection.DesignKFold(), which keeps both arms in every fold."
        )
    if len(labels) > 2:
        raise ValueError(
            f"Z must have exactly two arms; got {len(labels)} distinct values: {listing(labels)}. "
            f"{note_on_spelling(labels)}Merge labels that mean the same. For several arms, "
            "skri.analyze(data, outcome, treatment, control=...) compares each with the control "
            "and shares alpha among them."
        )
    if treated_label is None:
        if set(labels) != {0, 1}:
            raise ValueError(
                f"Z has the labels {listing(labels)}, so it is unclear which arm was treated. "
                f"{note_on_spelling(labels)}Set treated_label to one of them, or code Z as "
                "0/1 or boolean."
            )
        treated_label = 1
    if not isinstance(treated_label, Hashable) or treated_label not in set(labels):
        raise ValueError(
            f"treated_label={treated_label!r} does not occur in Z. "
            f"{note_on_spelling([*labels, treated_label])}Use one of {listing(labels)}."
        )
    treated = {label: code for code, label in enumerate(labels)}[treated_label]
    words = () if set(labels) == {0, 1} else (str(labels[treated]), str(labels[1 - treated]))
    return codes == treated, words
