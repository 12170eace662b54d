"""What a summary says about the data, the design, the adjuster and a search, for any estimator."""

import numpy as np

from skri._data.missing import REFUSED, MissingRule
from skri._data.scale import Scale
from skri._words.phrases import percent
from skri.design import CRE, SCRE, CustomDesign, MatchedSets, Sampling
from skri.design._base import Design
from skri.estimators._common.search_share import SearchShare
from skri.estimators._learning.adjustment import adjuster_in_words
from skri.estimators._learning.training import Frozen, ModelRecord
from skri.estimators._stored.record import FitRecord, missing_rule_of, names_of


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


def missing_rows(fit: FitRecord, rule: MissingRule) -> dict[str, str]:
    if rule == REFUSED or fit["n_missing"] is None:
        return {}
    counts = "{:,} treated, {:,} control".format(*fit["n_missing"])
    return {"Missing outcomes": f"{counts} ({rule.name})"}


def outcome_notes(fit: FitRecord) -> list[str]:
    inputs, params, notes = fit["inputs"], fit["params"], []
    if inputs is not None and np.isnan(inputs["y"]).any():
        notes.append(
            "Units with a missing outcome count among the units. On why outcomes are missing, "
            f"{missing_rule_of(fit).assumption}."
        )
    if inputs is not None and inputs["scale"] == Scale.LEVELS:
        notes.append("Outcomes are ordered categories, so effects and thresholds count levels.")
    is_whole = inputs is not None and inputs["scale"] in (Scale.WHOLE, Scale.ZERO_ONE)
    if is_whole and params.get("cutoffs") is not None:
        notes.append("All outcomes are whole numbers, and the limits assume that unseen ones are.")
    return notes


def adjuster_rows(fit: FitRecord) -> dict[str, str]:
    model = fit["model"]
    if model is None or model["r_squared"] is None:
        return {}
    return {"Adjuster": adjuster_in_words(model)}


def model_notes(name: str, model: ModelRecord | None) -> list[str]:
    """`name` is the parameter that gave the model."""
    if model is None or model["training"] != Frozen.name:
        return []
    return [
        f"The guarantee holds only if the frozen {name} was trained on other data, with no outcome "
        "from this experiment, not even the controls'. skri cannot check that."
    ]


def search_notes(search: SearchShare, alpha: float) -> list[str]:
    if search["n_candidates"] == 1:
        return []
    return [
        f"This is one of {search['n_candidates']} candidates in a simultaneous search. The "
        f"{percent(1 - alpha)} confidence and the p-values allow for all of them."
    ]
