"""Draws the manual's figures. The build runs this, and so does `python docs/manual_figures.py`.

Each function in the `FIGURES` of a script in figures/ gives figures/<its name>.png. The files
are kept in the repository, so that the pages also read well unbuilt.
"""

import runpy
from pathlib import Path

import matplotlib.pyplot as plt

FOLDER = Path(__file__).with_name("figures")


def draw_all(app=None):
    plt.switch_backend("Agg")
    for script in sorted(FOLDER.glob("*.py")):
        for draw in runpy.run_path(str(script))["FIGURES"]:
            draw().savefig(FOLDER / f"{draw.__name__}.png", dpi=100, metadata={"Software": None})
            plt.close("all")


def setup(app):
    app.connect("builder-inited", draw_all)
    return {"parallel_read_safe": True}


if __name__ == "__main__":
    draw_all()
