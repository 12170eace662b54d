"""What a summary says about the data, the design, the adjuster and a search, for any estimator."""

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.utils import Bunch

from skri._data.numbers_in_words import percent
from skri._data.scale import Scale
from skri.design import CRE, SCRE, CustomDesign, MatchedSets, Sampling
from skri.design._base import Design
from skri.estimators._common.adjustment import adjuster_in_words
from skri.estimators._common.fit_record import FitRecord, names_of
from skri.estimators._common.missing import ASSUMPTIONS
from skri.estimators._common.search_share import SearchShare


def name_rows(fit: FitRecord) -> dict[str, str]:
    """Return the outcome's name and the arms' labels, where the data gave them."""
    names, rows = names_of(fit), {}
    if names.outcome is not None:
        rows["Outcome"] = names.outcome
    if names.treated is not None:
        rows["Arms"] = f"{names.treated} (treated) against {names.control} (control)"
    return rows


def design_in_words(design: Design | None, fit: FitRecord) -> str:
    within = " within strata" if "strata" in fit["given"] else ""
    if isinstance(design, Sampling):
        size = design.population_size
        population = "an infinite population" if size is None else f"a population of {size:,}"
        return f"{design_in_words(design.design, fit)}; a random sample of {population}"
    if isinstance(design, MatchedSets):
        bias = "no hidden bias" if design.gamma == 1 else f"hidden bias up to {design.gamma:g}"
        return f"matched sets, with {bias}"
    if isinstance(design, CustomDesign):
        source = "your function draws" if callable(design.assignments) else "you listed"
        return f"randomized among the assignments that {source}"
    if "clusters" in fit["given"]:
        return f"whole clusters randomized{within}"
    if design is None or isinstance(design, CRE | SCRE):
        return f"randomized{within}" if within else "completely randomized"
    return type(design).__name__


def missing_rows(fit: FitRecord, params: Bunch) -> dict[str, str]:
    if params.get("missing", "raise") == "raise":
        return {}
    if fit["inputs"] is None:
        n_missing = fit["details"]["n_missing"]
    else:
        missing, z = np.isnan(fit["inputs"]["y"]), fit["inputs"]["z"]
        n_missing = [(missing & z).sum(), (missing & ~z).sum()]
    counts = "{:,} treated, {:,} control".format(*n_missing)
    return {"Missing outcomes": f"{counts} ({params.missing})"}


def outcome_notes(fit: FitRecord, params: Bunch) -> list[str]:
    inputs, notes = fit["inputs"], []
    if inputs is not None and np.isnan(inputs["y"]).any():
        notes.append(
            "Units with a missing outcome count among the units. On why outcomes are missing, "
            f"{ASSUMPTIONS[params.missing]}."
        )
    if inputs is not None and inputs["scale"] == Scale.LEVELS:
        notes.append("Outcomes are ordered categories, so effects and thresholds count levels.")
    if inputs is not None and inputs["scale"] == Scale.WHOLE and params.get("cutoffs") is not None:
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
