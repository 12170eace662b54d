"""Makarov's bound at the two observed distributions: about the most that they could prove."""

import numpy as np

from skri._core.ties import origin, slack
from skri._data.experiment import Experiment
from skri.estimators._inference.stand_ins import place_missing


def share_ceiling(experiment: Experiment, sign: int, c: float, target: str = "all") -> float:
    """Return the largest P(Y1 > t + c) - P(Y0 > t) over t, for outcomes and c times `sign`.

    In both arms a stratum weighs as much as it has units of the target. One that lacks an arm
    proves nothing.
    """
    sizes, treated = experiment.stratum_sizes, experiment.stratum_treated
    in_target = {"all": sizes, "treated": treated, "control": sizes - treated}[target]
    shares = in_target * experiment.has_both_arms / in_target.sum()
    z, stratum = experiment.z, experiment.stratum
    weights = shares[stratum] / np.where(z, treated[stratum], treated[stratum] - sizes[stratum])
    y = place_missing(
        sign * (experiment.y - origin(experiment.y)), z, False, experiment.missing, None
    )
    room = slack(y, experiment.carried)
    # Walk down the outcomes, with c off the treated ones. Controls come first in a tie.
    order = np.lexsort((z, -np.where(z, y - room - sign * c, y + room)))
    return float(np.clip(np.round(np.cumsum(weights[order]).max(), 10), 0, 1)) + 0.0
