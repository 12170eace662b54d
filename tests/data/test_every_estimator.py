"""What no estimator's result may depend on: where outcomes are counted from, and their dtype."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import skri
from skri import (
    AttributableEffect,
    AverageEffect,
    BoundedNullTest,
    EffectCountCI,
    HeterogeneityFRT,
    QuantileEffectCI,
    SequentialCountCI,
    SubgroupEffectCI,
    SystematicFRT,
    SystematicVariation,
    variance_ratio_test,
)
from skri._data.experiment import check_experiment
from tests.strategies import rngs

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SkriWarning")
Z, SITE, PAIR = np.arange(60) % 2, np.arange(60) // 30, np.arange(60) // 2
X = np.arange(60) // 2 % 3
QUICK = {"n_resamples": 49, "random_state": 0, "alpha": 0.2}


def numbers(estimator, **per_unit):
    return lambda y: (
        estimator.fit(y, Z, **per_unit).to_frame().select_dtypes("number").to_numpy(float)
    )


def band(strata=None, **options):
    """Limits, then p-values and the ceiling at thresholds on and between the differences."""

    def analyse(y):
        fit = QuantileEffectCI(alternative="two-sided", **QUICK, **options).fit(y, Z, strata)
        at = [[fit.pvalue(c), fit.count_above(c), fit.share_ceiling(c)] for c in (2, 2.9, 3.05)]
        return np.concatenate([fit.lower_, fit.upper_, *at])

    return analyse


def bounded(strata=None, **options):
    return numbers(BoundedNullTest(4.9, alternative="two-sided", **QUICK, **options), strata=strata)


def counts(threshold=2.9, guarantee="auto", **per_unit):
    def analyse(y):
        fit = EffectCountCI(threshold, guarantee=guarantee, **QUICK).fit(y, Z, **per_unit)
        return [*fit.above_, *fit.below_, fit.pvalue_]

    return analyse


def watched(threshold):
    return lambda y: SequentialCountCI(threshold, alpha=0.2).fit(y, Z).path_.to_numpy()


def average(**per_unit):
    """All but the means and their ratio."""
    return lambda y: numbers(AverageEffect(), **per_unit)(y)[:, :5]


ANALYSES = {
    "EffectCountCI": counts(),
    "EffectCountCI, at a tie": counts(3),
    "EffectCountCI, strata": counts(strata=SITE),
    "EffectCountCI, clusters": counts(clusters=np.arange(60) % 30),
    "EffectCountCI, large-sample": counts(guarantee="large-sample"),
    "SequentialCountCI": watched(2.9),
    "SequentialCountCI, at a tie": watched(3),
    "AverageEffect": average(),
    "AverageEffect, pairs and covariates": average(strata=PAIR, covariates=np.arange(60) % 7),
    "SystematicFRT": numbers(SystematicFRT(**QUICK), modifiers=X),
    "QuantileEffectCI": band(),
    "QuantileEffectCI, strata": band(SITE),
    "QuantileEffectCI, Makarov": band(statistic="makarov"),
    "QuantileEffectCI, Makarov in pairs": band(PAIR, statistic="makarov"),
    "BoundedNullTest": bounded(),
    "BoundedNullTest, several s": bounded(SITE, s=[2, 6]),
    "BoundedNullTest, reranked": bounded(impute="both"),
    "BoundedNullTest, mean": bounded(statistic="mean"),
    "BoundedNullTest, signed ranks": bounded(PAIR, statistic="signed-rank"),
    "HeterogeneityFRT": numbers(HeterogeneityFRT(**QUICK)),
    "HeterogeneityFRT, covariates": numbers(HeterogeneityFRT(effect=5.9, **QUICK), covariates=X),
    "SystematicVariation": numbers(SystematicVariation(), modifiers=X),
    "SubgroupEffectCI": numbers(SubgroupEffectCI(QuantileEffectCI(**QUICK)), subgroups=SITE),
    "variance_ratio_test": lambda y: variance_ratio_test(y, Z).pvalue,
}
# An amount is counted from 0, so for it a constant is part of the data.
WITH_AN_ORIGIN = {"AttributableEffect": numbers(AttributableEffect(**QUICK))}


def outcomes(rng):
    return rng.integers(0, 12, 60) + Z * (6 + X)


def test_every_estimator_is_listed():
    public = {name for name in skri.__all__ if hasattr(getattr(skri, name), "fit")}
    assert public <= {*ANALYSES, *WITH_AN_ORIGIN}


@pytest.mark.parametrize("name", ANALYSES)
@settings(max_examples=3)
@given(rngs)
def test_a_large_exactly_held_constant_changes_nothing(name, rng):
    y = outcomes(rng)
    expected = ANALYSES[name](y)
    for constant in (17 * 10**14, rng.choice([17 * 10**11, -(10**13), 2**53 - 99])):
        assert_allclose(ANALYSES[name](y + constant), expected, rtol=1e-9, atol=1e-9)
    if name.startswith("Sequential"):
        return  # Its first rows cannot yet show that such quarters are exact, and get no bets.
    assert_allclose(ANALYSES[name](y / 4 + 2**47), ANALYSES[name](y / 4), rtol=1e-9, atol=1e-9)


def in_pandas(array):
    return pd.Series(pd.arrays.ArrowExtensionArray(array))


COLUMNS = [
    *(lambda y, kind=kind: y.astype(kind) for kind in ("i1", "u1", "u8", "f2", "f4", "g", ">f8")),
    *(lambda y, kind=kind: list(map(kind, y.tolist())) for kind in (Decimal, Fraction, np.float32)),
    *(lambda y, kind=kind: pd.Series(y).astype(kind) for kind in ("UInt8", "Float32", "category")),
    *(lambda y, kind=kind: pl.Series(y).cast(kind) for kind in (pl.Int128, pl.Decimal(9, 2))),
    lambda y: pd.Series(y, dtype="Sparse[int]"),
    lambda y: pl.DataFrame({"y": y}).cast(pl.Float32),
    lambda y: pa.array(y).cast(pa.decimal128(22, 2)),
    lambda y: pa.array(y).dictionary_encode(),
    lambda y: in_pandas(pa.array(y, pa.uint16())),
    lambda y: in_pandas(pa.array(y).dictionary_encode()),
]


@pytest.mark.parametrize("column", COLUMNS)
@settings(max_examples=5)
@given(rngs)
def test_a_column_is_read_alike_in_every_dtype(column, rng):
    y = outcomes(rng)
    found = check_experiment(column(y), column(Z), column(SITE), event=column(1 - Z))
    assert found.scale == "whole"
    assert_array_equal([found.y, found.z, found.stratum, found.event], [y, Z, SITE, 1 - Z])


@pytest.mark.parametrize("name", [name for name in ANALYSES | WITH_AN_ORIGIN if "," not in name])
@settings(max_examples=5)
@given(rngs, st.sampled_from(COLUMNS))
def test_no_result_depends_on_the_dtype(name, rng, column):
    analyse, y = (ANALYSES | WITH_AN_ORIGIN)[name], outcomes(rng)
    assert_array_equal(analyse(column(y)), analyse(y))
