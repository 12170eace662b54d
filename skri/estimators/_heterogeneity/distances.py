"""How far the two arms' residuals are from having one distribution.

Each function takes residuals of shape (draws, points, units) and assignments of shape
(draws, units), and returns shape (draws, points). Gaps below `noise` are rounding. The residuals
may be overwritten: fresh arrays of this size cost more than the arithmetic.
"""

import numpy as np

_LEVELS = 2**29
_LONG_WALK = 2000
# A share this close to a level has reached it.
_REACHED = 1e-10


def resolution(largest: float, noise: float) -> float:
    """Return the most by which residuals up to this size can differ and still be tied."""
    return max(largest / _LEVELS, noise)


def _quantize(residuals: np.ndarray, noise: float) -> np.ndarray:
    """Round to nine digits of the largest residual: that finds ties, and sorts twice as fast."""
    largest = np.maximum(
        residuals.max(axis=-1, keepdims=True), -residuals.min(axis=-1, keepdims=True)
    )
    residuals *= _LEVELS / np.maximum(largest, noise * _LEVELS)
    # The odd offset keeps round numbers away from the boundaries between levels.
    residuals += _LEVELS + 0.382
    return residuals.astype(np.int32)


def kolmogorov_smirnov(residuals: np.ndarray, treated: np.ndarray, noise: float) -> np.ndarray:
    n = treated.shape[1]
    # With the arm in the lowest bit, one sort merges the two samples.
    keys = _quantize(residuals, noise).view(np.uint32)
    keys <<= 1
    keys |= treated[:, None]
    keys.sort(axis=-1)
    keys = keys.reshape(-1, n)
    m = np.repeat(treated.sum(axis=1), residuals.shape[1])[:, None]
    largest = _largest_gap(keys, 0, n, m) if n < _LONG_WALK else _largest_gap_by_bytes(keys, n, m)
    return (largest / np.maximum(m * (n - m), 1).ravel()).reshape(residuals.shape[:2])


def _largest_gap(keys: np.ndarray, start: np.ndarray | int, n: int, m: np.ndarray) -> np.ndarray:
    """Walk up n - m at a treated key and down m at a control; return the furthest end of a tie."""
    walk = (keys[:, :-1] & 1).astype(np.int64)
    walk *= n
    walk -= m
    walk[:, :1] += start
    np.abs(np.cumsum(walk, axis=1, out=walk), out=walk)
    walk *= (keys[:, 1:] ^ keys[:, :-1]) > 1
    return walk.max(axis=1)


def _largest_gap_by_bytes(keys: np.ndarray, n: int, m: np.ndarray) -> np.ndarray:
    """Walk eight keys a step, and go key by key only where the maximum could lie."""
    ups = np.bitwise_count(np.packbits(keys.astype(np.uint8) & 1, axis=1)).astype(np.int64)
    steps = ups * n - 8 * m
    starts = np.cumsum(steps, axis=1) - steps
    distances = np.abs(starts)
    largest = (distances[:, 1:] * ((keys[:, 8::8] ^ keys[:, 7:-1:8]) > 1)).max(axis=1)
    reach = 8 * np.maximum(m, n - m)
    row, byte = np.divmod(np.flatnonzero(distances > largest[:, None] - reach), ups.shape[1])
    windows = keys[row[:, None], np.minimum(8 * byte[:, None] + np.arange(9), n - 1)]
    np.maximum.at(largest, row, _largest_gap(windows, starts[row, byte, None], n, m[row]))
    return largest


def weighted_ks(
    residuals: np.ndarray, treated: np.ndarray, noise: float, groups: np.ndarray
) -> np.ndarray:
    """Average the subgroups' statistics by size (Ding, Feller and Miratrix 2016, section 5.3)."""
    members = (groups == group for group in np.unique(groups))
    terms = (
        own.mean() * kolmogorov_smirnov(residuals[..., own], treated[:, own], noise)
        for own in members
    )
    return sum(terms, np.zeros(()))


def poststratified_ks(
    residuals: np.ndarray, treated: np.ndarray, noise: float, groups: np.ndarray
) -> np.ndarray:
    """Compare distribution functions that weight each subgroup by its size in both arms."""
    sizes = np.bincount(groups)
    n_treated = (treated @ np.eye(len(sizes))[groups])[:, groups]
    in_arm = np.where(treated, n_treated, n_treated - sizes[groups])
    levels = _quantize(residuals, noise)
    order = levels.argsort(axis=-1)
    steps = (sizes[groups] / len(groups) / in_arm)[:, None]
    walk = np.abs(np.take_along_axis(steps, order, axis=-1).cumsum(axis=-1))
    ends_a_tie = np.diff(np.take_along_axis(levels, order, axis=-1), append=-1) != 0
    gaps = (walk * ends_a_tie).max(axis=-1)
    return gaps * (gaps > len(groups) * np.finfo(float).eps)


def variance_ratio(residuals: np.ndarray, treated: np.ndarray, noise: float) -> np.ndarray:
    """Return the absolute log ratio; residuals have mean 0 in each arm."""
    first, second = (
        np.einsum(
            "dpu,du->dp", residuals**2, arm / np.maximum(arm.sum(axis=1, keepdims=True) - 1, 1)
        )
        for arm in (treated, ~treated)
    )
    gaps = np.abs(np.log(np.maximum(first, noise**2)) - np.log(np.maximum(second, noise**2)))
    return gaps * (np.abs(np.sqrt(first) - np.sqrt(second)) > noise)


def quantile_gap(
    residuals: np.ndarray,
    treated: np.ndarray,
    noise: float,
    levels: np.ndarray,
    interpolate: bool = True,
) -> np.ndarray:
    """Return the largest gap between the arms' quantiles.

    They are interpolated as in `numpy.quantile`, or else the first values to reach their levels.
    """

    def quantiles(arm: np.ndarray) -> np.ndarray:
        ascending = np.sort(np.where(arm[:, None], residuals, np.inf), axis=-1)
        size = arm.sum(axis=1)[:, None, None]
        place = (size - 1) * levels if interpolate else np.ceil(size * (levels - _REACHED)) - 1
        low, high = (
            np.take_along_axis(ascending, f(place).astype(np.intp), -1) for f in (np.floor, np.ceil)
        )
        return low + place % 1 * (high - low)

    gaps = np.abs(quantiles(treated) - quantiles(~treated)).max(axis=-1)
    return gaps * (gaps > noise)


def weighted_quantile_gap(
    residuals: np.ndarray,
    treated: np.ndarray,
    noise: float,
    levels: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Return the largest gap between the arms' weighted quantiles, less their weighted means."""
    order = residuals.argsort(axis=-1)

    def centred_quantiles(arm: np.ndarray) -> np.ndarray:
        shares = weights * arm
        # No weight is below 1, so this only guards against an empty arm.
        shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
        reached = np.take_along_axis(shares[:, None], order, axis=-1).cumsum(axis=-1)
        places = np.stack([(reached >= q - _REACHED).argmax(axis=-1) for q in levels], axis=-1)
        units = np.take_along_axis(order, places, axis=-1)
        return np.take_along_axis(residuals, units, axis=-1) - residuals @ shares[..., None]

    gaps = np.abs(centred_quantiles(treated) - centred_quantiles(~treated)).max(axis=-1)
    return gaps * (gaps > noise)
