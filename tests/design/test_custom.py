"""Listed assignments with unequal probabilities."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skri import BoundedNullTest, CustomDesign, HeterogeneityFRT
from tests.estimators.quantile.rank_twin import assignments

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.UnattainableLevelWarning")
Y0 = np.array([0, 3, 1, 1, 4, 7, 2.0])
ROWS = np.array(list(assignments(np.zeros(7, int), np.arange(7) < 3)))
# Units with high outcomes are far likelier to be treated, so equal weights would be invalid.
ODDS = np.exp(ROWS @ Y0 / 3)
CHANCES, WHOLE = ODDS / ODDS.sum(), ODDS.round().astype(int)


def treated_total(z, y):
    return z @ y


def assert_level_holds(pvalues, chances):
    assert pvalues.min() < 0.3
    assert (chances @ (pvalues[:, None] <= pvalues) <= pvalues + 1e-9).all()


@pytest.mark.parametrize("impute", ["control", "both"])
@pytest.mark.parametrize(
    "options", [{"statistic": "mean"}, {"s": [2, 4]}, {"statistic": treated_total}], ids=range(3)
)
def test_a_bounded_null_holds_its_level(options, impute):
    design, tau = CustomDesign(ROWS, probabilities=CHANCES), 1 - np.array([0, 0, 1, 0, 0, 0, 0.5])
    test = BoundedNullTest(1, design=design, impute=impute, **options).fit(Y0, ROWS[0])
    assert test.null_method_ == "exact"
    assert_level_holds(np.array([10 ** -test.score(Y0 + z * tau, z) for z in ROWS]), CHANCES)


@pytest.mark.parametrize(
    "options",
    [
        {"statistic": "mean"},
        {"s": 3},
        {"s": [2, 4]},
        {"impute": "both"},
        {"statistic": treated_total},
    ],
    ids=range(5),
)
def test_probabilities_are_repeated_rows(options):
    weighted, repeated = (
        BoundedNullTest(design=design, alpha=0.4, alternative="two-sided", **options).fit(
            Y0 + 2 * ROWS[9], ROWS[9]
        )
        for design in (
            CustomDesign(ROWS, probabilities=WHOLE / WHOLE.sum()),
            CustomDesign(np.repeat(ROWS, WHOLE, axis=0)),
        )
    )
    assert_allclose(weighted.to_frame(), repeated.to_frame(), atol=1e-8)
    assert_allclose(pickle.loads(pickle.dumps(weighted)).pvalue_curve_, repeated.pvalue_curve_)
    assert_allclose(weighted.plot_null().masses, repeated.plot_null().masses)


def test_draws_follow_the_probabilities():
    design, z = CustomDesign(ROWS, probabilities=CHANCES), ROWS[20]
    expected = CHANCES[z @ Y0 <= ROWS @ Y0].sum()
    assert abs(expected - np.mean(z @ Y0 <= ROWS @ Y0)) > 0.1
    test = BoundedNullTest(statistic="mean", design=design, random_state=0)
    assert test.fit(Y0, z).pvalue_ == pytest.approx(expected)
    constant = HeterogeneityFRT(
        statistic=treated_total, effect=0, design=design, n_resamples=9999, random_state=0
    )
    for drawn in (test.set_params(null="monte-carlo").fit(Y0, z), constant.fit(Y0, z)):
        assert drawn.null_method_ == "monte-carlo"
        assert drawn.pvalue_ == pytest.approx(expected, abs=0.02)
    with pytest.raises(ValueError, match="null='monte-carlo'"):
        constant.set_params(null="exact").fit(Y0, z)


@pytest.mark.filterwarnings("ignore::skri.exceptions.DiscreteOutcomeWarning")
def test_the_heterogeneity_test_is_exact_for_fractions():
    chances = WHOLE / WHOLE.sum()
    test = HeterogeneityFRT(effect=1, design=CustomDesign(ROWS, probabilities=chances))
    fits = [(test.fit(Y0 + z, z).pvalue_, test.statistic_) for z in ROWS]
    pvalues, statistics = np.array(fits).T
    assert test.null_method_ == "exact"
    assert_allclose(pvalues, chances @ (statistics[:, None] >= statistics - 1e-9))


@pytest.mark.parametrize(
    ("rows", "probabilities", "message"),
    [
        (ROWS[:3], [0.5, 0.5], "each of the 3 rows"),
        (ROWS[:3], [0.5, 0.6, -0.1], "negative"),
        (ROWS[:3], [0.5, np.nan, 0.5], "probabilities"),
        (ROWS[:3], [1, 2, 3], "divide them by their sum"),
        (ROWS[:3], [0, 0.5, 0.5], "no chance"),
        (lambda rng, size: rng.choice(ROWS, size), [1], "leave probabilities out"),
    ],
)
def test_bad_probabilities_are_refused(rows, probabilities, message):
    with pytest.raises(ValueError, match=message):
        BoundedNullTest(design=CustomDesign(rows, probabilities=probabilities)).fit(Y0, ROWS[0])
