"""How often a report with four arms and three outcomes claims anything, if nobody is affected."""

import numpy as np
import pandas as pd

from skri import analyze
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

ALPHA, N = 0.1, 120


def trial(rng, _):
    outcomes = {
        "score": rng.normal(size=N),
        "bought": rng.random(N) < 0.3,
        "spend": rng.lognormal(size=N) * (rng.random(N) < 0.4),
    }
    table = pd.DataFrame(outcomes | {"arm": rng.permutation(N) % 4})
    found = analyze(
        table, list(outcomes), "arm", control=0, alpha=ALPHA, random_state=rng
    ).to_frame()
    counts = found[["helped_at_least", "harmed_at_least"]].to_numpy()
    return counts.any(), (np.sign(found.effect_lower) == np.sign(found.effect_upper)).any()


if __name__ == "__main__":
    header("any false count, %", "any average that excludes 0, %")
    row(*map(percent, repeat(trial, 300).T))
