"""For each estimator: fit it to a trial, and say whether anything that it claims is false."""

import numpy as np

from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    QuantileEffectCI,
    SequentialCountCI,
    SubgroupEffectCI,
    SystematicFRT,
    SystematicVariation,
    variance_ratio_test,
)
from skri.model_selection import SimultaneousSearch

ALPHA = 0.1
_ROUNDING = 1e-9


def _fit(kind, trial, seed, options, **per_unit):
    options = {"design": trial.design, "n_resamples": 199} | options
    per_unit |= trial.per_unit
    if "clusters" in per_unit and kind in (QuantileEffectCI, AttributableEffect):
        del per_unit["clusters"]  # They take none, and refuse the design.
    if "adjuster" in options:
        per_unit["covariates"] = trial.units.x[:, None]
    grid, lost = options.pop("search", None), options.pop("lost", options.get("missing"))
    y = trial.y if lost is None else trial.with_dropouts(lost, np.random.default_rng(seed))
    estimator = kind(alpha=ALPHA, random_state=seed, **options)
    if grid is None:
        return estimator.fit(y, trial.z, **per_unit)
    return SimultaneousSearch(estimator, grid).fit(y, trial.z, **per_unit).best_estimator_


def band_fails(trial, seed, **options):
    """A limit on the wrong side of its quantile, or a certified share above the true one."""
    band, tau = _fit(QuantileEffectCI, trial, seed, options), trial.units.tau
    effects = {"all": tau, "treated": tau[trial.z], "control": tau[~trial.z]}[band.target]
    if trial.population is not None:
        effects = trial.population
    truth = np.sort(effects)[np.ceil(band.quantiles_ * len(effects) - _ROUNDING).astype(int) - 1]
    wrong = (band.lower_ > truth + _ROUNDING).any() or (band.upper_ < truth - _ROUNDING).any()
    # Limits cannot show an error at a tie, which is where discrete outcomes make theirs.
    for c in np.unique(effects):
        if band.alternative != "less":
            wrong |= band.share_above(c) > np.mean(effects > c) + _ROUNDING
        if band.alternative != "greater":
            wrong |= band.share_below(c) > np.mean(effects < c) + _ROUNDING
    return wrong, band.guarantee_


def count_fails(trial, seed, limit="at least", censored=False, **options):
    """That limit on the wrong side of the count, at the common effect."""
    effects = trial.units.tau if trial.population is None else trial.population
    c, per_unit = np.median(effects), {}
    if censored:
        trial, per_unit["event"] = trial.with_censoring(np.random.default_rng(seed))
    options |= {"threshold": c, "alternative": "greater"}
    counts = _fit(EffectCountCI, trial, seed, options, **per_unit)
    if limit == "at least":
        return counts.share_above_[0] > np.mean(effects > c) + _ROUNDING, counts.guarantee_
    return counts.share_below_[1] < np.mean(effects < c) - _ROUNDING, counts.guarantee_


def watched_count_fails(trial, seed, limit="at least"):
    """That limit on the wrong side of the count so far after any row, at the common effect."""
    effects = trial.units.tau
    c = np.median(effects)
    counts = SequentialCountCI(c, alternative="greater", alpha=ALPHA)
    path = counts.fit(trial.y, trial.z, **trial.per_unit).path_
    if limit == "at least":
        return (path.above_at_least > np.cumsum(effects > c)).any(), counts.guarantee_
    return (path.below_at_most < np.cumsum(effects < c)).any(), counts.guarantee_


def average_fails(trial, seed, adjusted=False):
    """An interval that misses the average effect."""
    covariates = trial.units.x if adjusted else None
    fit = AverageEffect(alpha=ALPHA).fit(trial.y, trial.z, covariates=covariates, **trial.per_unit)
    return not fit.interval_[0] <= trial.units.tau.mean() <= fit.interval_[1], fit.guarantee_


def ratio_fails(trial, seed):
    """An interval that misses the ratio of the means. A fit with no ratio makes no claim."""
    fit = AverageEffect(alpha=ALPHA).fit(trial.y, trial.z, **trial.per_unit)
    low, high = fit.ratio_interval_
    truth = 1 + trial.units.tau.mean() / trial.units.y0.mean()
    return low > truth or high < truth, fit.guarantee_


def restricted_mean_fails(trial, seed):
    """An interval that misses the effect on the times, capped at the default horizon."""
    seen, event = trial.with_censoring(np.random.default_rng(seed))
    fit = AverageEffect(alpha=ALPHA).fit(seen.y, seen.z, event=event, **trial.per_unit)
    y0, tau = trial.units.y0, trial.units.tau
    truth = np.mean(np.minimum(y0 + tau, fit.horizon_) - np.minimum(y0, fit.horizon_))
    return not fit.interval_[0] <= truth <= fit.interval_[1], fit.guarantee_


def subgroups_fail(trial, seed, learner=None, **options):
    """A group's certified count above the true one, at any of the true effects."""
    band = QuantileEffectCI(statistic="makarov", design=trial.design, alpha=ALPHA, **options)
    units = trial.units
    source = {"subgroups": units.group} if learner is None else {"covariates": units.x[:, None]}
    who = SubgroupEffectCI(band, learner=learner, random_state=seed)
    who.fit(trial.y, trial.z, **trial.per_unit, **source)
    wrong = any(
        who.count_above(c, group) > (units.tau[who.groups_ == group] > c).sum()
        for group in who.bands_
        for c in np.unique(units.tau)
    )
    return wrong, who.guarantee_


def bounded_fails(trial, seed, **options):
    """A limit beyond the most extreme effect, or a true bound rejected."""
    effects = trial.units.tau if trial.population is None else trial.population
    test = _fit(BoundedNullTest, trial, seed, {"delta": effects.max()} | options)
    wrong = (
        test.max_effect_lower_ > effects.max() + _ROUNDING
        or test.min_effect_upper_ < effects.min() - _ROUNDING
        or getattr(test, "effect_range_lower_", 0) > np.ptp(effects) + _ROUNDING
        or (test.alternative == "greater" and test.pvalue_ <= ALPHA)
    )
    return wrong, test.guarantee_


def amount_fails(trial, seed, **options):
    """An interval that misses the amount."""
    amount = trial.units.tau @ trial.z
    if options.get("monotonicity") == "decreasing":
        trial = trial.with_arms_swapped()
    effect = _fit(AttributableEffect, trial, seed, options)
    low, high = effect.interval_
    return not low - _ROUNDING <= amount <= high + _ROUNDING, effect.guarantee_


def variation_fails(trial, seed, covariates=None, modifiers=None, known=False, **options):
    """A true hypothesis rejected. `covariates` and `modifiers` name a column of the units."""
    names = {"covariates": covariates, "modifiers": modifiers}
    per_unit = {key: getattr(trial.units, name) for key, name in names.items() if name}
    effect = trial.units.tau[0] if known else None
    options = {"effect": effect, "null": "monte-carlo", "n_resamples": 99, "n_grid": 15} | options
    test = _fit(HeterogeneityFRT, trial, seed, options, **per_unit)
    return test.pvalue_ <= ALPHA, test.guarantee_


def variance_ratio_fails(trial, seed):
    return variance_ratio_test(trial.y, trial.z).pvalue <= ALPHA, "large-sample"


def slope_fails(trial, seed, **options):
    """An interval that misses the slope of the units' effects on x."""
    x, strata = trial.units.x, trial.per_unit.get("strata")
    fit = SystematicVariation(alpha=ALPHA, **options).fit(trial.y, trial.z, strata, modifiers=x)
    row = fit.to_frame().iloc[1]
    return not row.lower <= np.polyfit(x, trial.units.tau, 1)[0] <= row.upper, fit.guarantee_


def slope_test_fails(trial, seed):
    """A slope found where the effects have none."""
    test = SystematicFRT(alpha=ALPHA, n_resamples=19, random_state=seed)
    test.fit(trial.y, trial.z, trial.per_unit.get("strata"), modifiers=np.exp(trial.units.x))
    return test.pvalue_ <= ALPHA, test.guarantee_
