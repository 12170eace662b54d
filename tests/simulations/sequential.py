"""What watching costs, how often it errs, and what its alarm notices.

The real data need SKRI_REFERENCE_DIR.
"""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import hypergeom

from skri import EffectCountCI, SequentialCountCI
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

ONE_SIDED = {"alternative": "greater", "alpha": 0.1}


def counts(y, z, share=0.5, seed=0):
    """One look, watched, and watched with the right expected size."""
    fits = [EffectCountCI(random_state=seed, **ONE_SIDED)]
    for size in (None, len(y)):
        fits.append(SequentialCountCI(treated_share=share, expected_size=size, **ONE_SIDED))
    return [fit.fit(y, z).above_[0] for fit in fits]


def normal(effect, n, share, rng, seed):
    z = rng.random(n) < share
    return 100 * np.array(counts(rng.normal(size=n) + effect * z, z, share, seed)) / n


def bandit(rng, n=2000):
    """No effect, and rates that drift. Every 50 units, the arm that leads gets a chance of 90%."""
    y, z, chances = rng.random(n) < np.linspace(0.1, 0.6, n), np.zeros(n, bool), np.full(n, 0.5)
    for start in range(0, n, 50):
        if start:
            seen, arms = y[:start], z[:start]
            chances[start : start + 50] = 0.9 if seen[arms].mean() > seen[~arms].mean() else 0.1
        z[start : start + 50] = rng.random(50) < chances[start : start + 50]
    return y, z, chances


def false_findings(rng, seed):
    y, z, chances = bandit(rng)
    watched = SequentialCountCI(**ONE_SIDED).fit(y, z, chances=chances)
    # For yes or no, EffectCountCI certifies someone just when Fisher's test rejects.
    one_look = hypergeom.sf(y[z].sum() - 1, len(y), y.sum(), z.sum()) <= ONE_SIDED["alpha"]
    return one_look, watched.above_[0] > 0, watched.mismatch_at_ is not None


def _coins(rng, n, chance=0.5):
    return rng.random(n) < chance


FAULTS = {
    "a file sorted by arm": lambda rng: np.sort(_coins(rng, 1000)),
    "a bandit whose chances were left out": lambda rng: bandit(rng)[1],
    "permuted blocks of 4": lambda rng: rng.permuted([[0, 0, 1, 1]] * 500, axis=1).ravel(),
    "each unit entered twice": lambda rng: _coins(rng, 500).repeat(2),
    "20% of the treated rows lost": lambda rng: _coins(rng, 8000, 0.8 / 1.8),
    "5% of the treated rows lost": lambda rng: _coins(rng, 100_000, 0.95 / 1.95),
}


def noticed_at(assign, rng, seed):
    z = assign(rng)
    return SequentialCountCI(**ONE_SIDED).fit(np.zeros(len(z)), z).mismatch_at_ or np.inf


def main():
    header("effect", "units", "treated", "runs", "one look", "watched", "with `expected_size`")
    for effect, n, share, runs in [
        (1, 200, 0.5, 100),
        (1, 1000, 0.5, 50),
        (0.5, 1000, 0.5, 50),
        (0.2, 10_000, 0.5, 30),
        (0.2, 10_000, 0.1, 30),
    ]:
        found = repeat(partial(normal, effect, n, share), runs)
        cells = [f"{own.mean():.1f} ({own.std() / len(own) ** 0.5:.1f})" for own in found.T]
        row(effect, f"{n:,}", f"{share:.0%}", len(found), *cells)

    if folder := os.environ.get("SKRI_REFERENCE_DIR"):
        emails = pd.read_csv(Path(folder, "data", "hillstrom.csv"))
        emails = emails[emails.segment != "Womens E-Mail"]
        header("outcome", "one look", "watched", "with `expected_size`")
        for name in ("visit", "conversion", "spend"):
            row(name, *(f"{k:,}" for k in counts(emails[name], emails.segment == "Mens E-Mail")))

    header("runs", "false findings, one look", "false findings, watched", "false alarms")
    found = repeat(false_findings, 400)
    row(len(found), *map(percent, found.T))

    header("fault", "median number of units until the alarm")
    for name, assign in FAULTS.items():
        row(name, f"{np.median(repeat(partial(noticed_at, assign), 11)):,.0f}")


if __name__ == "__main__":
    main()
