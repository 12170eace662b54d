"""Whether searching, cross-fitting and learnt groups hold their level, and what they certify.

The model is a fully grown tree, which overfits as badly as any can.
"""

from functools import partial

import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.tree import DecisionTreeRegressor

from skri import QuantileEffectCI, SubgroupEffectCI
from skri.datasets import make_experiment
from skri.model_selection import SimultaneousSearch
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

ALPHA = 0.1
TREE = DecisionTreeRegressor()
BAND = QuantileEffectCI(statistic="makarov", alpha=ALPHA, n_resamples=499)
RANKS = clone(BAND).set_params(statistic="stephenson", quantiles=1)
GRID = [2, 6, 10, 30, 60]
#: Where effects vary, the largest is 0, so that any count above 0 is still false.
EFFECTS = {
    "none": {"effect_size": 0},
    "varying": {"effect_of_control": lambda y0: -1.0 * (y0 < -1.5)},
}


def searched(data, seed):
    search = SimultaneousSearch(clone(RANKS).set_params(random_state=seed), {"s": GRID})
    return search.fit(data.Y, data.Z, data.strata).best_estimator_.count_above(0)


def searched_naively(data, seed):
    bands = (clone(RANKS).set_params(s=s, random_state=seed) for s in GRID)
    return max(band.fit(data.Y, data.Z, data.strata).count_above(0) for band in bands)


def cross_fitted(data, seed, band=BAND):
    band = clone(band).set_params(adjuster=TREE, cv=2, random_state=seed)
    return band.fit(data.Y, data.Z, data.strata, covariates=data.covariates).count_above(0)


def learnt_groups(data, seed):
    who = SubgroupEffectCI(BAND, learner=TREE, random_state=seed)
    return who.fit(data.Y, data.Z, data.strata, covariates=data.covariates).count_above(0)


def learnt_naively(data, seed):
    x, tree = data.covariates, clone(TREE).set_params(random_state=seed)
    treated, control = (
        tree.fit(x[arm == data.Z], data.Y[arm == data.Z]).predict(x) for arm in (1, 0)
    )
    chosen = treated > control
    strata = None if data.strata is None else data.strata[chosen]
    return clone(BAND).fit(data.Y[chosen], data.Z[chosen], strata).count_above(0)


SOUND = {
    "`SimultaneousSearch` over s": searched,
    "cross-fitted, Makarov": cross_fitted,
    "cross-fitted, Stephenson": partial(cross_fitted, band=RANKS),
    "`SubgroupEffectCI`": learnt_groups,
}
NAIVE = {
    "naive: best s, picked afterwards": searched_naively,
    "naive: rows picked by a model of the same data": learnt_naively,
}


def false_findings(analysis, effects, n_strata, runs):
    def trial(rng, seed):
        # So strong a signal that the tree is of use, and is applied.
        options = {"r_squared": 0.95, "n_covariates": 2, "n_strata": n_strata}
        return (
            analysis(make_experiment(120, **options, **EFFECTS[effects], random_state=rng), seed)
            > 0
        )

    return repeat(trial, runs)


def certified(options, n, rng, seed):
    data = make_experiment(n, r_squared=0.8, **options, random_state=rng)
    arguments, model = {"Y": data.Y, "Z": data.Z}, LinearRegression()
    adjusted = [
        clone(RANKS).set_params(adjuster=model, n_resamples=9999),
        clone(BAND).set_params(adjuster=model, cv=2),
        SubgroupEffectCI(BAND, learner=model),
    ]
    for each in adjusted:
        each.set_params(random_state=seed).fit(**arguments, covariates=data.covariates)
    return [each.share_above(0) for each in [clone(BAND).fit(**arguments), *adjusted]]


if __name__ == "__main__":
    cases = [(effects, n_strata) for effects in EFFECTS for n_strata in (None, 3)]
    header("false findings, %", *(f"effects {e}, {s or 'no'} strata" for e, s in cases))
    for name, analysis in (SOUND | NAIVE).items():
        row(name, *(percent(false_findings(analysis, *case, 500)) for case in cases))
    header(
        "share certified, %",
        "n",
        "Makarov",
        "s=6, pilot",
        "Makarov, two folds",
        "two learnt groups",
    )
    for name, options in {
        "effect 1": {},
        "effect 2 x": {"effect_size": 0, "effect_slope": 2},
    }.items():
        for n, runs in {400: 100, 4000: 20}.items():
            shares = pd.DataFrame(100 * repeat(partial(certified, options, n), runs))
            row(name, n, *map("{:.1f} ({:.1f})".format, shares.mean(), shares.sem()))
