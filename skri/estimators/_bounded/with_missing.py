"""A rank test of outcomes of which some are missing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skri._core.imputed import Effects
from skri._core.parallel import Stream, generator
from skri.estimators._bounded.one_sided import Evidence, OneSidedTest
from skri.estimators._common.missing import place_missing, reach_of
from skri.estimators._common.setting import Setting


class WithMissing(OneSidedTest):
    """Wraps a test that has the missing outcomes far out, and keeps thresholds short of them."""

    def __init__(self, test: OneSidedTest, setting: Setting, delta: Effects) -> None:
        super().__init__(setting, test.sign, test.imputed, delta)
        self._test, self.resampling = test, test.resampling
        self.arm, self.s_values = test.arm, test.s_values

    def evidence(self, delta: Effects) -> Evidence:
        return self._test.evidence(np.clip(delta, -self.reach, self.reach))

    def _search(self, level: float) -> float:
        limit = self._test._search(level)
        return limit if abs(limit) <= self.reach else math.copysign(math.inf, limit)

    def jumps(self, low: float, high: float) -> np.ndarray | None:
        return self._test.jumps(max(low, -self.reach), min(high, self.reach))

    @property
    def seconds(self) -> float:
        return self._test.seconds


def tests_with_missing(
    make_tests: Callable[[Setting], list[OneSidedTest]],
    setting: Setting,
    sign: int,
    delta: Effects,
    rule: str,
    ties: str,
) -> list[OneSidedTest]:
    experiment, keys = setting.experiment, None
    if ties != "conservative":
        keys = generator(setting.resampling.seed, Stream.TIES).permutation(experiment.n)
    y = place_missing(sign * experiment.y, experiment.z, False, rule, keys, reach_of(experiment.y))
    placed = replace(setting, experiment=replace(experiment, y=sign * y))
    return [WithMissing(test, setting, delta) for test in make_tests(placed)]
