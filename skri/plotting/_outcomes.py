"""The display of the outcomes themselves."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from skri._words.colors import CONTROL, TREATED
from skri._words.phrases import counted
from skri.plotting._at_risk import add_numbers_at_risk
from skri.plotting._base import Display, percent_ticks
from skri.plotting._text import size_in_points, wrapped

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_VALUES = 12
#: A value that this share of the units have would dwarf the bins, or the bars, of the others.
_DWARFS_BINS, _DWARFS_BARS = 0.4, 0.8
_MOST_CENSORING_MARKS = 150


class _Arm(NamedTuple):
    name: str
    values: np.ndarray
    event: np.ndarray
    line: dict[str, Any]
    #: "treated" or "control".
    role: str

    def share(self, count: Any) -> Any:
        return count / max(len(self.values), 1)

    def entry(self, remark: str = "") -> str:
        return f"{self.name} ({len(self.values):,}){remark}"

    def take_color(self, ax: "Axes", entry: str | None = None) -> Any:
        """Return the arm's colour. With an `entry`, its line goes into the legend."""
        line: dict[str, Any] = {"label": entry} | self.line | {"gid": self.role}
        return ax.plot([], [], **line)[0].get_color()

    def draw_steps(self, ax: "Axes", x: np.ndarray, y: np.ndarray, color: Any, gid: str) -> None:
        line: dict[str, Any] = {"color": color, "drawstyle": "steps-post", "gid": gid}
        ax.plot(x, y, **self.line | line)


@dataclass(kw_only=True, eq=False, repr=False)
class OutcomeDisplay(Display):
    """The outcomes of each arm, in the form that suits them.

    Censored times get Kaplan-Meier curves above the numbers at risk. Two values get each arm's
    rate, a few values get bars, and others get histograms, with a log axis for long tails. A value
    that most units share goes to the legend. If it is the lowest, as with revenue that is mostly 0,
    curves give the share of each arm above each amount. The control is grey.

    Parameters
    ----------
    treated, control : ndarray
    treated_name, control_name : str, default="treated" and "control"
        The arms' labels.
    treated_event, control_event : ndarray of bool, default=None
        For censored times: true where the time was seen to end. Give both or neither.
    other_arms : dict of str to ndarray, default=None
        The outcomes of further treated arms, by their labels, to draw on the same scale.
    other_events : dict of str to ndarray of bool, default=None
        Their events, if the times are censored.
    value_names : dict of float to str, default=None
        Words for the values of an outcome that has few, such as ``{0: "no", 1: "yes"}``.
    xlabel : str, default="Outcome"
        The name of the outcome.
    horizon : float, default=None
        For censored times: the time up to which the arms were compared. The gap between two curves
        is shaded up to there. Without strata or covariates, that area is the average effect.
    finding : str, default=None
        Words to put under the title, unless the axes hold an earlier plot.
    label : str, default=None

    Examples
    --------
    >>> from skri.plotting import OutcomeDisplay
    >>> OutcomeDisplay(treated=[1, 1, 0], control=[0, 0, 1]).plot().ax_.get_ylabel()
    'Share of the arm'
    >>> events = {"treated_event": [True, False], "control_event": [True, True]}
    >>> OutcomeDisplay(treated=[5, 9], control=[2, 4], **events).plot().ax_.get_title()
    'Kaplan-Meier curves by arm'
    """

    treated: np.ndarray
    control: np.ndarray
    treated_name: str = "treated"
    control_name: str = "control"
    treated_event: np.ndarray | None = None
    control_event: np.ndarray | None = None
    other_arms: dict[str, np.ndarray] | None = None
    other_events: dict[str, np.ndarray] | None = None
    value_names: dict[float, str] | None = None
    xlabel: str = "Outcome"
    horizon: float | None = None
    finding: str | None = None

    def __post_init__(self) -> None:
        if self.treated_event is None and self.control_event is None and not self.other_events:
            return
        arms = [
            ("treated_event", self.treated_event, "treated", self.treated),
            ("control_event", self.control_event, "control", self.control),
        ]
        for name, times in (self.other_arms or {}).items():
            event = (self.other_events or {}).get(name)
            arms.append((f"other_events[{name!r}]", event, f"other_arms[{name!r}]", times))
        for field, event, arm, times in arms:
            flags = np.asarray(event)
            if flags.shape != (len(times),) or not np.isin(flags, (0, 1)).all():
                raise ValueError(
                    f"{field} must hold True or False for each of the {len(times)} times in {arm}. "
                    "Give the events of all arms, or of none."
                )

    def _draw(self, ax: "Axes", name: str | None, style: dict[str, Any]) -> None:
        arms = self._arms(ax, f"{name}: " if name else "", style)
        pooled = np.concatenate([arm.values for arm in arms])
        distinct, counts = np.unique(pooled, return_counts=True)
        earlier, is_first = ax.get_xlabel(), not ax.has_data()
        ax.set(xlabel=self.xlabel, ylabel="Share of the arm", title="Outcomes by arm")
        ax.margins(y=0.15 * len(arms))  # Room for the legend.
        if self.treated_event is not None:
            _draw_survival(ax, arms)
            if self.horizon is not None:
                _draw_horizon(ax, arms, self.horizon)
        elif len(distinct) == 2 or np.isin(distinct, (0, 1)).all():
            self._draw_rates(ax, arms, distinct[1] if len(distinct) == 2 else 1.0, earlier)
        else:
            is_few = len(distinct) <= _FEW_VALUES
            dwarfs = counts.max() > (_DWARFS_BARS if is_few else _DWARFS_BINS) * counts.sum()
            common = distinct[counts.argmax()] if dwarfs and len(distinct) > 1 else np.nan
            if is_few:
                self._draw_bars(ax, arms, distinct[distinct != common], common)
            elif common == distinct[0]:
                _draw_amounts(ax, arms, common)
            else:
                _draw_histograms(ax, arms, common)
        if ax.get_ylim()[1] > 1.1:  # The room above 100% is for words.
            ax.set_yticks(np.linspace(0, 1, 6))
        percent_ticks(ax.yaxis)
        _draw_finding(ax, self.finding if is_first else None)

    def _arms(self, ax: "Axes", prefix: str, style: dict[str, Any]) -> list[_Arm]:
        """Return the treated arms and then the control, in colours that `ax` does not yet hold."""

        def arm(name: str, values: np.ndarray, event: Any, role: str, place: int = 0) -> _Arm:
            colors, dashes = (TREATED, "-") if role == "treated" else (CONTROL, "--")
            place += sum(line.get_gid() == role for line in ax.lines)
            line = {"linewidth": 2.0, "linestyle": dashes, "color": colors[place % len(colors)]}
            return _Arm(
                f"{prefix}{name}",
                np.asarray(values, float) + 0.0,  # Lest -0.0 print as such.
                np.ones(len(values), bool) if event is None else np.asarray(event, bool),
                line | style,
                role,
            )

        others = enumerate((self.other_arms or {}).items(), 1)
        events = self.other_events or {}
        return [
            arm(self.treated_name, self.treated, self.treated_event, "treated"),
            *(arm(name, own, events.get(name), "treated", place) for place, (name, own) in others),
            arm(self.control_name, self.control, self.control_event, "control"),
        ]

    def _legend_placement(self) -> dict[str, Any]:
        return {"fontsize": "small"} if size_in_points(self.ax_)[0] < 330 else {}

    def _value_in_words(self, value: float) -> str:
        return (self.value_names or {}).get(value, f"{value:g}")

    def _draw_rates(self, ax: "Axes", arms: list[_Arm], value: float, earlier: str) -> None:
        """Draw a bar for each arm's share at one value, to the right of any earlier bars."""
        first = sum(bar.get_gid() == "rate" for bar in ax.patches)
        names = [tick.get_text() for tick in ax.get_xticklabels()] if first else []
        room = size_in_points(ax)[0] / (first + len(arms))
        is_tight = room < 110
        for place, arm in enumerate([arms[-1], *arms[:-1]], first):
            color = arm.take_color(ax)
            count = np.sum(arm.values == value)
            bar = ax.bar(
                place, arm.share(count), 0.6, color=color, alpha=0.8, label=arm.entry(), gid="rate"
            )
            words = f"{_percent(arm.share(count))}\n{count:,}"
            words += ("\n" if is_tight else " ") + f"of {len(arm.values):,}"
            ax.bar_label(bar, [words], padding=3, fontsize="small" if is_tight else None)
            names.append(wrapped(arm.name, room, 10))
        ax.set_xticks(range(len(names)), names)
        ax.set_ylim(0, (1.35 + 0.15 * len(names) + 0.3 * is_tight) * ax.dataLim.y1 or 1)
        words = f"{self.xlabel} = {self._value_in_words(value)}"
        ax.set_xlabel(f"{earlier}; then {words}" if first and earlier != words else words)

    def _draw_bars(self, ax: "Axes", arms: list[_Arm], values: np.ndarray, common: float) -> None:
        span = np.ptp(values)
        gap = max(np.diff(values).min(initial=span or 1), span / 40)
        _allow_values(ax, values - gap)
        if self.value_names or np.allclose(np.diff(values), gap):
            ax.set_xticks(values, [self._value_in_words(value) for value in values])
        width = 0.8 * gap / len(arms)
        for place, arm in enumerate(arms):
            entry = arm.entry(_remark(arm, common, self._value_in_words(common)))
            shares = arm.share((arm.values == values[:, None]).sum(axis=1))
            look = {"color": arm.take_color(ax), "alpha": 0.8, "label": entry}
            # The control comes last among the arms, and stands first at each value.
            shift = (place + 1) % len(arms) - (len(arms) - 1) / 2
            ax.bar(values + shift * width, shares, 0.95 * width, **look)


def _percent(share: float) -> str:
    """Format an observed share with two digits or more of it, and of what it lacks to 100%."""
    smaller = 100 * min(share, 1 - share)
    decimals = max(1 - int(np.floor(np.log10(smaller))), 1) if smaller else 0
    return f"{share:.{decimals}%}"


def _remark(arm: _Arm, common: float, words: str) -> str:
    if np.isnan(common):
        return ""
    return f": {_percent(arm.share(np.sum(arm.values == common)))} at {words}, not drawn"


def _kaplan_meier(times: np.ndarray, event: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct times, and the estimated share that lasts beyond each."""
    distinct, index, leaving = np.unique(times, return_inverse=True, return_counts=True)
    at_risk = leaving[::-1].cumsum()[::-1]
    return distinct, np.cumprod(1 - np.bincount(index, event, len(distinct)) / at_risk)


def _draw_survival(ax: "Axes", arms: list[_Arm]) -> None:
    start = min(arm.values.min(initial=0.0) for arm in arms)
    _allow_values(ax, np.array([start]))
    for arm in arms:
        color = arm.take_color(ax, arm.entry(f": {counted(int(arm.event.sum()), 'event')}"))
        times, lasting = _kaplan_meier(arm.values, arm.event)
        arm.draw_steps(ax, np.append(start, times), np.append(1.0, lasting), color, "survival")
        marks = np.flatnonzero(np.isin(times, arm.values[~arm.event]))
        if len(marks) > _MOST_CENSORING_MARKS:
            # One mark for each stretch of the axis, or they would merge into a thick line.
            stretches = (_MOST_CENSORING_MARKS - 1) * (times[marks] - start) // (times[-1] - start)
            marks = marks[np.unique(stretches, return_index=True)[1]]
        ax.plot(times[marks], lasting[marks], "|", color=color, markersize=6, gid="censored")
    if not all(arm.event.all() for arm in arms):
        ax.plot([], [], "|", color="0.3", markersize=8, label="censored", gid="guide")
    # Rare events would vanish on an axis from 0 to 1.
    fall = 1 - ax.dataLim.y0 or 1.0
    ax.set_ylim(max(1 - 1.4 * fall, -0.02), 1 + 0.04 * fall)
    ax.set(ylabel="Share with no event yet", title="Kaplan-Meier curves by arm")
    add_numbers_at_risk(ax, [(arm.name, arm.values, arm.line["color"]) for arm in arms])


def _draw_horizon(ax: "Axes", arms: list[_Arm], horizon: float) -> None:
    times = np.concatenate([[0.0, horizon], *(arm.values for arm in arms)])
    times = np.unique(times[times <= horizon])
    curves = (_kaplan_meier(arm.values, arm.event) for arm in arms)
    treated, *others, control = (
        np.append(1.0, lasting)[np.searchsorted(steps, times, "right")] for steps, lasting in curves
    )
    if not others:
        ax.fill_between(times, treated, control, step="post", color="0.5", alpha=0.2, linewidth=0)
    ax.axvline(horizon, color="0.3", linestyle=":", label=f"horizon ({horizon:g})", gid="horizon")


def _draw_finding(ax: "Axes", finding: str | None) -> None:
    """Write it under the title. An earlier one goes, as it would seem to describe both plots."""
    for earlier in [text for text in ax.texts if text.get_gid() == "finding"]:
        earlier.remove()
    if finding is not None:
        place: dict[str, Any] = {
            "xycoords": "axes fraction",
            "xytext": (0, 4),
            "textcoords": "offset points",
        }
        look: dict[str, Any] = {"ha": "center", "va": "bottom", "fontsize": 9, "gid": "finding"}
        ax.annotate(finding, (0.5, 1), **place | look)
        ax.set_title(ax.get_title(), pad=8 + 12 * len(finding.splitlines()))


def _draw_amounts(ax: "Axes", arms: list[_Arm], lowest: float) -> None:
    """Draw the share of each arm above each amount, from just above the value that most have."""
    amounts = np.concatenate([arm.values[arm.values > lowest] for arm in arms])
    start = amounts.min() / 1.5 if _choose_scale(ax, amounts) else lowest
    for arm in arms:
        above = arm.share(np.sum(arm.values > lowest))
        color = arm.take_color(ax, arm.entry(f": {_percent(above)} above {lowest:g}"))
        steps, shares = _kaplan_meier(arm.values, arm.event)
        x, y = np.append(start, steps[steps > lowest]), np.append(above, shares[steps > lowest])
        arm.draw_steps(ax, x, y, color, "amounts")
    ax.set_ylim(0, 1.3 * ax.dataLim.y1)
    ax.set_ylabel("Share of the arm with more")


def _draw_histograms(ax: "Axes", arms: list[_Arm], common: float) -> None:
    drawn = [arm.values[arm.values != common] for arm in arms]
    edges = _edges(ax, np.concatenate(drawn))
    for arm, values in zip(arms, drawn, strict=True):
        color = arm.take_color(ax, arm.entry(_remark(arm, common, f"{common:g}")))
        shares = arm.share(np.histogram(values.clip(edges[0], edges[-1]), edges)[0])
        ax.stairs(shares, edges, fill=True, color=color, alpha=0.4 / len(arms) ** 1.5)
        ax.stairs(shares, edges, color=color, linestyle=arm.line["linestyle"], linewidth=2)


def _edges(ax: "Axes", values: np.ndarray) -> np.ndarray:
    """Return the edges of the bins, and say on the axis if the outer ones hold more."""
    n_edges = int(np.clip(np.sqrt(len(values)) * 1.5, 10, 41))
    if _choose_scale(ax, values):
        return np.geomspace(values.min(), values.max(), n_edges)
    low, high = np.quantile(np.unique(values), [0.25, 0.75])
    fences = max(low - 4 * (high - low), values.min()), min(high + 4 * (high - low), values.max())
    if fences != (values.min(), values.max()):
        ax.set_xlabel(f"{ax.get_xlabel()} (end bins hold all beyond)")
    if np.all(values == values.round()):
        # As many whole numbers in each bin, or the bars would zigzag.
        width = np.ceil((fences[1] - fences[0] + 1) / (n_edges - 1))
        return np.arange(np.ceil(fences[0]) - 0.5, fences[1] + width, width)
    return np.linspace(*fences, n_edges)


def _choose_scale(ax: "Axes", values: np.ndarray) -> bool:
    """Give long tails a log axis, unless an earlier plot chose another; say if the axis is one."""
    low, high = np.quantile(np.unique(values), [0.25, 0.75])
    if not ax.has_data() and values.min() > 0 and values.max() > high + 10 * (high - low):
        ax.set_xscale("log")
    _allow_values(ax, values)
    if ax.get_xscale() == "log":
        ax.set_xlabel(f"{ax.get_xlabel()} (log scale)")
    return ax.get_xscale() == "log"


def _allow_values(ax: "Axes", values: np.ndarray) -> None:
    """Extend an earlier plot's log axis through 0, if it would drop some of these values."""
    if ax.get_xscale() == "log" and values.min() <= 0:
        typical = np.median(np.abs(values)) or 1.0
        ax.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(typical)))
        ax.autoscale(axis="x")
    if ax.get_xscale() == "symlog":
        ax.set_xlabel(f"{ax.get_xlabel()} (log scale away from 0)")
