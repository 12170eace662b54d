"""Time the workloads, or the growth with size: `python -m tests.benchmarks [growth] [--write]`."""

import argparse
import os
from pathlib import Path

from tests.benchmarks import growth, timing, workloads
from tests.markdown import fill, line, table

PAGE = Path(__file__).parents[2] / "docs" / "performance.md"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", nargs="?", default="workloads", choices=["workloads", "growth"])
    parser.add_argument("--only", default="", help="the rows whose names hold this text")
    parser.add_argument("--write", action="store_true", help="update docs/performance.md")
    arguments = parser.parse_args()
    if arguments.write and arguments.only:
        parser.error("--write needs every row")
    unit = timing.yardstick()
    if arguments.what == "growth":
        header = growth.HEADER
        rows = (growth.row(name) for name in growth.ESTIMATORS if arguments.only in name)
    elif folder := os.environ.get("SKRI_REFERENCE_DIR"):
        header, every = workloads.HEADER, workloads.workloads(Path(folder), unit)
        rows = (workloads.row(each, unit) for each in every if arguments.only in each.name)
    else:
        parser.error("set SKRI_REFERENCE_DIR to the folder that holds data/")
    text = f"One yardstick was {unit:.3f} s.\n\n{table(header)}"
    print(text)
    for cells in rows:
        print(line(cells), flush=True)
        text += "\n" + line(cells)
    if arguments.write:
        PAGE.write_text(fill(PAGE.read_text(encoding="utf-8"), {arguments.what: text}), "utf-8")


if __name__ == "__main__":
    main()
