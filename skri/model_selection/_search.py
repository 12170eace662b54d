"""A grid search whose winner may be reported."""

from collections.abc import Hashable
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn import config_context
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from skri._data.params import as_seed, make_workers
from skri._warn import warn
from skri._words.notebook import ShowsFinding
from skri.design._null_cache import reuse_nulls
from skri.estimators._common.cautions import warn_of_idle_in_all
from skri.estimators._common.contracts import Candidate, Requirements, SingleS
from skri.estimators._common.search_share import Candidacy, SearchShare
from skri.estimators._common.summary import Summary
from skri.estimators._learning.same_adjustment import same_adjustment
from skri.exceptions import IgnoredInputWarning
from skri.model_selection._labels import setting_in_words
from skri.plotting import SearchDisplay
from skri.storage import Storable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SimultaneousSearch(Storable, ShowsFinding):
    """Try every setting on all the data, at levels that let you report the best.

    GridSearchCV gives each candidate its own chance of a false finding. Here they share one
    `alpha`: with that confidence all their results hold together, and so does the winner's.
    Candidates that differ only in the Stephenson `s` are calibrated jointly, which costs little,
    and share one fit of any adjuster. Otherwise each gets `alpha` over their number. Fix the grid
    before seeing the outcomes.

    Parameters
    ----------
    estimator : skri estimator, or a Pipeline that ends in one
        Its `alpha` holds for the whole search, and its `score` picks the winner.
    param_grid : dict or list of dict
        Parameter names, each with a list of values to try. It may vary anything but `alpha`, such
        as statistics, adjusters, or the step of a pipeline that picks the outcome. Those steps are
        not shown Z.
    n_jobs : int, default=None
        The number of joblib workers. Results do not depend on it.
    verbose : bool, default=False
        Whether to show progress.

    Attributes
    ----------
    best_estimator_ : estimator or Pipeline
        The winner, fitted. Its limits, p-values and summary allow for the search. Fitting it again
        makes it an ordinary estimator, which is sound on new data only.
    best_params_ : dict
    best_score_ : float
    best_index_ : int
        The first of the candidates with the highest score.
    cv_results_ : dict
        For a DataFrame: ``params``, a ``param_<name>`` for each parameter, ``mean_test_score``,
        ``rank_test_score``, and ``alpha``, the level of the candidate or of its joint group. The
        names are scikit-learn's, though there are no folds.

    See Also
    --------
    simulate_power : Choose a setting before the experiment, at no cost in `alpha`.
    skri.EffectCountCI : A count for one threshold, with no setting to choose.
    sklearn.model_selection.GridSearchCV : Its winner may be reported on new data only.

    Examples
    --------
    >>> from skri import QuantileEffectCI
    >>> from skri.datasets import load_laryngoscope
    >>> from skri.model_selection import SimultaneousSearch
    >>> trial = load_laryngoscope()
    >>> band = QuantileEffectCI(alpha=0.1, ties="conservative", random_state=0)
    >>> search = SimultaneousSearch(band, {"s": [2, 6, 10]}).fit(trial.Y, trial.Z)
    >>> search.best_params_, search.best_estimator_.count_above(0)
    ({'s': 6}, 22)
    """

    def __init__(
        self, estimator: Any, param_grid: Any, *, n_jobs: int | None = None, verbose: bool = False
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, Y: Any, Z: ArrayLike, strata: ArrayLike | None = None, **per_unit: Any) -> Self:
        """Fit every candidate, and keep the best.

        Parameters
        ----------
        Y : array-like or DataFrame
            The outcomes, or what the pipeline makes them from.
        Z, strata : array-like of shape (n,)
            The assignment, and any strata.
        **per_unit
            Further arguments of the skri estimator's ``fit``, under their own names. Metadata
            routing plays no part. ``covariates`` skip the candidates that have no use for them.

        Returns
        -------
        self
        """
        self._forget_fit()
        workers = make_workers(self.n_jobs, self.verbose)
        _last_step(self.estimator)
        grid = list(ParameterGrid(self.param_grid))
        if not grid:
            raise ValueError("param_grid has no candidates. Give one such as {'s': [2, 6, 30]}.")
        candidates = [clone(self.estimator).set_params(**clone(p, safe=False)) for p in grid]
        finals = [_last_step(candidate)[1] for candidate in candidates]
        asked = [final._requirements() for final in finals]
        alpha, s = _common_alpha(asked), [own.s for own in asked]
        _fix_seeds(finals, asked)
        groups = _share_the_level(grid, candidates, s)
        warned_of = _warn_of_idle_grid(s, groups)

        spare_covariates = any(own.uses_covariates for own in asked)
        fit_group = partial(_fit_group, Y, Z, per_unit | {"strata": strata}, spare_covariates)
        tasks = [([candidates[i] for i in members], share) for members, share in groups]
        found = workers.map(fit_group, tasks, "Candidates")
        noted = [idle for _, _, own in found for idle in own]
        warn_of_idle_in_all(
            finals, [{n: own[n] for n in own if n not in warned_of} for own in noted]
        )
        scores, levels, winners = np.empty(len(grid)), np.empty(len(grid)), {}
        for (members, share), (own_scores, winner, _) in zip(groups, found, strict=True):
            scores[members], levels[members] = own_scores, alpha * share["share"]
            winners[members[int(np.argmax(own_scores))]] = winner

        self.best_index_ = int(scores.argmax())
        self.best_params_, self.best_score_ = grid[self.best_index_], float(scores.max())
        self.best_estimator_ = winners[self.best_index_]
        names = sorted({name for params in grid for name in params})
        self.cv_results_ = {
            "params": grid,
            **{f"param_{name}": [params.get(name) for params in grid] for name in names},
            "alpha": levels,
            "mean_test_score": scores,
            "rank_test_score": rankdata(-scores, method="min").astype(int),
        }
        return self

    def to_frame(self) -> pd.DataFrame:
        """Return `cv_results_` as a table, with a row for each candidate."""
        check_is_fitted(self)
        return pd.DataFrame(self.cv_results_)

    def summary(self) -> Summary:
        """Return the winner's summary, with the setting that won."""
        check_is_fitted(self)
        summary = _last_step(self.best_estimator_)[1].summary()
        best = f"best of {len(self.cv_results_['params'])}: {setting_in_words(self.best_params_)}"
        return Summary(
            summary.title, {"Search": best} | summary.rows, summary.sentence, summary.notes
        )

    def plot_scores(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> SearchDisplay:
        """Draw every candidate's score, and mark the winner.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None opens a new figure.
        name : str, default=None
            A name for this search in the plot.
        **style
            Matplotlib properties, such as ``color``.

        Returns
        -------
        SearchDisplay
        """
        check_is_fitted(self)
        return SearchDisplay(
            candidates=[setting_in_words(params) for params in self.cv_results_["params"]],
            scores=self.cv_results_["mean_test_score"],
            xlabel=_last_step(self.best_estimator_)[1]._score_name,
        ).plot(ax, name=name, **style)


def _last_step(estimator: Any) -> tuple[str, Candidate]:
    """Return the skri estimator, and the prefix that its parameters have from outside."""
    prefix = ""
    while isinstance(estimator, Pipeline):
        name, estimator = estimator.steps[-1]
        prefix += f"{name}__"
    if isinstance(estimator, type) or not isinstance(estimator, Candidate):
        raise TypeError(
            "estimator must be an instance of a skri estimator, such as QuantileEffectCI(), or a "
            f"Pipeline that ends in one; got {estimator!r}."
        )
    return prefix, estimator


def _common_alpha(asked: list[Requirements]) -> float:
    alphas = [own.alpha for own in asked]
    if len(set(alphas)) > 1:
        raise ValueError(
            f"The candidates share one alpha, but have {sorted(set(alphas))}. Set it on the "
            "estimator, and leave it out of param_grid."
        )
    return alphas[0]


def _fix_seeds(finals: list[Any], asked: list[Requirements]) -> None:
    """A joint calibration needs the same draws, ties and folds for all its candidates."""
    seed = None
    for final, own in zip(finals, asked, strict=True):
        if own.is_random and not own.is_seeded:
            seed = as_seed(own.random_state) if seed is None else seed
            final.random_state = (
                own.random_state if isinstance(own.random_state, Integral) else seed
            )


def _share_the_level(
    grid: list[dict[str, Any]], candidates: list[Any], s: list[SingleS | None]
) -> list[tuple[list[int], SearchShare]]:
    """Group the candidates that differ only in `s`, and give each group its share."""
    groups: dict[Hashable, list[int]] = {}
    for index, (params, candidate) in enumerate(zip(grid, candidates, strict=True)):
        key: Hashable = index
        if s[index] is not None:
            others = (item for item in params.items() if item[0] != f"{_last_step(candidate)[0]}s")
            key = frozenset((name, _identity(value)) for name, value in others)
        groups.setdefault(key, []).append(index)

    joint = [_joint_s([s[i] for i in members]) for members in groups.values()]
    weights = [max(len(values), 1) for values in joint]
    return [
        (members, SearchShare(share=weight / sum(weights), n_candidates=len(grid), joint_s=values))
        for members, values, weight in zip(groups.values(), joint, weights, strict=True)
    ]


def _joint_s(group: list[SingleS | None]) -> list[int]:
    """Return the values of `s` that one group calibrates together."""
    # Other statistics have no s, so their candidates in a group are one analysis.
    used = {own.value for own in group if own is not None and own.is_used}
    return sorted(used) if len(group) > 1 else []


def _warn_of_idle_grid(
    s: list[SingleS | None], groups: list[tuple[list[int], SearchShare]]
) -> set[str]:
    """Warn of parameters that this grid over `s` leaves without effect, and return their names."""
    names, joint = set(), [members for members, share in groups if share["joint_s"]]
    varies_s = any(len({s[i] for i in members}) > 1 for members, _ in groups)
    if varies_s and not joint:
        names.add("s")
        warn(
            "param_grid varies s, which only statistic='stephenson' uses, so those candidates are "
            "all the same. Leave s out.",
            IgnoredInputWarning,
        )
    if any(own is not None and own.per_stratum for own in (s[members[0]] for members in joint)):
        names.add("combine")
        warn(
            "combine='per-stratum' chooses among the several s of one fit, so it has no effect on "
            "candidates with one s each. Give the estimator a list, as in s=[2, 6, 30], and leave "
            "s out of param_grid.",
            IgnoredInputWarning,
        )
    return names


def _identity(value: Any) -> Hashable:
    return repr(value) if isinstance(value, str | int | float | None) else id(value)


def _fit_group(
    Y: Any,
    Z: Any,
    per_unit: dict[str, Any],
    spare_covariates: bool,
    task: tuple[list[Any], SearchShare],
) -> tuple[list[float], Any, list[dict[str, str]]]:
    """Return the scores of a group's candidates, the first of its best, and what each left idle."""
    candidates, share = task
    scores: list[float] = []
    idle = []
    with reuse_nulls(), same_adjustment(), config_context(enable_metadata_routing=False):
        # The candidates differ in s alone, so one outcome and one adjustment serve them all.
        winner = clone(candidates[0])
        outcome = _fit_outcome(winner, Y)
        for candidate in candidates:
            final = _last_step(candidate)[1]._copy_with()
            arguments = {name: value for name, value in per_unit.items() if value is not None}
            if spare_covariates and not final._requirements().uses_covariates:
                arguments.pop("covariates", None)
            candidacy = Candidacy(share)
            final._fit_as_candidate(candidacy, outcome, Z, **arguments)
            scores.append(final._fitted_score())
            idle.append(candidacy.idle)
            if scores[-1] > max(scores[:-1], default=-np.inf):
                prefix = _last_step(winner)[0]
                winner = winner.set_params(**{prefix[:-2]: final}) if prefix else final
    return scores, winner, idle


def _fit_outcome(estimator: Any, Y: Any) -> Any:
    """Fit the steps before the last, and return what they make of Y. They never see Z."""
    while isinstance(estimator, Pipeline):
        if len(estimator.steps) > 1:
            earlier = estimator[:-1]
            try:
                Y = earlier.fit_transform(Y)
            except (TypeError, ValueError) as error:
                raise ValueError(
                    f"The pipeline could not make the outcome: {error}\nIts steps are fitted "
                    "without Z, since an outcome that is chosen by looking at the assignment would "
                    "void the guarantee. To choose among outcomes, list them in param_grid."
                ) from error
            estimator.steps[:-1] = earlier.steps
        estimator = estimator.steps[-1][1]
    return Y
