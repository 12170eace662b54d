"""The workloads that have budgets, against the times of other tools."""

from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.linear_model import LinearRegression

from skri import (
    AttributableEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    MatchedSets,
    SequentialCountCI,
    analyze,
)
from skri import QuantileEffectCI as Band
from skri.datasets import load_school_entry
from skri.model_selection import SimultaneousSearch
from tests.benchmarks.timing import measure, seconds, simulated


@dataclass(frozen=True)
class Workload:
    """`budget` and `peer_time` are in yardsticks."""

    name: str
    estimator: object
    data: dict
    budget: float | None
    peer: str = ""
    peer_time: float = 0.0


class WrittenReport(BaseEstimator):
    """Lets a report be timed as a fit is."""

    def fit(self, **arguments):
        analyze(**arguments).to_html()


def answers(n, n_strata):
    data = simulated(n, n_strata=n_strata)
    return data | {"Y": data["Y"] > np.median(data["Y"])}


class Analysis(BaseEstimator):
    """The same, without drawing it."""

    def fit(self, **arguments):
        analyze(**arguments)


def visitors(n):
    """An A/B test with labels as text, and with identifiers and times for the checks to read."""
    rng = np.random.default_rng(0)
    is_new, seconds_in = rng.random(n) < 0.5, rng.integers(0, 14 * 86400, n)
    columns = {
        "user_id": rng.permutation(n),
        "assigned_at": pd.Timestamp("2024-03-04") + pd.to_timedelta(seconds_in, "s"),
        "country": rng.choice(list("abcde"), n),
        "device": rng.choice(["phone", "tablet", "desktop"], n),
        "arm": np.where(is_new, "new", "old"),
        "bought": rng.random(n) < 0.1 + 0.01 * is_new,
        "minutes": rng.lognormal(2 + 0.02 * is_new).round(2),
    }
    design = {"treatment": "arm", "control": "old", "strata": "country", "shares": 0.5}
    return {"data": pd.DataFrame(columns), "outcome": ["bought", "minutes"], **design}


class NextBatch(BaseEstimator):
    """Times one more batch for a copy of a watched count that is `running`."""

    def __init__(self, running):
        self.running = running

    def fit(self, **batch):
        deepcopy(self.running).partial_fit(**batch)


def workloads(folder, yardstick):
    teachers, cadmium, penn, emails = (
        pd.read_csv(folder / "data" / f"{name}.csv")
        for name in ("electric_teachers", "cadmium", "penn_reemployment", "hillstrom")
    )
    gains, entry = {"Y": teachers.gain, "Z": teachers.treated}, load_school_entry()
    scores = {"Y": teachers.posttest, "Z": teachers.treated, "covariates": teachers.pretest}
    smokers = {"Y": cadmium.cadmium, "Z": cadmium.smoker, "strata": cadmium.matched_set}
    claims = {"Y": np.log(penn.duration), "Z": penn.treatment}
    arms = [claims["Y"][penn.treatment == arm].to_numpy() for arm in (1, 0)]
    scipy = seconds(
        lambda: stats.permutation_test(
            arms, lambda a, b, axis: a.mean(axis) - b.mean(axis), batch=200
        )
    )
    rng = np.random.default_rng(0)
    purchases = {
        "Y": rng.lognormal(3, 1, 4000) * (rng.random(4000) < 0.04),
        "Z": rng.permutation(4000) < 2000,
    }
    million, pairs = simulated(10**6), simulated(200_000, n_strata=100_000)
    predictable, linear = simulated(4000, r_squared=0.8), {"adjuster": LinearRegression()}
    treated, makarov = {"target": "treated", "n_resamples": 10**5}, {"statistic": "makarov"}
    wilcoxon = treated | {"statistic": "wilcoxon"}
    large, features = simulated(10**5), simulated(10**4, r_squared=0.5, n_covariates=3)
    plain, cluster = simulated(10**4), np.arange(10**5) % 1000
    villages = {"Y": large["Y"] + cluster % 2, "Z": cluster % 2, "clusters": cluster}
    ends = rng.exponential(10, 10**5)
    times = large | {"Y": np.minimum(large["Y"], ends), "event": large["Y"] <= ends}
    segments = {"data": emails, "treatment": "segment", "control": "No E-Mail"}
    search = SimultaneousSearch(BoundedNullTest(alpha=0.1, random_state=0), {"s": [2, 6, 30]})
    running = SequentialCountCI(alpha=0.1).fit(**million)
    # fmt: off
    rows = [
        ("teachers, 10^5 draws", Band(method="caughey", n_resamples=10**5), gains,
         1.1, "RIQITE", 32),
        ("5,000 units, every rank", Band(method="caughey", n_resamples=10**4), simulated(5000),
         2.8, "RIQITE", 280),
        ("school entry", BoundedNullTest(s=10, n_resamples=10**4), {"Y": entry.Y, "Z": entry.Z},
         2.4, "RIQITE", 716),
        ("teachers by site, 10^5 draws", Band(stratum_weights="raw", **treated),
         gains | {"strata": teachers.site}, None, "QIoT", 22),
        ("cadmium", Band(**wilcoxon), smokers, 0.7, "QIoT", 353),
        ("cadmium, gamma=2.2", Band(design=MatchedSets(2.2), **wilcoxon), smokers,
         0.7, "QIoT", 117),
        ("20 strata of 100, exact", Band(target="treated", solver="exact"),
         simulated(2000, n_strata=20), 21, "QIoT", 6385),
        ("Penn, KS", HeterogeneityFRT(n_resamples=500), claims, 5.6, "hettx", 1696),
        ("teachers, KS, covariate", HeterogeneityFRT(n_resamples=500), scores, 3.7, "hettx", 743),
        ("Penn, mean", BoundedNullTest(statistic="mean"), claims, 1.7, "SciPy", scipy / yardstick),
        ("band, 10^6 units", Band(), million, 100),
        ("band, 10^4 units in 10 strata", Band(), simulated(10**4, n_strata=10), 60),
        ("band, 4,000 units, pilot", Band(**linear), predictable, 25, "dualbounds", 100),
        ("BoundedNullTest, 10^5 units", BoundedNullTest(), simulated(10**5), 50),
        ("AttributableEffect, 10^5 pairs", AttributableEffect(), pairs, 100),
        ("HeterogeneityFRT, 10^4 units", HeterogeneityFRT(), simulated(10**4), 40),
        ("HeterogeneityFRT, 4,000 units, 96% zeros", HeterogeneityFRT(), purchases, 15),
        ("Makarov, 4,000 units, two folds", Band(cv=2, **linear, **makarov), predictable,
         5, "dualbounds", 100),
        ("Makarov, 10^4 units, every rank", Band(**makarov), simulated(10**4), 10),
        ("Makarov, 10^6 units", Band(**makarov), million, 40),
        ("Makarov, 10^5 pairs", Band(**makarov), pairs, 40),
        ("counts, 10^3 units", EffectCountCI(), simulated(1000), 3),
        ("counts, 10^4 units", EffectCountCI(), plain, 10),
        ("counts, 10^6 units", EffectCountCI(), million, 40),
        ("counts, 10^6 units, yes or no", EffectCountCI(), million | {"Y": million["Y"] > 5}, 10),
        ("counts, yes or no, 10^4 units in 100 strata", EffectCountCI(), answers(10**4, 100), 5),
        ("counts, yes or no, 10^6 units in 5 strata", EffectCountCI(), answers(10**6, 5), 20),
        ("counts, yes or no, 10^5 pairs", EffectCountCI(), answers(2 * 10**5, 10**5), 20),
        ("counts, 4,000 units, linear model, one-sided",
         EffectCountCI(alternative="greater", **linear), predictable, None, "dualbounds", 100),
        ("the same, two jobs", EffectCountCI(alternative="greater", n_jobs=2, **linear),
         predictable, 3),
        ("counts, 10^5 units in 1,000 clusters", EffectCountCI(), villages, 30),
        ("counts, 10^5 censored times", EffectCountCI(), times, 30),
        ("watched counts, 10^6 units", SequentialCountCI(), million, 60),
        ("watched counts, 10^6 units, a small effect", SequentialCountCI(),
         simulated(10**6, effect_size=0.05), 60),
        ("watched counts, 1,000 more after 10^6", NextBatch(running), simulated(1000), 1),
        ("report, Hillstrom, to HTML", WrittenReport(),
         segments | {"outcome": ["visit", "conversion", "spend"]}, 100),
        ("report, 10^6 rows in 5 strata, two outcomes, with its checks", Analysis(),
         visitors(10**6), 150),
        ("HeterogeneityFRT, 10^4 units, 3 covariates, two jobs", HeterogeneityFRT(n_jobs=2),
         features, 90),
        ("HeterogeneityFRT, 10^4 units, 10 strata, two jobs", HeterogeneityFRT(n_jobs=2),
         simulated(10**4, n_strata=10), 90),
        ("HeterogeneityFRT, 10^4 units, a modifier, two jobs", HeterogeneityFRT(n_jobs=2),
         plain | {"modifiers": rng.normal(size=10**4)}, 90),
        ("search of BoundedNullTest over three s, 10^4 units", search, plain, 20),
    ]
    # fmt: on
    return [Workload(*row) for row in rows]


HEADER = [
    "workload",
    "seconds",
    "yardsticks",
    "budget",
    "peak MB",
    "peer, yardsticks",
    "times faster",
]


def row(workload, yardstick):
    elapsed, peak = measure(workload.estimator, workload.data)
    ours = elapsed / yardstick
    against = ["", ""]
    if workload.peer:
        against = [f"{workload.peer} {workload.peer_time:.0f}", f"{workload.peer_time / ours:.0f}"]
    budget = ""
    if workload.budget is not None:
        budget = f"{workload.budget}{' MISSED' if ours > workload.budget else ''}"
    return [workload.name, f"{elapsed:.3g}", f"{ours:.3g}", budget, f"{peak:.0f}", *against]
