"""Turns each lesson into a student's notebook, a notebook with solutions, and a page to read.

A lesson is a gallery script that ends in two sections: "Exercises", a numbered list, and
"Solutions", where each starts with its number in bold. The build runs both notebooks, and so does
`python docs/course_notebooks.py FOLDER`. The gallery's "Download all" gets no solutions.
"""

import contextlib
import io
import json
import re
import sys
import tempfile
import textwrap
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt

COURSE = Path(__file__).parents[1] / "examples" / "course"
GALLERY = "auto_examples"
PAGES = f"{GALLERY}/{COURSE.name}"
SOLUTIONS = "Solutions\n---------\n"
SOLUTION = re.compile(r"^(?=\*\*(\d+)\.\*\*)", re.MULTILINE)
DOWNLOADS = """\
.. tip::

   To work in Jupyter, download :download:`the student's notebook <notebooks/{0}.ipynb>`.
   There is also :download:`one with the solutions <notebooks/{0}_solutions.ipynb>`.

"""


def read_cells(source):
    """Return the kind, "markdown" or "code", and the text of each part of a script."""
    _, heading, body = source.split('"""', 2)
    # Markdown would take a numbered title with an underline for an item of a list.
    cells = [("markdown", "# " + re.sub(r"\n=+\n", "\n", heading.strip(), count=1))]
    for block in body.split("# %%\n"):
        comment = re.match(r"(#.*\n)*", block)[0]
        cells.append(("markdown", re.sub(r"^# ?", "", comment, flags=re.MULTILINE).strip()))
        cells.append(("code", block.removeprefix(comment).strip()))
    return [(kind, text) for kind, text in cells if text]


def both_notebooks(source):
    """Return the cells for a student, and those with the solutions."""
    cells = read_cells(source)
    (at,) = (index for index, (_, text) in enumerate(cells) if SOLUTIONS in text)
    before, first_solution = cells[at][1].split(SOLUTIONS)
    advice, *exercises = re.split(r"^\d+\. ", before, flags=re.MULTILINE)
    solutions = []
    for kind, text in [("markdown", first_solution), *cells[at + 1 :]]:
        if kind == "markdown" and SOLUTION.match(text):
            solutions.append([])
            text = re.sub(r"^\*\*\d+\.", "**Solution.", text)
        solutions[-1].append((kind, text))
    if len(exercises) != len(solutions):
        raise ValueError(f"{len(exercises)} exercises have {len(solutions)} solutions.")

    student = [*cells[:at], ("markdown", advice.strip())]
    solved = student.copy()
    for number, (exercise, solution) in enumerate(zip(exercises, solutions, strict=True), 1):
        question = ("markdown", f"### Exercise {number}\n\n{' '.join(exercise.split())}")
        student += [question, ("code", "")]
        solved += [question, *solution]
    return student, solved


def as_json(cells):
    entries = []
    for index, (kind, text) in enumerate(cells):
        entry = {"cell_type": kind, "id": f"cell-{index}", "metadata": {}, "source": text}
        entries.append(entry | ({"execution_count": None, "outputs": []} if kind == "code" else {}))
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": entries, "metadata": {"kernelspec": kernel}}
    return json.dumps(notebook | {"nbformat": 4, "nbformat_minor": 5}, indent=1) + "\n"


def run_both(name, student, solved):
    """Run the student's notebook, and go on from there with the rest of the other."""
    first, whole = (
        [cell["source"] for cell in json.loads(notebook)["cells"] if cell["cell_type"] == "code"]
        for notebook in (student, solved)
    )
    first = [code for code in first if code]
    if whole[: len(first)] != first:
        raise ValueError(f"The notebooks of {name} differ before the exercises.")
    variables = {"__name__": "__main__"}
    plt.switch_backend("Agg")
    with (
        tempfile.TemporaryDirectory() as scratch,
        contextlib.chdir(scratch),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for index, code in enumerate(whole):
            exec(compile(code, f"{name}, code cell {index + 1}", "exec"), variables)
            plt.close("all")


def write_all(folder):
    folder.mkdir(parents=True, exist_ok=True)
    for script in sorted(COURSE.glob("plot_*.py")):
        name = script.stem.removeprefix("plot_")
        texts = [as_json(cells) for cells in both_notebooks(script.read_text(encoding="utf-8"))]
        run_both(name, *texts)
        for suffix, text in zip(("", "_solutions"), texts, strict=True):
            (folder / f"{name}{suffix}.ipynb").write_text(text, encoding="utf-8")


def for_a_student(source, suffix):
    """Return a lesson without its solutions, as a script (".py") or a notebook (".ipynb")."""
    if suffix == ".ipynb":
        return as_json(both_notebooks(source)[0])
    lesson, _ = source.split(textwrap.indent(SOLUTIONS, "# "))
    return lesson.rstrip("#\n") + "\n"


def remove_solutions(archive):
    """Replace each lesson in one of the gallery's zip files by the student's version."""
    with zipfile.ZipFile(archive) as old:
        files = {Path(name): old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(archive, "w") as new:
        for path, content in files.items():
            if path.parent.name == COURSE.name:
                source = (COURSE / f"{path.stem}.py").read_text(encoding="utf-8")
                content = for_a_student(source, path.suffix)
            new.writestr(path.as_posix(), content)


def as_page(text, name):
    """Fold a gallery page's solutions away, and offer the two notebooks in place of its own."""
    text = re.sub(r"^\.\. only:: html\n\n    \.\. note::\n(?:(?: .*)?\n)+", "", text, flags=re.M)
    text = re.split(r"^\.\. (?:rst-class:: sphx-glr-timing|_sphx_glr_download_)", text, flags=re.M)[
        0
    ]
    text = text.replace(".. GENERATED FROM", DOWNLOADS.format(name) + ".. GENERATED FROM", 1)
    lesson, solutions = text.split(SOLUTIONS)
    parts = SOLUTION.split(solutions)[1:]
    folded = [
        _html(f'<details class="solution"><summary>Solution {number}</summary>')
        + solution.removeprefix(f"**{number}.** ")
        + _html("</details>")
        for number, solution in zip(parts[::2], parts[1::2], strict=True)
    ]
    return lesson + SOLUTIONS + "".join(folded)


def _html(markup):
    return f"\n.. raw:: html\n\n   {markup}\n\n"


def rewrite(app, docname, source):
    if docname.startswith(f"{PAGES}/plot_"):
        source[0] = as_page(source[0], docname.removeprefix(f"{PAGES}/plot_"))


def rewrite_archives(app):
    for kind in ("python", "jupyter"):
        remove_solutions(Path(app.srcdir, GALLERY, f"{GALLERY}_{kind}.zip"))


def setup(app):
    app.connect("builder-inited", lambda app: write_all(Path(app.srcdir, PAGES, "notebooks")))
    app.connect("builder-inited", rewrite_archives, priority=600)  # The gallery writes them at 500.
    app.connect("source-read", rewrite)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    write_all(Path(sys.argv[1]))
