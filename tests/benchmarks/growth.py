"""How time and memory grow with the number of units."""

from sklearn.linear_model import LinearRegression

from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    QuantileEffectCI,
    SubgroupEffectCI,
    SystematicVariation,
)
from tests.benchmarks.timing import measure, simulated

POWERS = (3, 4, 5, 6)
HEADER = ["seconds (peak MB)", *(f"10^{power}" for power in POWERS)]
#: An estimator, and the name under which it takes the covariates.
ESTIMATORS = {
    "EffectCountCI": (EffectCountCI(), None),
    "the same, default model": (EffectCountCI(), "covariates"),
    "the same, large-sample": (EffectCountCI(guarantee="large-sample"), None),
    "AverageEffect, with covariates": (AverageEffect(), "covariates"),
    "QuantileEffectCI": (QuantileEffectCI(), None),
    "the same, Makarov": (QuantileEffectCI(statistic="makarov"), None),
    "SubgroupEffectCI, linear learner": (
        SubgroupEffectCI(learner=LinearRegression()),
        "covariates",
    ),
    "BoundedNullTest": (BoundedNullTest(), None),
    "AttributableEffect": (AttributableEffect(), None),
    "the same, band": (AttributableEffect(method="band"), None),
    "HeterogeneityFRT, 99 draws": (HeterogeneityFRT(n_resamples=99), None),
    "SystematicVariation": (SystematicVariation(), "modifiers"),
}


def row(name):
    (estimator, argument), cells = ESTIMATORS[name], [name]
    for power in POWERS:
        data = simulated(10**power, r_squared=0.5)
        covariates = data.pop("covariates")
        if argument:
            data[argument] = covariates
        cells.append("{:.2g} ({:.0f})".format(*measure(estimator, data, repeats=1)))
    return cells
