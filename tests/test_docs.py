import doctest
import inspect
import re
from pathlib import Path

import pytest

import skri
from skri import datasets, estimators, exceptions, model_selection, plotting

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page",
    [p for p in sorted(ROOT.glob("docs/**/*.md")) if blocks(p, "pycon")],
    ids=lambda p: p.relative_to(ROOT).as_posix(),
)
def test_a_page_shows_what_its_code_gives(page):
    text = "\n".join(blocks(page, "pycon"))
    # On a page, an empty line within an output is just that.
    text = re.sub(r"\n\n(?!>>>)", "\n<BLANKLINE>\n", text)
    session = doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    failed, attempted = doctest.DocTestRunner().run(session)
    assert attempted and not failed


def test_the_readme_shows_what_its_code_gives(capsys):
    readme, names = ROOT / "README.md", {}
    code = "\n".join(blocks(readme, "python"))
    exec(code, names)
    results = re.findall(r"^(.+)  # (\d[\d.]*):", code, re.MULTILINE)
    assert len(results) == 3
    for expression, shown in results:
        assert eval(expression, names) == pytest.approx(float(shown), abs=5e-4), expression
    (excerpt,) = blocks(readme, "text")
    assert excerpt in capsys.readouterr().out


def test_the_first_example_prints_its_finding_and_saves_the_plot(tmp_path, capsys):
    exec((ROOT / "examples/plot_first_band.py").read_text(encoding="utf-8"), {})
    assert "At least 26 of 99" in capsys.readouterr().out
    assert (tmp_path / "first_band.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    "module", [skri, datasets, estimators, exceptions, model_selection, plotting]
)
def test_public_objects_have_examples(module):
    objects = [getattr(module, name) for name in module.__all__]
    public = [each for each in objects if inspect.isclass(each) or inspect.isfunction(each)]
    assert public
    assert [each.__name__ for each in public if ">>>" not in each.__doc__] == []
