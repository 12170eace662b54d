"""How often the limits of a ratio, and of a restricted mean survival time, miss the truth."""

import math
from dataclasses import dataclass

import numpy as np

from skri import AverageEffect
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row

RUNS = 1500


def assigned(design, n, rng):
    """Return an assignment, the arguments that describe it, and a normal that its groups share."""
    rows = np.arange(n)
    if design == "pairs":
        z = rows % 2 == rng.integers(2, size=n // 2)[rows // 2]
        return z, {"strata": rows // 2}, rng.normal(size=n // 2)[rows // 2]
    if design == "40 clusters":
        cluster = np.repeat(np.arange(40), np.resize([n // 80, 3 * n // 80], 40))
        z = (rng.permutation(40) < 20)[cluster]
        return z, {"clusters": cluster}, rng.normal(size=40)[cluster]
    if design == "strata at 20% and 50%":
        z = np.concatenate([rng.permutation(n // 2) < share * n / 2 for share in (0.2, 0.5)])
        return z, {"strata": rows < n / 2}, np.where(rows < n / 2, 1.0, -1.0)
    shared = rng.normal(size=n)
    if design == "a covariate":
        return rng.permutation(n) < n / 2, {"covariates": shared}, shared
    return rng.permutation(n) < n * int(design.removesuffix("% treated")) / 100, {}, shared


def verdict(fit, interval, truth):
    """Return whether there is an answer, it is doubted, and it is too high or low with no doubt."""
    is_doubted = bool(fit.doubts_)
    misses = np.array([interval[0] > truth, interval[1] < truth]) & (not is_doubted)
    return not math.isnan(interval[0]), is_doubted, *misses


@dataclass(frozen=True)
class OfRatio:
    """The treatment multiplies each amount, or the chance of a yes, by 1.5."""

    design: str
    n: int
    outcome: str

    def trial(self, rng, seed):
        z, per_unit, shared = assigned(self.design, self.n, rng)
        if self.outcome == "2% yes":
            y0, y1 = 1.0 * (rng.random(self.n) < [[0.02], [0.03]])
        else:
            y0 = np.exp(0.7 * shared + 0.7 * rng.normal(size=self.n))
            y0 *= rng.random(self.n) < (0.05 if self.outcome == "95% zeros" else 1)
            y1 = 1.5 * y0
        fit = AverageEffect().fit(np.where(z, y1, y0), z, **per_unit)
        return verdict(fit, fit.ratio_interval_, y1.sum() / y0.sum())


@dataclass(frozen=True)
class OfTimes:
    """The treatment stretches each time by half. Censoring is exponential, with a mean by arm."""

    design: str
    n: int
    censoring: tuple
    horizon: float | None = None

    def trial(self, rng, seed):
        z, per_unit, shared = assigned(self.design, self.n, rng)
        untreated = np.exp(0.5 * shared) * rng.exponential(size=self.n)
        times, ends = untreated * (1 + z / 2), rng.exponential(np.where(z, *self.censoring))
        fit = AverageEffect(horizon=self.horizon)
        try:
            fit.fit(np.minimum(times, ends), z, event=times <= ends, **per_unit)
        except ValueError:  # The horizon lies beyond an arm's follow-up.
            return False, False, False, False
        capped = np.minimum([1.5 * untreated, untreated], fit.horizon_).mean(axis=1)
        return verdict(fit, fit.interval_, capped[0] - capped[1])


RATIOS = [
    OfRatio("50% treated", 200, "log-normal"),
    OfRatio("10% treated", 400, "log-normal"),
    OfRatio("pairs", 200, "log-normal"),
    OfRatio("strata at 20% and 50%", 400, "log-normal"),
    OfRatio("40 clusters", 400, "log-normal"),
    OfRatio("a covariate", 200, "log-normal"),
    OfRatio("50% treated", 1500, "2% yes"),
    OfRatio("10% treated", 4000, "2% yes"),
    OfRatio("20% treated", 4000, "95% zeros"),
]
TIMES = [
    OfTimes("50% treated", 100, (3, 3)),
    OfTimes("50% treated", 100, (3, 3), 1.5),
    OfTimes("pairs", 200, (3, 3)),
    OfTimes("strata at 20% and 50%", 400, (3, 3)),
    OfTimes("40 clusters", 400, (3, 3)),
    OfTimes("a covariate", 200, (3, 3)),
    OfTimes("20% treated", 200, (0.3, 0.3)),
    OfTimes("20% treated", 200, (0.3, 3)),
    OfTimes("20% treated", 200, (0.3, 0.3), 1),
    OfTimes("20% treated", 200, (0.3, 3), 1),
]


def rates(case):
    answered, doubted, high, low = repeat(case.trial, RUNS).T
    return (
        f"{100 * answered.mean():.0f}",
        f"{100 * doubted.mean():.0f}",
        percent(high),
        percent(low),
    )


if __name__ == "__main__":
    measures = "answered", "doubted", "too high", "too low"
    header("design", "n", "outcome", *measures)
    for case in RATIOS:
        row(case.design, f"{case.n:,}", case.outcome, *rates(case))
    header("design", "n", "mean time to censoring: treated, control", "horizon", *measures)
    for case in TIMES:
        censoring = ", ".join(map(str, case.censoring))
        row(case.design, f"{case.n:,}", censoring, str(case.horizon or "default"), *rates(case))
