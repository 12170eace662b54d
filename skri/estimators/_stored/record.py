"""What a fit keeps beside its public results, and how the analysis is rebuilt from that.

These dictionaries are pickled as they are, so they hold plain values only. A new key needs a
line in the latest migration, for the files that lack it. What only one method keeps is that
estimator's `_details`, whose type lies in the method's folder.
"""

from copy import copy
from dataclasses import asdict, replace
from typing import Any, TypedDict

import numpy as np
from sklearn.utils import Bunch

from skri._data.experiment import Experiment
from skri._data.groups import Grouping
from skri._data.missing import REFUSED, MissingRule, missing_rule
from skri._data.names import Names
from skri.design._base import Design
from skri.design._mechanism import Resampling
from skri.design._setting import Setting, check_resampling
from skri.estimators._learning.training import ModelRecord
from skri.storage import release

PER_UNIT = ("strata", "clusters", "covariates", "modifiers", "event")


class Inputs(TypedDict):
    """The validated data, with groups as codes. With an adjuster, `y` holds the residuals."""

    y: np.ndarray
    z: np.ndarray
    strata: np.ndarray | None
    clusters: np.ndarray | None
    #: The finer strata that were analysed, if a pilot or folds were split off.
    parts: np.ndarray | None
    folds: np.ndarray | None
    fold_shares: tuple[float, ...]
    fold_scales: tuple[str, ...]
    carried: float
    scale: str
    seed: int
    event: np.ndarray | None


class FitRecord(TypedDict):
    #: The parameters at the time of the fit, whatever `set_params` changes afterwards.
    params: dict[str, Any]
    #: Which per-unit arguments `fit` was given.
    given: list[str]
    n_strata: int
    n_clusters: int | None
    #: How many treated units and how many controls have no outcome. None in some files of 0.2.0.
    n_missing: list[int] | None
    #: None if no method of the estimator needs the data again.
    inputs: Inputs | None
    #: How a model of the covariates was trained, if one was used.
    model: ModelRecord | None
    #: The fields of `Names`.
    names: dict[str, str | None]
    #: The version of skri that computed the results. Releases up to 0.2.0 did not record it.
    release: str | None


def record_of(
    params: dict[str, Any], experiment: Experiment, inputs: Inputs | None, model: ModelRecord | None
) -> FitRecord:
    missing, z = np.isnan(experiment.y), experiment.z
    return FitRecord(
        params=_copied(params),
        given=[name for name in PER_UNIT if getattr(experiment, name) is not None],
        n_strata=len(experiment.stratum_sizes),
        n_clusters=None if experiment.clusters is None else len(experiment.clusters.labels),
        n_missing=[int(missing[z].sum()), int(missing[~z].sum())],
        inputs=inputs,
        model=model,
        names=asdict(experiment.names),
        release=release(),
    )


def names_of(fit: FitRecord) -> Names:
    return Names(**fit["names"])


def missing_rule_of(fit: FitRecord) -> MissingRule:
    return missing_rule(fit["params"].get("missing", REFUSED.name))


def _copied(params: dict[str, Any]) -> dict[str, Any]:
    """Copy the lists and arrays among the parameters, which their owner could still change."""
    return {
        name: copy(value) if hasattr(value, "__setitem__") else value
        for name, value in params.items()
    }


def inputs_as_given(experiment: Experiment, seed: int = 0) -> Inputs:
    """Return the plain values of an experiment that was neither adjusted nor split."""
    return Inputs(
        y=experiment.y,
        z=experiment.z,
        strata=codes(experiment.strata),
        clusters=codes(experiment.clusters),
        parts=None,
        folds=None,
        fold_shares=(1.0,),
        fold_scales=(),
        carried=experiment.carried,
        scale=str(experiment.scale),
        event=experiment.event,
        seed=seed,
    )


def inputs_of(given: Setting, analysed: Setting) -> Inputs:
    """Return the plain values that `setting_of` turns back into `analysed`."""
    before, after = given.experiment, analysed.experiment
    return inputs_as_given(after, given.resampling.seed) | {
        "strata": codes(before.strata),
        "parts": None if np.array_equal(after.stratum, before.stratum) else after.stratum,
        "folds": analysed.folds,
        "fold_shares": analysed.fold_shares,
        "fold_scales": analysed.fold_scales,
    }


def resampling_of(params: dict[str, Any], seed: int) -> Resampling:
    """Check how null distributions are made. An estimator need not offer a choice of `null`."""
    return check_resampling(Bunch(**{"null": "auto"} | params), seed)


def experiment_of(fit: FitRecord) -> Experiment:
    inputs = fit["inputs"]
    assert inputs is not None
    strata, clusters = _grouping(inputs["strata"]), _grouping(inputs["clusters"])
    return Experiment(
        inputs["y"],
        inputs["z"],
        strata,
        clusters,
        carried=inputs["carried"],
        scale=inputs["scale"],
        event=inputs["event"],
        missing=missing_rule_of(fit),
        names=names_of(fit),
    )


def setting_of(fit: FitRecord, design: Design, level: float, joint_s: tuple[int, ...]) -> Setting:
    """Return the setting that was analysed at this level, after any adjustment."""
    inputs = fit["inputs"]
    assert inputs is not None
    experiment = experiment_of(fit)
    resampling = resampling_of(fit["params"], inputs["seed"])
    mechanism = design.bind(experiment)
    setting = Setting(experiment, design, mechanism, resampling, level, joint_s=joint_s)
    if inputs["parts"] is not None:
        setting = setting.within(inputs["parts"])
    return replace(
        setting,
        folds=inputs["folds"],
        fold_shares=inputs["fold_shares"],
        fold_scales=inputs["fold_scales"],
    )


def codes(grouping: Grouping | None) -> np.ndarray | None:
    return None if grouping is None else grouping.codes


def _grouping(codes: np.ndarray | None) -> Grouping | None:
    return None if codes is None else Grouping.numbered(codes)
