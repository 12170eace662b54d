"""A watched count that was saved half-way goes on under its own plan of bets.

`python -m tests.storage.test_running` wrote running-0.4.0.pkl, with the oldest supported
dependencies. A later release adds a file of its own, and leaves that one alone.
"""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skri
from skri.estimators._sequential import plan, stream
from tests.storage.test_storage import draw_every_plot, names_in

SAVED = Path(__file__).with_name("running-0.4.0.pkl")
RNG = np.random.RandomState(0)  # Its stream, unlike a Generator's, is fixed for good.
CHANCES = np.repeat([0.5, 0.7, 0.4], 100)
Z = RNG.random_sample(300) < CHANCES
LEVELS = pd.CategoricalDtype(["poor", "fair", "good", "great"], ordered=True)
Y = pd.Series(pd.Categorical.from_codes(RNG.randint(0, 3, 300) + Z, dtype=LEVELS), name="rating")
#: The limits above and below at the time of saving, and at the end.
HALF, END = ((36, 150), (0, 72)), ((76, 300), (0, 126))


def add(fit, rows):
    return fit.partial_fit(Y[rows], np.where(Z[rows], "new", "old"), chances=CHANCES[rows])


def half_way():
    fit = skri.SequentialCountCI(alpha=0.1, expected_size=300, treated_label="new")
    return add(fit, slice(0, 150))


@pytest.mark.parametrize("is_retuned", [False, True])
def test_a_saved_count_goes_on_as_it_began(is_retuned, monkeypatch):
    if is_retuned:
        monkeypatch.setattr(plan, "_STAKE_RATIO", 3.0)
        monkeypatch.setattr(plan, "_CUT_QUANTILES", (0.5,))
        monkeypatch.setattr(stream, "_LONGEST_BLOCK", 7)
        monkeypatch.setattr(skri, "__version__", "99.0")
        assert add(half_way(), slice(150, 300)).above_ != END[0]
    fit = pickle.loads(SAVED.read_bytes())
    assert (fit.above_, fit.below_) == HALF
    assert "new (treated) against old (control)" in str(fit.summary())
    draw_every_plot(fit)
    add(fit, slice(150, 300))
    assert (fit.above_, fit.below_) == END
    assert tuple(fit.path_.loc[150])[:2] == HALF[0]


def test_it_is_saved_as_plain_values():
    names = names_in(pickle.dumps(half_way()))
    assert {name for name in names if not name.startswith("numpy")} == {"skri.storage.restore"}


if __name__ == "__main__":
    Path(__file__).with_name(f"running-{skri.__version__}.pkl").write_bytes(
        pickle.dumps(half_way())
    )
