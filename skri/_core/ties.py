"""When two floating-point numbers count as equal."""

import numpy as np

from skri._core.exactness import common_divisor, exact_step

_ROUNDING = 4 * np.finfo(float).eps
# Covers digits lost before the data arrived, as in a gain computed from two large scores.
_INHERITED = 1e-12
_LONGEST_TIE = 8
# Rounding leaves gaps that are small beside the values, small in themselves, and of few sizes.
_MOST_RELATIVE_NOISE, _MOST_NOISE, _MOST_NOISY_VALUES = 1e-9, 1e-3, 32
# Below this size, rounding is under 1e-9 and can merge no exactly held values.
_LARGE = 2.0**20
_MOST_OF_A_STEP = 1e-3
# From this size on, rounding may be only such a share of the typical gap: less if it ties distinct
# values. Smaller ones that differ by rounding alone, as 0.1 + 0.2 and 0.3, are meant to tie.
_BLURRED_FROM, _MOST_BLUR, _MOST_BLUR_IF_MERGED = 1e9, 0.1, 0.005
#: No outcome comes near this. Values beyond it stand in for infinite ones.
FAR = 1e120
# Regressions magnify rounding errors by less than this.
_MAGNIFIED = 100
# That allowance for the outcomes' own rounding is made only up to this share of their spread.
_HARMLESS = 1e-6


def slack(values: np.ndarray, carried: float = 0.0) -> np.ndarray:
    """Return how far rounding may have moved each value. Values whose ranges overlap are tied.

    The part that all values share follows the median gap to the centre, so it scales with the
    data, ignores a shift, and is not widened by an outlier. Values that were computed from larger
    ones have also `carried` their rounding along. Large values that are held exactly, such as time
    stamps, have none of their own and are never tied.
    """
    sizes = np.abs(values)
    is_real = sizes < FAR
    real, large = values[is_real], is_real & (sizes > _LARGE)
    if not large.any() or not (step := exact_step(values[large])):
        return _ROUNDING * sizes + _INHERITED * (_spread(real) if len(real) else 0.0) + carried
    # What is left covers the rounding of a threshold, which is a gap between values.
    centre = _middle(real)
    sizes = np.abs(values - centre) + np.where(large, 0.0, sizes)
    room = _ROUNDING * sizes + _INHERITED * _spread(real - centre)
    if room[is_real].max() > _MOST_OF_A_STEP * step:
        step = max(step, common_divisor(real - centre))
    return np.where(is_real, np.minimum(room, _MOST_OF_A_STEP * step), room) + carried


def slack_in_sums(values: np.ndarray, carried: float = 0.0) -> np.ndarray:
    """Return the `slack` of values that will be averaged, which rounds even exact ones."""
    return np.maximum(slack(values, carried), _ROUNDING * np.abs(values))


def origin(values: np.ndarray) -> float:
    """Return a constant that comes off large, exactly held values without rounding; else 0.

    Take it off before any arithmetic: beside 1.7e15, a threshold of 5.9 would round to 6. NaN and
    stand-ins are passed over.
    """
    real = values[np.abs(values) < FAR]
    if not len(real) or np.abs(real).max() <= _LARGE or abs(centre := _middle(real)) <= _LARGE:
        return 0.0
    step = exact_step(real)
    return centre if np.ptp(real) < step / np.finfo(float).eps * 2 else 0.0


def _middle(values: np.ndarray) -> float:
    """Return a median that is one of the values."""
    half = len(values) // 2
    return float(np.partition(values, half)[half])


def _spread(values: np.ndarray) -> float:
    """Return the median gap to the centre, among those that are more than rounding."""
    centre = float(np.median(values))
    gaps = np.abs(values - centre)
    is_dwarfed = gaps <= _INHERITED * np.quantile(gaps, 0.99)
    if is_dwarfed.all():
        return 0.0
    if _are_data(gaps[is_dwarfed], centre):
        return _spread(values[is_dwarfed])
    return float(np.median(gaps[~is_dwarfed]))


def _are_data(gaps: np.ndarray, centre: float) -> bool:
    """Return whether gaps that others dwarf are real ones beside an outlier, and not rounding."""
    largest = gaps.max(initial=0.0)
    if largest <= _MOST_RELATIVE_NOISE * abs(centre):
        return False
    # Around 0, (0, 1, 2, 1e15) and (0, 1e-15, 2e-15, 1) differ in nothing but their scale.
    return largest > _MOST_NOISE or len(np.unique(gaps)) > _MOST_NOISY_VALUES


def carried_rounding(values: np.ndarray, subtracted: np.ndarray) -> float:
    """Return the rounding in `values - subtracted` that the differences' own size does not show."""
    errors = 2 * _ROUNDING * np.minimum(np.abs(values), np.abs(subtracted))
    # One huge value must not blur the ties of all the others.
    most = max(100 * np.median(errors), 1e6 * slack(values - subtracted).min())
    if origin(values):
        most = min(most, _MOST_OF_A_STEP * exact_step(values))
    return float(slack(values).min() + min(errors.max(), most))


def is_blurred(values: np.ndarray, stratum: np.ndarray) -> bool:
    """Return whether the rounding of large values rivals their typical gap within a stratum."""
    if abs(_middle(values)) < _BLURRED_FROM:
        return False
    order, sizes = np.lexsort((values, stratum)), np.bincount(stratum)
    gaps = values - values[order[(np.cumsum(sizes) - (sizes + 1) // 2)[stratum]]]
    if not gaps.any():
        return False
    share = np.median(slack(values)) / np.median(np.abs(gaps[gaps != 0]))
    if share <= _MOST_BLUR_IF_MERGED:
        return False
    return bool(share > _MOST_BLUR or (merge_ties(values) != values).any())


def tie_blocks(values: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """Number the distinct values from 0 upward; values within their `margin` share a number."""
    order = np.argsort(values)
    ascending, room = values[order], margin[order]
    gaps = np.diff(ascending, prepend=-np.inf)
    starts = gaps > room + np.roll(room, 1)
    if (gaps[~starts] > 0).any():
        # Values that lie closer together than their margins must not chain into one long tie.
        first, chain = np.flatnonzero(starts), np.cumsum(starts) - 1
        width = _LONGEST_TIE * np.maximum.reduceat(room, first) + np.finfo(float).tiny
        starts[1:] |= np.diff((ascending - ascending[first][chain]) // width[chain]) > 0
    blocks = np.empty(len(values), dtype=np.intp)
    blocks[order] = np.cumsum(starts) - 1
    return blocks


def merge_ties(values: np.ndarray, carried: float = 0.0) -> np.ndarray:
    """Return `values` with those that differ only by rounding made equal."""
    if not carried and np.abs(values).max() < _BLURRED_FROM and (values == np.rint(values)).all():
        return values.astype(float)  # Such whole numbers lie too far apart to merge.
    blocks = tie_blocks(values, slack(values, carried))
    smallest = np.full(blocks.max() + 1, np.inf)
    np.minimum.at(smallest, blocks, values)
    return smallest[blocks]


def sum_tolerance(terms: np.ndarray) -> np.ndarray:
    """Return the gap below which two sums of some of these terms (down axis 0) are equal.

    It follows the terms and not the sum, which may be near zero.
    """
    return _INHERITED * np.abs(terms).sum(axis=0)


def round_probability(p: np.ndarray, digits: int = 12) -> np.ndarray:
    """Round computed probabilities, so that one equal to alpha compares equal."""
    scale = 10.0 ** (digits - 1 - np.floor(np.log10(np.maximum(p, 1e-11))))
    return np.where(p > 1e-11, np.rint(p * scale) / scale, p)


def central_outcome(y: np.ndarray) -> float:
    """Return a central outcome. Taking it off loses no digit of the outcomes near it."""
    return float(np.quantile(y, 0.5, method="lower"))


def regression_noise(y: np.ndarray, centre: float) -> float:
    """Return the size below which what is computed from `y - centre` is rounding.

    It comes from the arithmetic, which sees only the differences, and from how well `y` was held.
    """
    centred, held = y - centre, float(slack(y).mean())
    inherited = min(_MAGNIFIED * held, max(held, _HARMLESS * float(np.abs(centred).mean())))
    return max(_MAGNIFIED * float(slack_in_sums(centred).mean()), inherited) + 1e-150
