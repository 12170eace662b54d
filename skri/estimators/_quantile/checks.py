"""Refuses options that do not suit the design, and warns of those that do nothing."""

from typing import Any

from sklearn.frozen import FrozenEstimator

from skri._data.params import check_integer
from skri._data.warn import warn
from skri.estimators._common.setting import Setting
from skri.estimators._quantile.analysis import BandAnalysis
from skri.estimators._quantile.options import BandOptions
from skri.exceptions import IgnoredInputWarning


def check_against_design(options: BandOptions, setting: Setting) -> None:
    if options.method == "berger-boos":
        _check_berger_boos(options, setting)
    _check_sampled_arm(options, setting)


def check_cv(cv: Any, adjuster: Any) -> int:
    n_folds = check_integer("cv, the number of folds,", cv, 2)
    if isinstance(adjuster, FrozenEstimator):
        raise ValueError("A frozen adjuster is not trained, so it needs no folds. Leave cv=None.")
    return n_folds


def warn_of_idle_options(analysis: BandAnalysis) -> None:
    options, setting = analysis.options, analysis.setting
    if options.arm != "larger" and (options.method == "pooled" or options.target != "all"):
        warn(
            f"arm={options.arm!r} is the arm from which 'caughey' or 'berger-boos' reaches all "
            "units, so it has no effect here. For the effects within one arm, set target.",
            IgnoredInputWarning,
        )
    options.engine.warn_of_idle_options(setting, analysis.resampling.method)


def _check_berger_boos(options: BandOptions, setting: Setting) -> None:
    if len(setting.experiment.stratum_sizes) > 1 or setting.mechanism.gamma > 1:
        raise ValueError(
            "method='berger-boos' needs each arm to be a simple random sample of all units, which "
            "is not so with strata or hidden bias. Use method='pooled'."
        )
    if options.target != "all":
        warn(
            f"method='berger-boos' extends limits from one arm to all units, so it has no effect "
            f"with target={options.target!r}.",
            IgnoredInputWarning,
        )


def _check_sampled_arm(options: BandOptions, setting: Setting) -> None:
    design, stratified = setting.design, len(setting.experiment.stratum_sizes) > 1
    sampled_arm = design._population_size is not None and options.target != "all"
    if sampled_arm and stratified and not design._is_matched:
        raise ValueError(
            f"target={options.target!r} under Sampling takes that arm as a simple random sample of "
            "the population, which it is not when treatment was assigned within strata. Use "
            "target='all', or leave out Sampling to learn about this arm's own units."
        )
