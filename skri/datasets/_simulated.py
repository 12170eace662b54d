"""Simulated experiments whose true effects are known."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.utils import Bunch

from skri._data.columns import as_numbers
from skri._data.params import RandomState, as_seed, check_choice, check_integer, check_number

Source = Callable[[np.random.Generator, int], Any]

_CONTROLS: dict[str, Source] = {
    "normal": lambda rng, n: rng.normal(size=n),
    "t": lambda rng, n: rng.standard_t(3, n),
    "exponential": lambda rng, n: rng.exponential(size=n),
    "lognormal": lambda rng, n: rng.lognormal(size=n),
}


def make_experiment(
    n: int = 200,
    *,
    control: Any = "normal",
    effect: Any = "constant",
    effect_size: float = 1.0,
    effect_sd: float = 1.0,
    responder_share: float = 0.1,
    correlation: float = 0.0,
    treated_share: float = 0.5,
    n_strata: int | None = None,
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
    effect_sd : float, default=1.0
        The standard deviation of "normal" effects.
    responder_share : float in (0, 1], default=0.1
        The share of responders for "rare".
    correlation : float in [-1, 1], default=0.0
        Of the effects with the control outcomes, on the scale of their normal scores.
    treated_share : float in (0, 1), default=0.5
    n_strata : int, default=None
        Randomize within this many equal strata, formed on a covariate that has correlation 0.7
        with the control outcome's normal score.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    Bunch
        ``Y``, ``Z``, ``strata`` (or None), the true ``effects``, and the potential outcomes ``Y0``
        and ``Y1``.

    Examples
    --------
    >>> from skri.datasets import make_experiment
    >>> data = make_experiment(100, effect="rare", effect_size=5, random_state=0)
    >>> int((data.effects == 5).sum()), int(data.Z.sum())
    (10, 50)
    """
    n = check_integer("n", n, 2)
    size = check_number("effect_size", effect_size)
    spread = check_number("effect_sd", effect_sd, 0, ends="[)")
    responders = round(n * check_number("responder_share", responder_share, 0, 1, ends="(]"))
    rho = check_number("correlation", correlation, -1, 1, ends="[]")
    share = check_number("treated_share", treated_share, 0, 1)
    count = 1 if n_strata is None else check_integer("n_strata", n_strata, 1, n // 2)
    effects: dict[str, Source] = {
        "constant": lambda rng, n: np.full(n, size),
        "normal": lambda rng, n: rng.normal(size, spread, n),
        "exponential": lambda rng, n: size * rng.exponential(size=n),
        "rare": lambda rng, n: size * (np.arange(n) < responders),
    }
    rng = np.random.default_rng(as_seed(random_state))
    latent = rng.normal(size=n)

    def ranks(weight: float) -> np.ndarray:
        return (weight * latent + np.sqrt(1 - weight**2) * rng.normal(size=n)).argsort().argsort()

    y0 = np.sort(_draw("control", control, _CONTROLS, rng, n))[ranks(1)]
    tau = np.sort(_draw("effect", effect, effects, rng, n))[ranks(rho)]
    stratum = ranks(0.7) * count // n
    sizes = np.bincount(stratum)
    treated = np.clip(np.rint(share * sizes), 1, sizes - 1)
    place = np.lexsort((rng.random(n), stratum)).argsort() - (sizes.cumsum() - sizes)[stratum]
    z = (place < treated[stratum]).astype(int)
    strata = None if n_strata is None else stratum
    return Bunch(Y=y0 + z * tau, Z=z, strata=strata, effects=tau, Y0=y0, Y1=y0 + tau)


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
