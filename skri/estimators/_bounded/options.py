"""The checked parameters of `BoundedNullTest`, and the one-sided tests that they call for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skri._core.imputed import Effects
from skri._core.parallel import Stream, generator
from skri._core.per_stratum import for_each_stratum
from skri._data.columns import as_numbers
from skri._data.experiment import Experiment
from skri._data.missing import REFUSED
from skri._data.params import check_choice, check_number
from skri.design._setting import Setting
from skri.estimators._bounded.arms import ArmTests
from skri.estimators._bounded.by_callable import UserTest
from skri.estimators._bounded.by_mean import MeanTest
from skri.estimators._bounded.by_ranks import is_distribution_free, rank_tests
from skri.estimators._bounded.by_signed_ranks import SignedRankTest
from skri.estimators._bounded.one_sided import OneSidedTest
from skri.estimators._bounded.score_table import BoundRankOptions
from skri.estimators._common.sides import SIDES
from skri.estimators._inference.rank_options import (
    check_combine,
    check_per_stratum,
    check_rank_scores,
    expand_s,
)
from skri.estimators._inference.stand_ins import place_missing
from skri.estimators._learning.same_adjustment import made_once
from skri.estimators._learning.training import Frozen, Pilot, frozen_or_pilot

RANK_SUMS = ("stephenson", "wilcoxon")


@dataclass(frozen=True)
class BoundOptions:
    statistic: Any
    signs: tuple[int, ...]
    imputed: str
    delta: Effects
    ranking: BoundRankOptions
    #: None without an adjuster.
    training: Frozen | Pilot | None

    @classmethod
    def of(cls, params: Any, setting: Setting) -> "BoundOptions":
        statistic = params.statistic
        if not callable(statistic):
            choices = (*RANK_SUMS, "signed-rank", "mean")
            check_choice("statistic", statistic, choices, other="a callable")
        ranking = _rank_options(params, setting)
        if callable(statistic) and ranking.arm != "treated":
            raise ValueError(
                f"arm={ranking.arm!r} chooses whose ranks are added up, which a callable statistic "
                "decides for itself. Leave arm out."
            )
        check_delta = as_numbers if np.ndim(params.delta) else check_number
        return cls(
            statistic,
            SIDES[check_choice("alternative", params.alternative, SIDES)],
            check_choice("impute", params.impute, ("control", "treated", "both")),
            check_delta("delta", params.delta),
            ranking,
            frozen_or_pilot(params.adjuster, params.pilot_size),
        )

    def pilot_counts(self, setting: Setting) -> bool:
        """Return whether the null is free of the residuals, so that a pilot may add evidence."""
        by_ranks_within = self.statistic in RANK_SUMS and self.ranking.ranks == "within"
        return by_ranks_within and is_distribution_free(setting, self.imputed, self.ranking.ties)

    def sides(self, setting: Setting, null_method: str | None = None) -> dict[int, ArmTests]:
        """Return the tests of each side, by its sign. `null_method` overrules the setting's."""
        self._check_fits(setting)
        method = null_method or setting.resampling.method
        resampling = replace(setting.resampling, method=method, takes_masses=True)
        setting = replace(setting, resampling=resampling)
        sides = {sign: ArmTests(self._tests(setting, sign)) for sign in self.signs}
        methods = {test.resampling.method for side in sides.values() for test in side.tests}
        # A fit reports one method, so a curve is taken only if it suits every test.
        return sides if len(methods) == 1 else self.sides(setting, "monte-carlo")

    def _tests(self, setting: Setting, sign: int) -> list[OneSidedTest]:
        shared = (setting, sign, self.imputed, self.delta)
        if callable(self.statistic):
            return [UserTest(*shared, self.statistic)]
        if self.statistic == "mean":
            return [MeanTest(*shared)]
        if self.statistic == "signed-rank":
            return [SignedRankTest(*shared, self.ranking.ties)]
        if np.isnan(setting.experiment.y).any():
            setting = self._with_stand_ins(setting, sign)
        return rank_tests(setting, sign, self.imputed, self.delta, self.ranking)

    def _with_stand_ins(self, setting: Setting, sign: int) -> Setting:
        experiment, keys = setting.experiment, None
        if self.ranking.ties != "conservative":
            keys = generator(setting.resampling.seed, Stream.TIES).permutation(experiment.n)
        y = sign * place_missing(sign * experiment.y, experiment.z, False, experiment.missing, keys)
        return replace(setting, experiment=replace(experiment, y=y))

    def _check_fits(self, setting: Setting) -> None:
        """Refuse a statistic that does not suit the design."""
        rule = setting.experiment.missing
        if rule != REFUSED and (self.statistic not in RANK_SUMS or self.imputed == "both"):
            raise ValueError(
                f"missing={rule.name!r} ranks a missing outcome at one end, which needs a rank "
                "sum of one potential outcome. Use statistic='stephenson' or 'wilcoxon', with "
                "impute='control'."
            )
        if self.ranking.per_stratum:
            check_per_stratum(setting.mechanism)
        if self.statistic == "signed-rank":
            if not is_paired(setting.experiment):
                raise ValueError(
                    "statistic='signed-rank' needs pairs: strata of one treated unit and one "
                    "control. If units were assigned in pairs, give each unit's pair as strata; "
                    "otherwise use statistic='wilcoxon'."
                )
            if self.imputed == "both":
                raise ValueError(
                    "statistic='signed-rank' ranks the pairs' gaps in one potential outcome, so it "
                    "does not take impute='both'. Use impute='control'."
                )
        if setting.mechanism.gamma > 1 and (
            callable(self.statistic) or (self.statistic in RANK_SUMS and self.imputed == "both")
        ):
            raise ValueError(
                "Hidden bias can be bounded only for a sum of scores, which neither a callable nor "
                "ranks with impute='both' are. Use a built-in statistic with impute='control'."
            )


@made_once
def shared_sides(
    setting: Setting, joint_s: tuple[int, ...] | None, options: BoundOptions
) -> dict[int, ArmTests]:
    """Return the tests of each side: one set for the candidates of a joint calibration."""
    return options.sides(setting)


def _rank_options(params: Any, setting: Setting) -> BoundRankOptions:
    experiment = setting.experiment
    ranks = check_choice("ranks", params.ranks, ("within", "pooled"))
    ties = check_choice("ties", params.ties, ("average", "random", "conservative"))
    arm = check_choice("arm", params.arm, ("treated", "control", "both"))
    in_arm = experiment.n - experiment.n_treated if arm == "control" else experiment.n_treated
    if not setting.mechanism.exchangeable:
        in_arm = experiment.n // 2  # The number treated can vary, and must not choose the test.
    own_s = expand_s(params.s, params.statistic, experiment.n, in_arm, params.alpha)
    # In a search over s, each candidate is the joint test of them all.
    s = list(setting.joint_s) or own_s
    scored_as = params.statistic if params.statistic in RANK_SUMS else "wilcoxon"
    scores = check_rank_scores(scored_as, s, params.stratum_weights)
    n_own = 1 if setting.joint_s else len(scores)
    if not check_combine(params.combine, setting.mechanism, n_own):
        return BoundRankOptions(scores, ranks, ties, arm)
    if ranks == "pooled" or params.impute == "both":
        raise ValueError(
            "combine='per-stratum' needs ranks='within' and one imputed outcome. Use "
            "combine='joint'."
        )
    ties = "random" if ties == "average" else ties
    return BoundRankOptions(for_each_stratum(scores), ranks, ties, arm, True)


def is_paired(experiment: Experiment) -> bool:
    """Return whether every stratum that holds both arms is a pair."""
    return bool((experiment.stratum_sizes[experiment.has_both_arms] == 2).all())


def idle_options(
    params: Any, setting: Setting, options: BoundOptions
) -> Iterator[tuple[list[str], str]]:
    """Yield lists of idle parameters, each with words that complete "... has no effect"."""
    statistic = params.statistic
    has_pilot = isinstance(options.training, Pilot)
    if not has_pilot:
        yield ["pilot_size"], "without an adjuster to train"
    if not callable(statistic) and not np.ndim(params.delta) and params.impute == "treated":
        yield ["impute"], "with a constant delta, which makes 'treated' the same test as 'control'"

    if statistic != "stephenson":
        names = ["s", "arm", "combine"]
        if statistic != "wilcoxon":
            names += ["ranks", "stratum_weights"] + ["ties"] * (statistic != "signed-rank")
        yield names, "with a callable" if callable(statistic) else f"with statistic={statistic!r}"
    elif np.size(params.s) == 1 and not isinstance(params.s, str) and not setting.joint_s:
        yield ["combine"], "with a single s"  # A search over s has its own warning.

    # A pilot is analysed in strata of its own.
    if statistic in RANK_SUMS and setting.experiment.strata is None and not has_pilot:
        yield ["ranks", "stratum_weights"], "without strata"
    elif statistic in RANK_SUMS and params.ranks == "pooled":
        yield ["stratum_weights"], "with ranks='pooled'"
    elif options.ranking.per_stratum:
        yield ["stratum_weights"], "with combine='per-stratum'"
