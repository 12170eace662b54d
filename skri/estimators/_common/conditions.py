"""What a summary says about missing outcomes, the adjuster and a search, for any estimator."""

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Bunch

from skri.estimators._common.adjustment import adjuster_in_words
from skri.estimators._common.fit_record import FitRecord
from skri.estimators._common.missing import ASSUMPTIONS
from skri.estimators._common.search_share import SearchShare
from skri.estimators._common.summary import percent


def missing_rows(fit: FitRecord, params: Bunch) -> dict[str, str]:
    if fit["inputs"] is None or params.get("missing", "raise") == "raise":
        return {}
    missing, z = np.isnan(fit["inputs"]["y"]), fit["inputs"]["z"]
    counts = f"{(missing & z).sum():,} treated, {(missing & ~z).sum():,} control"
    return {"Missing outcomes": f"{counts} ({params.missing})"}


def outcome_notes(fit: FitRecord, params: Bunch) -> list[str]:
    inputs, notes = fit["inputs"], []
    if inputs is not None and np.isnan(inputs["y"]).any():
        notes.append(
            "Units with a missing outcome count among the units. On why outcomes are missing, "
            f"{ASSUMPTIONS[params.missing]}."
        )
    if inputs is not None and inputs["scale"] == "levels":
        notes.append("Outcomes are ordered categories, so effects and thresholds count levels.")
    if inputs is not None and inputs["scale"] == "whole" and params.get("cutoffs") is not None:
        notes.append("All outcomes are whole numbers, and the limits assume that unseen ones are.")
    return notes


def adjuster_rows(fit: FitRecord) -> dict[str, str]:
    report = fit["details"].get("adjuster")
    return {} if report is None else {"Adjuster": adjuster_in_words(report)}


def adjuster_notes(params: Bunch) -> list[str]:
    return [frozen_note("adjuster")] if isinstance(params.get("adjuster"), FrozenEstimator) else []


def frozen_note(name: str) -> str:
    return (
        f"The guarantee holds only if the frozen {name} was trained on other data, with no outcome "
        "from this experiment, not even the controls'. skri cannot check that."
    )


def search_notes(search: SearchShare, alpha: float) -> list[str]:
    if search["n_candidates"] == 1:
        return []
    return [
        f"This is one of {search['n_candidates']} candidates in a simultaneous search. The "
        f"{percent(1 - alpha)} confidence and the p-values allow for all of them."
    ]
