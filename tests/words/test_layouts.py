"""Tables and code fit their width, and lose nothing on the way."""

import ast

import pytest
from hypothesis import given
from hypothesis import strategies as st

from skri._words.blocks import Grid, Line
from skri._words.code import wrapped_code
from skri._words.phrases import counted, to_decimals
from skri._words.text import as_text


@pytest.mark.parametrize(("name", "width"), [(5, 5), (70, 12), (200, 12), (5, 30)])
def test_a_table_of_any_width_fits_and_keeps_each_number_whole(name, width):
    numbers = [str(digit) * width for digit in range(1, 6)]
    row = ["arm " * (name // 4), *([Line(number), Line("low")] for number in numbers)]
    text = as_text([Grid(["", *"abcde"], ["a heading", row])])
    assert max(map(len, text.split("\n"))) <= 88
    assert all(number in text for number in numbers)
    assert (text.count("low"), text.count("arm")) == (5, name // 4)


@given(st.lists(st.text("ab ,&([)'\"\\é", max_size=12), min_size=1, max_size=12))
def test_wrapped_code_is_the_same_program(labels):
    code = f"rows = data[data['a'].isin({labels!r}) & data[{labels[0]!r}].isin([1, 2])]"
    wrapped = wrapped_code(code, 40)
    assert ast.dump(ast.parse(wrapped)) == ast.dump(ast.parse(code))
    assert max(map(len, wrapped.split("\n"))) <= 40


@pytest.mark.parametrize(
    ("number", "decimals", "expected"),
    [
        (0.1 + 0.2, 2, ["0.30", "0.30", "0.30"]),
        (-0.004, 2, ["-0.01", "0.00", "0.00"]),
        (1234.56, 0, ["1,234", "1,235", "1,235"]),
    ],
)
def test_limits_round_outwards(number, decimals, expected):
    assert [to_decimals(number, decimals, way) for way in (-1, 0, 1)] == expected


def test_one_is_singular():
    assert [counted(n, "unit") for n in (0, 1, 1200)] == ["0 units", "1 unit", "1,200 units"]
    assert counted(2, "stratum", "strata") == "2 strata"
