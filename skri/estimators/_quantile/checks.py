"""Refuses options that do not suit the design, and warns of those that do nothing."""

from typing import NoReturn

from skri.design._base import Design
from skri.design._setting import Setting
from skri.estimators._learning.training import Pilot
from skri.estimators._quantile.analysis import BandAnalysis
from skri.estimators._quantile.options import BandOptions


def check_against_design(options: BandOptions, setting: Setting) -> None:
    if options.method == "berger-boos":
        _check_berger_boos(setting)
    _check_sampled_arm(options, setting)
    options.engine.check(setting)


def refuse_design(design: Design) -> NoReturn:
    raise ValueError(
        f"Quantile bands need exchangeable units, which {type(design).__name__} does not give. If "
        "clusters were randomized, EffectCountCI().fit(Y, Z, clusters=...) counts the units helped "
        "in large samples, and a band of one outcome for each cluster counts clusters. Under any "
        "design, BoundedNullTest bounds the largest and smallest effect."
    )


def idle_options(analysis: BandAnalysis) -> dict[str, str]:
    """Return the parameters that have no effect on this analysis, each with the reason."""
    options = analysis.options
    idle = options.engine.idle_options(analysis.setting, analysis.resampling.method)
    if options.target != "all":
        idle["method"] = f"with target={options.target!r}, as it is how one arm reaches all units"
    if options.method == "pooled" or options.target != "all":
        idle["arm"] = (
            "unless method 'caughey' or 'berger-boos' reaches all units from it; for the effects "
            "within one arm, set target"
        )
    if not analysis.is_sampled:
        reason = "without a step from a sample, as under Sampling or method='berger-boos'"
        idle |= dict.fromkeys(["simultaneous", "nuisance_share"], reason)
    if options.training is None:
        idle |= dict.fromkeys(["pilot_size", "cv"], "without an adjuster")
    elif not isinstance(options.training, Pilot):
        idle["pilot_size"] = "with cv or a frozen adjuster, which need no pilot"
    return idle


def _check_berger_boos(setting: Setting) -> None:
    if len(setting.experiment.stratum_sizes) > 1 or setting.mechanism.gamma > 1:
        raise ValueError(
            "method='berger-boos' needs each arm to be a simple random sample of all units, which "
            "is not so with strata or hidden bias. Use method='pooled'."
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
