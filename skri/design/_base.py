"""What every design offers."""

from abc import ABC, abstractmethod

from sklearn.base import BaseEstimator

from skri._data.experiment import Experiment
from skri.design._mechanism import Mechanism
from skri.storage import Storable


class Design(Storable, BaseEstimator, ABC):
    """Base class of the designs, which hold parameters only."""

    #: Known before any data, so that a refusal can come first. None leaves it to the mechanism,
    #: which has the last word in any case.
    _has_exchangeable_units: bool | None = None

    @abstractmethod
    def bind(self, experiment: Experiment) -> Mechanism:
        """Check that the data fit this design, and return its assignment mechanism for them."""

    @property
    def _population_size(self) -> float | None:
        """The size of the population that the units were sampled from; None if they were not."""
        return None

    @property
    def _is_matched(self) -> bool:
        """Whether it makes sense to ask about hidden bias."""
        return False

    def _refuse_clusters(self, experiment: Experiment) -> None:
        if experiment.clusters is not None:
            raise ValueError(
                f"clusters were given, but design={self!r} assigns single units. Use "
                "design=Clustered() if whole clusters were assigned, or leave clusters out."
            )

    def _require_strata(self, experiment: Experiment) -> None:
        if experiment.strata is None:
            raise ValueError(
                f"design={self!r} needs strata: call fit(Y, Z, strata=...) with each unit's "
                "stratum or matched set, or use design=CRE()."
            )
