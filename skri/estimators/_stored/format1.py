"""Opens stored format 1: the pickles of release 0.1.0, which hold its private objects.

pickle looks each class up by its name of that time. Names that are gone get stand-ins, which just
hold the attributes, and `migrate` reads the plain values out of those.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from skri.estimators._stored.record import codes
from skri.storage import is_result

#: Every name that such a pickle can hold, but for the designs, which have not moved.
_NAMES = {
    "_core.attributable": "ClosedFormTest Totals",
    "_core.bands": "Arm DirectSide Pooled RankTest SampledSide",
    "_core.differences": "Differences",
    "_core.draws": "Bits CellCounts Draws",
    "_core.imputed": "MeanDifference Ranking",
    "_core.nulls": "BonferroniNull CalibratedNull DiscreteNull FlooredNull MomentNull",
    "_core.order_statistics": "Sample",
    "_core.parallel": "Workers",
    "_core.scores": "RankScores",
    "_core.subsets": "SubsetSampler _LargeGroups",
    "_core.worst_case": "WorstCase _Strata",
    "_data.experiment": "Experiment Grouping",
    "design._custom": "_Custom _sample_drawer _sample_listed",
    "design._mechanism": "Resampling",
    "design._stratified_mechanisms": "Biased Randomized",
    "estimators._attributable": "AttributableEffect",
    "estimators._attributable_statistics": "_VarianceMaxTest",
    "estimators._base": "Setting",
    "estimators._bounded": "BoundedNullTest",
    "estimators._bounded_statistics": "MeanTest RankSumTest UserTest",
    "estimators._heterogeneity": "HeterogeneityFRT",
    "estimators._quantile": "QuantileEffectCI",
    "estimators._quantile_analysis": "BandAnalysis BandOptions _ArmPlan",
    "estimators._quantile_grid": "Quantiles",
    "estimators._quantile_result": "BandResult",
    "estimators._summary": "Summary",
    "estimators._variance_ratio": "variance_ratio_test",
}
_PRIVATE_ATTRIBUTES = {
    *("_alpha", "_n_resamples", "_as_fitted", "_n_strata", "_given", "_result", "_tests", "_null"),
    *(
        "_orientation",
        "_curve",
        "_test",
        "_totals",
        "_signs",
        "_whole",
        "_uncompared",
        "_residuals",
    ),
}


class _StandIn:
    """Holds the attributes of an object whose class is gone."""


def restore_names(public: dict[str, Any]) -> None:
    """Make every name of format 1 resolve: to the `public` object of that name, or a stand-in."""
    for path, names in _NAMES.items():
        try:
            module = import_module(f"skri.{path}")
        except ModuleNotFoundError:
            module = sys.modules[f"skri.{path}"] = ModuleType(f"skri.{path}")
        for name in names.split():
            vars(module).setdefault(name, public.get(name, _StandIn))


def migrate(old: dict[str, Any]) -> dict[str, Any]:
    """Return an estimator's attributes in format 2."""
    new = {name: value for name, value in old.items() if name not in _PRIVATE_ATTRIBUTES}
    if not any(map(is_result, old)):
        return new
    params = dict(old["_as_fitted"])
    inputs = None
    details: dict[str, Any] = {}
    if "_result" in old:
        analysis = old["_result"].analysis
        inputs = _inputs(old, analysis.setting.experiment, analysis.resampling.seed)
        details = {"carriers": old["_result"].carriers}
    elif "_tests" in old:
        sign, test = next(iter(old["_tests"].items()))
        inputs = _inputs(old, test.experiment, test.resampling.seed)
        params["delta"] = sign * test.delta
    elif "_totals" in old:
        inputs, details = _attributable_inputs(old), {"whole": old["_whole"]}
    else:
        details = {"residuals": old["_residuals"]}
    new["_fit"] = {
        "params": params,
        "given": old["_given"],
        "n_strata": old["_n_strata"],
        "inputs": inputs,
        "details": details,
    }
    return new


def _inputs(old: dict[str, Any], experiment: Any, seed: int) -> dict[str, Any]:
    strata, parts = codes(experiment.strata), None
    if old["pilot_"] is not None:
        # A pilot split stratum s into parts with the labels 3 s, 3 s + 1 and 3 s + 2.
        parts = strata
        strata = experiment.strata.labels[parts] // 3 if "strata" in old["_given"] else None
    return {
        "y": experiment.y,
        "z": experiment.z,
        "strata": strata,
        "clusters": codes(experiment.clusters),
        "parts": parts,
        "scale": "numbers",
        "folds": None,
        "fold_shares": (1.0,),
        "fold_scales": (),
        "carried": experiment.carried,
        "seed": seed,
    }


def _attributable_inputs(old: dict[str, Any]) -> dict[str, Any]:
    totals = old["_totals"]
    y, z, strata = totals.y, totals.z, totals.stratum
    if old["_uncompared"]:
        # Of the strata with one arm only the total was kept, and one unit can stand for that.
        y, z = np.append(y, old["_uncompared"]), np.append(z, True)
        strata = np.append(strata, strata.max() + 1)
    resampling = getattr(old["_test"], "resampling", None)
    return {
        "y": y,
        "z": z ^ (old["_as_fitted"]["monotonicity"] == "decreasing"),
        "strata": strata if "strata" in old["_given"] else None,
        "clusters": None,
        "parts": None,
        "scale": "numbers",
        "folds": None,
        "fold_shares": (1.0,),
        "fold_scales": (),
        "carried": 0.0,
        "seed": 0 if resampling is None else resampling.seed,
    }
