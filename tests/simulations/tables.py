"""What the simulation scripts share. Each prints Markdown, and takes a multiple of its runs."""

import sys
import warnings

import numpy as np

from skri.design._null_cache import reuse_nulls
from skri.exceptions import SkriWarning
from tests.markdown import line, table

SCALE = float(sys.argv[1]) if len(sys.argv) == 2 and sys.argv[1][0].isdigit() else 1.0
_BATCH = 50


def repeat(trial, runs):
    """Stack `trial(rng, seed)`. Runs share a seed, and so their rank nulls, in batches."""
    with warnings.catch_warnings(), reuse_nulls():
        warnings.simplefilter("ignore", SkriWarning)
        return np.array(
            [trial(np.random.default_rng(run), run // _BATCH) for run in range(int(runs * SCALE))],
            float,
        )


def row(*cells):
    print(line(cells), flush=True)


def header(*cells):
    print("\n" + table(cells))
