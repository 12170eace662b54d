"""The published values, and that the validation command is complete and able to fail."""

from dataclasses import replace

import pytest

from skri.estimators._heterogeneity.statistics import NAMES
from tests.markdown import fill
from tests.validation import grid, report
from tests.validation.__main__ import PAGE, faults, simulate
from tests.validation.cases import METHODS, MISTAKES, OPTIONS, SECTIONS
from tests.validation.experiments import DESIGNS
from tests.validation.hard_designs import LAYOUTS
from tests.validation.published import SELF_CONTAINED, STUDIES, Value


@pytest.mark.parametrize("study", STUDIES, ids=lambda study: study.__name__)
def test_published_values(study, request):
    values = list(study(None if study in SELF_CONTAINED else request.getfixturevalue("reference")))
    assert values
    assert [value for value in values if not value.agrees] == []


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
def test_a_method_is_simulated_under_every_design_that_it_accepts(method):
    accepted = {d for d in DESIGNS if not method.simulate(d, method.outcomes[0], 1).refusals}
    assert accepted == set(method.designs)


def test_every_heterogeneity_statistic_is_simulated():
    assert set(NAMES) <= {method.options.get("statistic") for method in METHODS + OPTIONS}


@pytest.mark.parametrize("section", SECTIONS)
def test_the_page_has_a_row_for_each_analysis(section):
    rows = PAGE.read_text(encoding="utf-8").split(f"<!-- {section} -->")[1].split("<!-- end")[0]
    expected = [[m.name, design, m.effects] for m in SECTIONS[section] for design in m.designs]
    assert [row[2:].split(" | ")[:3] for row in rows.strip().splitlines()[2:]] == expected


def test_a_false_guarantee_and_a_wrong_value_are_caught():
    wrong = replace(MISTAKES[0], outcomes=("normal",), designs=["biased pairs"])
    rows, n_cells = simulate({"band": [wrong], "mistakes": [wrong]}, 60, 1)
    assert faults(rows, n_cells, [Value("A count", "a paper", 116, 117)]) == [
        "A count differs",
        f"band, {wrong.name}, {wrong.designs[0]} breaks its guarantee",
    ]
    page = fill(
        "a <!-- band --> old <!-- end --> b", {"band": report.rates_table(rows["band"], n_cells)}
    )
    assert "**" in page and "old" not in page and page.endswith("<!-- end --> b")


def test_the_grid_catches_silent_errors_and_needless_doubts():
    def always(*verdict):
        return {"count": (lambda *_: verdict, 0.05, ("normal",))}

    key = ("count", "200 units", "normal", "none")
    found = [
        grid.faults({key: grid.simulate_cell(key, 5, analyses)})
        for analyses in (grid.ANALYSES, always(True, False, False), always(True, False, True))
    ]
    assert found[0] == []
    assert "grid, count, 200 units, normal, none errs too often without a doubt" in found[1]
    assert found[2] == ["grid, count, 200 units, normal, none is ordinary, but often doubted"]


def test_the_grids_page_has_a_row_for_each_design():
    page = grid.PAGE.read_text(encoding="utf-8")
    assert [page.count(f"\n| {name} |") for name in LAYOUTS] == [2] * len(LAYOUTS)
