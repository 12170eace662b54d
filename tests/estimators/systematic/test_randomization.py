"""The randomization test of the slopes."""

import pickle

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.utils import estimator_checks

from skri import SystematicFRT, SystematicVariation
from skri.exceptions import OneArmStratumWarning, UnattainableLevelWarning
from skri.model_selection import DesignKFold
from tests.estimators.quantile.rank_twin import assignments
from tests.estimators.systematic import twin

pytestmark = pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
X, W, NOISE = np.random.default_rng(0).normal(size=(3, 80))
Z, STRATA = np.arange(80) % 2, np.arange(80) // 20
Y = W + NOISE + Z * (1 + 2 * X)


def quick(**options):
    return SystematicFRT(**{"n_resamples": 39, "random_state": 0} | options)


@pytest.mark.parametrize("stratified", [False, True])
def test_the_pvalue_equals_the_twin(stratified):
    y, z, ones = np.exp(NOISE[:10]), Z[:10] == 1, np.ones(10)
    strata = (np.arange(10) < 4) * stratified * 1
    x, w = np.c_[ones, X[:10]], np.c_[ones, W[:10]]

    def wald(y, z):
        slopes, covariance, _ = twin.assignment(y, z, strata, x, w, "ols")
        return slopes[1] ** 2 / covariance[1, 1]

    def pvalue(effect):
        null = np.array([wald(y + (1 * a - z) * effect, a) for a in assignments(strata, z)])
        return np.mean(null >= wald(y, z) * (1 - 1e-9))

    # Each stratum treats half, so the arms need no weights.
    expected = max(pvalue(centre(y[z]) - centre(y[~z])) for centre in (np.mean, np.median))
    test = SystematicFRT().fit(y, z, strata, modifiers=X[:10], covariates=W[:10])
    assert (test.statistic_, test.pvalue_) == pytest.approx((wald(y, z), expected))
    assert (test.null_method_, test.guarantee_) == ("exact", "large-sample")


def test_it_holds_its_level_where_the_chi_square_test_does_not():
    def rejections(seed):
        rng = np.random.default_rng(seed)
        x, z = rng.lognormal(size=400), rng.permutation(400) < 40
        y = x * rng.normal(size=400) + z
        tests = SystematicVariation(), quick(n_resamples=9, alpha=0.1, random_state=seed)
        return [test.fit(y, z, modifiers=x).pvalue_ <= 0.1 for test in tests]

    by_curve, by_draws = np.mean([rejections(seed) for seed in range(120)], axis=0)
    assert by_draws < 0.1 + 3 * np.sqrt(0.09 / 120) < by_curve


def test_draws_that_leave_an_arm_without_a_category_are_left_out():
    rare = np.arange(10) < 4
    test = SystematicFRT().fit(NOISE[:10], Z[:10], modifiers=rare)
    # Six assignments treat all four, and six none.
    assert len(test.null_statistics_) == 252 - 12
    assert "240 assignments" in test.summary().rows["Statistic"]


def test_a_slope_is_found_and_shown():
    per_unit = {"strata": STRATA, "modifiers": X, "covariates": W}
    test = quick().fit(Y, Z, **per_unit)
    assert test.statistic_ == pytest.approx(SystematicVariation().fit(Y, Z, **per_unit).statistic_)
    assert test.to_frame().pvalue.item() == 1 / 40
    assert test.summary().sentence.startswith("There is evidence")
    assert test.plot_null().masses.sum() == pytest.approx(1)
    plain, shifted = (quick().fit(Y.round() + c, Z, **per_unit) for c in (0, 17e14))
    assert_allclose(shifted.null_statistics_, plain.null_statistics_)
    shared = quick(n_jobs=2).fit(Y, Z, **per_unit)
    assert_array_equal(shared.null_statistics_, test.null_statistics_)


def test_scikit_learn_conventions():
    estimator_checks.check_no_attributes_set_in_init("SystematicFRT", SystematicFRT())
    for method in (quick().summary, quick().to_frame, quick().plot_null):
        with pytest.raises(NotFittedError):
            method()
    search = GridSearchCV(quick(), {"alpha": [0.1]}, cv=DesignKFold(2, random_state=0))
    with sklearn.config_context(enable_metadata_routing=True):
        assert search.fit(Y, Z, modifiers=X).best_score_ > 1


def test_a_stored_fit_is_whole():
    test = quick().fit(Y, Z, modifiers=X)
    loaded = pickle.loads(pickle.dumps(test))
    assert str(loaded.summary()) == str(test.summary())
    assert_array_equal(loaded.plot_null().values, test.plot_null().values)


def test_warnings_and_refusals():
    with pytest.raises(ValueError, match="no slope to test"):
        quick().fit(Y, Z, modifiers=None)
    with pytest.warns(UnattainableLevelWarning, match="more n_resamples"):
        quick(n_resamples=9).fit(Y, Z, modifiers=X)
    with pytest.warns(OneArmStratumWarning):
        test = quick().fit(Y, Z, np.arange(80) == 0, modifiers=X)
    assert "leave out the unit in" in test.summary().notes[0]
