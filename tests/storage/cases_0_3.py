"""Fits and reports of what release 0.3.0 added. Only what 0.3.0 has may be used here.

With that release on the path, `python -m tests.storage.cases_0_3 FILE.tar.xz` writes these cases
and those of the earlier releases.
"""

import json
import pickle
import sys
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression, LogisticRegression

from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
    SubgroupEffectCI,
    SystematicFRT,
    SystematicVariation,
    analyze,
)
from skri.model_selection import SimultaneousSearch, simulate_power
from skri.plotting import CountDisplay
from tests.storage import cases as first
from tests.storage import cases_0_2 as second

UNITS = np.arange(240)
Z, X = UNITS % 2, np.column_stack([np.cos(UNITS * 1.7), np.sin(UNITS * 0.9)])
NOISE, LUCK = np.sin(UNITS**2), UNITS**3 % 101 / 101
Y = (6 + 3 * X[:, 0] + NOISE + 3 * Z).round(2)
SITES, PAIRS, COVARIATES = {"strata": UNITS // 80}, {"strata": UNITS // 2}, {"covariates": X}
SCHOOLS, FEW_SCHOOLS = {"clusters": UNITS % 60}, {"clusters": UNITS % 12}
YES_OR_NO, EVENTS = {"Y": Y > 7}, {"event": LUCK < 0.85}
CROSSING = {"Y": (NOISE / 4 + 4 * X[:, 1] * (Z - 0.5)).round(2)}
GAPS = {"Y": np.where(UNITS % 17 == 3, np.nan, Y)}
TREATED_GAPS = {"Y": np.where(UNITS % 4 == 1, np.nan, Y)}
LEVELS = {"Y": pd.cut(Y, [-9, 5, 8, 99], labels=["poor", "fair", "good"])}
NAMED = {"Y": pd.Series(Y, name="score"), "Z": np.where(Z, "new", "old")}
FEW = {"Y": Y[:24], "Z": Z[:24]}
HALVES = {"subgroups": UNITS // 120}
FROZEN = FrozenEstimator(LinearRegression().fit([[0, 0], [1, 0], [0, 1]], [0, 3, 0]))
DRAWS = {"alpha": 0.2, "n_resamples": 199, "random_state": 0}
NO_DRAWS = {"alpha": 0.2, "random_state": 0}


def count(**options):
    return EffectCountCI(**DRAWS | options)


def in_strata(**options):
    return EffectCountCI(**NO_DRAWS | options)


CASES = {
    "count": (count(treated_label="new"), NAMED),
    "count, yes or no": (count(), YES_OR_NO),
    "count, levels": (count(alternative="greater"), LEVELS),
    "count, sample": (count(design=Sampling(population_size=900), threshold=1), {}),
    "count, endless": (count(design=Sampling()), YES_OR_NO),
    "count, missing": (count(missing="worst-case"), GAPS),
    "count, missing at random": (count(missing="completely-at-random"), GAPS),
    "count, void": (count(missing="fewer-if-treated"), TREATED_GAPS),
    "count, pilot": (count(), COVARIATES),
    "count, gainers": (count(adjuster=LinearRegression()), COVARIATES | CROSSING),
    "count, classifier": (count(adjuster=LogisticRegression()), COVARIATES | YES_OR_NO),
    "count, frozen": (count(adjuster=FROZEN), COVARIATES),
    "count, too few for a pilot": (count(), FEW | {"covariates": X[:24]}),
    "count, sites": (in_strata(), SITES),
    "count, yes or no in sites": (in_strata(), SITES | YES_OR_NO),
    "count, folds": (in_strata(), SITES | COVARIATES),
    "count, missing in sites": (in_strata(missing="more-if-treated"), SITES | GAPS),
    "count, biased pairs": (in_strata(design=MatchedSets(1.5)), PAIRS),
    "count, yes or no in pairs": (in_strata(design=MatchedSets()), PAIRS | YES_OR_NO),
    "count, folds of pairs": (in_strata(design=MatchedSets()), PAIRS | COVARIATES),
    "count, large sample": (count(guarantee="large-sample"), SITES),
    "count, schools": (count(), SCHOOLS),
    "count, few schools": (count(), FEW_SCHOOLS),
    "count, pilot of schools": (count(), SCHOOLS | COVARIATES),
    "count, censored": (count(), EVENTS),
    "count, censored with a pilot": (count(), EVENTS | COVARIATES),
    "average": (AverageEffect(treated_label="new"), NAMED),
    "average, adjusted": (AverageEffect(alternative="greater"), SITES | COVARIATES),
    "average, schools": (AverageEffect(), SCHOOLS | YES_OR_NO),
    "average, few schools": (AverageEffect(), FEW_SCHOOLS),
    "average, small arm": (AverageEffect(), {"Z": UNITS % 60 == 0}),
    "average, many slopes": (AverageEffect(), {"covariates": (UNITS % 15).astype(str)}),
    "average, outlier": (AverageEffect(), {"Y": Y + 900 * (UNITS == 1)}),
    "average, no spread": (AverageEffect(), {"Y": Z}),
    "average, missing": (AverageEffect(missing="completely-at-random"), GAPS),
    "redrawn slopes": (SystematicFRT(**DRAWS), {"modifiers": X[:, 0]}),
    "redrawn slopes, sites": (
        SystematicFRT(**DRAWS),
        SITES | {"modifiers": X[:, 1], "covariates": X[:, 0]},
    ),
    "systematic, doubted": (
        SystematicVariation(),
        FEW | {"modifiers": X[:24], "received": Z[:24] * (UNITS[:24] % 3 > 0)},
    ),
    "attributable, doubted": (AttributableEffect(**DRAWS), {"Y": Y[:12], "Z": Z[:12]}),
    "band, void": (QuantileEffectCI(missing="fewer-if-treated", **DRAWS), TREATED_GAPS),
    "test, void": (BoundedNullTest(missing="fewer-if-treated", **DRAWS), TREATED_GAPS),
    "subgroups, void": (
        SubgroupEffectCI(QuantileEffectCI(missing="fewer-if-treated", **DRAWS)),
        TREATED_GAPS | HALVES,
    ),
    "subgroups, frozen": (SubgroupEffectCI(learner=FROZEN, **NO_DRAWS), COVARIATES),
    "search, counts": (SimultaneousSearch(count(), {"threshold": [0, 1]}), {}),
}

ARM = np.array(["old", "new", "same"])[UNITS % 3]
SCORE = (X[:, 0] + NOISE + 3 * (ARM == "new")).round(2)
TABLE = pd.DataFrame(
    {
        "arm": ARM,
        "score": SCORE,
        "bought": np.where(ARM == "new", 0.8, 0.2) > LUCK,
        "days": np.exp(SCORE).round(2),
        "ended": LUCK < 0.9,
        "lost": np.where((ARM == "new") & (LUCK < 0.5), np.nan, SCORE),
        "rating": pd.cut(SCORE, [-9, 0, 2, 9], labels=["poor", "fair", "good"]),
        "age": X[:, 0],
        "site": np.array(["north", "south"])[UNITS // 120],
    }
)
SHOPS = TABLE.assign(shop=UNITS % 24)
TWO_ARMS = TABLE[ARM != "same"]
REPORTS = {
    "report, arms and outcomes": (TABLE, ["score", "bought"], {"threshold": {"score": 1}}),
    "report, subgroups": (TWO_ARMS, "bought", {"subgroups": "site", "better": "lower"}),
    "report, sites": (TWO_ARMS, "score", {"strata": "site", "covariates": "age"}),
    "report, levels": (TWO_ARMS, "rating", {}),
    "report, censored": (TWO_ARMS, "days", {"event": "ended"}),
    "report, void": (TABLE, "lost", {"missing": "fewer-if-treated"}),
    "report, doubted": (SHOPS, "score", {"clusters": "shop"}),
    "report, unnamed clusters": (SHOPS, "bought", {}),
}


def answers(fit):
    """Return numbers by name, as `cases_0_2.answers` does."""
    if isinstance(fit, SystematicVariation | AttributableEffect):
        return {"frame": fit.to_frame().to_numpy(float).tolist()}  # Their questions need its data.
    found = second.answers(fit)
    fit = second.winner(fit)
    for name in ("pvalue_", "df_", "null_statistics_", "pilot_"):
        if getattr(fit, name, None) is not None:
            found[name] = np.asarray(getattr(fit, name), dtype=float).tolist()
    if isinstance(fit, EffectCountCI) and isinstance(fit.design_, MatchedSets):
        found["gamma"] = [fit.sensitivity_value(), fit.sensitivity_value(count=20)]
    return found


def report_answers(report):
    return json.loads(report.to_frame().to_json(orient="split", double_precision=15))


def files():
    yield from second.files()
    for name, (estimator, data) in CASES.items():
        yield f"{name}/unfitted.pkl", pickle.dumps(estimator)
        fit = clone(estimator).fit(**{"Y": Y, "Z": Z} | data)
        yield f"{name}/fitted.pkl", pickle.dumps(fit)
        yield f"{name}/answers.json", json.dumps(answers(fit)).encode()
        yield f"{name}/summary.txt", str(fit.summary()).encode()
    for name, (table, outcome, options) in REPORTS.items():
        report = analyze(table, outcome, "arm", control="old", **options)
        yield f"{name}/report.pkl", pickle.dumps(report)
        yield f"{name}/answers.json", json.dumps(report_answers(report)).encode()
        yield f"{name}/report.txt", repr(report).encode()
    display = CountDisplay(above=(0.2, 0.9), below=(0, 0.3), size=50, confidence=0.9)
    yield "by private paths.pkl", pickle.dumps([display, analyze, simulate_power, EffectCountCI])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first.write(sys.argv[1], files())
