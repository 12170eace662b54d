"""Whether Kolmogorov-Smirnov distances reach a threshold, without computing them.

This serves the test of a constant effect tau with no other columns. The control outcomes y - tau z
are then two sorted lists, one for each observed arm, of which the second just slides with tau. One
running count over each list gives a draw's two distribution functions at any cut, for every tau.

Both functions rise, so between two cuts their gap is at most the one's end less the other's start.
A p-value asks only whether the largest gap reaches the observed one: a cut at which it does says
yes, and a stretch whose bound falls short is ruled out. The other stretches are halved. That takes
some sqrt(n) cuts, or a few if outcomes are heavily tied, where sorting would visit all n units.
"""

import numpy as np

from skri._core.ties import central_outcome
from skri.estimators._heterogeneity.distances import resolution

_BATCH_CUTS = 2**17
_BUCKETS_PER_VALUE = 6
#: There are this many first cuts, over the threshold. With fewer, hardly a stretch is ruled out.
_CUTS = 1.2


class KSBounds:
    """The sorted outcomes of both observed arms, and the cuts to start from."""

    def __init__(self, y: np.ndarray, z: np.ndarray, threshold: float, noise: float) -> None:
        self.threshold, self._noise = threshold, noise
        self._order = np.lexsort((y, z))
        self._y = y[self._order] - central_outcome(y)
        arms = np.split(self._y, [np.sum(~z)])
        self._lists = [_SortedList(own) for own in arms]
        # The arms' quantiles nearly coincide, so they take turns. Both give their extremes.
        levels = np.linspace(0, 1, int(_CUTS / max(threshold, 0.5 / np.sqrt(len(y)))) + 6)
        self._cuts = [
            np.unique(np.quantile(own, [0, *levels[turn::2], 1], method="lower"))
            for turn, own in enumerate(arms)
        ]

    def reached(
        self, effects: np.ndarray, assignments: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return which distances reach the threshold, and which are in doubt: (draws, effects).

        Doubt arises where the answer turns on whether residuals of the two arms are tied.
        """
        counts = _Counts(self._lists, self._y, assignments.take(self._order, axis=1))
        step = max(1, _BATCH_CUTS // (len(assignments) * sum(map(len, self._cuts))))
        found = [self._decide(counts, effects[i : i + step]) for i in range(0, len(effects), step)]
        reached, doubtful = np.concatenate(found, axis=1)
        return reached.T, (doubtful | counts.lacks_an_arm).T

    def _decide(self, counts: "_Counts", effects: np.ndarray) -> np.ndarray:
        # A case is one effect with one draw. The residuals are the outcomes less their arm's mean,
        # so a cut in the treated lies `shift` higher than the same cut in the controls.
        draws, tau = np.arange(counts.n_draws), effects[:, None]
        shift = counts.mean_gaps(tau)
        margin = 4 * resolution(np.ptp(self._y) + np.abs(effects).max(), self._noise)

        cuts = self._first_cuts(tau, margin)
        treated = counts.treated_share(draws, tau[..., None], cuts[..., None])
        control = counts.control_share(draws, tau[..., None], cuts[..., None] - shift[:, None])
        gaps = np.abs(treated - control)
        reached = gaps.max(axis=1) >= self.threshold
        witness = np.take_along_axis(cuts, gaps.argmax(axis=1), axis=1)
        bounds = _bound(treated[:, :-1], control[:, :-1], treated[:, 1:], control[:, 1:])
        effect, cut, draw = np.nonzero((bounds >= self.threshold) & ~reached[:, None])

        # Each end of an open stretch is a column: the cut, and the two shares there.
        low, high = (
            np.array([cuts[effect, end], treated[effect, end, draw], control[effect, end, draw]])
            for end in (cut, cut + 1)
        )
        doubtful = np.zeros_like(reached)
        while len(draw):
            middle, own = (low[0] + high[0]) / 2, effects[effect]
            in_treated = counts.treated_share(draw, own, middle)
            in_control = counts.control_share(draw, own, middle - shift[effect, draw])
            hit = np.flatnonzero(np.abs(in_treated - in_control) >= self.threshold)
            reached[effect[hit], draw[hit]], witness[effect[hit], draw[hit]] = True, middle[hit]
            narrow = high[0] - low[0] < margin
            doubtful[effect[narrow], draw[narrow]] = True

            centre, wanted = np.array([middle, in_treated, in_control]), ~reached[effect, draw]
            left, right = (
                np.flatnonzero((_bound(*start[1:], *end[1:]) >= self.threshold) & wanted & ~narrow)
                for start, end in ((low, centre), (centre, high))
            )
            low = np.hstack([low.take(left, axis=1), centre.take(right, axis=1)])
            high = np.hstack([centre.take(left, axis=1), high.take(right, axis=1)])
            effect, draw = (np.append(each[left], each[right]) for each in (effect, draw))

        # A cut may have split a tie, so its gap must stand wherever the controls next to it lie.
        below, above = (
            counts.control_share(draws, tau, witness - shift + side) for side in (-margin, margin)
        )
        at_witness = counts.treated_share(draws, tau, witness)
        is_clear = np.maximum(at_witness - above, below - at_witness) >= self.threshold
        return np.array([reached, np.where(reached, ~is_clear, doubtful)])

    def _first_cuts(self, tau: np.ndarray, margin: float) -> np.ndarray:
        """Return ascending cuts for each effect, from below all control outcomes to above them."""
        cuts = np.sort(np.hstack([np.tile(self._cuts[0], (len(tau), 1)), self._cuts[1] - tau]))
        return np.hstack([cuts[:, :1] - 2 * margin, cuts + 2 * margin])


def _bound(
    treated_start: np.ndarray,
    control_start: np.ndarray,
    treated_end: np.ndarray,
    control_end: np.ndarray,
) -> np.ndarray:
    """Return the largest gap that two rising functions with these ends can have."""
    return np.maximum(treated_end - control_start, control_end - treated_start)


class _SortedList:
    """Counts the values at or below a key, mostly from a table: a binary search is much slower."""

    def __init__(self, ascending: np.ndarray) -> None:
        self.size, self._values = len(ascending), np.append(ascending, np.inf)
        self._low, high = np.quantile(ascending, [0.005, 0.995])
        self._n_buckets = _BUCKETS_PER_VALUE * self.size
        self._scale = self._n_buckets / max(high - self._low, 1e-150)
        sizes = np.bincount(self._bucket(ascending), minlength=self._n_buckets + 1)
        self._before = sizes.cumsum() - sizes

    def _bucket(self, keys: np.ndarray) -> np.ndarray:
        places = keys - self._low
        places *= self._scale
        return places.clip(0, self._n_buckets, out=places).astype(np.intp)

    def count(self, keys: np.ndarray) -> np.ndarray:
        flat = keys.ravel()
        counts = self._before.take(self._bucket(flat))
        counts += self._values.take(counts) <= flat
        crowded = np.flatnonzero(self._values.take(counts) <= flat)
        counts[crowded] = self._values.searchsorted(flat[crowded], "right")
        return counts.reshape(keys.shape)


class _Counts:
    """The distribution functions of y - tau z in both arms of some draws.

    `y` and the columns of `treated` run through the first of the two `lists`, then the second.
    """

    def __init__(self, lists: list[_SortedList], y: np.ndarray, treated: np.ndarray) -> None:
        self._lists, (self.n_draws, n) = lists, treated.shape
        running = np.zeros((self.n_draws, n + 1), np.int32)
        np.cumsum(treated, axis=1, out=running[:, 1:])
        self._running, self._starts = running.ravel(), np.arange(self.n_draws) * (n + 1)
        self._in_first, n_treated = running[:, lists[0].size], running[:, -1]
        self.lacks_an_arm = n_treated % n == 0
        self._sizes = np.maximum([n - n_treated, n_treated], 1).astype(float)
        self._gap_in_y = self._mean_gap(np.einsum("du,u->d", treated, y), y.sum())
        self._gap_in_z = self._mean_gap(n_treated - self._in_first, lists[1].size)

    def _mean_gap(self, treated_total: np.ndarray, total: float) -> np.ndarray:
        return treated_total / self._sizes[1] - (total - treated_total) / self._sizes[0]

    def mean_gaps(self, tau: np.ndarray) -> np.ndarray:
        """Return the treated's mean less the controls'."""
        return self._gap_in_y - tau * self._gap_in_z

    def _at_or_below(
        self, draw: np.ndarray, tau: np.ndarray, cut: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Count all units, and the treated ones."""
        first = self._lists[0].count(cut)
        second = self._lists[1].count(cut + tau)
        start = self._starts[draw]
        treated = self._running.take(start + first) - self._in_first[draw]
        return first + second, treated + self._running.take(start + self._lists[0].size + second)

    def treated_share(self, draw: np.ndarray, tau: np.ndarray, cut: np.ndarray) -> np.ndarray:
        return self._at_or_below(draw, tau, cut)[1] / self._sizes[1][draw]

    def control_share(self, draw: np.ndarray, tau: np.ndarray, cut: np.ndarray) -> np.ndarray:
        units, treated = self._at_or_below(draw, tau, cut)
        return (units - treated) / self._sizes[0][draw]
