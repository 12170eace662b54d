"""Quantile regressions for many assignments and levels at once, by the simplex method.

A regression at level q minimises the sum of r (q - [r < 0]) over the residuals r. Some solution
passes through as many units as there are coefficients, its *basis*. A step frees one of them and
moves the fit along that edge, past other units, for as long as the sum falls. All regressions
take their steps together, and a solved one drops out. Each starts from its basis for the previous
outcomes, which for neighbouring effects is a step or two away.
"""

import numpy as np

# Tied outcomes could make steps go round in circles, so they are parted by this share of the
# outcomes' size. That only chooses the basis: the coefficients come from the true outcomes.
_JITTER = 1e-8
# Where many fits are best, these slight costs choose the lowest on average, and among those the
# one with the least effect. So the answer depends neither on the start nor on the order of rows.
_COST_OF_HEIGHT, _COST_OF_EFFECT = 1e-5, 1e-8
_NEGLIGIBLE = 1e-9
# Among very many ties, rounding can still hide which of two units is higher. A regression that is
# not solved after these steps is going round in circles, so its jitter and tolerance are widened.
_STEPS_PER_COEFFICIENT = 20
_WIDENINGS = [1, 10, 100, 1000, 10_000]


class QuantileRegressions:
    """Regression i is at `levels[i]`, on the columns `main` and `treated[i]` times `modifiers`.

    Both sets of columns are orthonormal, and the first modifier is constant.
    """

    def __init__(
        self, main: np.ndarray, modifiers: np.ndarray, treated: np.ndarray, levels: np.ndarray
    ) -> None:
        n, self._n_main = main.shape
        self._main, self._modifiers = main * np.sqrt(n), modifiers / modifiers[0, 0]
        self._treated = treated.astype(float)
        self._jitter = _JITTER * np.random.default_rng(0).uniform(-1, 1, n)
        everyone = self._totals(np.ones(treated.shape), self._treated)
        self._pull = (levels[:, None] - _COST_OF_HEIGHT / n) * everyone
        self._pull[:, self._n_main] -= _COST_OF_EFFECT
        #: The units of each basis. In place of one, -1 holds that coefficient at 0.
        self._basis: np.ndarray = np.full(everyone.shape, -1)
        self._started = False

    def effects(self, y: np.ndarray) -> np.ndarray:
        """Return each regression's coefficient of the treatment; `y` has a row for each."""
        size = np.abs(y).mean(axis=1, keepdims=True)
        scaled, every = y / np.where(size > 0, size, 1), np.arange(len(y))
        n_coefficients = self._basis.shape[1]
        if not self._started:
            for place in range(n_coefficients):
                self._fill(every, scaled + self._jitter, place)
            self._started = True
        unsolved = every
        for widening in np.repeat(_WIDENINGS, _STEPS_PER_COEFFICIENT * n_coefficients):
            unsolved = self._improve(unsolved, scaled[unsolved] + widening * self._jitter, widening)
            if not len(unsolved):
                return self._through_basis(every, y)[1][:, self._n_main]
        raise ValueError(
            "A quantile regression did not converge, as can happen with nearly collinear columns. "
            "Use fewer covariates, or statistic='quantile'."
        )

    def _fitted(self, coefficients: np.ndarray, treated: np.ndarray) -> np.ndarray:
        effects, main = coefficients[:, self._n_main :], coefficients[:, : self._n_main]
        # Without modifiers, a product of matrices would be a slow way to repeat one number.
        effects = effects if effects.shape[1] == 1 else effects @ self._modifiers.T
        return main @ self._main.T + treated * effects

    def _totals(self, weights: np.ndarray, treated: np.ndarray) -> np.ndarray:
        """Return the weighted total of each column."""
        return np.hstack([weights @ self._main, (weights * treated) @ self._modifiers])

    def _through_basis(self, which: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the inverse of the basis's rows, whose columns are the edges, and the fit."""
        basis = self._basis[which]
        interactions = self._treated[which[:, None], basis, None] * self._modifiers[basis]
        rows = np.concatenate([self._main[basis], interactions], axis=2)
        edges = np.linalg.inv(np.where(basis[..., None] < 0, np.eye(basis.shape[1]), rows))
        heights = np.take_along_axis(y, basis, axis=1) * (basis >= 0)
        return edges, (edges @ heights[..., None])[..., 0]

    def _vertex(self, which: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
        """Return the edges, the residuals (infinite in the basis), and the slopes u.

        Lowering the fit at a unit of the basis changes the sum at the rate u, and raising it at the
        rate 1 - u. So the fit is the best if every u lies between 0 and 1.
        """
        basis, treated = self._basis[which], self._treated[which]
        edges, coefficients = self._through_basis(which, y)
        residuals = y - self._fitted(coefficients, treated)
        row, place = np.nonzero(basis >= 0)
        residuals[row, basis[row, place]] = np.inf
        pull = self._pull[which] - self._totals((residuals < 0).astype(float), treated)
        return edges, residuals, (pull[:, None] @ edges)[:, 0]

    def _fill(self, which: np.ndarray, y: np.ndarray, place: int) -> None:
        """Free a coefficient that is held at 0, unless the earlier columns explain its own."""
        edges, residuals, slopes = self._vertex(which, y)
        slope = slopes[:, place]
        downhill = edges[..., place] * np.where(slope > 0, 1, -1)[:, None]
        rates = self._fitted(downhill, self._treated)
        moves = np.abs(rates).max(axis=1) > 100 * _NEGLIGIBLE
        self._basis[moves, place] = _stop(residuals[moves], rates[moves], np.abs(slope[moves]))

    def _improve(self, which: np.ndarray, y: np.ndarray, widening: float) -> np.ndarray:
        """Take one step down the steepest edge, and return the regressions that had one."""
        edges, residuals, slopes = self._vertex(which, y)
        rounding = 1e-15 * y.shape[1] * np.abs(edges).sum(axis=1) + 1e-12
        descents = np.maximum(-slopes, slopes - 1)
        descents[(descents <= widening * rounding) | (self._basis[which] < 0)] = 0
        moving = np.flatnonzero(descents.any(axis=1))
        which, place = which[moving], descents[moving].argmax(axis=1)
        downhill = edges[moving, :, place] * np.sign(slopes[moving, place])[:, None]
        rates = self._fitted(downhill, self._treated[which])
        self._basis[which, place] = _stop(residuals[moving], rates, descents[moving, place])
        return which


def _stop(residuals: np.ndarray, rates: np.ndarray, descent: np.ndarray) -> np.ndarray:
    """Return the unit at which the sum stops falling, when the fit moves at these `rates`.

    At first it falls at the rate `descent`. Each unit that the fit passes takes its rate off that.
    """
    speeds = np.abs(rates)
    # The fit meets the units in the order of rate / residual, from the largest.
    nearness = rates * (speeds > _NEGLIGIBLE) / np.where(residuals == 0, 1e-200, residuals)
    stops = nearness.argmax(axis=1)
    further = np.flatnonzero(speeds[np.arange(len(stops)), stops] < descent)
    order = np.argsort(-nearness[further], axis=1)
    passed = np.take_along_axis(speeds[further], order, axis=1).cumsum(axis=1)
    last = (passed >= descent[further, None]).argmax(axis=1)
    stops[further] = order[np.arange(len(further)), last]
    return stops
