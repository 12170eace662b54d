"""Error rates of the large-sample count in small experiments, with censoring or a model.

The validation's grid has the larger designs, and the average.

Helped units are least favourable: on top when treated, and at the bottom when not.
"""

from functools import partial

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from skri import EffectCountCI
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

ALPHA = 0.1
#: The share helped, and whether whole clusters are.
TABLES = {
    "no effect": (0, False),
    "30% helped": (0.3, False),
    "85% helped, by cluster": (0.85, True),
}


def clustered(
    rng,
    helped,
    by_cluster,
    n_clusters=20,
    treated=0.5,
    size=15,
    spread=0,
    rate=None,
    n_strata=1,
    tree=False,
):
    sizes = np.ceil(size * rng.lognormal(0, spread, n_clusters)).astype(int)
    cluster = np.repeat(np.arange(n_clusters), sizes)
    y0 = rng.normal(size=n_clusters)[cluster] * 0.2**0.5 + rng.normal(size=len(cluster)) * 0.8**0.5
    is_helped = (
        rng.random(n_clusters)[cluster] < helped
        if by_cluster
        else rng.random(len(cluster)) < helped * (rate or 1)
    )
    ends = (-9, 9)
    if rate:
        y0, ends = y0 > np.quantile(y0, 1 - rate), (0, 1)
    each = n_clusters // n_strata
    z = rng.permuted(np.tile(np.arange(each) < treated * each, (n_strata, 1)), axis=1).ravel()[
        cluster
    ]
    data = {"Y": np.where(is_helped, np.take(ends, 1 * z), y0), "Z": z, "clusters": cluster}
    data |= {"strata": cluster // each} if n_strata > 1 else {}
    data |= {"covariates": y0 + rng.normal(size=len(z))} if tree else {}
    return data, is_helped.sum()


def censored(
    rng,
    helped,
    by_cluster,
    n=60,
    treated=0.5,
    ends=(2, 2),
    hazard=1,
    size=1,
    n_strata=1,
    tree=False,
):
    cluster = np.arange(n) // size
    is_helped = rng.random(n // size)[cluster] < helped if by_cluster else rng.random(n) < helped
    t0 = rng.exponential(size=n) / hazard * rng.lognormal(0, 0.5, n // size)[cluster]
    each = n // size // n_strata
    z = rng.permuted(np.tile(np.arange(each) < treated * each, (n_strata, 1)), axis=1).ravel()[
        cluster
    ]
    times, stops = (
        np.where(is_helped, np.where(z, 1e6, 1e-6), t0),
        rng.exponential(np.where(z, *ends)),
    )
    data = {"Y": np.minimum(times, stops), "Z": z, "event": times <= stops}
    data |= {"clusters": cluster} if size > 1 else {}
    data |= {"strata": cluster // each} if n_strata > 1 else {}
    data |= {"covariates": t0 * rng.lognormal(size=n)} if tree else {}
    return data, is_helped.sum()


DESIGNS = {
    "20 equal clusters": clustered,
    "20 equal clusters, 3% yes": partial(clustered, rate=0.03),
    "60 unequal clusters in 4 strata, tree": partial(
        clustered, n_clusters=60, spread=0.5, n_strata=4, tree=True
    ),
    "60 times, treated censored sooner": partial(censored, ends=(0.7, 6)),
    "60 times, controls censored sooner": partial(censored, ends=(6, 0.7)),
    "60 times, 20 treated": partial(censored, treated=1 / 3, ends=(1, 4)),
    "60 times in pairs": partial(censored, n_strata=30, ends=(1, 4)),
    "200 times, rare events, 50 treated": partial(censored, n=200, hazard=0.05, treated=0.25),
    "200 times in 20 clusters": partial(censored, n=200, size=10, ends=(1, 4)),
    "120 times, tree": partial(censored, n=120, tree=True),
    "2,000 times, rare events, treated censored sooner": partial(
        censored, n=2000, hazard=0.01, ends=(0.5, 20)
    ),
}


def trial(make, table, rng, _):
    """Return whether the count is too high, and whether it is doubted."""
    data, n_helped = make(rng, *table)
    model = {"adjuster": DecisionTreeRegressor()} if "covariates" in data else {}
    params = {"alternative": "greater", "guarantee": "large-sample", "n_resamples": 199} | model
    counts = EffectCountCI(alpha=ALPHA, random_state=rng, **params).fit(**data)
    return counts.above_[0] > n_helped, bool(counts.doubts_)


if __name__ == "__main__":
    header("false counts, %", *TABLES, "doubted")
    for name, make in DESIGNS.items():
        found = [repeat(partial(trial, make, table), 100) for table in TABLES.values()]
        doubted = f"{np.mean([own[:, 1] for own in found]):.0%}"
        row(name, *(percent(own[:, 0]) for own in found), doubted)
