"""Input that is refused or warned of, and covariates."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from pandas.testing import assert_frame_equal
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from skri import (
    CRE,
    SCRE,
    BoundedNullTest,
    Clustered,
    CustomDesign,
    HeterogeneityFRT,
    MatchedSets,
    QuantileEffectCI,
    Sampling,
)
from skri.exceptions import (
    LowConfidenceWarning,
    NotRejectedWarning,
    OneArmStratumWarning,
    UnattainableLevelWarning,
)
from tests.estimators.sample import INDEX, STRATA, Y, Z, every_estimator, result


@every_estimator
@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (([*Y[:-2], None, np.nan], Z), {}, "Y has missing.*2 rows.*38, 39"),
        ((np.ma.masked_greater(Y, 2), Z), {}, "Y has missing"),
        (([np.inf, *Y[1:]], Z), {}, "Y has infinite"),
        ((Y, pd.array([None, *Z[1:]], "Int64")), {}, "Z has missing"),
        ((Y, Z, [None, *STRATA[1:]]), {}, "strata has missing"),
        ((pd.to_timedelta(Y, unit="s"), Z), {}, "total_seconds"),
        ((np.c_[Y, Y], Z), {}, "single column"),
        (([], []), {}, "empty"),
        ((Y, "arm"), {}, "not its name"),
        ((Y, Z[1:]), {}, "Y has 40, Z has 39"),
        ((pd.Series(Y), pd.Series(Z, INDEX)), {}, "index"),
        ((Y, 0 * Z), {}, "one arm"),
        ((Y, Z + STRATA), {}, "exactly two arms"),
        ((Z, Y), {}, "swapped"),
        ((Y, Z + 1), {}, "Set treated_label"),
        ((Y, Z), {"treated_label": "drug"}, "does not occur"),
        ((Y, Z, Z), {}, "No stratum holds both"),
        ((Y, Z, STRATA), {"design": CRE()}, "ignore"),
        ((Y, Z), {"design": SCRE()}, "needs strata"),
        ((Y, Z), {"design": CRE}, "instance"),
        ((Y, Z, np.where(STRATA, "b", "a")), {"design": MatchedSets()}, "set 'a', 'b'"),
        ((Y, Z, STRATA), {"design": MatchedSets(0.5)}, "gamma"),
        ((Y, Z), {"null": "exact"}, "too many assignments"),
        ((Y, Z), {"alpha": np.nan}, "alpha"),
        ((Y, Z), {"n_resamples": True}, "n_resamples"),
        ((Y, Z), {"random_state": "a"}, "random_state"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(kind, data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        result(kind, *data, **options)


@every_estimator
def test_warnings(kind):
    with pytest.warns(
        OneArmStratumWarning, match=r"holds only one arm. It adds .* \(1 here\) still count"
    ):
        result(kind, Y, Z, [2, *STRATA[1:]])
    with pytest.warns(UnattainableLevelWarning):
        result(kind, Y, Z, n_resamples=9)
    with pytest.warns(LowConfidenceWarning, match="use alpha=0.05"):
        result(kind, Y, Z, alpha=0.95)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_too_large_an_s_is_named_and_so_is_the_untested_side(kind):
    with pytest.warns(UnattainableLevelWarning, match="a smaller s"):
        result(kind, Y, Z, s=40)
    assert "alternative='less'" in kind(random_state=0).fit(-Y, Z).summary().sentence
    assert "alternative" not in kind(random_state=0).fit(Y + Z, Z).summary().sentence


@pytest.mark.parametrize(
    ("options", "strata", "message"),
    [
        ({"method": "berger-boos"}, STRATA, "Use method='pooled'"),
        ({"design": Clustered()}, None, "exchangeable"),
        ({"design": CustomDesign([Z])}, None, "exchangeable"),
        ({"design": Sampling(population_size=30)}, None, "smaller than the sample"),
        ({"design": Sampling(), "target": "treated"}, STRATA, "Use target='all'"),
        ({"quantiles": [50]}, None, "quantiles"),
        ({"s": 1}, None, "s must be"),
        ({"statistic": lambda n: -np.arange(n)}, None, "nondecreasing"),
        ({"adjuster": LinearRegression()}, None, "needs covariates"),
    ],
)
def test_band_refusals(options, strata, message):
    with pytest.raises(ValueError, match=message):
        QuantileEffectCI(**options).fit(Y, Z, strata)


def test_questions_a_band_cannot_answer():
    band = QuantileEffectCI(target="treated", random_state=0).fit(Y, Z)
    for question, message in [
        (lambda: band.pvalue(k=21), "from 1 to 20"),
        (band.count_below, "alternative='less'"),
        (band.sensitivity_value, "MatchedSets"),
        (QuantileEffectCI(design=Sampling()).fit(Y, Z).count_above, "no counts"),
    ]:
        with pytest.raises(ValueError, match=message):
            question()
    with pytest.warns(NotRejectedWarning):
        band.set_params(design=MatchedSets()).fit(Y, Z, np.arange(40) // 2)
        assert np.isnan(band.sensitivity_value(99))


def test_a_rank_beyond_the_three_treated_is_an_error():
    band = QuantileEffectCI(s=2, target="treated").fit([4, 5, 6, 1, 2, 3], [1, 1, 1, 0, 0, 0])
    with pytest.raises(ValueError, match="from 1 to 3; got 4"):
        band.pvalue(k=4)


def test_an_exact_knapsack_that_cannot_finish_is_refused():
    units = np.arange(60_000)
    with pytest.raises(ValueError, match="solver='greedy'"):
        QuantileEffectCI(solver="exact", null="asymptotic").fit(units, units % 2, units // 100)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
@pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
def test_adjusters(kind):
    x = np.random.default_rng(1).normal(size=(40, 1))
    frozen = FrozenEstimator(LinearRegression().fit(x, 5 * x[:, 0]))
    adjusted = kind(adjuster=frozen, n_resamples=99, random_state=0).fit(
        Y + 5 * x[:, 0], Z, covariates=x
    )
    assert_frame_equal(adjusted.to_frame(), result(kind, Y, Z))

    messy = pd.DataFrame({"x": np.where(x[:, 0] > 1, np.nan, x[:, 0]), "site": list("abcd") * 10})
    columns = make_column_transformer(
        (SimpleImputer(), ["x"]), (OneHotEncoder(handle_unknown="ignore"), ["site"])
    )
    test = kind(
        adjuster=make_pipeline(columns, RandomForestRegressor(5)), pilot_size=0.3, random_state=0
    )
    assert_frame_equal(*(test.fit(Y, Z, STRATA, covariates=messy).to_frame() for _ in "ab"))
    pilot = test.pilot_
    assert np.bincount((2 * STRATA + Z)[pilot]).tolist() == [3] * 4
    assert (test.fit(-Y, Z, STRATA, covariates=messy).pilot_ == pilot).all()
    assert (
        test.fit(Y, Z, np.arange(40) // 2, covariates=messy).pilot_.reshape(-1, 2).all(axis=1).sum()
        == 6
    )
    with pytest.raises(ValueError, match="would be ignored"):
        kind().fit(Y, Z, covariates=x)


@pytest.mark.parametrize(
    "estimator",
    [
        QuantileEffectCI(adjuster=LinearRegression()),
        BoundedNullTest(adjuster=LinearRegression()),
        HeterogeneityFRT(),
    ],
    ids=lambda e: type(e).__name__,
)
@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("column", "what"),
    [
        (Z, "assignment"),
        (np.where(Z, "a", "b"), "assignment"),
        (Y, "outcome"),
        (-np.log1p(Y), "outcome"),
    ],
)
def test_covariates_may_not_hold_the_assignment_or_the_outcome(estimator, table, column, what):
    with pytest.raises(ValueError, match=f"Column 'leak' of covariates is the {what}"):
        estimator.fit(Y, Z, covariates=table({"age": INDEX, "leak": column}))


@pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
def test_a_covariate_may_match_by_chance_or_be_anything_the_adjuster_reads():
    test = BoundedNullTest(statistic="mean", adjuster=DummyRegressor(), pilot_size=0.3, alpha=0.2)
    assert test.fit(Y[:12], Z[:12], covariates=Z[:12, None]).pilot_.sum() == 4
    texts = [f"patient {i}" for i in range(40)]
    for covariates in (
        texts,
        [{"a": [i]} for i in range(40)],
        [[0] * i for i in range(40)],
        np.ones((40, 2, 2)),
        np.full((40, 1), np.inf),
        pl.DataFrame({"struct": [{"a": 1}] * 40}),
    ):
        assert test.fit(Y, Z, covariates=covariates).pilot_.sum() == 12


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("side", ["greater", "less"])
@pytest.mark.parametrize(
    "estimator",
    [
        QuantileEffectCI(threshold=0.1, ties="conservative"),
        BoundedNullTest(0.1),
        BoundedNullTest(0.1, statistic="mean"),
        BoundedNullTest(0.1, impute="both"),
        BoundedNullTest(0.1, statistic=lambda z, y: z @ rankdata(y), n_resamples=39),
    ],
    ids=range(5),
)
@pytest.mark.filterwarnings("ignore::skri.exceptions.ModelWarning")
def test_residuals_keep_the_ties_of_large_outcomes(estimator, side, frozen):
    z, x = np.arange(100) < 50, 1.0 * (np.arange(100) % 2)[:, None]
    estimator = clone(estimator).set_params(alternative=side, random_state=0)
    scores = []
    for offset in (0, 5000, 10**7):
        model = LinearRegression().fit(x, offset + x[:, 0])
        estimator.set_params(adjuster=FrozenEstimator(model) if frozen else model)
        y = offset + x[:, 0] + 0.1 * z
        scores.append(estimator.fit(y, z, covariates=x).score(y, z, covariates=x))
    assert scores == [scores[0]] * 3
    assert scores[0] < 1 if isinstance(estimator, BoundedNullTest) else scores[0] == 0


@pytest.mark.parametrize("huge", [1e12, 1e15])
def test_one_huge_predicted_outcome_moves_no_limit(huge):
    identity = FrozenEstimator(LinearRegression(fit_intercept=False).fit([[1.0]], [1.0]))
    rng = np.random.default_rng(0)
    z, x = rng.permutation(200) % 2, np.r_[huge, rng.normal(size=199)]
    y, test = x + rng.normal(size=200) + z, BoundedNullTest(n_resamples=199, random_state=0)
    direct = test.fit(y - x, z).max_effect_lower_
    test.set_params(adjuster=identity).fit(y, z, covariates=x[:, None])
    assert test.max_effect_lower_ == pytest.approx(direct, abs=1e-4)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_outcomes_denser_than_their_rounding_do_not_chain_into_one_tie(kind):
    z = np.arange(2000) % 2
    y = np.random.default_rng(0).normal(z)
    near, far = (result(kind, y + shift, z).filter(like="lower").iloc[-1, 0] for shift in (0, 3e12))
    assert far == pytest.approx(near, abs=0.05)


@pytest.mark.parametrize("kind", [QuantileEffectCI, BoundedNullTest])
def test_an_outlier_among_few_units_does_not_merge_the_rest_into_one_tie(kind):
    near, far = (
        result(kind, [size, *(Y - 4 * Z)[1:]], Z, s=2).filter(like="lower").iloc[-1, 0]
        for size in (1e3, 1e15)
    )
    assert far == near < -2


def test_gains_that_differ_only_by_rounding_are_tied_in_a_small_sample():
    after = np.array([19.3, 28.2, 77.9, 28.3, 89.8, 42.5, 46.0, 0.8])
    before = np.array([19.0, 27.9, 77.6, 27.9, 89.5, 42.2, 45.7, 0.5])
    z = np.arange(8) < 4
    # The one gain of 0.4 is treated in half of the assignments.
    assert BoundedNullTest().fit(after - before, z).pvalue_ == 0.5
    assert QuantileEffectCI(statistic="makarov").fit(after - before, z).count_above(0) == 0
