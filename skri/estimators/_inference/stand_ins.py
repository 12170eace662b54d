"""Missing outcomes: each is put at one end of the ranking, so that the null does not change.

Seen from the treated, the tests rank a unit by its control outcome. If that would be missing, they
take it as -inf under "more-if-treated", and as +inf under the other rules. This is still fixed
before the assignment, and known for every control. A missing treated unit gets the lowest value
that the rule allows. Under "fewer-if-treated" that is +inf, since it would have been missing as a
control too. After Li, Sheng and Yu (arXiv 2507.00795).
"""

import numpy as np

from skri._core.ties import FAR
from skri._data.missing import MissingRule

_STAND_IN = 1e6 * FAR


def place_missing(
    y: np.ndarray,
    in_arm: np.ndarray,
    flipped: np.ndarray | bool,
    rule: MissingRule,
    keys: np.ndarray | None,
) -> np.ndarray:
    """Replace NaN by values so far out that no threshold within `FAR` changes their ranks.

    `y` and `in_arm` are as the test sees them: where `flipped`, its arm is the controls. At one
    end, the distinct `keys` order the units; without keys the test's arm ranks lower.
    """
    missing = np.isnan(y)
    if not missing.any():
        return y
    own_end, other_end = rule.ends
    # Swapping the arms turns each one-sided assumption into the other.
    swapped = np.where(flipped & (own_end == other_end), -1, 1)
    end = (np.where(in_arm, own_end, other_end) * swapped)[missing]
    order = 1 * ~in_arm[missing] if keys is None else keys[missing].argsort().argsort()
    steps = np.where(end > 0, 1 + order, order - order.max() - 1)
    placed = y.copy()
    placed[missing] = _STAND_IN * steps
    return placed


def finite_or_infinite(limits: np.ndarray) -> np.ndarray:
    """Return limits in which those that involve a stand-in are infinite."""
    return np.where(np.abs(limits) < FAR, limits, np.copysign(np.inf, limits))
