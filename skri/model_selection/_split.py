"""Folds that are experiments in their own right."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection import BaseCrossValidator

from skri._core.folds import deal
from skri._data.columns import as_labels
from skri._data.experiment import check_aligned
from skri._data.params import RandomState, as_seed, check_flag, check_integer
from skri._warn import warn
from skri._words.phrases import counted
from skri.exceptions import IgnoredInputWarning
from skri.storage import Storable


class DesignKFold(Storable, BaseCrossValidator):
    """K folds that each hold both arms, and keep matched sets and clusters whole.

    A stratum is spread over the folds if it can give both arms to each; any other stays whole.

    Parameters
    ----------
    n_splits : int, default=5
        The number of folds.
    shuffle : bool, default=True
        Whether to deal units to the folds in random order, or in the order of the rows.
    random_state : int, Generator, RandomState or None, default=None
        None takes one seed from NumPy's global state, so the folds are the same on every call.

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
        # A search may ask for the folds more than once, and must get the same ones.
        unseeded = random_state is None and shuffle is True
        self.random_state = as_seed(None) % 2**32 if unseeded else random_state

    def get_n_splits(
        self, X: Any = None, y: Any = None, groups: Any = None, **metadata: Any
    ) -> int:
        """Return the number of folds. The arguments are there for scikit-learn, and are unused."""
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
            Strata, matched sets or clusters, for the folds alone. A search does not hand them to
            the estimator, whose results then ignore the design, so this warns.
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
            found = counted(len(arms), "distinct value")
            raise ValueError(f"Z must have exactly two arms; got {found}.")
        stratum = 0 * arm if strata is None else as_labels("strata", strata)[0]
        member = np.arange(len(arm)) if clusters is None else as_labels("clusters", clusters)[0]

        if groups is not None and clusters is None:
            _warn_of_groups(stratum, arm)
        rng = np.random.default_rng(as_seed(self.random_state)) if self.shuffle else None
        fold = deal(arm, stratum, member, k, rng)
        if fold is None:
            raise ValueError(
                f"There are too few units, sets or clusters to give both arms to each of {k} "
                "folds. Lower n_splits."
            )
        for index in range(k):
            yield np.flatnonzero(fold != index), np.flatnonzero(fold == index)


def _warn_of_groups(group: np.ndarray, arm: np.ndarray) -> None:
    one_arm_each = len(np.unique(2 * group + arm)) == group.max() + 1
    name, design = "strata", ""
    if one_arm_each:
        name, design = "clusters", ", on EffectCountCI() or BoundedNullTest(design=Clustered())"
    warn(
        f"groups shape the folds only: the estimator never sees them, so its p-values and limits "
        f"ignore the design. Call SimultaneousSearch(...).fit(Y, Z, {name}=...){design}. For "
        f"cross-validation, pass {name}= in place of groups=, with "
        "sklearn.set_config(enable_metadata_routing=True).",
        IgnoredInputWarning,
    )
