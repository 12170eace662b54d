"""Opens stored format 2: the pickles of releases 0.2.0 and 0.3.0.

They kept every method's details in one dictionary, left out keys that they predate, and held some
facts only as sentences. This is the one place that reads those sentences. The words and keys here
are those of the old files, so they must not follow changes elsewhere.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from skri.estimators._learning.training import ModelRecord

#: An estimator's attributes by name, or one of the dictionaries among them.
Values = dict[str, Any]

#: A phrase that only the sentences of one doubt held, and the cause of that doubt.
_CAUSES = {
    "rests on only": "few-units",
    "degrees of freedom": "few-degrees",
    "few outcomes that differ": "rare-outcomes",
    "no spread": "no-spread",
    "slopes in an arm": "many-slopes",
    "extreme outcomes carry": "extreme-outcomes",
    "effective units": "few-units",
    "Most outcomes are equal": "rare-outcomes",
    "barely changes": "weak-instrument",
    "comparison arm has only": "few-units",
    "one outcome holds": "extreme-outcomes",
}
_MAPS = {"no map": "none", "residuals": "residuals", "units chosen by the model": "gainers"}
_KEY_KINDS = {"ORDER": "order", "YES_NO": "yes-no", "YES_NO_OR_LEVEL": "yes-no-or-level"}
_ROUTES = {"LOTTERY": "lottery", "STRATA": "strata", "LARGE_SAMPLE": "large-sample"}


def migrate(old: Values, estimator: type, parameters: Iterable[str]) -> Values:
    """Return the attributes, in format 3, of an `estimator` with these `parameters`."""
    new = {name: value for name, value in old.items() if name != "_is_compared"}
    if "_fit" not in old:
        return new
    if "n_units_" not in old:  # What an earlier fit left behind, when a later one failed.
        return {name: value for name, value in new.items() if name != "_fit"}
    fit, details = old["_fit"], old["_fit"]["details"]
    inputs = None if fit["inputs"] is None else {"event": None} | fit["inputs"]
    new["_fit"] = {
        # Release 0.2.0 did not record the parameters that a user's subclass fixes.
        "params": {name: old[name] for name in parameters} | fit["params"],
        "given": fit["given"],
        "n_strata": fit["n_strata"],
        "n_clusters": details.get("n_clusters"),
        "n_missing": details.get("n_missing") if inputs is None else _n_missing(inputs),
        "inputs": inputs,
        "model": None,
        "names": fit.get("names", {}),
        "release": fit.get("release"),
    }
    new["doubts_"] = {}
    own = next(kind for kind in estimator.__mro__ if kind.__module__.startswith("skri."))
    _BY_ESTIMATOR[own.__name__](new, details)
    return new


def _band(new: Values, details: Values) -> None:
    # Before 0.3.0 the number of ordered levels was not kept.
    top = 1.0 if new["_fit"]["inputs"]["scale"] == "boolean" else None
    new["_details"] = {
        "carriers": details["carriers"],
        "top_of_scale": details.get("top_of_scale", top),
    }
    new["_fit"]["model"] = _adjuster(new, details)
    new["missing_refuted_"] = _is_refuted(new, details, new["lower_"], new["upper_"])


def _bounded(new: Values, details: Values) -> None:
    new["_details"] = {"arm": details.get("arm", "treated")}
    new["_fit"]["model"] = _adjuster(new, details)
    limits = new["max_effect_lower_"], new["min_effect_upper_"]
    new["missing_refuted_"] = _is_refuted(new, details, *limits)


def _count(new: Values, details: Values) -> None:
    counted, model = details["counted"], None
    if (words := counted["model"]) is not None:
        model = {"a linear model": "linear", "boosted trees": "boosted"}.get(
            words.partition(",")[0], "own"
        )
        n_folds = 2 if words.endswith("in two folds") else 1
        new["_fit"]["model"] = _model(new["n_units_"], new["pilot_"], n_folds)
    new["_details"] = {
        "is_yes_no": counted["is_yes_no"],
        "gamma": counted["gamma"],
        # Strata always took the band, and covariates gave a single count.
        "is_by_band": counted["route"] == "STRATA",
        "model_won": None,
        "unadjusted": [],
        "model": model,
        "maps": {sign: [_MAPS[name] for name in own] for sign, own in counted["maps"].items()},
        "parts": [
            part | {"keys": {s: (k, _KEY_KINDS[kind]) for s, (k, kind) in part["keys"].items()}}
            for part in counted["parts"]
        ],
    }
    new["pvalue_above_"] = new["pvalue_below_"] = float("nan")
    new["route_"], new["doubts_"] = _ROUTES[counted["route"]], _doubts([counted["doubt"]])
    new["missing_refuted_"] = details.get("contradicted", False)


def _average(new: Values, details: Values) -> None:
    averaged = details["averaged"]
    new["_details"] = {"n_slopes": averaged["n_slopes"], "had_gaps": averaged["had_gaps"]}
    new["doubts_"], new["missing_refuted_"] = _doubts([averaged["doubt"]]), False


def _attributable(new: Values, details: Values) -> None:
    new["_details"] = {
        "whole": details["whole"],
        "proportional": details.get("proportional", False),
    }
    if reason := details.get("doubt"):
        new["doubts_"] = _doubts(
            [f"The interval may cover less often than stated, because {reason}."]
        )


def _heterogeneity(new: Values, details: Values) -> None:
    # Release 0.1.0 centred no strata.
    new["_details"] = {"residuals": details["residuals"], "n_centred": details.get("n_centred", 0)}


def _systematic(new: Values, details: Values) -> None:
    new["_details"] = {
        "coding": details["coding"],
        "n_compared": details["n_compared"],
        "held_out_check": None,
    }
    new["doubts_"] = _doubts(details["cautions"])


def _redrawn(new: Values, details: Values) -> None:
    new["_details"] = {"terms": details["terms"], "n_compared": details["n_compared"]}


def _subgroups(new: Values, details: Values) -> None:
    kept = ("alpha", "threshold", "names", "sizes", "predicted", "counts")
    new["_details"] = {key: details[key] for key in kept} | {
        "too_small": details.get("too_small", [])
    }
    if new["folds_"] is not None:
        new["_fit"]["model"] = _model(new["n_units_"], None, int(new["folds_"].max()) + 1)
    bands = [band for own in new["bands_"].values() for band in own]
    new["missing_refuted_"] = any(band.missing_refuted_ for band in bands)


_BY_ESTIMATOR: dict[str, Callable[[Values, Values], None]] = {
    "AttributableEffect": _attributable,
    "AverageEffect": _average,
    "BoundedNullTest": _bounded,
    "EffectCountCI": _count,
    "HeterogeneityFRT": _heterogeneity,
    "QuantileEffectCI": _band,
    "SubgroupEffectCI": _subgroups,
    "SystematicFRT": _redrawn,
    "SystematicVariation": _systematic,
}


def _n_missing(inputs: Values) -> list[int]:
    missing, z = np.isnan(inputs["y"]), inputs["z"]
    return [int(missing[z].sum()), int(missing[~z].sum())]


def _doubts(sentences: list[str | None]) -> dict[str, str]:
    return {
        next((cause for phrase, cause in _CAUSES.items() if phrase in each), "few-units"): each
        for each in sentences
        if each is not None
    }


def _is_refuted(new: Values, details: Values, lower: Any, upper: Any) -> bool:
    rejects_all = bool(np.isposinf(lower).any() or np.isneginf(upper).any())
    has_rule = new["_fit"]["params"]["missing"] != "raise"
    return has_rule and (details.get("contradicted", False) or rejects_all)


def _adjuster(new: Values, details: Values) -> ModelRecord | None:
    if new["adjuster_"] is None:
        return None
    # Release 0.1.0 kept no figures, and applied every adjuster.
    figures = details.get("adjuster") or {}
    record = _model(new["n_units_"], new["pilot_"], figures.get("n_folds", 1))
    record["n_adjusted"] = figures.get("n_adjusted", 1)
    record["r_squared"] = figures.get("r_squared")
    return record


def _model(n_units: int, pilot: np.ndarray | None, n_folds: int) -> ModelRecord:
    """A model with neither a pilot nor several folds was frozen."""
    training, n_trained = "folds" if n_folds > 1 else "frozen", round(n_units * (1 - 1 / n_folds))
    if pilot is not None:
        training, n_trained = "pilot", int(pilot.sum())
    return ModelRecord(
        training=training, n_trained=n_trained, n_folds=n_folds, n_adjusted=0, r_squared=None
    )
