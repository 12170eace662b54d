"""Experiments that strain a large-sample method, and ordinary ones to compare them with."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

RARE = 0.02
#: The share of the variance that lies between clusters.
BETWEEN = 0.5


def equal(n, size=1):
    return lambda rng: np.full(n, size)


def unequal(n, size, spread):
    return lambda rng: np.ceil(size * rng.lognormal(0, spread, n)).astype(int)


def a_few_huge(n_huge):
    return lambda rng: np.repeat([100, 3], [n_huge, 400 - n_huge])


@dataclass(frozen=True)
class Layout:
    """Clusters of these `sizes`, in equal strata that have these shares `treated`."""

    sizes: Callable
    treated: tuple = (0.5,)
    is_ordinary: bool = False

    def draw(self, rng):
        """Return each row's cluster, and the arguments of `fit` that describe the design."""
        sizes = self.sizes(rng)
        cluster, each = np.repeat(np.arange(len(sizes)), sizes), len(sizes) // len(self.treated)
        places = np.arange(each) < np.round(np.array(self.treated) * each)[:, None]
        design = {"Z": rng.permuted(places, axis=1).ravel()[cluster]}
        if len(self.treated) > 1:
            design["strata"] = cluster // each
        if sizes.max() > 1:
            design["clusters"] = cluster
        return cluster, design


LAYOUTS = {
    "200 units": Layout(equal(200), is_ordinary=True),
    "100 pairs": Layout(equal(200), (0.5,) * 100, is_ordinary=True),
    "600 units, strata at 30%, 50% and 70%": Layout(equal(600), (0.3, 0.5, 0.7), is_ordinary=True),
    "12 pairs of clusters": Layout(equal(24, 15), (0.5,) * 12, is_ordinary=True),
    "100 somewhat unequal clusters": Layout(unequal(100, 10, 0.5), is_ordinary=True),
    "40 units": Layout(equal(40)),
    "18 clusters": Layout(equal(18, 15)),
    "200 units, 10% treated": Layout(equal(200), (0.1,)),
    "2,000 units, 5% treated": Layout(equal(2000), (0.05,)),
    "5,000 units, 99% treated": Layout(equal(5000), (0.99,)),
    "3,000 units, strata at 2% and 50%": Layout(equal(3000), (0.02, 0.5)),
    "3,000 units, strata at 2% and 98%": Layout(equal(3000), (0.02, 0.98)),
    "600 clusters, 95% treated": Layout(equal(600, 8), (0.95,)),
    "600 very unequal clusters, 20% treated": Layout(unequal(600, 3, 1), (0.2,)),
    "600 unequal clusters, strata at 50% and 90%": Layout(unequal(600, 4, 0.6), (0.5, 0.9)),
    "50 unequal clusters": Layout(unequal(50, 15, 0.7)),
    "400 clusters, 3 of them huge": Layout(a_few_huge(3)),
    "400 clusters, 20 of them huge": Layout(a_few_huge(20)),
}


def _nobody(rng, cluster, is_rare):
    return np.zeros(len(cluster), dtype=bool)


def _some_units(rng, cluster, is_rare):
    return rng.random(len(cluster)) < (RARE if is_rare else 0.3)


def _most_clusters(rng, cluster, is_rare):
    """All but the largest twentieth, or of equal clusters any twentieth."""
    sizes = np.bincount(cluster) + rng.random(cluster.max() + 1)
    return (sizes < np.quantile(sizes, 0.95))[cluster]


#: Who responds to the treatment.
EFFECTS = {"none": _nobody, "some units": _some_units, "most clusters": _most_clusters}


def potential_outcomes(rng, cluster, outcome, effects):
    """Return each row's outcomes as a control and if treated.

    Those who respond go from the bottom to the top, which is the hardest case for a count. With
    long tails they go from 0 to three times a usual outcome, which is hard for an average.
    """
    score = BETWEEN**0.5 * rng.normal(size=cluster.max() + 1)[cluster]
    score += (1 - BETWEEN) ** 0.5 * rng.normal(size=len(cluster))
    usual, bottom, top = {
        "normal": (score, -4, 4),
        "rare": (1.0 * (special.ndtr(-score) < RARE), 0, 1),
        "long tails": (np.exp(1.5 * score), 0, 3 * np.exp(1.5 * score)),
        "censored": (-special.log_ndtr(score), 1e-6, 1e6),
    }[outcome]
    responds = EFFECTS[effects](rng, cluster, outcome == "rare")
    return np.where(responds, bottom, usual), np.where(responds, top, usual)


def experiment(rng, layout, outcome, effects):
    """Return the arguments of `fit`, and each row's effect."""
    cluster, data = layout.draw(rng)
    y0, y1 = potential_outcomes(rng, cluster, outcome, effects)
    data["Y"] = np.where(data["Z"], y1, y0)
    if outcome == "censored":
        # The treated are lost to sight sooner.
        lost = rng.exponential(np.where(data["Z"], 1, 4))
        data |= {"Y": np.minimum(data["Y"], lost), "event": data["Y"] <= lost}
    return data, y1 - y0
