"""What the large-sample estimators share: their clusters, and when those are too few."""

import numpy as np

from skri._core.variance import Cells
from skri._data.experiment import Experiment

#: From these sizes on, the validation finds the level held.
_FEWEST_CLUSTERS, _FEWEST_UNITS, _FEWEST_DEGREES = 20, 60, 8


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


def too_few(experiment: Experiment, cells: Cells, degrees: float) -> dict[str, str]:
    """Return the doubt, by its cause, if a large-sample method has too little to rest on."""
    pieces, n = _pieces(experiment), len(cells.order)
    fewest = _FEWEST_UNITS if experiment.clusters is None else _FEWEST_CLUSTERS
    if n < fewest:
        cause, basis = "few-units", f"only {n} {pieces}, where it needs about {fewest}"
    elif degrees < _FEWEST_DEGREES:
        cause = "few-degrees"
        basis = f"few {pieces} in effect ({degrees:.1f} degrees of freedom), as one arm is small"
        basis += "" if experiment.clusters is None else " or a few clusters are large"
    else:
        return {}
    doubt = f"This large-sample method rests on {basis}. Its confidence may be overstated."
    return {cause: doubt}


def _pieces(experiment: Experiment) -> str:
    return "units" if experiment.clusters is None else "clusters"
