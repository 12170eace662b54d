"""Dealing units into folds that are experiments in their own right."""

import numpy as np


def deal(
    arm: np.ndarray,
    stratum: np.ndarray,
    member: np.ndarray,
    n_folds: int,
    rng: np.random.Generator | None,
    keep_whole: np.ndarray | None = None,
) -> np.ndarray | None:
    """Return each unit's fold, or None if some fold would lack an arm.

    Units of one `member`, such as a cluster, stay together. A stratum is spread over the folds if
    it can give both arms to each, and is not marked in `keep_whole`. Without `rng`, the order of
    the rows stands in for luck.
    """
    first = np.unique(member, return_index=True)[1]
    sizes = np.bincount((2 * stratum + arm)[first], minlength=2 * stratum.max() + 2).reshape(-1, 2)
    stays_whole = sizes.min(axis=1) < n_folds
    if keep_whole is not None:
        stays_whole |= keep_whole
    whole = stays_whole[stratum]
    # Whole strata are piled by which arms they hold, and the rest by stratum and arm.
    pile = np.where(whole, -((sizes > 0) @ [1, 2])[stratum], 2 * stratum + arm)
    _, example, piece = np.unique(
        np.where(whole, -1 - stratum, member), return_index=True, return_inverse=True
    )
    luck = example if rng is None else rng.permutation(len(example))
    # Lay the piles end to end, each in its order of luck, and deal the pieces like cards.
    deck = np.lexsort((luck, pile[example]))
    place_in_deck = deck.argsort()
    fold = place_in_deck[piece] % n_folds
    return fold if np.bincount(2 * fold + arm, minlength=2 * n_folds).all() else None
