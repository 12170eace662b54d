"""Coverage and width of 95% attributable-effect intervals.

The first table follows Fredrickson and Chen's section 3.
"""

from functools import partial
from itertools import product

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


#: Control outcomes and effects.
TABLES = {
    "log-normal (sigma 2), tripled": lambda rng, n: np.outer([1, 2], rng.lognormal(0, 2, n)),
    "exponential, plus 1": lambda rng, n: (rng.exponential(size=n), np.ones(n)),
    "normal (100, 10), plus 10": lambda rng, n: (rng.normal(100, 10, n), np.full(n, 10)),
}


def compares(table, n, share, rng, seed):
    """Return if each method covers, its width as a share of the total, and if the default warns."""
    y0, tau = TABLES[table](rng, n)
    z = rng.permutation(n) < round(share * n)
    fits = [
        AttributableEffect(method=method, n_resamples=999, random_state=rng).fit(y0 + z * tau, z)
        for method in ("variance-max", "band", "survey")
    ]
    covered = [fit.interval_[0] <= z @ tau <= fit.interval_[1] for fit in fits]
    widths = [np.ptp(fit.share_interval_) for fit in fits]
    warned = bool(fits[0].doubts_)
    return *covered[:2], covered[1] if warned else covered[0], warned, *widths


def comparison():
    coverage = "variance-max covers", "band covers", "heeding the warning", "warned"
    widths = (f"{method} width" for method in ("variance-max", "band", "survey"))
    header("outcomes and effect", "n", "treated", *coverage, *widths)
    sizes = [(12, 0.75), (40, 0.85), (200, 0.15), (200, 0.5), (200, 0.85)]
    for table, (n, share) in product(TABLES, sizes):
        runs = repeat(partial(compares, table, n, share), 200)
        medians = (f"{100 * width:.0f}" for width in np.nanmedian(runs[:, 4:], axis=0))
        row(table, n, share, *map(percent, runs[:, :4].T), *medians)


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
        row(*case, *map(percent, repeat(partial(covers, *case), 300).T))
    header("effect in 50 very unequal pairs", "variance-max")
    for effect in (0, 0.3, 3):
        row(effect, percent(repeat(partial(covers_pairs, effect), 300)))
    comparison()
