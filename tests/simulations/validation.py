"""How often each guarantee fails at alpha 10%: `python -m tests.simulations.validation`."""

from functools import partial

import numpy as np
from sklearn.base import clone
from sklearn.tree import DecisionTreeRegressor

from skri import (
    AttributableEffect,
    BoundedNullTest,
    Clustered,
    CustomDesign,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
)
from tests.simulations.tables import header, percent, repeat, row

N, RUNS, GAMMA = 48, 300, 2
UNITS = np.arange(N)
OUTCOMES = {
    "normal": lambda rng: np.abs(8 + rng.normal(size=N)),
    "heavy-tailed": lambda rng: np.abs(rng.standard_t(1.5, N)),
    "zero-inflated": lambda rng: rng.lognormal(size=N) * (rng.random(N) < 0.35),
    "binary": lambda rng: 1.0 * (rng.random(N) < 0.4),
    "tied": lambda rng: 1.0 * rng.poisson(1, N),
}


def rerandomize(rng, size):
    rows = rng.permuted(np.tile(UNITS % 2, (8 * size + 50, 1)), axis=1)
    return rows[np.abs(rows @ UNITS - UNITS.sum() / 2) < 25][:size]


def assign(layout, y0, rng):
    """The assignment, the arguments of fit, and the design."""
    if layout == "custom":
        return rerandomize(rng, 1)[0], {}, CustomDesign(rerandomize)
    if layout == "clusters":
        return rng.permutation(UNITS[:16] % 2)[UNITS // 3], {"clusters": UNITS // 3}, Clustered()
    if layout in ("pairs", "triples"):
        sets = y0.reshape(-1, 2 if layout == "pairs" else 3)
        # The worst hidden bias favours each set's largest control outcome.
        luck = rng.gumbel(size=sets.shape) + np.log(GAMMA) * (
            sets == sets.max(axis=1, keepdims=True)
        )
        return (
            1 * (luck == luck.max(axis=1, keepdims=True)).ravel(),
            {"strata": UNITS // sets.shape[1]},
            MatchedSets(GAMMA),
        )
    if layout == "strata":
        return (
            np.concatenate([1 * (rng.permutation(16) < m) for m in (5, 8, 11)]),
            {"strata": UNITS // 16},
            None,
        )
    return rng.permutation(UNITS % 2), {}, Sampling() if layout == "sampled" else None


def fails(estimator, layout, kind, rng, seed):
    y0 = OUTCOMES[kind](rng)
    z, per_unit, design = assign(layout, y0, rng)
    # Nearly equal effects are the hardest case: any wider spread makes the limits more cautious.
    tau = 1.0 * (rng.random(N) < 0.95)
    if kind == "binary":
        tau = (1 - tau) * (1 - y0) * (-1 if isinstance(estimator, BoundedNullTest) else 1)
        y0 = y0 - np.minimum(tau, 0)
    if isinstance(estimator, HeterogeneityFRT):
        tau = np.full(N, 1.0 * (kind != "binary"))
    if getattr(estimator, "adjuster", None) is not None:
        per_unit["covariates"] = (y0 + rng.normal(size=N))[:, None]
    fitted = clone(estimator).set_params(alpha=0.1, design=design, random_state=seed)
    fitted.fit(y0 + z * tau, z, **per_unit)
    if isinstance(estimator, HeterogeneityFRT):
        return fitted.pvalue_ <= 0.1
    if isinstance(estimator, AttributableEffect):
        return not fitted.interval_[0] - 1e-9 <= z @ tau <= fitted.interval_[1] + 1e-9
    if isinstance(estimator, BoundedNullTest):
        return fitted.max_effect_lower_ > tau.max() + 1e-9
    effects = {"all": tau, "treated": tau[z == 1], "control": tau[z == 0]}[fitted.target]
    truth = float(kind != "binary") if layout == "sampled" else np.sort(effects)[fitted.ranks_ - 1]
    return (fitted.lower_ > truth + 1e-9).any()


Band = partial(QuantileEffectCI, n_resamples=999)
Bounded = partial(BoundedNullTest, n_resamples=199)
Amount = partial(AttributableEffect, n_resamples=199)
Variation = partial(HeterogeneityFRT, null="monte-carlo", n_resamples=99, n_grid=15)
TREE = DecisionTreeRegressor()
CASES = [
    *((f"band, {m}", Band(method=m), "complete") for m in ("pooled", "caughey", "berger-boos")),
    ("band, control", Band(target="control"), "complete"),
    ("band, asymptotic", Band(method="caughey", null="asymptotic"), "complete"),
    ("band, several s", Band([2, 6, 20], method="caughey"), "complete"),
    ("band, overfitted adjuster", Band(method="caughey", adjuster=TREE), "complete"),
    ("band, pooled", Band(), "sampled"),
    ("band, caughey", Band(method="caughey"), "strata"),
    *(("band, treated", Band(target="treated"), layout) for layout in ("pairs", "triples")),
    *(
        ("bounded, stephenson", Bounded(), layout)
        for layout in ("complete", "strata", "clusters", "custom", "pairs")
    ),
    *(("bounded, mean", Bounded(statistic="mean"), layout) for layout in ("complete", "clusters")),
    ("bounded, wilcoxon, both", Bounded(statistic="wilcoxon", impute="both"), "complete"),
    ("bounded, overfitted adjuster", Bounded(statistic="mean", adjuster=TREE), "complete"),
    *(
        (f"attributable, {m}", Amount(method=m), layout)
        for m in ("auto", "survey")
        for layout in ("complete", "strata")
    ),
    *(
        (f"attributable, {side}", Amount(alternative=side), "complete")
        for side in ("greater", "less")
    ),
    *(
        ("variation, ks", Variation(), layout)
        for layout in ("complete", "strata", "clusters", "custom")
    ),
    *(
        (f"variation, {s}", Variation(statistic=s), "complete")
        for s in ("variance-ratio", "quantile")
    ),
    (
        "variation, inverted",
        Variation(nuisance_interval="inverted", nuisance_alpha=0.02),
        "complete",
    ),
    ("variation, plug-in", Variation(method="plugin"), "complete"),
]

if __name__ == "__main__":
    header("analysis", "design", *OUTCOMES)
    for name, estimator, layout in CASES:
        row(
            name,
            layout,
            *(percent(repeat(partial(fails, estimator, layout, kind), RUNS)) for kind in OUTCOMES),
        )
