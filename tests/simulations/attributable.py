"""Coverage of 95% attributable-effect intervals, after Fredrickson and Chen's section 3."""

from functools import partial

import numpy as np

from skri import AttributableEffect
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row


def covers(n, zeros, size, n_strata, rng, seed):
    y0 = (np.floor(2 ** (10 * rng.beta(2, 5, n))) - 1) * (rng.random(n) >= zeros)
    tau = rng.multinomial(int(size * n * y0.std()), rng.dirichlet(np.ones(n)))
    z = rng.permuted(np.tile(np.arange(n // n_strata) % 2, (n_strata, 1)), axis=1).ravel()
    strata = np.arange(n) // (n // n_strata) if n_strata > 1 else None
    cases = [(m, y0, tau) for m in ("variance-max", "survey")]
    cases.append(("auto", y0 > 5, 1 * (y0 + tau > 5) - (y0 > 5)))
    covered = []
    for method, control, effects in cases:
        effect = AttributableEffect(method=method, n_resamples=999, random_state=rng)
        low, high = effect.fit(control + z * effects, z, strata).interval_
        covered.append(low <= z @ effects <= high)
    return covered


def covers_pairs(effect, rng, seed):
    """A few pairs hold most of the variance, so it matters from which pair an amount is taken."""
    pair, z = np.arange(100) // 2, rng.permuted(np.tile([0, 1], (50, 1)), axis=1).ravel()
    y0 = np.exp(3 * rng.normal(size=50)[pair] + 0.3 * rng.normal(size=100))
    fitted = AttributableEffect(n_resamples=999, random_state=rng).fit(y0 + effect * z, z, pair)
    return fitted.interval_[0] <= 50 * effect <= fitted.interval_[1]


if __name__ == "__main__":
    header("n", "zeros", "effect, in sd", "strata", "variance-max", "survey", "binary, auto")
    for case in [
        (10, 0.1, 1, 1),
        (100, 0.1, 1, 1),
        (500, 0.1, 1, 1),
        (100, 0.9, 1, 1),
        (100, 0.1, 0, 1),
        (100, 0.1, 2, 1),
        (100, 0.1, 1, 5),
        (100, 0.9, 1, 5),
        (100, 0.5, 0.1, 25),
    ]:
        row(*case, *map(percent, repeat(partial(covers, *case), 1000).T))
    header("effect in 50 very unequal pairs", "variance-max")
    for effect in (0, 0.3, 3):
        row(effect, percent(repeat(partial(covers_pairs, effect), 1000)))
