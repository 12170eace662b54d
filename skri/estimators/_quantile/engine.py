"""What the band asks of the statistic behind it: a rank sum, or Makarov's cuts."""

from typing import Protocol

from skri._core.pooling import Band
from skri.design._mechanism import Resampling
from skri.design._setting import Setting


class Arms(Protocol):
    """An engine applied to one experiment, or to one fold."""

    #: With its null method settled.
    resampling: Resampling

    @property
    def solver(self) -> str: ...

    @property
    def seconds(self) -> tuple[float, float]:
        """Roughly how long the draws take, and the limits of one side."""

    def band(self, arm: str, sign: int) -> Band:
        """Return the band for `sign` times the effects of one arm."""


class Engine(Protocol):
    """The checked parameters of one kind of statistic."""

    @property
    def label(self) -> str: ...

    @property
    def carriers(self) -> list[int]:
        """The values of `s` of which each limit comes from one; empty if there is no choice."""

    @property
    def spans_strata(self) -> bool:
        """Whether outcomes of different strata are compared with each other."""

    @property
    def widest_effect(self) -> float | None:
        """The size of effect at which limits stop, if the outcome's scale is known to set one."""

    def arms(self, setting: Setting, wanted: tuple[str, ...]) -> Arms: ...

    def idle_options(self, setting: Setting, null_method: str) -> dict[str, str]:
        """Return the parameters that have no effect in this setting, each with the reason.

        A reason completes "s has no effect ...". `null_method` is the one that was settled on.
        """

    def check(self, setting: Setting) -> None:
        """Warn of parameters that do not suit these data."""
