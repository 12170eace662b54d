"""Values from the papers and from R packages, beside what skri gives.

Each study is a function of the folder that holds data/ and reference/, and yields `Value`s.
"""

import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from skri import BoundedNullTest, HeterogeneityFRT, MatchedSets, QuantileEffectCI
from skri.datasets import load_school_entry
from skri.exceptions import NotRejectedWarning

CDM, CDLM, CL = "Caughey et al. (2016)", "Caughey et al. (2023)", "Chen and Li"


@dataclass(frozen=True)
class Value:
    """One number or several, which must agree to within `tolerance`."""

    what: str
    source: str
    published: object
    found: object
    tolerance: float = 1e-9

    @property
    def agrees(self):
        return np.shape(self.found) == np.shape(self.published) and bool(
            np.allclose(self.found, self.published, rtol=0, atol=self.tolerance)
        )


def _limits(what, source, published, found):
    n_equal = np.isclose(found, published, rtol=0, atol=1e-9).sum()
    return Value(f"{what}: equal limits", source, len(published), n_equal)


def fit_teachers(folder, strata=None, **options):
    data = pd.read_csv(folder / "data/electric_teachers.csv")
    band = QuantileEffectCI(alpha=0.1, n_resamples=10**6, random_state=0, **options)
    return band.fit(data.gain, data.treated, data[strata] if strata else None)


def teachers(folder):
    band = fit_teachers(folder, method="caughey", ties="conservative")
    limits = pd.read_csv(folder / "reference/teachers_band.csv").cre
    # Between 10 and 10.01 the p-value of rank 199 is 0.1000, so any simulation tosses a coin.
    yield _limits(
        "Teachers, caughey, all ranks but 199",
        "RIQITE",
        limits.drop(198),
        np.delete(band.lower_, 198),
    )
    yield Value("The same: rank 199", "RIQITE", limits[198], band.lower_[198], 0.0101)
    yield Value(
        "The same: infinite limits; effects above 6",
        CDLM,
        [116, 69],
        [np.isinf(band.lower_).sum(), band.count_above(6)],
    )
    band = fit_teachers(folder, method="caughey", statistic="wilcoxon")
    yield Value(
        "The same with Wilcoxon scores",
        CDLM,
        [159, 48],
        [np.isinf(band.lower_).sum(), band.count_above(6)],
    )
    for method, published in {"pooled": [66, 130], "berger-boos": [81, 116]}.items():
        lower = fit_teachers(folder, method=method, simultaneous=method == "pooled").lower_
        found = [np.isinf(lower).sum(), (lower >= 0).sum()]
        yield Value(
            f"Teachers, {method}: infinite limits; limits of at least 0", CL, published, found
        )


def teachers_by_site(folder):
    band = fit_teachers(folder, "site", target="treated", solver="exact", stratum_weights="raw")
    limits = pd.read_csv(folder / "reference/teachers_band.csv").by_site[-164:]
    yield _limits("Teachers by site, treated", "QIoT", limits, band.lower_)


def fit_cadmium(folder):
    data = pd.read_csv(folder / "data/cadmium.csv")
    band = QuantileEffectCI(
        statistic="wilcoxon",
        design=MatchedSets(2.2),
        target="treated",
        ties="conservative",
        alpha=0.1,
    )
    return band.fit(data.cadmium, data.smoker, data.matched_set)


def cadmium(folder):
    band = fit_cadmium(folder)
    limits = pd.read_csv(folder / "reference/cadmium_band.csv").lower
    yield _limits("Cadmium, gamma 2.2", "QIoT", limits, band.lower_)
    yield Value("The same: p-value of rank 359", "QIoT", 0.04462818, band.pvalue(0, k=359), 5e-9)
    # At the 55% quantile the Gaussian bound just rejects, and the exact test just does not.
    with warnings.catch_warnings(action="ignore", category=NotRejectedWarning):
        gammas = [band.sensitivity_value(quantile=q) for q in (0.55, 0.6, 0.7, 0.8, 0.9, 1)]
    published = [1.002, 1.338, 2.292, 4.045, 8.356, 38.459]
    yield Value(
        "Cadmium: sensitivity values at 55%, 60%, 70%, ..., 100%", CL, published, gammas, 1e-3
    )


def sixteen_units(folder):
    treated = [2.98, 0.86, 1.42, 1.98, 0.61, -0.04, 2.78, -1.31]
    control = [-0.9, 0.18, 1.59, -1.13, -0.08, 0.13, 0.71, -0.24]

    def count(delta, impute="control"):
        test = BoundedNullTest(delta, statistic="mean", impute=impute)
        return 12870 * test.fit(treated + control, np.arange(16) < 8).pvalue_

    yield Value(
        "16 units: extreme assignments of 12,870, at bounds 0 and -1",
        CDM,
        [522, 27],
        [count(0), count(-1)],
    )
    bounds = np.zeros(16)
    bounds[[3, 9]] = -1, -2
    found = [count(bounds, impute) for impute in ("both", "control", "treated")]
    yield Value(
        "The same with a bound for each unit: imputing both, control, treated",
        CDM,
        [349, 451, 327],
        found,
    )


def benin(folder):
    data = pd.read_csv(folder / "data/benin.csv")

    def tests(arm, alternative):
        rows = data[data.arm.isin([arm, "control"])]
        shared = {"treated_label": arm, "alpha": 0.1, "alternative": alternative}
        return [
            BoundedNullTest(statistic=statistic, ranks=ranks, **shared).fit(
                rows.vote_share, rows.arm, rows.district
            )
            for statistic, ranks in [
                ("mean", "within"),
                ("wilcoxon", "pooled"),
                ("stephenson", "pooled"),
            ]
        ]

    for arm, side, published in [
        ("clientelist", "greater", [10, 8, 5]),
        ("policy", "greater", [201, 138, 22]),
        ("policy", "less", [57, 124, 32]),
    ]:
        found = [256 * test.pvalue_ for test in tests(arm, side)]
        yield Value(
            f"Benin, {arm}, {side}: of 256, by mean, Wilcoxon, Stephenson", CDM, published, found
        )
    found = [
        t.max_effect_lower_ for arm in ("clientelist", "policy") for t in tests(arm, "greater")[1:]
    ]
    yield Value(
        "Benin: the four rank limits",
        f"{CDM}, less one step of their grid",
        [0.05, 0.05, -0.14, 0.01],
        found,
    )
    # The paper's limits by the mean are not those of its own test, as docs/validation.md says.
    share = data.pivot(index="district", columns="arm", values="vote_share")
    pairs = [("clientelist", "control"), ("control", "policy"), ("policy", "control")]
    yield Value(
        "Benin: the three limits by the mean",
        "all 256 assignments, not the paper",
        [_paired_limit((share[high] - share[low]).to_numpy(), 0.1) for high, low in pairs],
        [
            tests("clientelist", "greater")[0].max_effect_lower_,
            -tests("policy", "less")[0].min_effect_upper_,
            tests("policy", "greater")[0].max_effect_lower_,
        ],
    )


def _paired_limit(differences, alpha):
    """The least shift, in steps of 0.0005, that flipping the signs of pairs does not reject."""
    signs = np.array(list(product([1, -1], repeat=len(differences))))
    for shift in np.arange(-2000, 2000) / 2000:
        sums = signs @ (differences - shift)
        if np.mean(sums >= sums[0] - 1e-12) > alpha:
            return shift


def school_entry(folder):
    data = load_school_entry()
    mean, wilcoxon, top = (
        BoundedNullTest(alpha=0.1, random_state=0, **options).fit(data.Y, data.Z)
        for options in ({"statistic": "mean"}, {"statistic": "wilcoxon"}, {"s": 10})
    )
    yield Value("School entry: limit by the mean", CDLM, -0.669, mean.max_effect_lower_, 6e-4)
    found = [12 * test.max_effect_lower_ for test in (wilcoxon, top)]
    yield Value("The same by Wilcoxon and Stephenson scores, in months", CDLM, [-11, 1], found)
    top.set_params(alternative="two-sided").fit(data.Y, data.Z)
    yield Value("The same: range of the effects", CDLM, 1, top.effect_range_lower_)


def penn(folder):
    data = pd.read_csv(folder / "data/penn_reemployment.csv")
    X = data[["female", "black", "hispanic", "ndependents", "young", "old"]]
    W = data[["recall", "durable"]]
    for what, statistic, covariates, modifiers, published in [
        ("ks", "ks", None, None, 0.189624919558),
        ("ks with covariates", "ks", X, None, 0.0546585427774),
        ("ks with modifiers", "ks", None, W, 0.150783754583),
        ("ks with both", "ks", X, W, 0.0519881684054),
        ("ks-control", "ks-control", X, None, 0.0592040241591),
        ("ks-weighted", "ks-weighted", None, data.ndependents, 0.181973013607),
    ]:
        test = HeterogeneityFRT(statistic=statistic, method="plugin", n_resamples=19)
        test.fit(np.log(data.duration), data.treatment, covariates=covariates, modifiers=modifiers)
        yield Value(f"Penn: {what}", "hettx 1.0.1", published, test.statistic_, 1e-11)


STUDIES = [teachers, teachers_by_site, cadmium, sixteen_units, benin, school_entry, penn]
#: These need no folder.
SELF_CONTAINED = [sixteen_units, school_entry]
