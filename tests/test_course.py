"""What the lessons say is what their code gives, and the gallery and API pages miss nothing."""

import ast
import inspect
import re
import runpy
import zipfile
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import pytest
from pytest import approx

import skri

ROOT = Path(__file__).parents[1]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
MODULES = ["", ".datasets", ".exceptions", ".model_selection", ".plotting", ".storage"]
PUBLIC = {
    name: getattr(module, name)
    for module in (import_module(f"skri{suffix}") for suffix in MODULES)
    for name in module.__all__
} | {"Summary": skri.estimators.Summary}


@pytest.fixture
def lesson(monkeypatch):
    """Return a function that runs a lesson, and returns its variables."""
    monkeypatch.setattr(plt, "show", lambda: plt.close("all"))

    def run(number):
        (path,) = EXAMPLES.glob(f"course/plot_{number}_*.py")
        return SimpleNamespace(**runpy.run_path(str(path)))

    return run


def test_lesson_1(lesson):
    it = lesson(1)
    assert it.test.pvalue_ == approx(it.by_hand) and it.by_hand < 0.05
    assert 0 < it.test.max_effect_lower_ < max(it.Y1 - it.Y0)
    assert list(it.false_rates.values()) == [46 / 924] * 2
    assert it.tiny.pvalue_ == 0.05
    assert it.right_design <= 0.05 and it.wrong_design > 0.2


def test_lesson_2(lesson):
    it = lesson(2)
    (_, left), (_, right) = it.worlds.values()
    assert sorted(left) == sorted(right)
    assert 0 < it.band.count_above(0) < it.counts.above_[0] < it.helped <= it.counts.above_[1]
    assert it.counts.below_[0] == 0 < it.harmed < it.counts.below_[1]
    assert it.shares[100] < it.shares[1000] < it.shares[10_000] < it.ceiling < 0.385
    assert it.shares[10_000] > 0.35
    assert it.quiet_share > 0.9
    assert it.errors["small gains"] < 0.05 < it.errors["least favourable"] <= 0.1


@pytest.mark.slow
def test_lesson_3(lesson):
    it = lesson(3)
    errors = it.false.sum()
    assert len(it.false) == 300 and errors.pop("best of three") > 42
    assert errors.between(24, 30).all()
    assert it.rare.best_params_ == it.by_folds.best_params_ == {"s": 20}
    assert 0 < it.in_percent.best_estimator_[-1].count_above(it.by_half) <= it.truly
    assert 0 < max(it.alone.values()) - it.searched <= 5
    assert min(it.alone.values()) == it.alone[20] < it.searched - 10
    assert it.split < it.searched - 10
    assert it.best_metric == approx(0.41, abs=0.08) and 0 < it.searched_metric <= 0.1


def test_lesson_4(lesson):
    it = lesson(4)
    fits = [it.plain, it.adjusted, it.who]
    helped = [*(fit.count_above(0) for fit in fits), sum(it.effects > 0)]
    harmed = [*(fit.count_below(0) for fit in fits), sum(it.effects < 0)]
    assert helped == sorted(set(helped)) and harmed == sorted(set(harmed))
    assert it.X.screen[it.who.groups_ == 1].mean() < 0 < it.X.screen[it.who.groups_ == 0].mean()
    assert it.useless.adjuster_ == [None, None]
    assert 0 < it.useless.count_above(0) < it.plain.count_above(0)
    assert 24 <= it.leaky.count_above(0) < 100 and it.honest.count_above(0) == 0
    assert it.too_late.count_above(0) > it.n / 2


def test_lesson_5(lesson):
    it = lesson(5)
    table = it.fit.to_frame()
    assert table.lower["age"] < -0.5 < table.upper["age"] < 0
    assert table.lower["commute"] < 0 < table.upper["commute"]
    assert it.low < it.true_r2 < it.high
    rejected = [it.constant.pvalue_, it.beyond_age.pvalue_, it.in_money, it.curve, it.shape]
    assert max(*rejected, it.revealed) < 0.05 < min(it.in_logs, it.line, it.unseen)


def test_lesson_6(lesson):
    it = lesson(6)
    by_pair = it.pairs.groupby("pair")
    assert (by_pair.Z.mean() == 0.5).all() and (by_pair.grade.nunique() == 1).all()
    assert it.raw_gap > 15
    assert 1 < it.many < it.anyone
    assert it.dropped.count_above(0) > 0 and it.kept.count_above(0) == 0
    assert 0 < it.small["certified at gamma 1"] < it.large["certified at gamma 1"]
    for found in (it.small, it.large):
        assert found["certified at gamma 4"] == 0 and found["sensitivity value"] < 2
    for share in (0.1, 0.2):
        assert it.counts[share] < (1 - 2 * share) * it.counts[0]
    assert it.counts[0.4] == 0


def test_lesson_7(lesson):
    it = lesson(7)
    table = it.report.to_frame()
    assert table.arm.tolist() == it.arms[1:] and (table.helped_at_least > 0).all()
    assert (table.harmed_at_least == 0).all() and (table.harmed_at_most > 100).all()
    assert 0.8 * it.high < it.low < it.high < it.caused.total_
    assert it.counts.share_above_[0] == approx(it.average.interval_[0], abs=0.01)
    assert it.counts.above_[0] > 0 and it.counts.guarantee_ == "finite-sample"
    assert (it.nothing.helped_at_least == 0).all() and (it.nothing.helped_at_most > 200).all()
    assert it.aid.to_frame().helped_at_least.tolist() == [0]


@pytest.mark.slow
def test_lesson_8(lesson):
    it = lesson(8)
    assert max(it.at_the_end, it.peeked, it.watched) <= 0.1 < 0.2 < min(it.peeking, it.fooled)
    certified = [it.one_look.fit(y, z).above_[0] > 0 for y, z in it.useless]
    assert certified == (it.pvalues[:, -1] <= it.alpha).tolist()
    assert 200 < it.running.above_[0] < 600 and it.at_once.path_.equals(it.running.path_)
    assert it.price.tolist() == sorted(set(it.price))
    assert it.wrong > 0.2 and it.noticed == 1


NOTEBOOKS = SimpleNamespace(**runpy.run_path(str(DOCS / "course_notebooks.py")))
LESSONS = sorted(EXAMPLES.glob("course/plot_*.py"))


def code_of(cells):
    return [text for kind, text in cells if kind == "code"]


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_a_student_gets_the_lesson_and_empty_cells_but_no_solution(path):
    source = path.read_text(encoding="utf-8")
    student, solved = NOTEBOOKS.both_notebooks(source)
    lesson, solutions = source.split("# Solutions\n")
    assert code_of(student) == [*code_of(NOTEBOOKS.read_cells(lesson)), "", "", ""]
    assert [text[:14] for _, text in student[-6::2]] == [f"### Exercise {k}" for k in (1, 2, 3)]
    words = "\n".join(text for _, text in student)
    answers = re.findall(r"^# \*\*\d\.\*\* (.*)", solutions, re.MULTILINE)
    assert len(answers) == 3 and not [answer for answer in answers if answer in words]

    statements = ast.parse(source).body[1:]
    from_cells = ast.parse("\n".join(code_of(solved))).body
    assert list(map(ast.dump, from_cells)) == list(map(ast.dump, statements))
    assert max(len(line) for code in code_of(solved) for line in code.splitlines()) <= 80


@pytest.mark.parametrize("suffix", [".py", ".ipynb"])
def test_download_all_holds_the_exercises_but_no_solution(tmp_path, suffix):
    archive = tmp_path / "all.zip"
    with zipfile.ZipFile(archive, "w") as full:
        full.writestr(f"plot_other{suffix}", "Solutions of another kind")
        for path in LESSONS:
            full.write(path, f"course/{path.stem}{suffix}")
    NOTEBOOKS.remove_solutions(archive)
    with zipfile.ZipFile(archive) as cut:
        other, *lessons = (cut.read(name).decode() for name in cut.namelist())
    assert other == "Solutions of another kind" and len(lessons) == len(LESSONS)
    assert all("Exercises" in text and not re.search(r"Solution|\*\*1\.", text) for text in lessons)


TINY = '''"""Title"""

# %%
# Text

x = 1

# %%
# Exercises
# ---------
# 1. Why?
#
# Solutions
# ---------
# **1.** So.

y = x + 1
'''


@pytest.mark.parametrize("broken", ["x = 1", "y = x + 1"])
def test_a_cell_that_fails_in_either_notebook_fails_the_build(broken):
    NOTEBOOKS.run_both("tiny", *map(NOTEBOOKS.as_json, NOTEBOOKS.both_notebooks(TINY)))
    notebooks = NOTEBOOKS.both_notebooks(TINY.replace(broken, "1 / 0"))
    with pytest.raises(ZeroDivisionError):
        NOTEBOOKS.run_both("tiny", *map(NOTEBOOKS.as_json, notebooks))


def test_an_exercise_without_a_solution_fails_the_build():
    with pytest.raises(ValueError, match="2 exercises have 1 solutions"):
        NOTEBOOKS.both_notebooks(TINY.replace("# 1. Why?", "# 1. Why?\n# 2. How?"))


def test_a_page_folds_each_solution_away():
    page = "Title\n\n.. GENERATED FROM 1\n\nSolutions\n---------\n**1.** So.\n\n**2.** Thus.\n"
    shown = NOTEBOOKS.as_page(page + "\n.. _sphx_glr_download_x:\n\nIts own notebook", "1_x")
    folded = re.findall(r"<details[^>]*>.*?</summary>\s*(\S+).*?</details>", shown, re.DOTALL)
    assert folded == ["So.", "Thus."]
    assert "notebooks/1_x.ipynb" in shown and "Its own notebook" not in shown


def test_every_example_has_a_place_in_the_gallery():
    position = runpy.run_path(str(DOCS / "gallery_order.py"))["position"]
    places = sorted(position(path.name) for path in EXAMPLES.rglob("*.py"))
    assert places == list(range(len(places)))


@pytest.mark.parametrize(
    ("target", "page"),
    [
        ("../examples/plot_search.py", "auto_examples/plot_search.rst"),
        ("../examples/course/plot_3_tuning.py", "auto_examples/course/plot_3_tuning.rst"),
        ("../examples/course", "auto_examples/course/index.rst"),
        ("../examples/", "auto_examples/index.rst"),
        ("primer.md", "primer.md"),
    ],
)
def test_a_link_to_an_example_leads_to_its_page(target, page):
    to_gallery = runpy.run_path(str(DOCS / "example_links.py"))["to_gallery"]
    assert to_gallery(f"See [this]({target}).") == f"See [this]({page})."


def test_the_api_index_lists_every_public_object():
    listed = re.findall(r"^   (\w+)$", (DOCS / "api.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(PUBLIC)


@pytest.mark.parametrize("name", [name for name in PUBLIC if hasattr(PUBLIC[name], "fit")])
def test_help_spells_out_every_parameter_of_an_estimator(name):
    parse = pytest.importorskip("numpydoc.docscrape").NumpyDocString
    owner = PUBLIC[name]
    assert parse(inspect.getdoc(owner))["See Also"]
    for part in filter(None, [owner, owner.fit, getattr(owner, "score", None)]):
        text = inspect.getdoc(part)
        entries = parse(text)["Parameters"]
        listed = {word for entry in entries for word in re.findall(r"\w+", entry.name)}
        assert listed == set(inspect.signature(part).parameters) - {"self"}
        assert "As in :" not in text
