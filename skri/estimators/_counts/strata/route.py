"""Chooses between the two finite-sample methods for strata."""

from skri.design._setting import Setting
from skri.estimators._counts.comparison import Part, Tested
from skri.estimators._counts.strata.band import by_band
from skri.estimators._counts.strata.yes_no import by_tables


def needs_band(setting: Setting, is_yes_no: bool) -> bool:
    """Matched sets keep the band even without hidden bias, so that counts fall steadily with it."""
    return not is_yes_no or setting.design._is_matched or setting.mechanism.gamma > 1


def in_strata(
    setting: Setting, parts: list[Part], population: int, level: float, *, is_yes_no: bool
) -> Tested:
    """Count among all the `parts`, which are folds if there are several."""
    if not any(part.compares(setting.experiment) for part in parts):
        raise ValueError(
            "No stratum has an observed outcome in both arms, so strata allow no comparison. "
            "missing='worst-case' keeps the units that have none."
        )
    if needs_band(setting, is_yes_no):
        return by_band(setting, parts, population, level)
    return by_tables(setting.experiment, parts, population, level)
