"""What `EffectCountCI` certifies, beside the Makarov band. Real data need SKRI_REFERENCE_DIR."""

import os
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from skri import EffectCountCI, MatchedSets, QuantileEffectCI
from skri.datasets import load_laryngoscope, load_nsw, load_thornton_hiv
from tests.simulations.tables import header, repeat, row

LINEAR = LinearRegression()


def count(data, seed=0, **params):
    params = {"alternative": "greater", "alpha": 0.1, "random_state": seed} | params
    return EffectCountCI(**params).fit(**data).above_[0]


def band(data, seed=0, **params):
    folds = {"cv": 2, "adjuster": LINEAR} if "covariates" in data else {}
    fitted = QuantileEffectCI(statistic="makarov", alpha=0.1, random_state=seed, **folds | params)
    return fitted.fit(**data).count_above(0)


def real_data(folder):
    """Yield a name, the data, and the parameters of the count and of the band."""
    teachers, actg, emails, schools, cadmium = (
        pd.read_csv(folder / "data" / f"{name}.csv")
        for name in ("electric_teachers", "actg175", "hillstrom", "school_awards", "cadmium")
    )
    actg, emails = actg[actg.arms < 2], emails[emails.segment != "Womens E-Mail"]
    gains, sent = {"Y": teachers.gain, "Z": teachers.treated}, emails.segment == "Mens E-Mail"
    scope = load_laryngoscope()
    yield "teachers", gains, {}, {}
    for name, trial in {
        "laryngoscope": scope,
        "NSW": load_nsw(),
        "Thornton": load_thornton_hiv(),
    }.items():
        yield name, {"Y": trial.Y > 0 if name == "Thornton" else trial.Y, "Z": trial.Z}, {}, {}
    yield "Hillstrom, men's e-mail: spend", {"Y": emails.spend, "Z": sent}, {}, {}
    for name in ("conversion", "visit"):
        yield f"the same: {name}", {"Y": emails[name] > 0, "Z": sent}, {}, {}
    at_random = {"missing": "completely-at-random"}
    yield (
        "ACTG 175, CD4 at 96 weeks, 38% missing at random",
        {"Y": actg.cd496, "Z": actg.arms},
        at_random,
        None,
    )
    yield "teachers by site", gains | {"strata": teachers.site}, {}, {}
    yield (
        "the same, large-sample",
        gains | {"strata": teachers.site},
        {"guarantee": "large-sample"},
        None,
    )
    yield "ACTG 175, censored days", {"Y": actg.days, "Z": actg.arms, "event": actg.cens}, {}, None
    yield (
        "school awards, 39 clusters",
        {"Y": schools.Bagrut_status, "Z": schools.treated, "clusters": schools.school_id},
        {},
        None,
    )
    smokers = {"Y": cadmium.cadmium, "Z": cadmium.smoker, "strata": cadmium.matched_set}
    for gamma in (1, 1.01, 2.2):
        yield f"cadmium, gamma={gamma}", smokers, *[{"design": MatchedSets(gamma)}] * 2


def with_covariates(folder):
    """Yield a name, the data and a level, for the default model."""
    teachers, actg, patients = (
        pd.read_csv(folder / "data" / f"{name}.csv")
        for name in ("electric_teachers", "actg175", "indomethacin")
    )
    actg, scope = actg[actg.arms < 2], load_laryngoscope()
    noise = np.random.default_rng(0).normal(size=(99, 3))
    spared, given = patients.outcome == "0_no", patients.rx == "1_indomethacin"
    for name, (y, z, covariates, alpha) in {
        "teachers, with the pretest": (teachers.gain, teachers.treated, teachers[["pretest"]], 0.1),
        "ACTG 175, CD4 at 20 weeks, with its baseline": (
            actg.cd420,
            actg.arms,
            actg[["cd40"]],
            0.1,
        ),
        "laryngoscope, with three columns of noise": (scope.Y, scope.Z, noise, 0.1),
        "indomethacin, with risk, age and gender": (
            spared,
            given,
            patients[["risk", "age", "gender"]],
            0.025,
        ),
    }.items():
        yield name, {"Y": y, "Z": z, "covariates": covariates}, alpha


def over_30_seeds(data, alpha):
    found = np.array([count(data, seed, alpha=alpha) for seed in range(30)])
    return f"{found.mean():.1f} ({found.min()} to {found.max()})"


def shifted(noise, effect, n, rng):
    z = np.arange(n) % 2
    return {"Y": getattr(rng, noise)(size=n) + effect * z, "Z": z}


def predictable(slope, n, rng):
    """Three covariates explain 80% of Y0. The effect is 1, or `slope` times a fourth."""
    z, x = np.arange(n) % 2, rng.normal(size=(n, 4))
    y0 = x[:, :3].sum(axis=1) * (0.8 / 3) ** 0.5 + rng.normal(size=n) * 0.2**0.5
    return {
        "Y": y0 + z * (slope * x[:, 3] if slope else 1),
        "Z": z,
        "covariates": x if slope else x[:, :3],
    }


def answers(n, rng):
    z, x = np.arange(n) % 2, rng.normal(size=(n, 1))
    return {
        "Y": rng.random(n) < 0.3 + z * (0.03 + 0.25 * np.tanh(2 * x[:, 0])),
        "Z": z,
        "covariates": x,
    }


def responders(treated, n, rng):
    z = np.arange(n) < treated * n
    return {"Y": rng.normal(size=n) + 5 * z * (rng.random(n) < 0.15), "Z": z}


def clustered(n, rng):
    cluster = np.arange(n) // 30
    y0 = rng.normal(size=n // 30)[cluster] * 0.1**0.5 + rng.normal(size=n) * 0.9**0.5
    return {"Y": y0 + cluster % 2, "Z": cluster % 2, "clusters": cluster}


#: A maker of data, and the number of runs at each size.
SIMULATED = {
    "effect 1": (partial(shifted, "normal", 1), {20: 1000, 60: 600, 200: 300, 1000: 100}),
    "effect 3": (partial(shifted, "normal", 3), {20: 600, 60: 300, 200: 100}),
    "exponential outcomes, effect 0.5": (
        partial(shifted, "exponential", 0.5),
        {20: 600, 60: 400, 200: 200},
    ),
    "15% gain 5, and 80% are treated": (partial(responders, 0.8), {100: 200}),
    "15% gain 5, and 20% are treated": (partial(responders, 0.2), {100: 200}),
    "effect 1, covariates": (partial(predictable, 0), {400: 100, 4000: 30}),
    "effect 2 x, covariates": (partial(predictable, 2), {400: 100, 4000: 30}),
    "yes or no, helped and harmed by x": (answers, {4000: 40}),
    "effect 1, 60 clusters": (clustered, {1800: 60}),
}


def shares(make, n, rng, seed):
    data = make(n, rng)
    model = {"adjuster": LINEAR} if "covariates" in data else {}
    found = (
        count(data, seed, n_resamples=1999, **model),
        np.nan if "clusters" in data else band(data, seed),
    )
    return 100 * np.array(found) / n


def certified(analysis, data, params):
    return "" if params is None else f"{analysis(data, **params):,}"


if __name__ == "__main__":
    if folder := os.environ.get("SKRI_REFERENCE_DIR"):
        header("certified above 0", "n", "`EffectCountCI`", "Makarov band")
        for name, data, own, of_band in real_data(Path(folder)):
            row(
                name,
                f"{len(data['Z']):,}",
                certified(count, data, own),
                certified(band, data, of_band),
            )
        header("certified above 0", "alpha", "without covariates", "with them")
        for name, data, alpha in with_covariates(Path(folder)):
            without = count(data | {"covariates": None}, alpha=alpha)
            row(name, alpha, without, over_30_seeds(data, alpha))
    header("share certified, %", "n", "`EffectCountCI`", "Makarov band")
    for name, (make, sizes) in SIMULATED.items():
        for n, runs in sizes.items():
            found = pd.DataFrame(repeat(partial(shares, make, n), runs))
            cells = map("{:.1f} ({:.1f})".format, found.mean(), found.sem())
            row(name, f"{n:,}", *(cell.replace("nan (nan)", "") for cell in cells))
