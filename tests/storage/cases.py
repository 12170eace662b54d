"""Fits to store, and the answers to ask of them. Only what release 0.1.0 has may be used here.

With a release on the path, `python -m tests.storage.cases FILE.tar.xz` pickles each case, fitted
and not, beside the answers that this release gives. Every release gets a new archive. Write it
with the oldest supported dependencies, whose own pickles the newer ones can read.
"""

import io
import json
import pickle
import sys
import tarfile
import warnings

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression

from skri import (
    CRE,
    SCRE,
    AttributableEffect,
    BoundedNullTest,
    Clustered,
    CustomDesign,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
    variance_ratio_test,
)
from skri.model_selection import DesignKFold

UNITS = np.arange(48)
Z, X = UNITS % 2, np.cos(UNITS * 1.7)[:, None]
Y = (2 + X[:, 0] + np.sin(UNITS**2) + Z * (1 + UNITS % 3)).round(2)
SITES = {"strata": np.array(["north", "south"])[UNITS // 24]}
PAIRS, TRIPLES, SCHOOLS = {"strata": UNITS // 2}, {"strata": UNITS // 3}, UNITS // 4 * 2 + Z
LONE = {"strata": np.where(UNITS == 47, 2, UNITS // 24)}


def shuffles(rng, size):
    return rng.permuted(np.tile(Z, (size, 1)), axis=1)


def median_gap(z, y):
    return np.median(y[z == 1]) - np.median(y[z == 0])


def squares(n):
    return np.arange(n) ** 2


LISTED = np.vstack([Z, shuffles(np.random.default_rng(0), 59)])
RANDOMIZED = {
    "default": (None, {}),
    "complete": (CRE(), {}),
    "sites": (SCRE(), SITES),
    "one-arm stratum": (None, LONE),
    "pairs": (MatchedSets(), PAIRS),
}
BIASED = {"biased pairs": (MatchedSets(1.5), PAIRS), "biased triples": (MatchedSets(1.2), TRIPLES)}
SAMPLED = {"sample": (Sampling(population_size=200), {}), "endless": (Sampling(SCRE()), SITES)}
OTHER = {
    "clusters": (Clustered(), {"clusters": SCHOOLS}),
    "listed": (CustomDesign(LISTED), {}),
    "drawn": (CustomDesign(shuffles), {}),
}
DESIGNS = {
    QuantileEffectCI: RANDOMIZED | BIASED | SAMPLED,
    BoundedNullTest: RANDOMIZED | BIASED | SAMPLED | OTHER,
    AttributableEffect: RANDOMIZED,
    HeterogeneityFRT: RANDOMIZED | SAMPLED | OTHER,
}
PILOT = {"adjuster": LinearRegression(), "pilot_size": 0.3}
FROZEN = {"adjuster": FrozenEstimator(LinearRegression().fit([[0], [1]], [0, 1]))}
OPTIONS = {
    QuantileEffectCI: {
        "several s": ({"s": [2, 6], "alternative": "two-sided"}, {}),
        "berger-boos": ({"method": "berger-boos", "quantiles": [0.6, 0.9]}, {}),
        "own scores": ({"statistic": squares, "target": "control", "verbose": True}, SITES),
        "asymptotic": ({"null": "asymptotic", "method": "caughey", "threshold": 0.5}, {}),
        "unseeded": ({"random_state": None}, {}),
        "pilot": (PILOT, SITES | {"covariates": X}),
        "biased pilot": (PILOT | {"design": MatchedSets(1.5)}, PAIRS | {"covariates": X}),
        "frozen": (FROZEN, {"covariates": X}),
    },
    BoundedNullTest: {
        "mean": ({"statistic": "mean", "alternative": "less", "delta": 3}, {}),
        "heavy ties": ({}, {"Y": np.resize([0, 1, 1, 2, 0, 0, 1], 900), "Z": np.resize(Z, 900)}),
        "gaussian bound": ({"s": 2, "design": MatchedSets(1.2)}, TRIPLES),
        "own statistic": ({"statistic": median_gap, "n_resamples": 39}, {}),
        "several s": ({"s": [2, 6], "alternative": "two-sided"}, {}),
        "own bounds": ({"delta": UNITS / 48, "impute": "both", "ties": "random"}, {}),
        "pilot": (PILOT, {"covariates": X}),
        "clustered pilot": (
            PILOT | {"design": Clustered()},
            {"covariates": X, "clusters": SCHOOLS},
        ),
        "frozen": (FROZEN, {"covariates": X}),
    },
    AttributableEffect: {
        "survey": ({"method": "survey"}, {}),
        "binary": ({"alternative": "greater"}, {"Y": Y > 3}),
        "counts": ({"null": "asymptotic"}, {"Y": Y.round()}),
        "decreasing": ({"monotonicity": "decreasing"}, LONE | {"Z": 1 - Z}),
    },
    HeterogeneityFRT: {
        "modifiers": ({}, {"modifiers": pd.DataFrame({"age": UNITS % 5}), "covariates": X}),
        "known": ({"effect": 2, "random_state": np.random.default_rng(0)}, {}),
        "plugin": ({"method": "plugin", "statistic": "quantile"}, {}),
    },
}


def cases():
    """Yield a name, an estimator and the arguments of its `fit`."""
    for kind, designs in DESIGNS.items():
        shared = {"alpha": 0.2, "n_resamples": 99, "random_state": 0}
        if kind is HeterogeneityFRT:
            shared["n_grid"] = 5
        variants = {name: ({"design": d}, data) for name, (d, data) in designs.items()}
        for name, (options, data) in (variants | OPTIONS[kind]).items():
            yield f"{kind.__name__}, {name}", kind(**shared | options), {"Y": Y, "Z": Z} | data


def answers(fit):
    """Return every number that a fit gives, by name."""
    found = {"frame": fit.to_frame().to_numpy(dtype=float, na_value=np.nan)}
    found["sizes"] = [fit.n_units_, fit.n_treated_]
    if isinstance(fit, QuantileEffectCI):
        found["shares"] = [fit.share_above(c) for c in (-1, 0, 1)]
        found["pvalue"], found["curves"] = fit.pvalue(1, quantile=0.9), fit.pvalue_curves_
        if isinstance(fit.design_, MatchedSets):
            found["gamma"] = fit.sensitivity_value()
    else:
        found["curve"] = fit.pvalue_curve_.reset_index()
    if isinstance(fit, BoundedNullTest):
        found["null"], found["shown"] = fit.null_distribution_, fit.plot_null().masses
    if isinstance(fit, AttributableEffect):
        found["pvalue"] = fit.pvalue(10)
    if isinstance(fit, HeterogeneityFRT):
        found["effect"], found["residuals"] = fit.effect_, fit.plot_ecdfs().treated
    if getattr(fit, "adjuster_", None) is not None:
        found["model"] = fit.adjuster_.predict(X)
        found["pilot"] = [] if fit.pilot_ is None else fit.pilot_
    return {name: np.asarray(values, dtype=float).tolist() for name, values in found.items()}


def files():
    for name, estimator, data in cases():
        yield f"{name}/unfitted.pkl", pickle.dumps(estimator)
        fit = clone(estimator).fit(**data)
        yield f"{name}/fitted.pkl", pickle.dumps(fit)
        yield f"{name}/answers.json", json.dumps(answers(fit)).encode()
        yield f"{name}/used.pkl", pickle.dumps(fit)  # now with whatever is computed on first use
    with config_context(enable_metadata_routing=True):
        routed = QuantileEffectCI().set_fit_request(strata="site")
    summary = QuantileEffectCI(random_state=0).fit(Y, Z).summary()
    others = [routed, summary, variance_ratio_test, DesignKFold(3), MatchedSets(2)]
    yield "others.pkl", pickle.dumps(others)


def write(path, contents):
    with tarfile.open(path, "w:xz") as archive:
        for name, content in contents:
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    # Imported by name, so that the pickles do not place this module's functions in __main__.
    from tests.storage import cases as module

    warnings.simplefilter("ignore")
    module.write(sys.argv[1], module.files())
