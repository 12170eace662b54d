"""Simulated experiments: a kind of outcome, a pattern of effects and a design.

The patterns are chosen to be hard. Under typical effects the limits are so cautious that even a
wrong method would rarely be caught.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from skri import Clustered, CustomDesign, MatchedSets, Sampling

GAMMA = 2
OUTCOMES = {
    "normal": lambda rng, n: rng.normal(8, 1, n),
    "heavy-tailed": lambda rng, n: np.abs(rng.standard_cauchy(n)),
    "zero-inflated": lambda rng, n: rng.lognormal(size=n) * (rng.random(n) < 0.35),
    "binary": lambda rng, n: 1.0 * (rng.random(n) < 0.4),
    "tied": lambda rng, n: 1.0 * rng.poisson(1, n),
}


@dataclass
class Units:
    """Control outcomes, effects, a covariate `x` that predicts the outcome, and two subgroups."""

    y0: np.ndarray
    tau: np.ndarray
    x: np.ndarray
    group: np.ndarray

    def __getitem__(self, rows):
        return Units(self.y0[rows], self.tau[rows], self.x[rows], self.group[rows])


def common_effect(outcome):
    """The effect of most units. Binary outcomes stay binary only if it is 0."""
    return float(outcome != "binary")


def make_units(outcome, effects, n, rng):
    """Return units in the order of `x`, so that neighbours are alike."""
    y0 = OUTCOMES[outcome](rng, n)
    rank = np.lexsort((rng.random(n), y0)).argsort()
    x = special.ndtri((rank + 0.5) / n) + rng.normal(size=n)
    order = x.argsort()
    y0, rank, x, group = y0[order], rank[order], x[order], np.arange(n) // 6 % 2
    common = common_effect(outcome)
    tau = np.full(n, common)
    if effects == "even":
        tau[rng.permutation(np.flatnonzero(y0 + common >= 1))[:2]] -= 1
    elif effects == "windfall":
        tau[rank < n // 10] += 1000 if common else 1
    elif effects == "caused":
        caused = (y0 > 0) & (rank < n - 2 * (y0 > 0).sum() / 3)
        y0, tau = y0 * ~caused, y0 * caused
    elif effects == "rare":
        tau = 1.0 * (rng.random(n) < 0.1) * (1 if common else 1 - y0)
    elif effects == "by subgroup":
        tau *= 1 + group
    elif effects == "linear":
        tau *= 1 + x
    else:
        assert effects == "constant"
    return Units(y0, tau, x, group)


@dataclass
class Trial:
    """What was run. `population` holds the effects of all units, if these are a sample."""

    units: Units
    z: np.ndarray
    design: object = None
    per_unit: dict = field(default_factory=dict)
    population: np.ndarray | None = None

    @property
    def y(self):
        return self.units.y0 + self.z * self.units.tau

    def with_arms_swapped(self):
        """The same data, with the treatment called control: every effect changes its sign."""
        units = replace(self.units, y0=self.units.y0 + self.units.tau, tau=-self.units.tau)
        return replace(self, units=units, z=~self.z)

    def with_censoring(self, rng):
        """Return the trial as it was seen, and its events. Controls are censored sooner."""
        ends = rng.exponential(np.where(self.z, 6, 2) * (np.median(self.units.y0) + 1))
        seen = replace(self.units, y0=np.minimum(self.y, ends) - self.z * self.units.tau)
        return replace(self, units=seen), self.y <= ends

    def with_dropouts(self, rule, rng):
        """Lose the outcomes whose loss most flatters the treatment, as far as `rule` allows."""
        if rule == "completely-at-random":
            return np.where(rng.random(len(self.z)) < 0.2, np.nan, self.y)
        rank = self.units.y0.argsort().argsort() / len(self.z)
        low_treated, high_controls = self.z & (rank < 0.1), ~self.z & (rank >= 0.9)
        lost = {"fewer-if-treated": high_controls, "more-if-treated": low_treated}
        return np.where(lost.get(rule, low_treated | high_controls), np.nan, self.y)


def _within(sizes, counts, rng):
    return np.concatenate([rng.permutation(n) < m for n, m in zip(sizes, counts, strict=True)])


def complete(units, rng, share=7 / 12):
    n = len(units.y0)
    return Trial(units, rng.permutation(n) < round(share * n))


def strata(units, rng):
    sizes, counts = len(units.y0) // 48 * np.array([[12, 12, 24], [4, 6, 15]])
    return Trial(units, _within(sizes, counts, rng), None, {"strata": np.repeat([0, 1, 2], sizes)})


def _matched(units, size, gamma, rng):
    """Hidden bias favours the largest outcome of a set, or spares the smallest as its control."""
    y0 = units.y0.reshape(-1, size)
    one_treated = (np.arange(len(y0)) % 4 > 0)[:, None]
    signed = np.where(one_treated, y0, -y0)
    favoured = signed == signed.max(axis=1, keepdims=True)
    luck = rng.gumbel(size=y0.shape) + np.log(gamma) * favoured
    z = (luck == luck.max(axis=1, keepdims=True)) == one_treated
    return Trial(units, z.ravel(), MatchedSets(gamma), {"strata": np.arange(y0.size) // size})


def pairs(units, rng):
    return _matched(units, 2, 1, rng)


def biased_pairs(units, rng):
    return _matched(units, 2, GAMMA, rng)


def biased_triples(units, rng):
    return _matched(units, 3, GAMMA, rng)


def clusters(units, rng):
    n_clusters = len(units.y0) // 3
    cluster = np.repeat(np.arange(n_clusters), np.resize([2, 4], n_clusters))
    z = (rng.permutation(n_clusters) % 2 == 0)[cluster]
    return Trial(units, z, Clustered(), {"clusters": cluster})


def rerandomized(units, rng):
    x = (units.x - units.x.mean()) / np.linalg.norm(units.x - units.x.mean())

    def balanced(rng, size):
        rows = np.empty((0, len(x)), bool)
        while len(rows) < size:
            tried = rng.permuted(np.tile(np.arange(len(x)) % 2 == 0, (4 * size, 1)), axis=1)
            rows = np.vstack([rows, tried[np.abs(tried @ x) < 0.2]])
        return rows[:size]

    return Trial(units, balanced(rng, 1)[0], CustomDesign(balanced))


def _coins(units):
    """Return a drawer that treats the upper half of x with chance 0.85, and the rest with 0.15."""
    chances = np.where(units.x > np.median(units.x), 0.85, 0.15)
    return lambda rng, size: rng.random((size, len(chances))) < chances


def unequal_chances(units, rng):
    draw = _coins(units)
    return Trial(units, draw(rng, 1)[0], CustomDesign(draw))


def unequal_chances_listed(units, rng):
    rows = _coins(units)(rng, 200)
    return Trial(units, rows[0], CustomDesign(rows))


def bandit(units, rng):
    """Every 8 units, the arm with the higher mean gets a chance of 85%. The outcomes drift up."""
    n = len(units.y0)
    trial = Trial(units, np.zeros(n, bool), None, {"chances": np.full(n, 0.5)})
    for start in range(0, n, 8):
        y, z, chances = trial.y[:start], trial.z[:start], trial.per_unit["chances"][start:][:8]
        if z.any() and not z.all():
            chances[:] = 0.85 if y[z].mean() > y[~z].mean() else 0.15
        trial.z[start : start + 8] = rng.random(len(chances)) < chances
    return trial


ASSIGNMENTS = {
    "complete": complete,
    "strata": strata,
    "pairs": pairs,
    "biased pairs": biased_pairs,
    "biased triples": biased_triples,
    "clusters": clusters,
    "rerandomized": rerandomized,
}
#: How the sample is assigned, and whether it is drawn with replacement.
SAMPLES = {
    "finite population": (complete, False),
    "infinite population": (complete, True),
    "population, strata": (strata, False),
}
DESIGNS = [*ASSIGNMENTS, *SAMPLES]
#: Complete randomizations with lopsided arms.
LOPSIDED = {"15% treated": 0.15, "85% treated": 0.85}
#: Custom designs that favour the units with high outcomes.
FAVOURING = {"unequal chances": unequal_chances, "unequal chances, listed": unequal_chances_listed}
#: Each unit has its own coin, in the order of the rows.
RUNNING = {"bandit": bandit}


def run_trial(design, outcome, effects, n, rng):
    if design in LOPSIDED:
        return complete(make_units(outcome, effects, n, rng), rng, LOPSIDED[design])
    if assign := (ASSIGNMENTS | RUNNING | FAVOURING).get(design):
        return assign(make_units(outcome, effects, n, rng), rng)
    assign, endless = SAMPLES[design]
    size = (50 if endless else 5) * n
    everyone = make_units(outcome, effects, size, rng)
    trial = assign(everyone[rng.choice(size, n, replace=endless)], rng)
    trial.design = Sampling(population_size=None if endless else size)
    trial.population = everyone.tau
    return trial
