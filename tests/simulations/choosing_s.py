"""What using several s at once costs, against the best s in hindsight."""

import itertools
from functools import partial

import numpy as np

from skri import QuantileEffectCI
from skri.datasets import make_experiment
from tests.simulations.tables import header, repeat, row

GRID = [2, 6, 10, 30, 60]


def counts(options, rng, seed):
    """The certified count for each s, then for all at once."""
    data = make_experiment(120, random_state=rng, **options)
    bands = (
        QuantileEffectCI(s, method="caughey", quantiles=1, alpha=0.1, random_state=seed)
        for s in [*GRID, GRID]
    )
    return [band.fit(data.Y, data.Z).count_above(0) for band in bands]


if __name__ == "__main__":
    header("mean effect", "effect sd", "correlation", "worst s", "best s", "several at once")
    for mean, sd, rho in itertools.product((0, 1), (0.5, 1), (-0.9, 0, 0.9)):
        options = {"effect": "normal", "effect_size": mean, "effect_sd": sd, "correlation": rho}
        *single, joint = repeat(partial(counts, options), 100).mean(axis=0)
        row(
            mean,
            sd,
            rho,
            *(f"{single[i]:.1f} (s={GRID[i]})" for i in (np.argmin(single), np.argmax(single))),
            f"{joint:.1f}",
        )
