"""What is simulated: every method under every design that serves it, then further options."""

import statistics
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from skri import SCRE
from skri.exceptions import SkriWarning
from tests.validation.experiments import DESIGNS, FAVOURING, LOPSIDED, OUTCOMES, run_trial
from tests.validation.guarantees import (
    amount_fails,
    average_fails,
    band_fails,
    bounded_fails,
    count_fails,
    ratio_fails,
    restricted_mean_fails,
    slope_fails,
    slope_test_fails,
    subgroups_fail,
    variance_ratio_fails,
    variation_fails,
    watched_count_fails,
)
from tests.validation.report import Cell


@dataclass(frozen=True)
class Method:
    """An analysis, the `designs` to try it under, and the pattern of `effects` to try it on."""

    name: str
    fails: Callable
    effects: str
    designs: list
    options: dict = field(default_factory=dict)
    outcomes: tuple = tuple(OUTCOMES)
    n: int = 48

    def simulate(self, design, outcome, runs):
        """Return a `Cell`. No two runs of any cells share their data or their draws."""
        cell = zlib.crc32(repr((self.name, self.effects, self.n, design, outcome)).encode())
        failed, guarantees, refusals = [], set(), []
        for run in range(runs):
            rng = np.random.default_rng([cell, run])
            trial = run_trial(design, outcome, self.effects, self.n, rng)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", SkriWarning)
                    wrong, guarantee = self.fails(trial, int(rng.integers(2**62)), **self.options)
            except ValueError as error:
                refusals.append(str(error))
                continue
            failed.append(wrong)
            guarantees.add(guarantee)
        return Cell(np.array(failed, bool), guarantees, refusals)


def _except(*refused):
    return [design for design in DESIGNS if design not in refused]


BIASED = ["biased pairs", "biased triples"]
EXCHANGEABLE, UNBIASED = _except("clusters", "rerandomized"), _except(*BIASED)
ONE_ARM = _except("clusters", "rerandomized", "population, strata")
UNSTRATIFIED = ["complete", "finite population", "infinite population"]
RANDOMIZED = ["complete", "strata", "pairs"]
PLAIN = ["complete"]
UNEQUAL = list(LOPSIDED)
MAKAROV = {"statistic": "makarov"}
MISSING = ["worst-case", "fewer-if-treated", "more-if-treated"]
TREE = DecisionTreeRegressor()


def median_gap(z, y):
    return statistics.median(y[z == 1].tolist()) - statistics.median(y[z == 0].tolist())


def _band(name, effects, designs, **options):
    return Method(name, band_fails, effects, designs, options)


def _treated(variant, designs, **options):
    """One arm's band has no slack to hide a fault in, so further options are tried on it."""
    return _band(f"treated, {variant}", "windfall", designs, target="treated", **options)


def _count(name, designs, effects="windfall", n=48, **options):
    return Method(name, count_fails, effects, designs, options, n=n)


def _yes_or_no(name, designs, effects="windfall", **options):
    """Strata are large enough here for every step of their bound to matter."""
    return Method(f"yes or no, {name}", count_fails, effects, designs, options, ("binary",), 480)


def _bounded(name, designs, **options):
    return Method(name, bounded_fails, "even", designs, options)


def _amount(name, effects, designs, outcomes=tuple(OUTCOMES), n=48, **options):
    return Method(name, amount_fails, effects, designs, options, outcomes, n)


def _variation(name, designs, effects="constant", n=48, **options):
    return Method(name, variation_fails, effects, designs, options, n=n)


#: Each of these is tried under every design that it does not refuse.
METHODS = [
    _band("pooled", "windfall", EXCHANGEABLE),
    _band("caughey", "even", EXCHANGEABLE, method="caughey"),
    _band("berger-boos", "windfall", UNSTRATIFIED, method="berger-boos"),
    *(_band(arm, "windfall", ONE_ARM, target=arm) for arm in ("treated", "control")),
    _band("makarov", "windfall", EXCHANGEABLE, **MAKAROV),
    _count("at least", _except("rerandomized")),
    *(_bounded(name, DESIGNS, statistic=name) for name in ("stephenson", "wilcoxon", "mean")),
    _amount("variance-max", "caused", RANDOMIZED, method="variance-max"),
    _amount("survey", "caused", ["complete", "strata"], method="survey"),
    _amount("hypergeometric", "caused", PLAIN, ("binary",), method="hypergeometric"),
    _amount("band", "caused", PLAIN, method="band"),
    *(_variation(name, UNBIASED, statistic=name) for name in ("ks", "variance-ratio", "quantile")),
    _variation("ks-control", UNBIASED, statistic="ks-control", covariates="x"),
    *(
        _variation(name, UNBIASED, "by subgroup", statistic=name, modifiers="group")
        for name in ("ks-weighted", "ks-poststratified")
    ),
    _variation("known effect", UNBIASED, known=True),
    _variation("inverted region", UNBIASED, nuisance_interval="inverted", nuisance_alpha=0.03),
    _variation("plug-in", UNBIASED, method="plugin"),
]

OPTIONS = [
    _band("pooled", "even", PLAIN),
    _band("pooled, two-sided", "even", PLAIN, alternative="two-sided"),
    _band("pooled, wilcoxon", "windfall", PLAIN, statistic="wilcoxon"),
    _band(
        "berger-boos, pointwise",
        "windfall",
        PLAIN,
        method="berger-boos",
        simultaneous=False,
        quantiles=[0.9],
    ),
    _treated("one level", ["finite population", "infinite population"], quantiles=[0.9]),
    _treated("several s", ["complete", "strata", "biased pairs"], s=[2, 6, 20]),
    _treated("overfitted adjuster", RANDOMIZED, adjuster=TREE),
    _treated("greedy, raw weights", ["strata"], solver="greedy", stratum_weights="raw"),
    _treated("asymptotic", PLAIN, null="asymptotic"),
    _treated("wilcoxon", ["biased triples"], statistic="wilcoxon"),
    _treated("wilcoxon, exact", ["biased triples"], statistic="wilcoxon", null="exact"),
    _band("pooled", "windfall", UNEQUAL),
    _band("caughey, control arm", "even", PLAIN, method="caughey", arm="control"),
    _treated("per stratum", ["strata"], s="auto", combine="per-stratum"),
    _treated("makarov", [*RANDOMIZED, *UNEQUAL, "biased triples"], **MAKAROV),
    Method(
        "treated, makarov, cutoff",
        band_fails,
        "constant",
        [*RANDOMIZED, *BIASED],
        MAKAROV | {"target": "treated", "cutoffs": [0.5]},
        ("binary", "tied"),
    ),
    _treated("makarov, pilot", PLAIN, adjuster=TREE, **MAKAROV),
    _treated("makarov, two folds", ["strata"], adjuster=TREE, cv=2, **MAKAROV),
    _treated("search", PLAIN, search=[{"s": [2, 6, 20]}, {"statistic": ["makarov"]}]),
    *(_treated(rule, PLAIN, missing=rule) for rule in MISSING),
    *(_treated(f"makarov, {rule}", ["strata"], missing=rule, **MAKAROV) for rule in MISSING),
    Method("named subgroups", subgroups_fail, "by subgroup", ["complete", "pairs"]),
    Method("learnt subgroups", subgroups_fail, "even", ["complete", "strata"], {"learner": TREE}),
    _count("at least", UNEQUAL),
    _count("at least", PLAIN, "constant"),
    _count("at most", ["complete", "pairs", "clusters"], "even", limit="at most"),
    *(_count(rule, PLAIN, missing=rule) for rule in [*MISSING, "completely-at-random"]),
    _count("overfitted adjuster", ["complete", "strata"], adjuster=TREE),
    *(
        _yes_or_no("480 units", ["strata", "pairs"], effects, design=SCRE())
        for effects in ("windfall", "constant")
    ),
    _yes_or_no("480 units", ["population, strata"]),
    _yes_or_no("at most, 480 units", ["strata"], "even", limit="at most"),
    *(_yes_or_no(rule, ["strata"], missing=rule) for rule in [*MISSING, "completely-at-random"]),
    _count("large-sample, 96 units", [*RANDOMIZED, *UNEQUAL], n=96, guarantee="large-sample"),
    Method(
        "censored, 96 units",
        count_fails,
        "windfall",
        ["complete", "clusters"],
        {"censored": True},
        ("normal", "heavy-tailed", "tied"),
        96,
    ),
    Method("at least, 96 units", watched_count_fails, "windfall", ["bandit"], n=96),
    Method(
        "at most, 96 units", watched_count_fails, "even", ["bandit"], {"limit": "at most"}, n=96
    ),
    Method("96 units", average_fails, "constant", [*RANDOMIZED, "clusters", *UNEQUAL], n=96),
    Method(
        "a covariate, 96 units",
        average_fails,
        "linear",
        ["complete", "clusters"],
        {"adjusted": True},
        n=96,
    ),
    Method("ratio, 96 units", ratio_fails, "constant", [*RANDOMIZED, "clusters"], n=96),
    Method(
        "restricted mean, 96 units",
        restricted_mean_fails,
        "constant",
        [*RANDOMIZED, "clusters"],
        outcomes=("normal", "heavy-tailed", "tied"),
        n=96,
    ),
    *(_bounded(name, UNEQUAL, statistic=name) for name in ("stephenson", "mean")),
    *(_bounded(rule, PLAIN, missing=rule) for rule in MISSING),
    _bounded("per stratum", ["strata"], s="auto", combine="per-stratum"),
    _bounded("signed ranks", ["pairs", "biased pairs"], statistic="signed-rank"),
    _bounded("both arms", ["complete", "clusters"], arm="both"),
    _bounded("several s", ["biased triples"], s=[2, 3]),
    _bounded("two-sided", PLAIN, alternative="two-sided"),
    _bounded("several s", ["complete", "clusters"], s=[2, 6, 20]),
    _bounded("random ties", PLAIN, ties="random"),
    _bounded("pooled ranks", ["strata", "biased pairs"], ranks="pooled"),
    _bounded("both imputed", PLAIN, impute="both"),
    _bounded("medians, a callable", PLAIN, statistic=median_gap, n_resamples=39),
    _bounded(
        "mean, overfitted adjuster", ["complete", "clusters"], statistic="mean", adjuster=TREE
    ),
    _bounded("mean, asymptotic", PLAIN, statistic="mean", null="asymptotic"),
    _bounded("mean, monte-carlo", ["biased triples"], statistic="mean", null="monte-carlo"),
    _amount("variance-max", "rare", RANDOMIZED, method="variance-max"),
    *(
        _amount(f"auto, {side}", "caused", ["complete", "strata"], alternative=side)
        for side in ("greater", "less")
    ),
    _amount("auto, decreasing", "caused", PLAIN, monotonicity="decreasing"),
    _amount("survey, 4,800 units", "caused", PLAIN, n=4800, method="survey"),
    *(_amount(name, "caused", UNEQUAL, method=name) for name in ("auto", "band")),
    _amount("band, greater", "caused", PLAIN, method="band", alternative="greater"),
    _variation("ks", [*UNEQUAL, *FAVOURING]),
    _variation("quantile-regression", ["complete", "pairs"], statistic="quantile-regression"),
    _variation("quantile-weighted", RANDOMIZED, statistic="quantile-weighted", covariates="x"),
    Method("slope, ols, 480 units", slope_fails, "linear", RANDOMIZED + UNEQUAL, n=480),
    Method("slope, ri, 480 units", slope_fails, "linear", RANDOMIZED, {"method": "ri"}, n=480),
    Method("`SystematicFRT`", slope_test_fails, "constant", RANDOMIZED + UNEQUAL),
    _variation("ks, covariate", PLAIN, covariates="x"),
    *(
        _variation(f"{name}, subgroups", PLAIN, "by subgroup", statistic=name, modifiers="group")
        for name in ("ks", "quantile")
    ),
    _variation("ks, modifier", ["complete", "strata", "unequal chances"], "linear", modifiers="x"),
    _variation("plug-in, 960 units", PLAIN, n=960, method="plugin"),
    *(
        Method(f"`variance_ratio_test`, {n:,} units", variance_ratio_fails, "constant", PLAIN, n=n)
        for n in (48, 4800)
    ),
]

SECTIONS = {
    name: [method for method in METHODS + OPTIONS if method.fails in own]
    for name, own in {
        "counts": [count_fails],
        "watched counts": [watched_count_fails],
        "averages": [average_fails, ratio_fails, restricted_mean_fails],
        "bands": [band_fails, subgroups_fail],
        "bounded nulls": [bounded_fails],
        "attributable effects": [amount_fails],
        "heterogeneity": [variation_fails, variance_ratio_fails],
        "systematic variation": [slope_fails, slope_test_fails],
    }.items()
}

#: Analyses under the wrong design. They show that the simulation can catch a false guarantee.
MISTAKES = [
    _bounded("mean, ignoring hidden bias", BIASED, statistic="mean", design=SCRE()),
    _treated("ignoring hidden bias", BIASED, design=SCRE()),
]
