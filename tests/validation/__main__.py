"""Simulate every guarantee and recompute the published values: `python -m tests.validation`.

It fails if a published value differs, if a finite-sample guarantee is broken more often than chance
explains, if a deliberately wrong analysis goes unnoticed, or if the grid of hard designs finds a
large-sample result wrong too often without a doubt. `--only` chooses among these parts.
"""

import argparse
import os
import sys
from pathlib import Path

from joblib import Parallel, delayed
from tqdm import tqdm

from tests.markdown import fill
from tests.validation import grid, report
from tests.validation.cases import MISTAKES, SECTIONS
from tests.validation.published import SELF_CONTAINED, STUDIES

PAGE = Path(__file__).parents[2] / "docs" / "validation.md"
SIMULATED = SECTIONS | {"mistakes": MISTAKES}
PARTS = ["published", *SIMULATED, "grid"]


def simulate(sections, runs, n_jobs):
    """Return each section's rows: a method, a design, and a cell for each outcome."""
    rows = {
        name: [(m, d, {}) for m in methods for d in m.designs] for name, methods in sections.items()
    }
    tasks = [(row, outcome) for own in rows.values() for row in own for outcome in row[0].outcomes]
    cells = Parallel(n_jobs, return_as="generator")(
        delayed(method.simulate)(design, outcome, runs) for (method, design, _), outcome in tasks
    )
    for (row, outcome), cell in zip(tasks, tqdm(cells, "Cells", len(tasks)), strict=True):
        row[2][outcome] = cell
    return rows, len(tasks)


def faults(rows, n_cells, values):
    found = [f"{value.what} differs" for value in values if not value.agrees]
    for section, own in rows.items():
        for method, design, cells in own:
            high = [cell for cell in cells.values() if cell.is_excessive(n_cells)]
            if section == "mistakes" and not high:
                found.append(f"{method.name} was not caught; use more runs")
            if section != "mistakes" and any("finite-sample" in cell.guarantees for cell in high):
                found.append(f"{section}, {method.name}, {design} breaks its guarantee")
    return found


def main_tables(parts, folder, runs, n_jobs):
    """Return the tables of docs/validation.md that these parts fill, and their faults."""
    tables, values = {}, []
    if "published" in parts:
        studies = STUDIES if folder else SELF_CONTAINED
        values = [value for study in studies for value in study(folder and Path(folder))]
        tables["published"] = report.values_table(values)
    rows, _ = simulate({name: SIMULATED[name] for name in SIMULATED if name in parts}, runs, n_jobs)
    # A mark means the same whichever parts were run.
    n_cells = sum(len(m.designs) * len(m.outcomes) for own in SIMULATED.values() for m in own)
    tables |= {name: report.rates_table(own, n_cells) for name, own in rows.items()}
    if SECTIONS.keys() <= rows.keys():
        sound = [row for name in SECTIONS for row in rows[name]]
        verdict = report.verdict_table(sound, n_cells)
        tables["verdict"] = f"There are {runs:,} runs a cell.\n\n{verdict}"
        tables["refusals"] = report.refusals_table(sound)
    return tables, faults(rows, n_cells, values)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=500, help="for each cell (default 500)")
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: all cores)")
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--write", action="store_true", help="update their tables in docs/")
    arguments = parser.parse_args()
    folder = os.environ.get("SKRI_REFERENCE_DIR")
    if not folder and "published" in arguments.only:
        if arguments.write:
            parser.error("--write needs all published values: set SKRI_REFERENCE_DIR")
        print("SKRI_REFERENCE_DIR is not set, so most published values are left out.")

    tables, found = main_tables(arguments.only, folder, arguments.runs, arguments.jobs)
    pages = {PAGE: tables}
    if "grid" in arguments.only:
        cells = grid.simulate(arguments.runs, arguments.jobs)
        pages[grid.PAGE], found = grid.tables(cells), found + grid.faults(cells)
    for page, own in pages.items():
        print("\n\n".join(f"## {name}\n\n{text}" for name, text in own.items()))
        if arguments.write:
            page.write_text(fill(page.read_text(encoding="utf-8"), own), encoding="utf-8")
    sys.exit("\n".join(found) or 0)


if __name__ == "__main__":
    main()
