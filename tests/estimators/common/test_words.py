"""How shares are printed, and how options without effect are reported."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skri import BoundedNullTest
from skri._words.phrases import share_about, share_down, share_up
from skri.estimators._common.cautions import warn_of_idle
from skri.exceptions import IgnoredInputWarning
from skri.model_selection import SimultaneousSearch

Y, Z = range(20), [0, 1] * 10


@pytest.mark.parametrize(
    ("share", "printed"),
    [
        (117 / 401_974, "0.029% 0.029% 0.030%"),
        (57 / 20_000, "0.28% 0.29% 0.29%"),
        (0.29, "29% 29% 29%"),
        (0.07, "7.0% 7.0% 7.0%"),
        (0.0999, "9.9% 10% 10%"),
        (0.9962, "99% 99.6% 99.7%"),
        (0, "0% 0% 0%"),
        (1, "100% 100% 100%"),
    ],
)
def test_shares_have_two_significant_digits(share, printed):
    assert " ".join(words(share) for words in (share_down, share_about, share_up)) == printed


@given(st.floats(1e-12, 1, exclude_max=True))
def test_a_share_is_rounded_to_the_cautious_side_and_never_to_none_or_all(share):
    down, about, up = (float(f(share)[:-1]) for f in (share_down, share_about, share_up))
    assert 0 < down <= about <= up < 100
    assert 0.9 * up <= down <= 100 * share * (1 + 1e-11)
    assert up >= 100 * share * (1 - 1e-11)


class Idling(BoundedNullTest):
    def fit(self, Y, Z):
        super().fit(Y, Z)
        if self.alternative == "greater":
            warn_of_idle(self, ["ties", "n_jobs", "verbose"], "on this side")
        return self


def test_only_changed_options_are_called_idle():
    Idling().fit(Y, Z)
    with pytest.warns(IgnoredInputWarning, match=r"^n_jobs has no effect on this side\. Leave it"):
        Idling(n_jobs=1).fit(Y, Z)
    with pytest.warns(IgnoredInputWarning, match=r"^ties and n_jobs have no effect"):
        Idling(n_jobs=1, ties="random").fit(Y, Z)


def test_a_search_calls_an_option_idle_only_if_no_candidate_uses_it():
    SimultaneousSearch(Idling(n_jobs=1), {"alternative": ["greater", "less"]}).fit(Y, Z)
    with pytest.warns(IgnoredInputWarning, match="^n_jobs has no effect") as caught:
        SimultaneousSearch(Idling(), {"n_jobs": [None, 1]}).fit(Y, Z)
    assert len(caught) == 1
