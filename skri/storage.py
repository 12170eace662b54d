"""What pickles of skri's objects refer to, so that they open in every later release."""

import inspect
from functools import cache, cached_property
from pkgutil import resolve_name
from typing import Any

import pandas as pd
from sklearn import config_context

__all__ = ["FORMAT", "restore"]

#: The stored format that this release writes. It reads this and every earlier one.
FORMAT = 3


def restore(name: str, stored_format: int) -> Any:
    """Return an empty object for :mod:`pickle` to fill. You do not need to call this yourself.

    Parameters
    ----------
    name : str
        The public name of its class.
    stored_format : int
        The format that it was written in.

    Returns
    -------
    object

    Examples
    --------
    >>> import pickle
    >>> from skri import MatchedSets
    >>> pickle.loads(pickle.dumps(MatchedSets(gamma=2)))
    MatchedSets(gamma=2)
    """
    _check_format(stored_format)
    return object.__new__(resolve_name(name))


def release() -> str:
    """Return the version of skri that is running."""
    return resolve_name("skri:__version__")


def _check_format(stored_format: int) -> None:
    if stored_format > FORMAT:
        raise ValueError(
            f"This file is in skri's stored format {stored_format}, and this release reads formats "
            f"up to {FORMAT}. Upgrade skri to open it."
        )


class Storable:
    """Pickles under its public name, as a format number and plain values.

    Every `cached_property` is left out, and is rebuilt from those values on first use.
    """

    def __reduce_ex__(self, protocol: Any) -> Any:
        kind = type(self)
        if not kind.__module__.startswith("skri."):
            return super().__reduce_ex__(protocol)  # A user's subclass has a name of its own.
        package = kind.__module__.partition("._")[0]
        return restore, (f"{package}:{kind.__name__}", FORMAT), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        values = {name: value for name, value in vars(self).items() if not self._is_cached(name)}
        # The pickles of pandas and scikit-learn name private classes too.
        tables = {
            name: _plain_table(values.pop(name))
            for name in list(values)
            if is_result(name) and isinstance(values[name], pd.Series | pd.DataFrame)
        }
        routing = values.pop("_metadata_request", None)
        requests = {
            method: dict(getattr(routing, method).requests)
            for method in ("fit", "partial_fit", "score", "split")
            if routing is not None and hasattr(self, f"set_{method}_request")
        }
        return {"format": FORMAT, "values": values, "tables": tables, "requests": requests}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "format" not in state:
            state = {"format": 1, "values": state}
        _check_format(state["format"])
        values = self._defaults() | state["values"]
        if state["format"] < FORMAT:
            values = self._upgraded(values, state["format"])
        vars(self).update(values)
        for name, plain in state.get("tables", {}).items():
            setattr(self, name, _table(plain))
        for method, requests in state.get("requests", {}).items():
            self._request(method, requests)

    def _upgraded(self, values: dict[str, Any], stored_format: int) -> dict[str, Any]:
        """Return today's attributes for those of an earlier format."""
        return values

    @classmethod
    @cache
    def _defaults(cls) -> dict[str, Any]:
        """Return the defaults of the parameters, which stand in for any that a file predates."""
        # A user's subclass may take fewer parameters than the class of skri that does its work.
        kinds = [cls, *(kind for kind in cls.__mro__ if kind.__module__.startswith("skri."))]
        parameters = [p for kind in kinds for p in inspect.signature(kind).parameters.values()]
        return {each.name: each.default for each in parameters if each.default is not each.empty}

    @classmethod
    def _is_cached(cls, name: str) -> bool:
        return isinstance(getattr(cls, name, None), cached_property)

    def _forget_fit(self) -> None:
        """Drop an earlier fit, so that if the next one fails no old result passes for its own."""
        for name in [name for name in vars(self) if is_result(name) or self._is_cached(name)]:
            delattr(self, name)

    def _request(self, method: str, requests: dict[str, Any]) -> None:
        with config_context(enable_metadata_routing=True):
            getattr(self, f"set_{method}_request")(**requests)


def is_result(name: str) -> bool:
    """Return whether an attribute is a public result, by scikit-learn's convention."""
    return name.endswith("_") and not name.startswith("_")


def _plain_table(table: pd.Series | pd.DataFrame) -> dict[str, Any]:
    """Take a table of numbers apart."""
    index = table.index
    header = {"name": table.name} if table.ndim == 1 else {"columns": list(table.columns)}
    return {
        "values": table.to_numpy(),
        "header": header,
        "levels": [index.get_level_values(level).tolist() for level in range(index.nlevels)],
        "level_names": list(index.names),
    }


def _table(plain: dict[str, Any]) -> pd.Series | pd.DataFrame:
    index = pd.MultiIndex.from_arrays(plain["levels"], names=plain["level_names"])
    if index.nlevels == 1:
        index = index.get_level_values(0)
    kind = pd.Series if plain["values"].ndim == 1 else pd.DataFrame
    return kind(plain["values"], index, **plain["header"])
