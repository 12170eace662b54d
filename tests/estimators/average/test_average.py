"""The average effect against matrix formulas, enumeration and the R package estimatr."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats

from skri import AverageEffect
from skri._core.variance import Cells
from skri.exceptions import OneArmStratumWarning, SmallSampleWarning

small = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
RNG = np.random.default_rng(0)
Z, X = np.arange(200) % 2, RNG.normal(size=200)
Y = Z + X + RNG.normal(size=200)


@pytest.mark.parametrize(
    ("name", "columns", "effect", "stderr", "df", "interval"),
    [
        ("electric_teachers", {"Y": "gain"}, 19.772033, 1.5376568, 134.507, (16.73092, 22.813145)),
        ("electric_teachers", {"Y": "gain", "strata": "site"}, 19.59003, 1.4947921, None, None),
        (
            "electric_teachers",
            {"Y": "posttest", "covariates": "pretest"},
            20.688062,
            1.2650254,
            None,
            None,
        ),
        (
            "school_awards",
            {"Y": "Bagrut_status", "clusters": "school_id"},
            0.047259662,
            0.048869421,
            27.013,
            (-0.053009814, 0.14752914),
        ),
    ],
)
def test_the_values_of_estimatr(reference, name, columns, effect, stderr, df, interval):
    data = pd.read_csv(reference / "data" / f"{name}.csv")
    found = AverageEffect().fit(Z=data.treated, **{key: data[own] for key, own in columns.items()})
    assert (found.effect_, found.stderr_) == pytest.approx((effect, stderr), rel=1e-7)
    if df is not None:
        assert found.df_ == pytest.approx(df, abs=1e-3)
        assert found.interval_ == pytest.approx(interval, rel=1e-6)


@small
@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(0, 2), st.booleans())
def test_it_equals_the_cr2_sandwich_of_lins_regression(seed, n_covariates, has_clusters):
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(16), rng.integers(1, 6 if has_clusters else 2, 16))
    z, x = 1 * (cluster < 7), rng.normal(size=(len(cluster), n_covariates))
    y, centred = rng.exponential(size=len(z)) + z, x - x.mean(axis=0)
    design = np.column_stack([z, np.ones(len(z)), centred, z[:, None] * centred])
    solver = np.linalg.pinv(design)
    residual_maker, rows = np.eye(len(z)) - design @ solver, []
    for own in (cluster == each for each in range(16)):
        root = linalg.inv(linalg.sqrtm(residual_maker[np.ix_(own, own)])).real
        rows.append(solver[0, own] @ root @ residual_maker[own])
    rows = np.array(rows)

    covariates, clusters = x if n_covariates else None, cluster if has_clusters else None
    found = AverageEffect().fit(y, z, covariates=covariates, clusters=clusters)
    assert (found.effect_, found.stderr_) == pytest.approx(
        (solver[0] @ y, np.linalg.norm(rows @ y))
    )
    if has_clusters and not n_covariates:
        assert found.df_ == pytest.approx(
            np.trace(rows @ rows.T) ** 2 / ((rows @ rows.T) ** 2).sum()
        )


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_it_is_welchs_test_and_the_paired_one(alternative):
    y = Y - 0.8 * Z
    tests = [
        (None, stats.ttest_ind(y[Z == 1], y[Z == 0], equal_var=False, alternative=alternative)),
        (np.arange(200) // 2, stats.ttest_rel(y[Z == 1], y[Z == 0], alternative=alternative)),
    ]
    for strata, expected in tests:
        found = AverageEffect(alternative=alternative).fit(y, Z, strata)
        assert (found.pvalue_, found.df_) == pytest.approx((expected.pvalue, expected.df))
        assert found.interval_ == pytest.approx(tuple(expected.confidence_interval()))


@small
@pytest.mark.parametrize("sizes", [[(5, 2), (2, 1), (3, 1), (3, 2)], [(5, 2), (3, 1)]])
def test_mixed_strata_give_no_bias_and_no_understated_variance(sizes):
    rng, fits = np.random.default_rng(1), []
    strata = np.repeat(np.arange(len(sizes)), [n for n, _ in sizes])
    y0, tau = rng.normal(3 * strata), rng.normal(size=len(strata))
    for picks in product(*(combinations(range(n), m) for n, m in sizes)):
        z = np.concatenate(
            [np.isin(range(n), own) for (n, _), own in zip(sizes, picks, strict=True)]
        )
        found = AverageEffect().fit(y0 + z * tau, z, strata)
        fits.append((found.effect_, found.stderr_**2))
    effects, variances = np.transpose(fits)
    assert effects.mean() == pytest.approx(tau.mean())
    assert effects.var() <= variances.mean() < 3 * effects.var()


def test_held_out_clusters_are_stood_for():
    stratum, z = np.repeat(np.arange(5), [8, 2, 2, 2, 2]), np.arange(16) % 2 == 0
    cells = Cells.of(stratum, z, held_out=np.isin(np.arange(16), [0, 1, 8, 9]))
    for arm in (cells.z, ~cells.z):
        assert np.bincount(cells.stratum[arm] > 0, cells.weights[arm]) == pytest.approx([8, 8])


def test_missing_at_random_averages_what_was_seen():
    seen = np.arange(200) % 7 > 0
    found = AverageEffect(missing="completely-at-random").fit(np.where(seen, Y, np.nan), Z)
    expected = AverageEffect().fit(Y[seen], Z[seen])
    assert found.interval_ == pytest.approx(expected.interval_)
    assert found.n_units_ == 200
    with pytest.raises(ValueError, match="completely-at-random"):
        AverageEffect().fit(np.where(seen, Y, np.nan), Z)


def test_covariates_may_hold_text_gaps_and_copies():
    table = pd.DataFrame({"x": X, "again": 2 * X, "sign": np.where(X > 0, "up", "down"), "one": 1})
    found = AverageEffect().fit(Y, Z, covariates=table)
    by_hand = AverageEffect().fit(Y, Z, covariates=np.column_stack([X, X > 0]))
    assert found.interval_ == pytest.approx(by_hand.interval_)
    gaps = np.arange(200) % 9 == 0
    found = AverageEffect().fit(Y, Z, covariates=np.where(gaps, np.nan, X))
    by_hand = AverageEffect().fit(Y, Z, covariates=np.column_stack([X * ~gaps, gaps]))
    assert found.interval_ == pytest.approx(by_hand.interval_)
    assert "Gaps in a covariate" in str(found.summary())


def test_covariates_may_be_dates():
    days = (30 * X).round()
    dates = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"))
    expected = AverageEffect().fit(Y, Z, covariates=days).interval_
    for column in (dates, dates.dt.date, dates - dates[0], dates.dt.tz_localize("UTC")):
        assert AverageEffect().fit(Y, Z, covariates=column).interval_ == pytest.approx(expected)


@pytest.mark.parametrize("scale", [1e-150, 1e90])
def test_the_scale_changes_no_pvalue(scale):
    found = AverageEffect().fit(scale * Y, Z, covariates=scale * X)
    assert found.pvalue_ == pytest.approx(AverageEffect().fit(Y, Z, covariates=X).pvalue_)


def test_a_stratum_with_one_arm_is_left_out_aloud():
    with pytest.warns(OneArmStratumWarning, match="left out of the average"):
        found = AverageEffect().fit([*Y, 99, 98], [*Z, 1, 1], [0] * 200 + [1, 1])
    assert found.interval_ == pytest.approx(AverageEffect().fit(Y, Z).interval_)
    assert "among the 200 units whose strata hold both arms" in found.summary().sentence


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"Y": Y[:20], "Z": Z[:20]}, "only 10 units in effect"),
        ({"Z": np.arange(200) < 5}, "only 5 units in effect"),
        ({"clusters": np.arange(200) % 10}, "only 5 clusters in effect"),
        ({"covariates": RNG.normal(size=(200, 30))}, "30 slopes"),
        (
            {
                "covariates": RNG.normal(size=(20, 3))[np.arange(200) % 20],
                "clusters": np.arange(200) % 20,
            },
            "3 slopes in an arm of 10 clusters",
        ),
        ({"Y": np.where(np.arange(200) == 0, 500, Y)}, "extreme outcomes"),
        ({"Y": np.full(200, 0.1)}, "no spread"),
    ],
)
def test_doubts_are_warned_of_and_kept(data, message):
    with pytest.warns(SmallSampleWarning, match=message):
        found = AverageEffect().fit(**{"Y": Y, "Z": Z} | data)
    assert message in " ".join(found.summary().notes)


def test_too_many_slopes_are_refused():
    with pytest.raises(ValueError, match="leaves no residual"):
        AverageEffect().fit(Y[:20], Z[:20], covariates=RNG.normal(size=(20, 12)))
