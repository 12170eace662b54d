"""Folds that are experiments in their own right."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skri._data.columns import as_labels
from skri._data.experiment import check_aligned
from skri._data.params import RandomState, as_seed, check_flag, check_integer
from skri.storage import Storable


class DesignKFold(Storable, BaseCrossValidator):
    """K folds that each hold both arms, and keep matched sets and clusters whole.

    A stratum is spread over the folds if it can give both arms to each; any other stays whole.

    Parameters
    ----------
    n_splits : int, default=5
    shuffle : bool, default=True
        Whether to deal units to the folds in random order, or in the order of the rows.
    random_state : int, Generator, RandomState or None, default=None

    Examples
    --------
    >>> from skri.model_selection import DesignKFold
    >>> Y, Z = range(8), [1, 1, 1, 1, 0, 0, 0, 0]
    >>> [test.tolist() for _, test in DesignKFold(2, shuffle=False).split(Y, Z)]
    [[0, 2, 4, 6], [1, 3, 5, 7]]
    """

    __metadata_request__split: ClassVar = {"groups": True, "strata": True, "clusters": True}

    def __init__(
        self, n_splits: int = 5, *, shuffle: bool = True, random_state: RandomState = None
    ) -> None:
        self.n_splits = n_splits
        self.shuffle = shuffle
        self.random_state = random_state

    def get_n_splits(
        self, X: Any = None, y: Any = None, groups: Any = None, **metadata: Any
    ) -> int:
        """Return the number of folds."""
        return check_integer("n_splits", self.n_splits, 2)

    def split(
        self, X: Any, y: Any = None, groups: Any = None, *, strata: Any = None, clusters: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the training and test rows of each fold.

        Parameters
        ----------
        X, y : array-like
            The outcomes Y and the assignment Z.
        groups : array-like, default=None
            Strata, matched sets or clusters, for use without metadata routing.
        strata, clusters : array-like, default=None
            As given to ``fit``. With metadata routing on, they arrive by themselves.
        """
        k = self.get_n_splits()
        if groups is not None and strata is not None:
            raise ValueError("Give DesignKFold either groups or strata, not both.")
        if not check_flag("shuffle", self.shuffle) and self.random_state is not None:
            raise ValueError("random_state has no effect with shuffle=False. Leave it None.")
        strata = groups if strata is None else strata
        arm, arms = as_labels("Z", y)
        check_aligned(Y=X, Z=y, strata=strata, clusters=clusters)
        if len(arms) != 2:
            raise ValueError(f"Z must have exactly two arms; got {len(arms)} distinct values.")
        stratum = 0 * arm if strata is None else as_labels("strata", strata)[0]
        member = np.arange(len(arm)) if clusters is None else as_labels("clusters", clusters)[0]

        first = np.unique(member, return_index=True)[1]
        sizes = np.bincount((2 * stratum + arm)[first], minlength=2 * stratum.max() + 2).reshape(
            -1, 2
        )
        whole = (sizes.min(axis=1) < k)[stratum] & (strata is not None)
        # Whole strata are dealt out by which arms they hold, and the rest by stratum and arm.
        pile = np.where(whole, -((sizes > 0) @ [1, 2])[stratum], 2 * stratum + arm)
        _, example, piece = np.unique(
            np.where(whole, -1 - stratum, member), return_index=True, return_inverse=True
        )
        luck = example
        if self.shuffle:
            luck = np.random.default_rng(as_seed(self.random_state)).permutation(len(example))
        # Lay the piles end to end, each in its order of luck, and deal the pieces like cards.
        deck = np.lexsort((luck, pile[example]))
        place_in_deck = deck.argsort()
        fold = place_in_deck[piece] % k
        if not np.bincount(2 * fold + arm, minlength=2 * k).all():
            raise ValueError(
                f"There are too few units, sets or clusters to give both arms to each of {k} "
                "folds. Lower n_splits."
            )
        for index in range(k):
            yield np.flatnonzero(fold != index), np.flatnonzero(fold == index)
