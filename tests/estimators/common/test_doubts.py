"""A large-sample doubt is the same for every assignment, and names a call that holds."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from skri import AverageEffect, BoundedNullTest, EffectCountCI
from tests.validation.hard_designs import Layout, a_few_huge, equal

pytestmark = pytest.mark.filterwarnings(
    "ignore::skri.exceptions.SmallSampleWarning", "ignore::skri.exceptions.UnattainableLevelWarning"
)
COUNT = EffectCountCI(guarantee="large-sample", n_resamples=99, random_state=0)


@pytest.mark.parametrize("estimator", [COUNT, AverageEffect()], ids=["count", "average"])
@pytest.mark.parametrize(
    ("layout", "causes"),
    [
        (Layout(a_few_huge(3)), ["large-clusters"]),
        (Layout(a_few_huge(3), (0.2,)), ["large-clusters"]),
        (Layout(a_few_huge(40), (0.2,)), ["large-clusters"]),
        (Layout(a_few_huge(20)), []),
        (Layout(equal(16, 5)), ["few-units"]),
        (Layout(equal(1000), (0.02, 0.5)), ["few-units"]),
        (Layout(equal(24, 10), (0.5,) * 12), []),
        (Layout(equal(2000), (0.99,)), []),
    ],
)
def test_the_verdict_is_the_same_for_every_assignment(estimator, layout, causes):
    rng, found = np.random.default_rng(0), []
    y = rng.exponential(size=len(layout.draw(rng)[0]))
    for _ in range(6):
        found.append(estimator.fit(y, **layout.draw(rng)[1]).doubts_)
    assert list(found[0]) == causes
    assert all(own == found[0] for own in found)


@pytest.mark.parametrize("cause", ["extreme-outcomes", "many-slopes", "rare-levels"])
def test_so_is_the_verdict_on_outcomes_and_covariates(cause):
    rng, found = np.random.default_rng(0), []
    data = {"Y": rng.normal(size=100)} | {
        "extreme-outcomes": {"Y": np.append(rng.normal(size=99), 50)},
        "many-slopes": {"covariates": rng.normal(size=(100, 6))},
        "rare-levels": {"covariates": rng.integers(20, size=100).astype(str)},
    }[cause]
    for _ in range(6):
        found.append(AverageEffect().fit(Z=rng.permutation(100) % 2, **data).doubts_)
    assert list(found[0]) == [cause]
    assert all(own == found[0] for own in found)


def test_the_largest_clusters_share_is_named():
    cluster, design = Layout(a_few_huge(3)).draw(np.random.default_rng(0))
    doubt = COUNT.fit(cluster % 3 == 0, **design).doubts_["large-clusters"]
    assert "The largest 3 clusters hold 20% of the rows" in doubt


def test_normal_outcomes_in_a_dozen_pairs_of_clusters_raise_no_alarm():
    rng, layout = np.random.default_rng(0), Layout(equal(24, 5), (0.5,) * 12)
    for _ in range(40):
        cluster, design = layout.draw(rng)
        y = rng.normal(size=24)[cluster] + rng.normal(size=120)
        assert not AverageEffect().fit(y, **design).doubts_


@pytest.mark.parametrize("has_clusters", [False, True])
@pytest.mark.parametrize("is_censored", [False, True])
def test_the_call_that_a_doubt_names_holds_over_every_assignment(has_clusters, is_censored):
    """The largest cluster does not respond. Nobody does if the call only tests for an effect."""
    cluster = np.repeat(np.arange(7), [9, 2, 2, 2, 2, 2, 2] if has_clusters else 1)
    responds = (cluster > 0) & (not has_clusters or not is_censored) & (cluster < 3)
    params, errors = {"alternative": "greater", "alpha": 0.3}, []
    for treated in combinations(range(7), 3):
        z = np.isin(cluster, treated)
        y = np.where(responds, 20 * z, 1 + cluster)
        data = {"clusters": cluster} if has_clusters else {}
        seen = {"event": cluster != 4} if is_censored else {}
        (doubt,) = COUNT.fit(y, z, **data, **seen).doubts_.values()
        if is_censored:
            y = np.where(y > 5.5, 1, np.where(cluster == 4, np.nan, 0))
        if is_censored and has_clusters:
            assert "BoundedNullTest(missing='worst-case')" in doubt
            fit = BoundedNullTest(missing="worst-case", **params).fit(y, z, **data)
            errors.append(fit.pvalue_ <= 0.3)
        else:
            call = (
                {"missing": "worst-case"} if is_censored
                else {"yes_or_no": False} if has_clusters
                else {"guarantee": "finite-sample"}
            )  # fmt: skip
            assert "EffectCountCI({}={!r})".format(*next(iter(call.items()))) in doubt
            rows = pd.DataFrame({"y": y, "z": z}).groupby(cluster).mean()
            fit = EffectCountCI(**call, **params).fit(rows.y, rows.z)
            errors.append(fit.above_[0] > 2)
        assert fit.guarantee_ == "finite-sample"
    assert np.mean(errors) <= 0.3
