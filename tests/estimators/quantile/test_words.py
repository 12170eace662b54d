"""What a band's summary, warnings and refusals say."""

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LinearRegression

from skri import CRE, Clustered, CustomDesign, QuantileEffectCI, SubgroupEffectCI
from skri.exceptions import IgnoredInputWarning
from tests.estimators.quantile.test_cutoffs import yes_or_no
from tests.estimators.quantile.test_makarov import makarov

Z = np.arange(40) % 2
Y = np.sin(np.arange(40)) + Z


@pytest.mark.parametrize(
    ("statistic", "name", "value"),
    [
        ("makarov", "s", 3),
        ("makarov", "ties", "conservative"),
        ("makarov", "solver", "greedy"),
        ("makarov", "stratum_weights", "raw"),
        ("makarov", "combine", "per-stratum"),
        ("makarov", "n_resamples", 99),
        ("makarov", "simultaneous", False),
        ("makarov", "nuisance_share", 0.1),
        ("makarov", "pilot_size", 0.3),
        ("wilcoxon", "s", 3),
        ("stephenson", "solver", "greedy"),
        ("stephenson", "combine", "per-stratum"),
        ("stephenson", "cv", 2),
        ("stephenson", "arm", "control"),
    ],
)
def test_an_idle_option_warns_once_and_changes_nothing(statistic, name, value):
    plain = QuantileEffectCI(statistic=statistic, random_state=0).fit(Y, Z)
    band = QuantileEffectCI(statistic=statistic, random_state=0, **{name: value})
    with pytest.warns(IgnoredInputWarning, match=f"^{name} has no effect") as caught:
        assert (band.fit(Y, Z).lower_ == plain.lower_).all()
        SubgroupEffectCI(band).fit(Y, Z, subgroups=np.arange(40) < 20)
    assert len(caught) == 2


def test_a_ceiling_of_0_is_not_read_as_nobody_harmed():
    effects = np.where(np.arange(600) % 3 == 0, -1, 2)
    y0, z = 1.0 * (effects < 0), np.arange(600) % 2
    summary = makarov(alternative="two-sided").fit(y0 + z * effects, z).summary()
    assert "could prove about 0%" in summary.rows["Ceiling below 0"]
    assert "does not show that none had" in summary.sentence
    assert "not how many had" in " ".join(summary.notes)


def test_small_shares_keep_two_digits_and_the_outcome_its_name():
    y, z = yes_or_no(10_000, 57, 10)
    band = makarov().fit(pd.Series(y, name="bought"), z)
    rows, count = band.summary().rows, band.count_above(0)
    assert rows["Effects above 0"].endswith(f"(0.{count // 2}%)")
    assert "about 0.47%" in rows["Ceiling above 0"]
    assert "above 0 on bought" in band.summary().sentence
    assert "bought" in band.plot_shares().ax_.get_xlabel()


def test_nothing_found_in_rare_purchases_leads_to_the_count():
    y, z = yes_or_no(1000, 14, 4)
    band = makarov().fit(9.99 * y, z)
    assert band.count_above(0) == 0 and "EffectCountCI" in " ".join(band.summary().notes)
    assert "EffectCountCI" not in " ".join(makarov().fit(Y, Z).summary().notes)


def test_the_summary_names_a_cutoff_just_where_one_is_used():
    y, z = yes_or_no(100, 60, 30)
    band = makarov(adjuster=LinearRegression(), cv=2)
    assert "Cutoffs" in band.fit(y, z, covariates=np.ones((200, 1))).summary().rows
    telling = y[:, None] + np.random.default_rng(0).normal(0, 0.5, (200, 1))
    assert "Cutoffs" not in band.set_params(cv=None).fit(y, z, covariates=telling).summary().rows


def test_clusters_lead_to_the_estimator_that_takes_them():
    with pytest.raises(ValueError, match=r"EffectCountCI\(\).fit\(Y, Z, clusters="):
        makarov(design=Clustered()).fit(Y, Z)


def test_the_mechanism_has_the_last_word_on_exchangeability():
    class Listed(CRE):
        def bind(self, experiment):
            return CustomDesign([Z, 1 - Z]).bind(experiment)

    class Plain(CRE):
        pass

    with pytest.raises(ValueError, match="exchangeable"):
        makarov(design=Listed()).fit(Y, Z)
    assert (makarov(design=Plain()).fit(Y, Z).lower_ == makarov().fit(Y, Z).lower_).all()
