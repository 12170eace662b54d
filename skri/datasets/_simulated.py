"""Simulated experiments whose true effects are known."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr
from sklearn.utils import Bunch

from skri._data.columns import as_labels, as_numbers
from skri._data.frames import from_any_library
from skri._data.params import RandomState, as_seed, check_choice, check_integer, check_number
from skri._warn import warn
from skri.exceptions import DiscreteOutcomeWarning

Source = Callable[[np.random.Generator, int], Any]

_DEFAULT_SIZE = 200
_CONTROLS: dict[str, Source] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t": lambda rng, n: rng.standard_t(3, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
}


def make_experiment(
    n: int = _DEFAULT_SIZE,
    *,
    control: Any = "normal",
    effect: Any = "constant",
    effect_size: float = 1.0,
    effect_sd: float = 1.0,
    responder_share: float = 0.1,
    correlation: float = 0.0,
    treated_share: float = 0.5,
    n_strata: int | None = None,
    r_squared: float | None = None,
    effect_slope: float = 0.0,
    n_covariates: int = 4,
    effect_of_control: Callable[[np.ndarray], Any] | None = None,
    potential_outcomes: Any = None,
    control_rate: float | None = None,
    lift: float | None = None,
    relative_lift: float | None = None,
    random_state: RandomState = None,
) -> Bunch:
    """Simulate a randomized experiment.

    Parameters
    ----------
    n : int, default=200
        The number of units.
    control : str, array-like, distribution or callable, default="normal"
        The control outcomes: "normal", "t" (3 degrees of freedom), "exponential", "lognormal", a
        pilot sample to draw from with replacement, a SciPy distribution, or a function
        ``(rng, n)``.
    effect : str, array-like, distribution or callable, default="constant"
        "constant", "normal" or "exponential" with mean `effect_size`; "rare", which gives
        `effect_size` to a share of responders and 0 to the rest; or your own, as for `control`.
        An array of exactly `n` effects is used as it is, in another order.
    effect_size : float, default=1.0
        The mean effect, or that of a responder, in the outcome's units.
    effect_sd : float, default=1.0
        The standard deviation of "normal" effects.
    responder_share : float in (0, 1], default=0.1
        The share of responders for "rare".
    correlation : float in [-1, 1], default=0.0
        Of the effects with the control outcomes, on the scale of their normal scores.
    treated_share : float in (0, 1), default=0.5
        The share of each stratum that is treated.
    n_strata : int, default=None
        Randomize within this many equal strata, formed on a covariate that has correlation 0.7
        with the control outcome's normal score.
    r_squared : float in [0, 1], default=None
        Also make covariates, which explain this share of the control outcome's variance in a linear
        model.
    effect_slope : float, default=0.0
        Add this multiple of the last covariate to each effect. That covariate is standard normal,
        and has nothing to do with the control outcome.
    n_covariates : int, default=4
        How many to make, if `r_squared` or `effect_slope` asks for any. At least 2.
    effect_of_control : callable, default=None
        A function from the control outcomes to their effects, in place of `effect`.
    potential_outcomes : array-like of shape (n, 2) or DataFrame, default=None
        A fixed table, in place of `n`, `control` and `effect`: each unit's outcome without
        treatment, then with it. A DataFrame may name them ``Y0`` and ``Y1``, and may add
        ``strata``. Only the assignment is then random.
    control_rate : float in [0, 1], default=None
        For a yes-or-no outcome, in place of `control` and `effect`: each unit's chance of a yes
        without treatment. It needs `lift` or `relative_lift`, and makes the outcomes boolean.
    lift : float, default=None
        The rate with treatment less `control_rate`: 0.02 takes 10% to 12%. A positive lift harms
        nobody, and a negative one helps nobody.
    relative_lift : float, default=None
        The same as a share of `control_rate`: 0.2 takes 10% to 12%.
    random_state : int, Generator, RandomState or None, default=None
        Seeds the units and the assignment.

    Returns
    -------
    Bunch
        ``Y``, ``Z``, ``strata`` and ``covariates`` (or None), the true ``effects``, and the
        potential outcomes ``Y0`` and ``Y1``.

    Examples
    --------
    >>> from skri.datasets import make_experiment
    >>> data = make_experiment(100, effect="rare", effect_size=5, random_state=0)
    >>> int((data.effects == 5).sum()), int(data.Z.sum())
    (10, 50)
    >>> shop = make_experiment(100_000, control_rate=0.1, lift=0.02, random_state=0)
    >>> print(f"{shop.Y0.mean():.0%} would buy without treatment, and {shop.Y1.mean():.0%} with it")
    10% would buy without treatment, and 12% with it
    """
    n = check_integer("n", n, 2)
    rng = np.random.default_rng(as_seed(random_state))
    share = check_number("treated_share", treated_share, 0, 1)
    covariate_options = (r_squared, effect_slope, n_covariates)
    describes_effects = not _is_default(effect, "constant") or effect_size != 1 or correlation != 0
    describes_amounts = (
        describes_effects
        or effect_slope
        or effect_of_control is not None
        or not _is_default(control, "normal")
    )
    rates = _rates(control_rate, lift, relative_lift)
    if rates is not None and (describes_amounts or potential_outcomes is not None):
        raise ValueError(
            "control_rate and the lift describe a yes-or-no outcome in full. Leave out the other "
            "arguments that describe outcomes or effects, such as control and effect_size."
        )
    if potential_outcomes is not None:
        if describes_amounts or n_strata is not None:
            raise ValueError(
                "potential_outcomes fixes every outcome, so the arguments that describe outcomes, "
                "effects or strata must be left out. Give strata as a column of the table."
            )
        y0, y1, stratum = _table(potential_outcomes, n)
        return _randomize(y0, y1 - y0, stratum, share, rng, *covariate_options)
    if effect_of_control is not None and describes_effects:
        raise ValueError(
            "effect_of_control gives every effect, so leave out effect, its size and correlation."
        )
    size = check_number("effect_size", effect_size)
    spread = check_number("effect_sd", effect_sd, 0, ends="[)")
    responders = round(n * check_number("responder_share", responder_share, 0, 1, ends="(]"))
    rho = check_number("correlation", correlation, -1, 1, ends="[]")
    count = 1 if n_strata is None else check_integer("n_strata", n_strata, 1, n // 2)
    effects: dict[str, Source] = {
        "constant": lambda rng, n: np.full(n, size),
        "normal": lambda rng, n: rng.normal(size, spread, n),
        "exponential": lambda rng, n: size * rng.exponential(size=n),
        "rare": lambda rng, n: size * (np.arange(n) < responders),
    }
    latent = rng.normal(size=n)

    def ranks(weight: float) -> np.ndarray:
        return (weight * latent + np.sqrt(1 - weight**2) * rng.normal(size=n)).argsort().argsort()

    if rates is None:
        y0 = np.sort(_draw("control", control, _CONTROLS, rng, n))[ranks(1)]
        tau = np.sort(_draw("effect", effect, effects, rng, n))[ranks(rho)]
    else:
        y0, y1 = (1.0 * (ndtr(-latent) < rate) for rate in rates)
        tau = y1 - y0
    if effect_of_control is not None:
        tau = as_numbers("effect_of_control's result", effect_of_control(y0.copy()))
        if len(tau) != n:
            raise ValueError(f"effect_of_control must return {n} effects; got {len(tau)}.")
    if set(y0) == {0, 1} and not np.isin(y0 + tau, (0, 1)).all():
        warn(
            "control holds yes-or-no outcomes, but the effects turn them into other numbers, which "
            "are far easier to tell apart. For a rate that rises from 30% to 50%, give "
            "control_rate=0.3 and lift=0.2 in place of control and the effect.",
            DiscreteOutcomeWarning,
        )
    stratum = ranks(0.7) * count // n
    data = _randomize(
        y0, tau, None if n_strata is None else stratum, share, rng, *covariate_options
    )
    if rates is not None:
        # As booleans they are yes or no even in a run in which nobody says yes.
        data.update({name: data[name].astype(bool) for name in ("Y", "Y0", "Y1")})
    return data


def _rates(control_rate: Any, lift: Any, relative_lift: Any) -> tuple[float, float] | None:
    """Return the chances of a yes without treatment and with it, or None for other outcomes."""
    if control_rate is None and lift is None and relative_lift is None:
        return None
    if control_rate is None or (lift is None) == (relative_lift is None):
        raise ValueError(
            "A yes-or-no outcome needs control_rate, and either lift or relative_lift. For a rise "
            "from 10% to 12%, give control_rate=0.1 with lift=0.02, or with relative_lift=0.2."
        )
    control = check_number("control_rate", control_rate, 0, 1, ends="[]")
    if lift is None:
        treated = control * (1 + check_number("relative_lift", relative_lift))
    else:
        treated = control + check_number("lift", lift)
    if not 0 <= round(treated, 12) <= 1:
        raise ValueError(
            f"The lift takes control_rate={control:g} to {treated:g}, which is no rate. Give "
            "shares, not percentages: lift=0.02 and relative_lift=0.2 each take 0.1 to 0.12."
        )
    return control, treated


def _is_default(source: Any, default: str) -> bool:
    return isinstance(source, str) and source == default


def _table(table: Any, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
    frame = pd.DataFrame(from_any_library(table))
    strata = as_labels("strata", frame["strata"])[0] if "strata" in frame else None
    frame = (
        frame[["Y0", "Y1"]]
        if {"Y0", "Y1"} <= set(frame)
        else frame.drop(columns="strata", errors="ignore")
    )
    if frame.shape[1] != 2 or len(frame) < 2:
        raise ValueError(
            "potential_outcomes needs a row for each unit and two columns, Y0 and Y1; got shape "
            f"{frame.shape}."
        )
    if n not in (len(frame), _DEFAULT_SIZE):
        raise ValueError(
            f"potential_outcomes has {len(frame)} rows, but n={n}. Leave n out. Or, to choose the "
            "size, describe the outcomes in place of the table: by control_rate and lift for yes "
            "or no, and otherwise by control and effect."
        )
    y0, y1 = (as_numbers("potential_outcomes", column) for _, column in frame.items())
    return y0, y1, strata


def _randomize(
    y0: np.ndarray,
    tau: np.ndarray,
    strata: np.ndarray | None,
    share: float,
    rng: np.random.Generator,
    r_squared: Any,
    effect_slope: Any,
    n_covariates: Any,
) -> Bunch:
    stratum = np.zeros(len(y0), dtype=np.intp) if strata is None else strata
    sizes = np.bincount(stratum)
    treated = np.clip(np.rint(share * sizes), 1, sizes - 1)
    place = np.lexsort((rng.random(len(y0)), stratum)).argsort() - (sizes.cumsum() - sizes)[stratum]
    z = (place < treated[stratum]).astype(int)
    covariates, slope = None, check_number("effect_slope", effect_slope)
    if r_squared is not None or slope:
        explained = check_number("r_squared", r_squared or 0, 0, 1, ends="[]")
        covariates = _covariates(y0, explained, check_integer("n_covariates", n_covariates, 2), rng)
        tau = tau + slope * covariates[:, -1]
    return Bunch(
        Y=y0 + z * tau, Z=z, strata=strata, covariates=covariates, effects=tau, Y0=y0, Y1=y0 + tau
    )


def _covariates(
    y0: np.ndarray, r_squared: float, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return uncorrelated columns. The sum of all but the last explains `r_squared` of `y0`."""
    standardised = (y0 - y0.mean()) / (y0.std() or 1.0)
    signal = np.sqrt(r_squared) * standardised + np.sqrt(1 - r_squared) * rng.normal(size=len(y0))
    columns = rng.normal(size=(len(y0), count))
    predictive = columns[:, :-1]
    predictive += (signal / np.sqrt(count - 1) - predictive.mean(axis=1))[:, None]
    return columns


def _draw(
    name: str, source: Any, named: dict[str, Source], rng: np.random.Generator, n: int
) -> np.ndarray:
    if isinstance(source, str):
        source = named[check_choice(name, source, named, other="a sample or distribution")]
    if hasattr(source, "rvs"):
        return as_numbers(name, source.rvs(size=n, random_state=rng))
    values = as_numbers(name, source(rng, n) if callable(source) else source)
    if callable(source) and len(values) != n:
        raise ValueError(f"{name}(rng, {n}) must return {n} values; got {len(values)}.")
    return (
        values
        if callable(source) or (name == "effect" and len(values) == n)
        else rng.choice(values, n)
    )
