"""What a fit keeps beside its public results, and how the analysis is rebuilt from that.

These dictionaries are pickled as they are, so they are stored format 2: they hold plain values
only, and a new key needs a default for the files that lack it.
"""

from copy import copy
from dataclasses import asdict, replace
from typing import Any, NotRequired, TypedDict

import numpy as np
from sklearn.utils import Bunch

from skri._data.experiment import Experiment
from skri._data.groups import Grouping
from skri._data.names import Names
from skri.design._base import Design
from skri.design._mechanism import Resampling
from skri.estimators._common.search_share import SearchShare
from skri.estimators._common.setting import Setting, check_resampling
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
    event: NotRequired[np.ndarray | None]


class Details(TypedDict, total=False):
    """Results that have no public attribute. Each estimator fills in its own."""

    n_clusters: int
    #: How many treated units and how many controls have no outcome.
    n_missing: list[int]
    #: Whether the data contradict the assumption on missing outcomes.
    contradicted: bool
    #: How many units trained the adjuster, and how well it predicts.
    adjuster: dict[str, Any] | None

    # EffectCountCI
    counted: dict[str, Any]

    # AverageEffect
    averaged: dict[str, Any]

    # QuantileEffectCI
    carriers: dict[int, np.ndarray]
    top_of_scale: float | None

    # BoundedNullTest
    arm: str

    # AttributableEffect
    whole: bool
    proportional: bool
    doubt: str | None

    # HeterogeneityFRT
    residuals: tuple[np.ndarray, np.ndarray]
    n_centred: int

    # SystematicVariation
    coding: Any
    cautions: list[str]
    n_compared: int

    # SystematicFRT, with n_compared
    terms: list[str]

    # SubgroupEffectCI
    alpha: float
    threshold: float
    names: list[str]
    sizes: list[int]
    predicted: np.ndarray
    counts: dict[str, list[int]]
    too_small: list[int]


class FitRecord(TypedDict):
    #: The parameters at the time of the fit, whatever `set_params` changes afterwards.
    params: dict[str, Any]
    #: Which per-unit arguments `fit` was given.
    given: list[str]
    n_strata: int
    #: None if no method of the estimator needs the data again.
    inputs: Inputs | None
    details: Details
    #: The fields of `Names`.
    names: NotRequired[dict[str, str | None]]
    #: The version of skri that computed the results. Releases up to 0.2.0 did not record it.
    release: NotRequired[str]


def record_of(
    params: dict[str, Any], experiment: Experiment, inputs: Inputs | None, details: Details
) -> FitRecord:
    if experiment.clusters is not None:
        details["n_clusters"] = len(experiment.clusters.labels)
    missing, z = np.isnan(experiment.y), experiment.z
    details["n_missing"] = [int(missing[z].sum()), int(missing[~z].sum())]
    return FitRecord(
        params=frozen_params(params),
        given=[name for name in PER_UNIT if getattr(experiment, name) is not None],
        n_strata=len(experiment.stratum_sizes),
        inputs=inputs,
        details=details,
        names=asdict(experiment.names),
        release=release(),
    )


def names_of(fit: FitRecord) -> Names:
    return Names(**fit.get("names", {}))


def frozen_params(params: dict[str, Any]) -> dict[str, Any]:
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
        event=inputs.get("event"),
        names=names_of(fit),
    )


def setting_of(fit: FitRecord, design: Design, params: Bunch, search: SearchShare) -> Setting:
    inputs = fit["inputs"]
    assert inputs is not None
    experiment = experiment_of(fit)
    resampling = resampling_of(params, inputs["seed"])
    level, joint_s = float(params.alpha) * search["share"], tuple(search["joint_s"])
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
