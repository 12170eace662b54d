"""Keeps a stratum with very few units in one arm from drowning the others.

An unbiased estimate weighs each unit by one over its chance of being in its arm. One treated unit
of 200 then adds more noise than thousands of units in equal arms. A stratum's term may be
multiplied by any discount up to 1 that the design fixes. That loses some of its count, and most of
its noise.
"""

import numpy as np

from skri.estimators._counts.strata.tables import StratumTables

#: Discounts are tried if the estimate's standard error is this many times the least possible.
_NOISY = 1.3
#: They hold a unit's weight to this many times the median, by the information in each stratum.
_MOST_NOISE = 2


def discounts(tables: StratumTables, noise: np.ndarray) -> list[np.ndarray]:
    """Return no discount and, for very unequal shares, some too. Each list takes equal alpha.

    `noise` is in proportion to what a unit of each stratum adds to the variance.
    """
    # The outcomes order and group the tables. Pooling in whole numbers keeps them out of the
    # rounding too, which decides the median if some strata hold just half of the information.
    distinct, place = np.unique(noise, return_inverse=True)
    units, none = np.bincount(place, tables.copies * tables.n), np.ones(len(noise))
    information = units / distinct
    if (units @ distinct) * information.sum() <= (_NOISY * units.sum()) ** 2:
        return [none]
    typical = np.quantile(distinct, 0.5, weights=information, method="inverted_cdf")
    return [none, np.minimum(_MOST_NOISE * typical / noise, 1)]
