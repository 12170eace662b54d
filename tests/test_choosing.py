"""The tables of docs/choosing.md say what the estimators do."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import skri

PAGE = (Path(__file__).parents[1] / "docs" / "choosing.md").read_text(encoding="utf-8")
ESTIMATORS = sorted(name for name in skri.__all__ if hasattr(getattr(skri, name), "fit"))

RNG = np.random.default_rng(0)
PAIR, Z = np.divmod(RNG.permutation(400), 2)
X = RNG.normal(size=400)
Y = 10 + RNG.normal(size=400) + Z * (2 + 0.2 * X)


def rows_under(heading):
    section = PAGE.split(f"## {heading}\n")[1].split("\n## ")[0]
    rows = [line.split("|")[1:-1] for line in section.splitlines() if line.startswith("| `")]
    return {row[0].strip(" `"): [cell.strip() for cell in row[1:]] for row in rows}


def names_in(cell):
    return set(re.findall(r"`(\w+)`", cell))


DEFAULTS = rows_under("Defaults and names side by side")
TAKES = rows_under("What each estimator takes")


def columns_for(name):
    if name == "SubgroupEffectCI":
        return {"subgroups": PAIR < 100}
    return {"modifiers": X} if name.startswith("Systematic") else {}


def quick(name, **params):
    estimator = getattr(skri, name)()
    if name == "SubgroupEffectCI":
        band = skri.QuantileEffectCI(statistic="makarov", alternative="two-sided", **params)
        return estimator.set_params(estimator=band)
    cheap = {"random_state": 0, "n_resamples": 199, "n_grid": 5}
    known = estimator.get_params()
    return estimator.set_params(**{key: cheap[key] for key in cheap if key in known}, **params)


def test_every_estimator_is_listed():
    assert sorted(DEFAULTS) == sorted(TAKES) == ESTIMATORS
    assert [name for name in ESTIMATORS if f"`{name}`" not in PAGE.split("\n## ")[0]] == []


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_defaults(name):
    estimator = getattr(skri, name)()
    if name == "SubgroupEffectCI":
        estimator = estimator._template()
    params = estimator.get_params()
    if params.get("statistic") == "makarov":
        del params["ties"]  # It needs no tie rule.
    alternative, compared_with, ties, n_resamples, _ = DEFAULTS[name]
    assert alternative.strip('`"') == params.get("alternative", "")
    assert ties.strip('`"') == params.get("ties", "")
    assert n_resamples == str(params.get("n_resamples", ""))
    sizes = {key: params[key] for key in ("threshold", "delta") if key in params}
    assert sizes == dict.fromkeys(names_in(compared_with), 0)
    assert params["alpha"] == 0.05


def certified_share(fit):
    return (fit.above_[0] if hasattr(fit, "above_") else fit.count_above(0)) / len(Y)


MEANINGS = {
    "the certified share": certified_share,
    "-log10 of the p-value": lambda fit: -np.log10(fit.pvalue_),
    "minus the width of `share_interval_`": lambda fit: -np.ptp(fit.share_interval_),
}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_what_the_score_means(name):
    columns = columns_for(name)
    expected = MEANINGS[DEFAULTS[name][-1]](quick(name).fit(Y, Z, **columns))
    assert expected != 0
    assert quick(name).score(Y, Z, **columns) == pytest.approx(expected)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_the_columns_of_fit(name):
    parameters = inspect.signature(getattr(skri, name).fit).parameters.values()
    # A parameter that may only be None is there to be refused.
    taken = {each.name for each in parameters if each.annotation is not None} - {"self", "Y", "Z"}
    strata = set() if name == "SequentialCountCI" else {"strata"}
    assert taken == names_in(TAKES[name][0]) | strata


def flip_pairs(rng, size):
    return Z ^ rng.integers(2, size=(size, 200))[:, PAIR]


@pytest.mark.parametrize("name", ESTIMATORS)
@pytest.mark.parametrize(
    "design",
    [skri.MatchedSets(1.5), skri.Sampling(), skri.CustomDesign(flip_pairs)],
    ids=lambda design: type(design).__name__,
)
@pytest.mark.filterwarnings("ignore:n_resamples has no effect")
def test_the_designs(name, design):
    def fit():
        return quick(name, design=design).fit(Y, Z, PAIR, **columns_for(name))

    if type(design).__name__ in names_in(TAKES[name][1]):
        assert fit().n_units_ == len(Y)
    else:
        with pytest.raises(ValueError, match=r"[Dd]esign|[Hh]idden bias|Sampling"):
            fit()
