"""What choosing s after the fact costs, what several s at once gain, and what adjustment gains."""

import itertools
from functools import partial

import numpy as np
from sklearn.linear_model import LinearRegression

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

GRID = [2, 6, 10, 30, 60]


def counts(options, method, rng, seed):
    """The certified count for each s, then for all at once."""
    data = make_experiment(120, random_state=rng, **options)
    bands = (
        QuantileEffectCI(s, method=method, quantiles=1, alpha=0.1, random_state=seed)
        for s in [*GRID, GRID]
    )
    return [band.fit(data.Y, data.Z).count_above(0) for band in bands]


def adjusted(r_squared, rng, seed):
    x, z = rng.normal(size=(400, 1)), rng.permutation(400) < 200
    y = np.sqrt(r_squared) * x[:, 0] + np.sqrt(1 - r_squared) * rng.normal(size=400) + z
    band = QuantileEffectCI(quantiles=1, alpha=0.1, random_state=seed)
    plain = band.fit(y, z).count_above(0)
    return plain, band.set_params(adjuster=LinearRegression()).fit(y, z, covariates=x).count_above(
        0
    )


if __name__ == "__main__":
    header("no effect, alpha 10%", "s=6", "best s, picked afterwards", "several s at once")
    for method in ("caughey", "pooled"):
        wrong = repeat(partial(counts, {"effect_size": 0}, method), 2000) > 0
        row(method, percent(wrong[:, 1]), percent(wrong[:, :-1].any(axis=1)), percent(wrong[:, -1]))
    header("mean effect", "effect sd", "correlation", "worst s", "best s", "several at once")
    for mean, sd, rho in itertools.product((-1, 0, 1), (0.5, 1), (-0.9, 0, 0.9)):
        options = {"effect": "normal", "effect_size": mean, "effect_sd": sd, "correlation": rho}
        *single, joint = repeat(partial(counts, options, "caughey"), 100).mean(axis=0)
        row(
            mean,
            sd,
            rho,
            *(f"{single[i]:.1f} (s={GRID[i]})" for i in (np.argmin(single), np.argmax(single))),
            f"{joint:.1f}",
        )
    header("R^2", "plain", "adjusted")
    for r_squared in (0, 0.3, 0.5, 0.7, 0.9):
        row(
            r_squared,
            *(f"{count:.0f}" for count in repeat(partial(adjusted, r_squared), 100).mean(axis=0)),
        )
