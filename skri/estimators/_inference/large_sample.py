"""What the large-sample estimators share: their clusters, and when those are too few."""

import numpy as np

from skri._core.information import Information
from skri._core.variance import Cells
from skri._data.experiment import Experiment
from skri._words.phrases import share_about

#: What each arm must hold in effect. From there on, the validation finds the level held. It takes
#: more single units, as their outcomes have longer tails than the totals of clusters.
_FEWEST = {"clusters": 9, "units": 20}


def cluster_codes(experiment: Experiment) -> np.ndarray:
    """Return each unit's cluster. Without clusters each unit is one."""
    return np.arange(experiment.n) if experiment.clusters is None else experiment.clusters.codes


def cells_of(experiment: Experiment, pilot: np.ndarray | None = None) -> Cells:
    """Lay out the clusters that are not in the `pilot`, or refuse if they show no variance."""
    example = np.empty(cluster_codes(experiment).max() + 1, dtype=np.intp)
    example[cluster_codes(experiment)] = np.arange(experiment.n)
    held_out = None if pilot is None else pilot[example]
    cells = Cells.of(experiment.stratum[example], experiment.z[example], held_out)
    is_seen = np.bincount(cluster_codes(experiment), ~np.isnan(experiment.y))[cells.order] > 0
    for arm, name in ((cells.z, "treated"), (~cells.z, "control")):
        if (n_seen := int((arm & is_seen).sum())) < 2:
            raise ValueError(
                f"A standard error needs outcomes from at least two {_pieces(experiment)} in each "
                f"arm, but the {name} arm has {n_seen}"
                f"{'' if pilot is None else ' outside the pilot'}. "
                + (
                    "BoundedNullTest is exact at any size."
                    if pilot is None
                    else "Leave out the covariates, or lower pilot_size."
                )
            )
    if cells.is_small.all() and not np.ptp(cells.stratum):
        raise ValueError(
            "The pilot leaves a single stratum, which shows no variance. Lower pilot_size."
        )
    return cells


def slots_of(experiment: Experiment, cells: Cells) -> np.ndarray:
    """Return the slot of each unit's cluster, or -1 if it has none."""
    cluster = cluster_codes(experiment)
    slot_of = np.full(cluster.max() + 1, -1)
    slot_of[cells.order] = np.arange(len(cells.order))
    return slot_of[cluster]


def too_few(experiment: Experiment, information: Information) -> dict[str, str]:
    """Return the doubt, by its cause, if a large-sample method has too little to rest on."""
    pieces, sizes, in_effect = _pieces(experiment), information.sizes, _in_effect(information)
    if in_effect >= _FEWEST[pieces]:
        return {}
    cause, reason = "few-units", ""
    if _in_effect(Information(information.cells, np.minimum(sizes, 1))) >= 2 * in_effect:
        n_large = int(np.sum(sizes >= sizes.max() / 2))
        share = share_about(np.sort(sizes)[-n_large:].sum() / sizes.sum())
        largest = "cluster holds" if n_large == 1 else f"{n_large} clusters hold"
        cause, reason = "large-clusters", f" The largest {largest} {share} of the rows."
    noun = pieces.removesuffix("s") if in_effect == 1 else pieces
    doubt = (
        f"This large-sample method rests on only {in_effect:g} {noun} in effect in one arm, "
        f"where it needs {_FEWEST[pieces]}.{reason} Its confidence may be overstated. "
        f"{what_holds(experiment)}"
    )
    return {cause: doubt}


def what_holds(experiment: Experiment) -> str:
    """Name a call that holds in finite samples for an experiment of this kind."""
    lasted = (
        "Ask whether each unit lasted beyond a time named beforehand, missing if it was censored "
        "sooner, and give that to {}(missing='worst-case') without event. That holds at any size."
    )
    if experiment.event is not None:
        return lasted.format("EffectCountCI" if experiment.clusters is None else "BoundedNullTest")
    if experiment.clusters is None:
        return "EffectCountCI(guarantee='finite-sample') holds at any size."
    return (
        "To count whole clusters, which holds at any size, reduce each to one row with its mean "
        "outcome, and fit EffectCountCI(yes_or_no=False) without clusters."
    )


def _in_effect(information: Information) -> float:
    """Rounded down to the tenth that is printed, so that the last bit decides nothing."""
    return float(np.floor(10 * information.clusters + 1e-6) / 10)


def _pieces(experiment: Experiment) -> str:
    return "units" if experiment.clusters is None else "clusters"
