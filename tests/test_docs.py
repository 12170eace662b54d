import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCKS = {
    page.name: blocks
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
    if (blocks := re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL))
}


@pytest.mark.parametrize("page", BLOCKS)
def test_the_code_on_a_page_runs(page):
    exec("\n".join(BLOCKS[page]), {})


def test_the_first_example_prints_its_finding_and_saves_the_plot(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec((ROOT / "examples/plot_first_band.py").read_text(encoding="utf-8"), {})
    assert "At least 26 of 99" in capsys.readouterr().out
    assert (tmp_path / "first_band.png").stat().st_size > 10_000
