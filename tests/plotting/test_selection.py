"""Many groups, small counts and long names stay readable."""

import matplotlib.pyplot as plt
import pytest

from skri.plotting import SearchDisplay, SubgroupDisplay
from tests.plotting.drawn import overlap


def groups(above, below=None):
    names, sizes = [f"region {i}" for i in range(len(above))], [1100] * len(above)
    return SubgroupDisplay(groups=names, sizes=sizes, above=above, below=below, confidence=0.95)


@pytest.mark.parametrize(("n", "size"), [(15, None), (15, (6, 4)), (40, None)])
def test_many_groups_do_not_overprint(n, size):
    ax = plt.subplots(figsize=size, layout="constrained")[1] if size else None
    ax = groups(list(range(n)), [3] * n).plot(ax).ax_
    assert not overlap([*ax.texts, *ax.get_yticklabels(), ax.get_legend(), ax.xaxis.label])
    assert max(text.get_window_extent().x1 for text in ax.texts) < ax.figure.bbox.x1
    assert ax.texts[2].get_text() == "Of 1,100 units, at least 2 above 0 and 3 below 0"


def test_small_counts_can_be_seen():
    ax = groups([0, 9, 24]).plot().ax_
    assert [bar.get_width() for bar in ax.containers[1]] == [0, 9, 24] and ax.get_xlim()[1] < 80
    (tick,) = groups([1, 600]).plot().ax_.lines
    assert tick.get_xydata().tolist() == [[1, 0]]


def test_models_among_the_candidates_leave_room_for_the_scores():
    model = "RandomForestRegressor(min_samples_leaf=5, n_estimators=50)"
    names = [f"adjuster={model}, pilot_size=0.2, s={s}" for s in range(8)]
    ax = SearchDisplay(candidates=names, scores=[0.00029] * 8, xlabel="Share").plot().ax_
    assert not overlap(ax.get_yticklabels()) and ax.get_position().width > 0.5
    assert "".join(ax.get_yticklabels()[7].get_text().split()) == names[7].replace(" ", "")
    assert ax.texts[1].get_text() == "0.029%"
