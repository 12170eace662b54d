"""The estimator: its parameters, `fit` and `partial_fit`, and what can be asked of a fit."""

from typing import TYPE_CHECKING, Any, ClassVar, Self, TypedDict

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED
from sklearn.utils.validation import check_is_fitted

from skri._data.experiment import Experiment
from skri._data.outcomes import check_precision
from skri._data.params import Alternative, check_choice, check_number
from skri._warn import warn
from skri._words.phrases import joined
from skri.estimators._common.cautions import warn_of_idle
from skri.estimators._common.count_results import BEYOND, CountEstimator, CountLimits, count_ends
from skri.estimators._common.sides import SIDES, combine_sides
from skri.estimators._common.summary import Summary
from skri.estimators._sequential import report
from skri.estimators._sequential.batch import (
    ColumnsSeen,
    check_no_digits_cut,
    names_in,
    read_batch,
    refuse_unsupported,
    warn_if_seen_before,
)
from skri.estimators._sequential.plan import BettingPlan, make_plan
from skri.estimators._sequential.stream import StreamState, extended, kept_rows, new_stream
from skri.estimators._stored.record import inputs_as_given, record_of
from skri.exceptions import ChanceMismatchWarning
from skri.plotting import CountPathDisplay, OutcomeDisplay

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class WatchDetails(TypedDict):
    """All that the next batch needs, as plain values."""

    stream: StreamState
    columns: ColumnsSeen


class SequentialCountCI(CountEstimator):
    """How many effects lie above and below one threshold, while the experiment is running.

    The limits are among the units so far, and hold at all looks at once. So you may look after
    every row, stop for any reason, and shift traffic toward the arm that is winning. The price is
    a smaller count than :class:`EffectCountCI` gives at one look.

    Rows must come in the order in which they were assigned, each by its own coin with a known
    chance. That chance may depend on all that came before. Nothing is drawn at random, and any
    split into batches gives the same results.

    Parameters
    ----------
    threshold : float, default=0.0
        The effect to compare with. An effect equal to it is neither above nor below.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "two-sided" gives all four limits at ``alpha / 2`` each. "greater" gives "at least above"
        and "at most below", each at `alpha`, and "less" the other two.
    treated_share : float in (0, 1), default=0.5
        The planned chance of treatment, for rows that come without ``chances``. It is not the
        share that turned out to be treated.
    expected_size : int, default=None
        About how many units there will be when you decide. The limits are then tighter near that
        size, looser far from it, and valid at any. Leave it out for rare outcomes.
    alpha : float in (0, 1), default=0.05
        The chance that a limit is wrong at any look at all.
    treated_label : hashable, default=None
        The value of Z that means treated. Needed unless Z is 0/1 or boolean.

    Attributes
    ----------
    above_, below_ : tuple of int
        (At least, at most) this many of the effects so far lie above, and below, `threshold`. An
        end that was not asked for is 0 or the number of units.
    share_above_, share_below_ : tuple of float
        The same as shares.
    pvalue_ : float
        Tests that no effect so far lies beyond `threshold`, on the sides of `alternative`. It
        holds at all looks, and never rises.
    path_ : DataFrame
        The limits and the p-value as they stood at earlier sizes.
    guarantee_ : {"finite-sample", "none"}
        "none" once the assignments were found not to fit the chances.
    mismatch_at_ : int or None
        The number of units at which that was found. At most 0.1% of sound experiments ever raise
        this alarm.
    doubts_ : dict of str to str
        After that alarm, what was seen, under the key "chances-mismatch".
    null_method_, route_ : "betting"
        No null distribution is computed.
    design_, pilot_ : None
        The chances are the design, and no model is trained.
    n_units_, n_treated_ : int
        The sizes so far of the experiment and of its treated arm.

    See Also
    --------
    EffectCountCI : One look, with strata, clusters, covariates, censoring or missing outcomes.

    Examples
    --------
    >>> import numpy as np
    >>> from skri import SequentialCountCI
    >>> rng = np.random.default_rng(0)
    >>> Z = rng.integers(0, 2, 4000)
    >>> Y = rng.random(4000) < 0.3 + 0.08 * Z
    >>> counts = SequentialCountCI()
    >>> for week in np.split(np.arange(4000), 4):
    ...     print(counts.partial_fit(Y[week], Z[week]).above_[0], "of", counts.n_units_)
    0 of 1000
    55 of 2000
    118 of 3000
    175 of 4000
    """

    __metadata_request__fit: ClassVar = {"chances": True}
    __metadata_request__partial_fit: ClassVar = {"Z": UNUSED, "strata": True, "chances": True}
    __metadata_request__score: ClassVar = {"chances": True}
    _details: WatchDetails
    design_: Any
    n_units_: int
    n_treated_: int

    def __init__(
        self,
        threshold: float = 0.0,
        *,
        alternative: Alternative = "two-sided",
        treated_share: float = 0.5,
        expected_size: int | None = None,
        alpha: float = 0.05,
        treated_label: Any = None,
    ) -> None:
        self.threshold = threshold
        self.alternative = alternative
        self.treated_share = treated_share
        self.expected_size = expected_size
        self.alpha = alpha
        self.treated_label = treated_label

    def fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: None = None,
        *,
        chances: ArrayLike | None = None,
        **unsupported: None,
    ) -> Self:
        """Forget any earlier rows, and compute the counts for these.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes, in the order of assignment: numbers, booleans or an ordered categorical.
        Z : array-like of shape (n,)
            The assignment.
        strata : None
            Refused, with advice on what to do instead.
        chances : float or array-like of shape (n,), default=None
            Each row's chance of being treated, as logged when it was assigned. None means
            `treated_share`. A row with a chance of 0 or 1 counts as a unit, but gives no evidence.
        **unsupported
            ``covariates``, ``clusters`` and ``event`` are refused in the same way.

        Returns
        -------
        self
        """
        self._start_fit()
        refuse_unsupported({"strata": strata} | unsupported)
        plan = self._plan()
        if chances is not None:
            warn_of_idle(self, ["treated_share"], "when chances are given")
        self._add_batch(new_stream(plan), None, Y, Z, chances)
        self._remember_column(Y)
        return self

    def partial_fit(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: None = None,
        *,
        chances: ArrayLike | None = None,
        **unsupported: None,
    ) -> Self:
        """Add the next rows, and update the counts. A batch that is refused changes nothing.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes of the new rows alone. One row is enough, and so is one arm.
        Z : array-like of shape (n,)
            Their assignment.
        strata : None
            Refused, with advice on what to do instead.
        chances : float or array-like of shape (n,), default=None
            Each new row's chance of being treated. Once given, every later batch needs them.
        **unsupported
            ``covariates``, ``clusters`` and ``event`` are refused in the same way.

        Returns
        -------
        self
        """
        if not self.__sklearn_is_fitted__():
            return self.fit(Y, Z, strata, chances=chances, **unsupported)
        refuse_unsupported({"strata": strata} | unsupported)
        self._check_same_parameters()
        self._add_batch(self._details["stream"], self._details["columns"], Y, Z, chances)
        return self

    def score(
        self,
        Y: ArrayLike,
        Z: ArrayLike,
        strata: None = None,
        *,
        chances: ArrayLike | None = None,
        sample_weight: None = None,
        **unsupported: None,
    ) -> float:
        """Analyse these rows afresh, and return the share certified beyond `threshold`.

        Parameters
        ----------
        Y : array-like of shape (n,) or (n, 1)
            The outcomes, in the order of assignment.
        Z : array-like of shape (n,)
            The assignment.
        strata : None
            Refused.
        chances : float or array-like of shape (n,), default=None
            Each row's chance of being treated.
        sample_weight : None
            Every unit counts once, so weights are refused.
        **unsupported
            ``covariates``, ``clusters`` and ``event`` are refused.

        Returns
        -------
        float
            If `fit` got `chances` and this call gets none, it warns and returns the score of the
            data given to `fit`.
        """
        return self._scored(Y, Z, sample_weight, strata=strata, chances=chances, **unsupported)

    @property
    def path_(self) -> pd.DataFrame:
        """The results by the number of units, whatever the batches were.

        It lists every size up to 1,000, every tenth up to 10,000, and so on, and ends at the
        present one. The columns are ``above_at_least``, ``above_at_most``, ``below_at_least``,
        ``below_at_most`` and ``pvalue``.
        """
        check_is_fitted(self)
        sizes = self._details["stream"]["path"]["sizes"]
        return pd.DataFrame(self._path_columns(), pd.Index(sizes, name="n_units"), copy=True)

    def summary(self) -> Summary:
        """Return a small table and a sentence to quote."""
        params, details = self._as_fitted, self._details
        share = None if details["columns"]["has_chances"] else float(params.treated_share)
        rows, stream = self._summary_rows(), details["stream"]
        return self._with_conditions(
            report.summary(self._counted, rows, stream, share, params.expected_size)
        )

    def plot_path(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> CountPathDisplay:
        """Draw the limits against the number of units so far.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        name : str, default=None
            A label for this fit, to tell it from others on the same axes.
        **style
            Passed to :meth:`skri.plotting.CountPathDisplay.plot`.

        Returns
        -------
        CountPathDisplay
        """
        path, counted = self.path_, self._counted
        lower = [BEYOND[sign] for sign in counted.signs]
        upper = [BEYOND[-sign] for sign in counted.signs]
        return CountPathDisplay(
            sizes=path.index.to_numpy(),
            at_least={side: path[f"{side}_at_least"].to_numpy() for side in lower},
            at_most={side: path[f"{side}_at_most"].to_numpy() for side in upper},
            threshold=counted.threshold,
            confidence=1 - counted.alpha,
            mismatch_at=self.mismatch_at_,
            outcome=counted.names.outcome,
        ).plot(ax, name=name, **style)

    def plot_outcomes(
        self, ax: "Axes | None" = None, *, name: str | None = None, **style: Any
    ) -> OutcomeDisplay:
        """Draw the outcomes of each arm; beyond 65,536 units, of evenly spaced rows.

        If the chances changed, the arms come from different times, and may differ for that reason.

        Parameters
        ----------
        ax : matplotlib Axes, default=None
            Where to draw. None makes a new figure.
        name : str, default=None
            A label for this fit, to tell it from others on the same axes.
        **style
            Passed to :meth:`skri.plotting.OutcomeDisplay.plot`.

        Returns
        -------
        OutcomeDisplay
        """
        fields = self._outcomes_by_arm()
        if (stride := kept_rows(self._details["stream"])["stride"]) > 1:
            for arm in ("treated_name", "control_name"):
                fields[arm] += f", one row in {stride:,}"
        return OutcomeDisplay(**fields).plot(ax, name=name, **style)

    def _plan(self) -> BettingPlan:
        """Check the parameters, and fix the bets."""
        signs = SIDES[check_choice("alternative", self.alternative, SIDES)]
        level = self._check_alpha() * self._search["share"] / len(signs)
        size = self.expected_size
        expected = None if size is None else check_number("expected_size", size, 1, 1e15, ends="[]")
        return make_plan(check_number("threshold", self.threshold), signs, level, expected)

    def _check_same_parameters(self) -> None:
        began = self._as_fitted
        changed = [n for n in self._defaults() if not np.array_equal(getattr(self, n), began[n])]
        if changed:
            restored = ", ".join(f"{name}={began[name]!r}" for name in changed)
            raise ValueError(
                f"{joined(changed)} changed since the first batch, but the guarantee needs the "
                f"parameters to be fixed beforehand. Go on after set_params({restored}), or start "
                "afresh with fit. If the chance of treatment has changed, pass it as chances."
            )

    def _add_batch(
        self, stream: StreamState, before: ColumnsSeen | None, Y: Any, Z: Any, chances: Any
    ) -> None:
        share = check_number("treated_share", self.treated_share, 0, 1)
        batch, columns = read_batch(Y, Z, chances, share, self.treated_label, before)
        n_units, n_treated = (self.n_units_, self.n_treated_) if before else (0, 0)
        warn_if_seen_before(batch, kept_rows(stream), n_units)
        stream = extended(stream, batch)
        rows = kept_rows(stream)
        kept = Experiment(rows["y"], rows["z"], scale=columns["scale"], names=names_in(columns))
        check_precision(kept.y, kept.stratum)
        check_no_digits_cut(Y, kept.y, stream["plan"]["threshold"])
        doubts = report.doubts(stream)
        for doubt in doubts.values():
            warn(doubt, ChanceMismatchWarning)

        # Only now does the fit change: a filter may have turned any warning above into an error.
        self._details = WatchDetails(stream=stream, columns=columns)
        self._fit = record_of(self._all_params(), kept, inputs_as_given(kept), None)
        self._fit["given"] = ["chances"] if columns["has_chances"] else []
        self.n_units_ = n_units + len(batch["z"])
        self.n_treated_ = n_treated + int(batch["z"].sum())
        self.doubts_, self.mismatch_at_ = doubts, stream["alarm"]["raised_at"]
        self.guarantee_ = "none" if doubts else "finite-sample"
        self.null_method_ = self.route_ = "betting"
        self.design_ = self.pilot_ = None
        now = {name: column[-1].item() for name, column in self._path_columns().items()}
        above, below = ((now[f"{s}_at_least"], now[f"{s}_at_most"]) for s in BEYOND.values())
        self._store_counts(above, below, self.n_units_)
        self.pvalue_ = now["pvalue"]

    def _path_columns(self) -> dict[str, np.ndarray]:
        plan, path = self._details["stream"]["plan"], self._details["stream"]["path"]
        counts, evidence = path["findings"].T
        asked = zip(plan["signs"].tolist(), plan["inclusive"].tolist(), strict=True)
        found = dict(zip(asked, counts.astype(np.int64), strict=True))
        columns = {}
        for sign, side in BEYOND.items():
            ends = count_ends(
                found.get((sign, False), 0), found.get((-sign, True), 0), path["sizes"]
            )
            columns[f"{side}_at_least"], columns[f"{side}_at_most"] = ends
        pvalues = combine_sides(list(np.exp(-evidence[~plan["inclusive"]])))
        return columns | {"pvalue": self._searched(pvalues)}

    @property
    def _counted(self) -> CountLimits:
        return CountLimits(**self._count_fields(), size=self.n_units_, units="units so far")

    @property
    def _uses_covariates(self) -> bool:
        return False
