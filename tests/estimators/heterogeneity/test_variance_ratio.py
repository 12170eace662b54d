"""The large-sample test of equal variances."""

import numpy as np
import pytest
from scipy import stats

from skri import variance_ratio_test
from skri.exceptions import SmallSampleWarning

Z = np.arange(1000) % 2
Y = np.random.default_rng(0).normal(size=1000).round(2) * (1 + Z / 4)


@pytest.mark.filterwarnings("ignore::skri.exceptions.SmallSampleWarning")
def test_it_holds_its_level_where_the_f_test_would_not():
    rng = np.random.default_rng(0)
    pvalues = np.array(
        [variance_ratio_test(rng.laplace(size=1000) + Z, Z).pvalue for _ in range(500)]
    )
    assert (pvalues <= 0.1).mean() == pytest.approx(0.1, abs=3 * np.sqrt(0.09 / 500))


@pytest.mark.parametrize(
    "y",
    [Y, Y * 1e-100, Y * 1e90, (400 * Y).round() + 17e14],
    ids=["plain", "tiny", "huge", "offset"],
)
def test_the_formula_holds_at_any_scale(y):
    arms = Y[Z == 1], Y[Z == 0]
    ratio = arms[0].var(ddof=1) / arms[1].var(ddof=1)
    variance = sum(stats.kurtosis(arm) + 2 for arm in arms) / 500
    found = variance_ratio_test(y, Z)
    assert (found.ratio, found.statistic) == pytest.approx((ratio, np.log(ratio) / variance**0.5))


@pytest.mark.parametrize("n", [40, 1000])
def test_long_tails_lead_to_the_randomization_test(n):
    for seed in range(20):
        with pytest.warns(SmallSampleWarning, match="HeterogeneityFRT"):
            variance_ratio_test(np.random.default_rng(seed).lognormal(size=n), Z[:n])
