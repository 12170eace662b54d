"""How often the checks of the table speak: on honest experiments, and on flawed ones."""

from collections import Counter

import numpy as np
import pandas as pd

from tests.markdown import percent
from tests.report.checking import doubts
from tests.report.honest import DESIGNS, experiment
from tests.simulations.tables import SCALE, header, repeat, row

SIZES = (40, 400, 4000)


def honest(name, designs, runs, n_more=0):
    runs, alarms, checks = int(runs * SCALE), 0, Counter()
    for run in range(runs):
        rng = np.random.default_rng([run, *name.encode()])
        design = designs[run // len(SIZES) % len(designs)]
        found = doubts(**experiment(rng, design, SIZES[run % len(SIZES)], n_more))
        alarms += bool(found)
        checks.update(list(found))
    row(name, runs, alarms, ", ".join(f"{check} {count}" for check, count in checks.items()))
    return np.array([runs, alarms])


def ramp_up(rng, n):
    day = np.arange(n) * 4 // n
    return {"arm": rng.random(n) < np.array([0.25, 0.5, 0.5, 0.5])[day], "day": day}, {}


def changed_covariate(rng, n, shift):
    arm = rng.integers(0, 2, n)
    return {"arm": arm, "x": rng.normal(shift * arm)}, {"covariates": "x"}


def lost_rows(rng, n):
    return {"arm": rng.random(n) < 0.9 / 1.9}, {"shares": 0.5}


def unnamed_clusters(rng, n):
    user = np.arange(n) // 5
    return {"arm": (rng.random(n) < 0.5)[user] ^ (rng.random(n) < 0.02), "user": user}, {}


def uneven_gaps(rng, n):
    arm, site = rng.integers(0, 2, (2, n))
    y = np.where(rng.random(n) < 0.05 + 0.15 * arm * site, np.nan, rng.random(n))
    return {"arm": arm, "site": site, "y": y}, {"strata": "site", "missing": "completely-at-random"}


FLAWS = {
    "25% treated on the first of four days, and then 50%": ramp_up,
    "a covariate moved by half a standard deviation": lambda r, n: changed_covariate(r, n, 0.5),
    "a covariate moved by a tenth of one": lambda r, n: changed_covariate(r, n, 0.1),
    "a tenth of one arm lost, with `shares`": lost_rows,
    "unnamed clusters of 5, and 2% of the rows astray": unnamed_clusters,
    "20% missing in one arm of one stratum, and 5% elsewhere": uneven_gaps,
}


def caught(flaw, n):
    def trial(rng, _):
        columns, options = flaw(rng, n)
        return bool(doubts(pd.DataFrame({"y": rng.random(n)} | columns), **options))

    return percent(repeat(trial, 100))


if __name__ == "__main__":
    header("design", "tables", "doubted", "by")
    total = sum(honest(name, [design], 150) for name, design in DESIGNS.items())
    total += honest("each in turn, with 100 more columns", list(DESIGNS.values()), 72, 50)
    row("all", *total, "")
    sizes = (200, 2000, 20_000)
    header("flaw; % caught", *(f"{n:,} rows" for n in sizes))
    for name, flaw in FLAWS.items():
        row(name, *(caught(flaw, n) for n in sizes))
