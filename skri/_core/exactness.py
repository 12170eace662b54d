"""Which floats are exactly the numbers that were meant, and so carry no rounding.

Whole numbers are, for as long as the type can hold every one of them. So are halves, quarters and
the like, if their last bits are zero more often than chance would have it.
"""

import math

import numpy as np

_FINEST_STEP = 2.0**-10
# Rounded values have this many trailing zero bits among them once in a million times.
_TELLING_BITS = 20


def exact_step(values: np.ndarray) -> float:
    """Return the step, of 1, 1/2, 1/4, ..., on which all values lie exactly; 0 if none."""
    last_bit = float(np.spacing(np.abs(values).max()))
    steps = np.abs(values, dtype=float) % 1 / _FINEST_STEP
    if not steps.any() and last_bit <= 1:
        return 1.0
    if (steps != np.rint(steps)).any() or not last_bit < 1:
        return 0.0
    bits = int(np.bitwise_or.reduce(steps.astype(np.int64)))
    step = (bits & -bits) * _FINEST_STEP
    spare_bits = math.log2(step / last_bit) * len(np.unique(values))
    return step if spare_bits >= _TELLING_BITS else 0.0


def common_divisor(values: np.ndarray) -> float:
    """Return the largest whole number that divides all values; 0 if some are not whole."""
    return 0.0 if (values % 1).any() else float(np.gcd.reduce(values.astype(np.int64)))
