"""Time the ten workloads: `python -m tests.benchmarks`. Add `growth` for the growth table."""

import os
import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from skri import (
    AttributableEffect,
    BoundedNullTest,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
)
from skri.datasets import load_school_entry, make_experiment


def seconds(function, repeats=5):
    """The median time, from fewer repeats if they are slow."""
    times = []
    while len(times) < repeats and sum(times) < 4:
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def measure(estimator, *data, repeats=5, **per_unit):
    """Seconds and peak megabytes; memory is traced in a run of its own, as tracing slows it."""
    estimator.set_params(alpha=0.1, random_state=0)
    elapsed = seconds(lambda: estimator.fit(*data, **per_unit), repeats)
    tracemalloc.start()
    estimator.fit(*data, **per_unit)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return elapsed, peak


def simulated(n, **options):
    data = make_experiment(n, random_state=0, **options)
    return data.Y, data.Z, data.strata


def workloads(yardstick):
    if "SKRI_REFERENCE_DIR" not in os.environ:
        sys.exit("Set SKRI_REFERENCE_DIR to the folder that holds data/.")
    teachers, cadmium, penn = (
        pd.read_csv(Path(os.environ["SKRI_REFERENCE_DIR"], "data", f"{name}.csv"))
        for name in ("electric_teachers", "cadmium", "penn_reemployment")
    )
    school, smokers = load_school_entry(), (cadmium.cadmium, cadmium.smoker, cadmium.matched_set)
    claims = np.log(penn.duration), penn.treatment
    arms = [claims[0][claims[1] == arm].to_numpy() for arm in (1, 0)]
    scipy = seconds(
        lambda: stats.permutation_test(
            arms, lambda a, b, axis: a.mean(axis) - b.mean(axis), batch=200
        )
    )
    ranked = {"statistic": "wilcoxon", "target": "treated", "n_resamples": 10**5}
    ks = {"n_resamples": 500, "n_jobs": 2}
    # Name, estimator, data, the peer and its time in yardsticks (quoted, but for SciPy), budget.
    rows = [
        (
            "teachers, 10^5 draws",
            QuantileEffectCI(method="caughey", n_resamples=10**5),
            (teachers.gain, teachers.treated),
            "RIQITE",
            32,
            1.1,
        ),
        (
            "5,000 units, every rank",
            QuantileEffectCI(method="caughey", n_resamples=10**4),
            simulated(5000),
            "RIQITE",
            280,
            5.6,
        ),
        (
            "school entry",
            BoundedNullTest(s=10, n_resamples=10**4),
            (school.Y, school.Z),
            "RIQITE",
            716,
            7,
        ),
        ("cadmium", QuantileEffectCI(**ranked), smokers, "QIoT", 353, 3.5),
        (
            "cadmium, gamma=2.2",
            QuantileEffectCI(**ranked, design=MatchedSets(2.2)),
            smokers,
            "QIoT",
            117,
            2.3,
        ),
        (
            "20 strata of 100, exact",
            QuantileEffectCI(target="treated", solver="exact", n_resamples=10**4),
            simulated(2000, n_strata=20),
            "QIoT",
            6385,
            128,
        ),
        ("Penn, KS", HeterogeneityFRT(**ks), claims, "hettx", 1696, 34),
        (
            "teachers, KS, covariate",
            HeterogeneityFRT(**ks),
            (teachers.posttest, teachers.treated),
            "hettx",
            743,
            7.4,
        ),
        ("Penn, mean", BoundedNullTest(statistic="mean"), claims, "SciPy", scipy / yardstick, 2.4),
        ("10^6 units, default band", QuantileEffectCI(), simulated(10**6), None, None, 550),
    ]
    print(
        "| workload | seconds | yardsticks | budget | peak MB | peer, yardsticks | times faster |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, estimator, data, peer, theirs, budget in rows:
        elapsed, peak = measure(
            estimator, *data, **({"covariates": teachers.pretest} if "covariate" in name else {})
        )
        ours, source = elapsed / yardstick, "this run" if peer == "SciPy" else "quoted"
        against = f"{peer} {theirs:.0f} ({source}) | {theirs / ours:.0f}" if peer else "none runs |"
        missed = " MISSED" if ours > budget else ""
        print(
            f"| {name} | {elapsed:.3g} | {ours:.3g} | {budget}{missed} | {peak:.0f} | {against} |",
            flush=True,
        )


def growth():
    pairs = simulated(200_000, n_strata=100_000)
    cases = [simulated(10**power) for power in (3, 4, 5, 6)] + [pairs, simulated(10**4)]
    print(
        "| seconds (peak MB) | 10^3 | 10^4 | 10^5 | 10^6 | 10^5 pairs | 10^4, ten times the draws |"
    )
    print("|---|---|---|---|---|---|---|")
    for name, estimator in {
        "QuantileEffectCI": QuantileEffectCI(),
        "BoundedNullTest": BoundedNullTest(),
        "AttributableEffect": AttributableEffect(),
        "HeterogeneityFRT, 99 draws, n_grid=11": HeterogeneityFRT(n_resamples=99, n_grid=11),
    }.items():
        cells, draws = [], estimator.n_resamples
        for index, (y, z, strata) in enumerate(cases):
            estimator.set_params(n_resamples=10 * draws if index == len(cases) - 1 else draws)
            cells.append(
                "{:.2g} ({:.0f})".format(*measure(estimator, y - y.min(), z, strata, repeats=1))
            )
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def other_cases():
    rng, z = np.random.default_rng(0), np.arange(100_000) % 2
    visits = np.floor(rng.lognormal(1, 1.5, 25_000)) * (
        rng.random(25_000) < 0.35 + 0.03 * z[:25_000]
    )
    print("\n| case | seconds (peak MB) |\n|---|---|")
    for name, estimator, data in [
        ("BoundedNullTest, 10^5 Poisson counts", BoundedNullTest(), (rng.poisson(20 + z), z)),
        (
            "AttributableEffect, 25,000 counts, two thirds zeros",
            AttributableEffect(),
            (visits, z[:25_000]),
        ),
        (
            "QuantileEffectCI, 10^4 units in 10 strata",
            QuantileEffectCI(),
            simulated(10**4, n_strata=10),
        ),
    ]:
        print(
            "| {} | {:.2g} ({:.0f}) |".format(name, *measure(estimator, *data, repeats=1)),
            flush=True,
        )


if __name__ == "__main__":
    doubles = np.random.default_rng(0).random(10**6)
    unit = seconds(lambda: np.sort(doubles, kind="stable"), 9)
    print(f"One yardstick: {unit:.3f} s\n")
    if sys.argv[1:] == ["growth"]:
        growth()
        other_cases()
    else:
        workloads(unit)
