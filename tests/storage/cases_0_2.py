"""Fits of what release 0.2.0 added, and of inputs whose results a later release corrected.

Only what 0.2.0 has may be used here. With that release on the path,
`python -m tests.storage.cases_0_2 FILE.tar.xz` writes these cases and those of `cases`.
"""

import json
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

from skri import (
    AttributableEffect,
    BoundedNullTest,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
    SubgroupEffectCI,
    SystematicVariation,
)
from skri.model_selection import SimultaneousSearch
from tests.storage import cases as first

UNITS = np.arange(120)
Z, X = UNITS % 2, np.cos(UNITS * 1.7)[:, None]
Y = (3 + 2 * X[:, 0] + np.sin(UNITS**2) + Z * (2 + UNITS % 3 + X[:, 0])).round(2)
SITES, PAIRS = {"strata": UNITS // 40}, {"strata": UNITS // 2}
UNEQUAL_SITES = {"strata": np.digitize(UNITS, [8, 20, 50])}
TRIPLES = {"Y": Y + 9 * (UNITS % 3 == 0), "Z": UNITS % 3 == 0, "strata": UNITS // 3}
YES_OR_NO, COVARIATES = {"Y": Y > 4.5}, {"covariates": X}
GAPS = {"Y": np.where(UNITS % 17 == 3, np.nan, Y)}
LEVELS = {"Y": pd.cut(Y, [-9, 3, 6, 99], labels=["poor", "fair", "good"])}
SPENDING = {"Y": np.where(UNITS // 2 % 10 < 1 + 5 * Z, 9.99, 0.0)}
TIME_STAMPS = {"Y": UNITS**2 % 13 + 6 * Z + 17 * 10**14}
GROUPS = {"subgroups": np.array(["young", "old"])[UNITS // 60]}
MODIFIERS = pd.DataFrame({"age": X[:, 0], "site": np.array(["a", "b", "c"])[UNITS // 40]})
DRAWS = {"alpha": 0.2, "n_resamples": 99, "random_state": 0}
MODEL = {"adjuster": LinearRegression()}


def band(**options):
    return QuantileEffectCI(**DRAWS | options)


def makarov(**options):
    return band(statistic="makarov", **options)


def bounded(**options):
    return BoundedNullTest(**DRAWS | options)


def subgroups(estimator, **options):
    return SubgroupEffectCI(estimator, random_state=0, **options)


CASES = {
    "Makarov": (makarov(alternative="two-sided"), {}),
    "Makarov, treated": (makarov(target="treated", threshold=1), {}),
    "Makarov, sites": (makarov(), SITES),
    "Makarov, pairs": (makarov(design=MatchedSets()), PAIRS),
    "Makarov, biased pairs": (makarov(design=MatchedSets(1.2)), PAIRS),
    "Makarov, biased triples": (makarov(design=MatchedSets(1.01)), TRIPLES),
    "Makarov, sample": (makarov(design=Sampling(population_size=500)), {}),
    "Makarov, cutoffs": (makarov(cutoffs=[3.005, 5.005]), {}),
    "Makarov, cutoffs in sites": (makarov(cutoffs=[4.505]), SITES),
    "Makarov, cutoff on a value": (makarov(cutoffs=[0]), SPENDING),
    "Makarov, booleans": (makarov(alternative="two-sided"), YES_OR_NO),
    "Makarov, booleans in sites": (makarov(), YES_OR_NO | SITES),
    "Makarov, levels": (makarov(), LEVELS),
    "Makarov, pilot": (makarov(pilot_size=0.3, **MODEL), COVARIATES),
    "Makarov, folds": (makarov(cv=2, **MODEL), COVARIATES | SITES),
    "Makarov, missing": (makarov(missing="worst-case"), GAPS),
    "band, folds": (band(cv=3, **MODEL), COVARIATES),
    "band, missing": (band(missing="fewer-if-treated"), GAPS | SITES),
    "band, automatic s": (band(s="auto"), {}),
    "band, per stratum": (band(s=[2, 6], combine="per-stratum"), UNEQUAL_SITES),
    "band, time stamps": (band(), TIME_STAMPS),
    "test, missing": (bounded(missing="more-if-treated", alternative="two-sided"), GAPS),
    "test, per stratum": (bounded(s=[2, 6], combine="per-stratum"), UNEQUAL_SITES),
    "test, signed ranks": (bounded(statistic="signed-rank", design=MatchedSets(1.2)), PAIRS),
    "test, both arms": (bounded(arm="both"), {}),
    "test, time stamps": (bounded(), TIME_STAMPS),
    "attributable band": (AttributableEffect(method="band", **DRAWS), {"Y": Y.clip(0)}),
    "variation, listed": (HeterogeneityFRT(effects=[1, 3], **DRAWS), SITES),
    "subgroups, named": (subgroups(makarov(alternative="two-sided")), GROUPS),
    "subgroups, default": (subgroups(None), GROUPS),
    "subgroups, learnt": (subgroups(band(), learner=LinearRegression()), COVARIATES),
    "subgroups, biased pairs": (subgroups(makarov(design=MatchedSets(1.2))), GROUPS | PAIRS),
    "search, s": (SimultaneousSearch(band(), {"s": [2, 6]}), {}),
    "search, tests": (SimultaneousSearch(bounded(), {"s": [2, 6], "arm": ["both"]}), SITES),
    "search, models": (
        SimultaneousSearch(makarov(cv=2), {"adjuster": [None, LinearRegression()]}),
        COVARIATES,
    ),
    "search, pipeline": (
        SimultaneousSearch(
            Pipeline([("outcome", FunctionTransformer(np.arcsinh)), ("band", band())]),
            {"band__statistic": ["wilcoxon", "makarov"]},
        ),
        {},
    ),
    "systematic": (SystematicVariation(), {"modifiers": MODIFIERS}),
    "systematic, adjusted": (
        SystematicVariation(method="ri"),
        {"modifiers": MODIFIERS[["age"]], "covariates": np.sin(UNITS**2)} | SITES,
    ),
    "systematic, compliers": (
        SystematicVariation(),
        {"modifiers": MODIFIERS[["age"]], "received": Z * (UNITS % 7 > 0)},
    ),
}


def winner(fit):
    """Return the estimator of skri that holds a fit's results."""
    best = getattr(fit, "best_estimator_", fit)
    return best[-1] if isinstance(best, Pipeline) else best


def answers(fit):
    """Return numbers by name. Names that end in an underscore are stored, and others asked for."""
    found = {}
    if isinstance(fit, SimultaneousSearch):
        found["scores_"], fit = fit.cv_results_["mean_test_score"], winner(fit)
    found |= {f"{name}_": column for name, column in fit.to_frame().select_dtypes("number").items()}
    if isinstance(fit, QuantileEffectCI | SubgroupEffectCI):
        found["counts"] = [fit.count_above(c) for c in (-0.5, 0, 1)]
    if isinstance(fit, QuantileEffectCI):
        found["pvalues"] = [fit.pvalue(0, quantile=q) for q in (0.5, 0.7, 0.9)]
    if isinstance(fit, BoundedNullTest):
        found["null"] = fit.plot_null().masses
    if isinstance(fit, AttributableEffect):
        found["pvalue"] = fit.pvalue(100)
    if isinstance(fit, SystematicVariation):
        found["predicted"], found["r2_"] = fit.predict(MODIFIERS[:3]), fit.r2_
    return {
        name: pd.DataFrame(np.atleast_1d(values)).to_numpy(float, na_value=np.nan).tolist()
        for name, values in found.items()
    }


def files():
    yield from first.files()
    for name, (estimator, data) in CASES.items():
        yield f"{name}/unfitted.pkl", pickle.dumps(estimator)
        fit = clone(estimator).fit(**{"Y": Y, "Z": Z} | data)
        yield f"{name}/fitted.pkl", pickle.dumps(fit)
        yield f"{name}/answers.json", json.dumps(answers(fit)).encode()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first.write(sys.argv[1], files())
