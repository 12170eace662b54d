"""The size of `SystematicVariation`'s test, and the coverage of its intervals."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from skri import SystematicFRT
from skri._data.experiment import check_experiment
from skri.estimators._systematic.analysis import SystematicAnalysis
from tests.markdown import percent
from tests.simulations.tables import header, repeat, row


@dataclass(frozen=True)
class Scenario:
    n: int
    slopes: int = 1
    modifier: str = "normal"
    outcome: str = "normal"
    covariates: int = 0
    #: The size of a stratum. Those of more than two treat a quarter and three quarters in turn.
    stratum: int | None = None
    treated: float = 0.5
    compliers: float | None = None
    one_sided: bool = False
    method: str = "ols"

    def assignment(self, rng):
        size = self.stratum or self.n
        shares = np.resize([0.25, 0.75] if 2 < size < self.n else self.treated, self.n // size)
        z = rng.permuted(np.arange(size) < size * shares[:, None], axis=1)
        return z.ravel(), np.arange(self.n) // size

    def trial(self, rng, seed):
        """Return whether the test rejects, the first slope's interval covers, and fit warns.

        The effects have no slopes and nothing else that varies, which leaves the variance estimate
        no slack. Adding a linear effect would move the estimates and the truth alike.
        """
        n, (z, strata) = self.n, self.assignment(rng)
        x = rng.normal(size=(n, self.slopes))
        x = {"normal": x, "log-normal": np.exp(x), "rare": 1.0 * (x > 1.28)}[self.modifier]
        w, noise = rng.normal(size=(n, self.covariates)), rng.normal(size=n)
        y = {"normal": noise, "log-normal": np.exp(noise), "rare": 1.0 * (noise > 1.645)}
        if self.outcome == "long-tailed":
            y[self.outcome] = np.exp(x[:, 0] + 1.5 * noise)
        y = y[self.outcome] + w[:, :1].sum(axis=1)
        if self.outcome != "rare":
            y = y + 0.5 * x[:, 0] + rng.normal(size=strata.max() + 1)[strata] * bool(self.stratum)
        received = None
        if self.compliers:
            complies = rng.random(n) < self.compliers
            always = ~complies & (rng.random(n) < 0.5) & (not self.one_sided)
            received = complies & z | always
            # Who takes the treatment is confounded with the outcome.
            y = y + received + always - (~complies & ~always)
        elif self.outcome != "rare":
            y = y + z
        experiment = check_experiment(y, z, strata, modifiers=x, covariates=w if w.size else None)
        try:
            fit = SystematicAnalysis(experiment, received, self.method)
        except ValueError:  # An arm lacks the rare category.
            return np.nan, np.nan, np.nan
        covers = abs(fit.coefficients[1]) <= 1.96 * np.sqrt(fit.covariance[1, 1])
        return stats.chi2.sf(fit.statistic, self.slopes) <= 0.05, covers, bool(fit.doubts)


SCENARIOS = {
    "one normal modifier": [Scenario(n) for n in (40, 100, 200, 1000)],
    'the same, `method="ri"`': [Scenario(200, method="ri")],
    "five normal modifiers": [Scenario(n, slopes=5) for n in (100, 1000)],
    "a subgroup of 10%": [Scenario(n, modifier="rare") for n in (100, 600)],
    "a log-normal modifier": [Scenario(200, modifier="log-normal")],
    "log-normal outcomes, 15% treated": [Scenario(800, outcome="log-normal", treated=0.15)],
    "longer tails that grow with the modifier, 15% treated": [
        Scenario(1200, outcome="long-tailed", treated=0.15)
    ],
    "events in 5%, a subgroup of 10%, 15% treated": [
        Scenario(2000, modifier="rare", outcome="rare", treated=0.15)
    ],
    "3 covariates": [Scenario(400, covariates=3)],
    "20 covariates": [Scenario(200, covariates=20)],
    "strata of 20, unequal shares": [Scenario(400, stratum=20)],
    "the same, 3 covariates": [Scenario(800, stratum=20, covariates=3)],
    "strata of 4, unequal shares": [Scenario(400, stratum=4)],
    "pairs": [Scenario(400, stratum=2)],
    "70% compliers": [Scenario(400, compliers=0.7)],
    '70% compliers, `method="ri"`': [Scenario(400, compliers=0.7, method="ri")],
    "70% compliers, one-sided": [Scenario(400, compliers=0.7, one_sided=True)],
    "70% compliers, strata of 20": [Scenario(400, compliers=0.7, stratum=20)],
    "25% compliers": [Scenario(400, compliers=0.25)],
}


@dataclass(frozen=True)
class NoSlope:
    """Effects of some `pattern`, less their own regression on the modifiers."""

    n: int
    treated: float
    modifier: str
    pattern: str
    slopes: int = 1

    def table(self, rng):
        """Return the modifiers, the control outcomes and the effects."""
        x, (noise, luck) = rng.normal(size=(self.n, self.slopes)), rng.normal(size=(2, self.n))
        x = {"normal": x, "log-normal": np.exp(x), "subgroup of 10%": 1.0 * (x > 1.28)}[
            self.modifier
        ]
        first = x[:, 0]
        if self.pattern == "constant":
            return x, first * noise, np.ones(self.n)
        effects = (
            3
            * first
            * {"noisy": luck, "curved": first, "skewed": np.exp(luck) - 1.65}[self.pattern]
        )
        terms = np.c_[np.ones(self.n), x]
        return x, noise, effects - terms @ np.linalg.lstsq(terms, effects)[0]

    def trial(self, rng, seed):
        """Return whether the chi-square test rejects, and is doubted; then the redrawn one."""
        x, y0, effects = self.table(rng)
        z = rng.permutation(self.n) < self.treated * self.n
        y = y0 + z * effects
        plain = SystematicAnalysis(check_experiment(y, z, None, modifiers=x), None, "ols")
        test = SystematicFRT(alpha=0.1, n_resamples=9, null="monte-carlo", random_state=rng)
        test.fit(y, z, modifiers=x)
        rejects = stats.chi2.sf(plain.statistic, self.slopes) <= 0.1
        return rejects, bool(plain.doubts), test.pvalue_ <= 0.1, bool(test.doubts_)


NO_SLOPES = [
    NoSlope(400, 0.1, "log-normal", "constant"),
    NoSlope(300, 0.2, "log-normal", "noisy"),
    NoSlope(2000, 0.5, "log-normal", "curved"),
    NoSlope(60, 0.5, "normal", "noisy"),
    NoSlope(140, 0.5, "normal", "curved"),
    NoSlope(200, 0.5, "normal", "noisy", slopes=5),
    NoSlope(400, 0.5, "normal", "skewed"),
    NoSlope(400, 0.2, "normal", "noisy"),
    NoSlope(400, 0.2, "normal", "skewed"),
    NoSlope(200, 0.5, "subgroup of 10%", "noisy"),
    NoSlope(600, 0.2, "subgroup of 10%", "skewed"),
]


def no_slopes():
    measures = "rejected", "doubted", "rejected, no doubt"
    columns = [f"{test}: {each}" for test in ("chi-square", "redrawn") for each in measures]
    header("modifiers", "n", "treated", "effects", *columns)
    for case in NO_SLOPES:
        runs, cells = repeat(case.trial, 1000).T, []
        for rejects, doubts in (runs[:2], runs[2:]):
            cells += [
                percent(rejects),
                f"{100 * doubts.mean():.0f}",
                percent(rejects * (1 - doubts)),
            ]
        modifiers = case.modifier + (f", {case.slopes}" if case.slopes > 1 else "")
        row(modifiers, f"{case.n:,}", f"{case.treated:.0%}", case.pattern, *cells)


if __name__ == "__main__":
    no_slopes()
    header("experiment", "n", "rejected at 5%", "covered at 95%", "warned")
    for name, scenarios in SCENARIOS.items():
        for scenario in scenarios:
            runs = repeat(scenario.trial, 2000)
            rejects, covers, warns = runs[~np.isnan(runs[:, 0])].T
            cells = percent(rejects), percent(covers), f"{100 * warns.mean():.0f}"
            row(name, f"{scenario.n:,}", *cells)
