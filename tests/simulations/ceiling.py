"""The certified share against the ceiling, by outcome, size and design.

`python -m tests.simulations.ceiling` prints it. With `--write` it also updates the manual's figure.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from skri import QuantileEffectCI
from tests.simulations.tables import header, repeat, row

TABLE = Path(__file__).parents[2] / "docs" / "figures" / "ceiling.csv"
#: The number of runs at each size.
RUNS = {20: 400, 60: 200, 200: 100, 1000: 50, 10_000: 10, 100_000: 3}
BINARY = "yes or no, 30% to 70%"
#: Each outcome's control outcomes, and its effects.
OUTCOMES = {
    "normal, effect 1": lambda rng, n: (rng.normal(size=n), 1.0),
    "normal, effect 5": lambda rng, n: (rng.normal(size=n), 5.0),
    "exponential, effect 0.5": lambda rng, n: (rng.exponential(size=n), 0.5),
    "normal, a fifth gain 5": lambda rng, n: (rng.normal(size=n), 5.0 * (rng.random(n) < 0.2)),
    BINARY: lambda rng, n: (1.0 * ((u := rng.random(n)) < 0.3), 1.0 * ((u >= 0.3) & (u < 0.7))),
}
#: The size of a stratum, and the standard deviation of the strata's levels.
DESIGNS = {"complete": (None, 0), "pairs": (2, 0), "strata of 10, far apart": (10, 3)}


def shares(outcome, design, n, rng, seed):
    size, spread = DESIGNS[design]
    y0, effects = OUTCOMES[outcome](rng, n)
    z = rng.permuted(np.arange(n).reshape(-1, size or n) % 2, axis=1).ravel()
    strata = np.arange(n) // size if size else None
    y = 1.0 * y0 + z * effects + (rng.normal(0, spread, n)[strata] if spread else 0)
    if outcome == BINARY:
        # A boolean outcome has its cutoff. Far apart, the strata's own rates run from 0 to 60%.
        rates = rng.uniform(0, 0.6, n)[strata] if spread else 0.3
        y = rng.random(n) < rates + 0.4 * z
    options = {"alpha": 0.1, "quantiles": 1, "random_state": seed}
    bands = [QuantileEffectCI(statistic=name, **options) for name in ("stephenson", "makarov")]
    return [band.fit(y, z, strata).share_above(0) for band in bands]


def ceiling(outcome, n=2_000_000):
    """Makarov's bound for the true distributions, which is the same within any stratum."""
    y0, effects = OUTCOMES[outcome](np.random.default_rng(0), n)
    y0, y1 = np.sort(1.0 * y0), np.sort(1.0 * y0 + effects)
    return (np.searchsorted(y0, y0, "right") - np.searchsorted(y1, y0, "right")).max() / n


if __name__ == "__main__":
    columns, rows = ["outcome", "design", "n", "stephenson", "makarov", "se", "ceiling"], []
    header(*columns)
    for outcome in OUTCOMES:
        most = ceiling(outcome)
        for design in DESIGNS:
            for n, runs in RUNS.items():
                found = repeat(partial(shares, outcome, design, n), runs)
                error = found.std(axis=0, ddof=1).max() / np.sqrt(len(found))
                percents = np.round(100 * np.array([*found.mean(axis=0), error, most]), 1)
                rows.append([outcome, design, n, *percents])
                row(*rows[-1])
    if "--write" in sys.argv:
        pd.DataFrame(rows, columns=columns).to_csv(TABLE, index=False)
