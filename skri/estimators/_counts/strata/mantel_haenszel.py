"""The exact conditional test of Cochran, Mantel and Haenszel, which tests "nobody is helped"."""

import numpy as np

from skri._core.convolution import convolve
from skri._core.makarov.lattice_paths import SMALLEST_CHANCE
from skri.estimators._counts.sample import Sample
from skri.estimators._counts.strata.tables import StratumTables


def mantel_haenszel(tables: StratumTables) -> float:
    """Return the chance of so many treated yeses or more, given each stratum's number of yeses."""
    terms, origin = [], 0
    for n, m, h, copies in np.transpose([tables.n, tables.m, tables.h, tables.copies]).tolist():
        counts, chances = Sample(m, n).law(h)
        terms.append((chances, copies))
        origin += copies * int(counts[0])
    null = convolve(terms, origin, step=1, tolerance=0.5)
    return max(float(null.pvalue(np.array(tables.total(tables.a)))), SMALLEST_CHANCE)
