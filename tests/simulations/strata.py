"""Counts within strata: what they certify, how often they err, and how a model is best trained.

Real data need SKRI_REFERENCE_DIR.
"""

import os
import warnings
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from skri import EffectCountCI, QuantileEffectCI
from skri.datasets import load_thornton_hiv
from skri.estimators._counts import options
from skri.estimators._counts.strata.arm_total import fewest_unseen_yeses
from skri.estimators._counts.strata.helped import fewest_helped
from skri.estimators._counts.strata.mantel_haenszel import mantel_haenszel
from skri.estimators._counts.strata.tables import StratumTables
from skri.estimators._learning.training import Pilot
from skri.exceptions import SkriWarning
from tests.markdown import percent
from tests.simulations.counts import answers, count, predictable
from tests.simulations.tables import header, repeat, row

ALPHA = 0.025
GENEROUS = 0.3


def stratified_trials(folder):
    patients, emails, actg = (
        pd.read_csv(folder / "data" / f"{name}.csv")
        for name in ("indomethacin", "hillstrom", "actg175")
    )
    people, actg = load_thornton_hiv().frame, actg[actg.arms < 2]
    emails = emails[emails.segment != "Womens E-Mail"]
    spared, given = patients.outcome == "0_no", patients.rx == "1_indomethacin"
    for name, (y, z, strata) in {
        "indomethacin by site": (spared, given, patients.site),
        "Thornton by village": (people.got, people["any"], people.villnum.fillna(-1)),
        "Hillstrom by channel": (
            emails.conversion,
            emails.segment == "Mens E-Mail",
            emails.channel,
        ),
        "ACTG 175 by earlier therapy": (actg.cens == 0, actg.arms, actg.strat),
    }.items():
        yield name, {"Y": y == 1, "Z": z, "strata": strata}


def limits(data):
    """At least helped and at most harmed: within strata, large-sample, and with strata left out."""
    fits = [
        EffectCountCI(alternative="greater", alpha=ALPHA, random_state=0, **params).fit(**own)
        for params, own in [
            ({}, data),
            ({"guarantee": "large-sample", "n_resamples": 999}, data),
            ({}, data | {"strata": None}),
        ]
    ]
    band = QuantileEffectCI(statistic="makarov", alpha=ALPHA, quantiles=1).fit(**data)
    return [band.count_above(0), *(f.above_[0] for f in fits), *(f.below_[1] for f in fits)]


def simulated_limits(rates, n, size, treated, rng, _):
    z = np.arange(n) % size < treated
    return limits(
        {"Y": rng.random(n) < np.take(rates, z * 1), "Z": z, "strata": np.arange(n) // size}
    )


#: The two rates, the units, and the size and number treated of each stratum.
SIMULATED = [
    *(((0.35, 0.6), 400, size, size // 2) for size in (200, 20, 4, 2)),
    ((0.3, 0.42), 2000, 100, 20),
    *(((0.2, 0.8), 60, size, size // 2) for size in (10, 2)),
    *(((0.02, 0.05), 4000, size, size // 2) for size in (200, 4)),
    ((0.05, 0.95), 400, 20, 10),
]

#: For each kind of stratum: how many there are, the treated, and those always yes, helped, harmed
#: and never yes. Harmed units only make the count more cautious, so most tables have none.
TABLES = {
    "2 strata of 1,000, 1% helped": [(2, 500, (490, 10, 0, 500))],
    "20 strata of 100, a fifth treated, 10% helped": [(20, 20, (30, 10, 0, 60))],
    "1,000 pairs, 20 helped": [
        (500, 1, (1, 0, 0, 1)),
        (20, 1, (0, 1, 0, 1)),
        (480, 1, (0, 0, 0, 2)),
    ],
    "5 strata of 2,000, rare yeses": [(5, 1000, (40, 10, 0, 1950))],
    "30% and 80% treated, the helped in one kind": [
        (4, 90, (100, 30, 0, 170)),
        (4, 240, (200, 0, 0, 100)),
    ],
    "50% and 3% treated, with discounts": [(3, 200, (200, 5, 0, 195)), (2, 9, (90, 10, 0, 200))],
    "4 strata of 500, 5% helped and 0.4% harmed": [(4, 250, (200, 25, 2, 273))],
    "4 strata of 500, none helped and 20% harmed": [(4, 200, (0, 0, 100, 400))],
}


def errors(kinds, rng, _):
    """Whether the helped were overstated, and whether those who would say yes if treated were."""
    m, units = (np.repeat([k[at] for k in kinds], [k[0] for k in kinds], axis=0) for at in (1, 2))
    treated = np.concatenate(
        [rng.multivariate_hypergeometric(own, drawn, copies) for copies, drawn, own in kinds]
    )
    a, b = treated[:, :2].sum(axis=1), (units - treated)[:, ::2].sum(axis=1)
    tables = StratumTables.of(units.sum(axis=1), m, a, b)
    helped = max(fewest_helped(tables, GENEROUS), 1) if mantel_haenszel(tables) <= GENEROUS else 0
    yeses = a.sum() + fewest_unseen_yeses(tables, GENEROUS)
    return helped > units[:, 1].sum(), yeses > units[:, :2].sum()


def by_training(make, n, size, rng, seed):
    """The share certified with two folds, and with one pilot.

    The pilot's units are taken for missing at random. That flatters it: small strata go into a
    pilot whole, which makes their number helped vary more.
    """
    data = make(n, rng) | {"strata": np.arange(n) // size}
    with mock.patch.object(options, "Folds", type("OnePilot", (Pilot,), {})) as one:
        one.splits = lambda _, experiment, seed: Pilot(None).splits(experiment, seed)
        with_pilot = count(data, seed, adjuster=LinearRegression())
    return 100 * np.array([count(data, seed, adjuster=LinearRegression()), with_pilot]) / n


TRAINED = {
    "effect 1": partial(predictable, 0),
    "effect 2 x": partial(predictable, 2),
    "yes or no, helped and harmed by x": answers,
}


def main():
    helped = ["band", "within strata", "large-sample", "strata left out"]
    columns = [*helped, *(f"harmed: {each}" for each in helped[1:])]
    if folder := os.environ.get("SKRI_REFERENCE_DIR"):
        header("trial", *columns)
        for name, data in stratified_trials(Path(folder)):
            row(name, *(f"{each:,}" for each in limits(data)))
    header("rates", "units", "treated in each stratum", *columns)
    for case in SIMULATED:
        (low, high), n, size, treated = case
        means = repeat(partial(simulated_limits, *case), 24).mean(axis=0)
        cells = (f"{each:,.1f}" for each in means)
        row(f"{low:.0%}, {high:.0%}", f"{n:,}", f"{treated} of {size}", *cells)
    header("table", "too many helped, %", "too many yeses if treated, %")
    for name, kinds in TABLES.items():
        row(name, *map(percent, repeat(partial(errors, kinds), 500).T))
    header("share certified, %", "n", "size of strata", "two folds", "one pilot", "difference")
    for name, make in TRAINED.items():
        for n, size, runs in ((400, 100, 30), (400, 2, 30), (4000, 100, 10), (4000, 2, 10)):
            folds, pilot = repeat(partial(by_training, make, n, size), runs).T
            gain = pd.Series(pilot - folds)
            cells = f"{folds.mean():.1f}", f"{pilot.mean():.1f}"
            row(name, f"{n:,}", str(size), *cells, f"{gain.mean():+.1f} ({gain.sem():.1f})")


if __name__ == "__main__":
    warnings.simplefilter("ignore", SkriWarning)
    main()
