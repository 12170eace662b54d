"""The bundled data and the simulator."""

import numpy as np
import pytest
from scipy import stats

from skri import datasets
from skri.datasets import make_experiment


@pytest.mark.parametrize(
    ("name", "n", "treated"),
    [
        ("laryngoscope", 99, 50),
        ("nsw", 445, 185),
        ("thornton_hiv", 2834, 2211),
        ("school_entry", 104_000, 52_000),
    ],
)
def test_loaders(name, n, treated):
    data = getattr(datasets, f"load_{name}")()
    assert (data.Y.count(), len(data.frame), data.Z.sum()) == (n, n, treated)
    assert "Licence" in data.DESCR and "Study" in data.DESCR


def test_make_experiment():
    data = make_experiment(
        4000,
        effect="normal",
        effect_sd=2,
        correlation=-0.6,
        n_strata=4,
        treated_share=0.3,
        random_state=0,
    )
    assert np.corrcoef(data.Y0, data.effects)[0, 1] == pytest.approx(-0.6, abs=0.04)
    assert (data.effects.mean(), data.effects.std()) == pytest.approx((1, 2), abs=0.1)
    assert np.bincount(data.strata, data.Z).tolist() == [300] * 4
    assert (np.where(data.Z, data.Y1, data.Y0) == data.Y).all()
    own = make_experiment(50, control=[3, 7], effect=stats.uniform(5), random_state=0)
    assert set(own.Y0) == {3, 7} and own.effects.min() >= 5
