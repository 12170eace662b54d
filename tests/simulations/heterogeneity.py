"""Tables 1 and 2 of Ding, Feller and Miratrix (2016), and modifiers, strata and chances."""

from functools import partial

import numpy as np

from skri import CustomDesign, HeterogeneityFRT
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

DRAW = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t5": lambda rng, n: rng.standard_t(5, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "log-normal": lambda rng, n: rng.lognormal(size=n),
}
TABLE_1 = {
    "normal": (4.5, 1.9),
    "t5": (5.4, 2.1),
    "exponential": (11.3, 4.1),
    "log-normal": (15.1, 4.5),
}
TABLE_2 = {
    ("normal", 100): (2.3, 5.5, 23.1),
    ("normal", 400): (3.5, 24.8, 93.0),
    ("log-normal", 100): (4.7, 7.3, 19.3),
    ("log-normal", 400): (4.7, 19.8, 70.5),
}


def rejects(kind, n, dilation, rng, seed, extra=None, short=1):
    y0, z, per_unit = DRAW[kind](rng, n), rng.permutation(n) < n // 2 - short, {}
    tau = 1 + dilation * y0
    if extra == "modifiers":
        per_unit[extra] = rng.normal(size=n)
        tau = tau + per_unit[extra]
    if extra == "strata":
        per_unit[extra] = np.arange(n) // (n // 4)
        z = np.concatenate([rng.permutation(n // 4) < m for m in (5, 10, 15, 20)])
        y0 = y0 + per_unit[extra]
    test = HeterogeneityFRT(n_resamples=499, n_grid=31, random_state=rng).fit(
        y0 + z * tau, z, **per_unit
    )
    return test.pvalue_plugin_ <= 0.05, test.pvalue_ <= 0.05


def rejects_in_strata(size, spread, dilation, center_strata, rng, seed, n=200):
    """Strata of this `size` have levels with sd `spread`. The effect is 1 + `dilation` x noise."""
    n_strata = n // size
    strata, noise = np.repeat(np.arange(n_strata), size), rng.normal(size=n_strata * size)
    z = rng.permuted(np.tile(np.arange(size) < size // 2, (n_strata, 1)), axis=1).ravel()
    y = spread * rng.normal(size=n_strata)[strata] + noise + z * (1 + dilation * noise)
    test = HeterogeneityFRT(center_strata=center_strata, n_resamples=199, n_grid=11)
    return test.set_params(random_state=rng).fit(y, z, strata).pvalue_ <= 0.05


def centring():
    """Print the power with and without centring, and the size with it."""
    spreads = (0, 1, 5)
    header("stratum size", *(f"not centred, sd {sd}" for sd in spreads), "centred", "size, centred")
    for size in (2, 3, 4, 6, 10):
        # Centring takes the levels off, so their spread is then of no account.
        cells = [*((sd, 1.5, False) for sd in spreads), (5, 1.5, True), (5, 0, True)]
        row(size, *(percent(repeat(partial(rejects_in_strata, size, *c), 200)) for c in cells))


def rejects_with_unequal_chances(chance, dilation, rng, seed, n=1000):
    """Half the units have this `chance` and higher, wider outcomes; the others 1 - `chance`."""
    favoured = np.arange(n) % 2
    chances = np.where(favoured, chance, 1 - chance)
    z, noise = rng.random(n) < chances, rng.normal(size=n) * (1 + favoured)
    design = CustomDesign(lambda rng, size: rng.random((size, n)) < chances)
    test = HeterogeneityFRT(design=design, n_resamples=99, n_grid=15, random_state=rng)
    return test.fit(3 * favoured + noise + z * (1 + dilation * noise), z).pvalue_ <= 0.05


def unequal_chances():
    header("chances", "constant effect", "dilated effect")
    for chance in (0.5, 0.75, 0.95):
        cells = (repeat(partial(rejects_with_unequal_chances, chance, d), 300) for d in (0, 1))
        row(f"{chance:g} and {1 - chance:.2g}", *map(percent, cells))


if __name__ == "__main__":
    centring()
    unequal_chances()
    # With equal arms the statistic takes few values, and ties with the draws count against
    # rejection. Moving one unit to control removes nearly all those ties.
    columns = [
        "plug-in, 50:50",
        "plug-in, 49:51",
        "paper",
        "region, 50:50",
        "region, 49:51",
        "paper",
    ]
    header("constant effect", *columns)
    for kind, paper in TABLE_1.items():
        equal, uneven = (repeat(partial(rejects, kind, 100, 0, short=k), 1000).T for k in (0, 1))
        row(kind, *(c for i in (0, 1) for c in (percent(equal[i]), percent(uneven[i]), paper[i])))
    header("log-normal, n=100", "plug-in", "region")
    for extra in ("modifiers", "strata"):
        row(
            f"with {extra}",
            *map(percent, repeat(partial(rejects, "log-normal", 100, 0, extra=extra), 400).T),
        )
    header("dilated effect", "n", "sigma 0", "paper", "sigma 0.2", "paper", "sigma 0.5", "paper")
    for (kind, n), paper in TABLE_2.items():
        ours = [
            percent(repeat(partial(rejects, kind, n, sigma), 400)[:, 1]) for sigma in (0, 0.2, 0.5)
        ]
        row(kind, n, *(cell for pair in zip(ours, paper, strict=True) for cell in pair))
