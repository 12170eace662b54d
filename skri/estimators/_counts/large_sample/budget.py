"""What keeps the time and memory of a large-sample count bounded. None of it moves a variance."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from skri._core.makarov.lattice_paths import spread_places
from skri._core.parallel import checkpoint
from skri.estimators._counts.comparison import BOTTOM
from skri.estimators._counts.large_sample.curves import Units
from skri.estimators._counts.large_sample.variance import Leads

_N_CUTS, _FEWEST_BEYOND = 40, 5
#: The most entries, cuts times clusters, that are worked on at once.
_BATCH = 2**22
#: Correlations, which only set the critical value, come from at most this many terms.
_MOST_CORRELATED = 4096


def choose_cuts(steps: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Return ascending cuts among the `steps`, the keys at which a curve falls.

    There are about 40, and more in the tails of a large experiment. They ignore the arms.
    """
    steps = np.sort(steps[steps > BOTTOM])
    # An odd key is an upper outcome that wins its tie, so the best cut lies just below it.
    steps = steps - steps % 2
    if np.count_nonzero(np.diff(steps)) >= _N_CUTS:
        n, fewest = len(steps), _FEWEST_BEYOND
        middle = fewest + spread_places(n - 2 * fewest, _N_CUTS)
        tail = fewest * 2 ** np.arange(math.ceil(math.log2(middle[1] / fewest)))
        steps = steps[np.concatenate([middle, tail, n - 1 - tail])]
    steps = steps[steps < keys.max()]
    return np.unique(steps[np.diff(steps, prepend=BOTTOM) != 0])


def merge_alike(units: Units, cuts: np.ndarray) -> Units:
    """Keep one of the single units that share a cell and lie between the same two cuts.

    A million units in a few strata then cost no more than a thousand.
    """
    cells, keys = units.cells, np.zeros(units.cells.order.max() + 1, dtype=units.keys.dtype)
    keys[cells.order[units.slot]] = units.keys
    is_seen, kinds = np.zeros(len(keys), dtype=bool), np.zeros(len(cells.order), dtype=np.intp)
    is_seen[cells.order[units.slot]] = True
    kinds[units.slot] = 1 + np.searchsorted(cuts, units.keys)
    merged = cells.merged(kinds)
    slot = np.flatnonzero(is_seen[merged.order])
    return Units(keys[merged.order[slot]], slot, merged, units.upper_is_z)


def in_batches(
    leads_at: Callable[[np.ndarray], Leads],
    cuts: np.ndarray,
    n_slots: int,
    rng: np.random.Generator,
) -> Leads:
    """Return the leads at all cuts, with no more deviations than their correlations need."""
    step, summing, found = max(_BATCH // n_slots, 1), None, []
    for start in range(0, len(cuts), step):
        checkpoint()
        own = leads_at(cuts[start : start + step])
        if len(own.deviations) > _MOST_CORRELATED:
            summing = _random_sums(len(own.deviations), rng) if summing is None else summing
            own = replace(own, deviations=summing @ own.deviations)
        found.append(own)
    return Leads.joined(found)


def _random_sums(n_terms: int, rng: np.random.Generator) -> sparse.csr_array:
    """Return a matrix that adds terms with random signs, which keeps their products on average."""
    terms = np.arange(n_terms)
    return sparse.csr_array((rng.choice([-1.0, 1.0], n_terms), (terms % _MOST_CORRELATED, terms)))
