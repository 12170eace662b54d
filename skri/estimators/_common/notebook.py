"""How an estimator shows itself in a notebook."""

from collections.abc import Callable, Iterable
from contextvars import ContextVar
from functools import cached_property
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted

from skri.estimators._common.summary import Summary

_is_drawing_box: ContextVar[bool] = ContextVar("is_drawing_box", default=False)


class ShowsFinding(BaseEstimator):
    """Once fitted, it shows its summary above scikit-learn's box of parameters."""

    summary: Callable[[], Summary]

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ needs sklearn.set_config(display='diagram').")
        return self._finding_and_box

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        html = {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self), **html}

    def _finding_and_box(self) -> str:
        token = _is_drawing_box.set(True)
        try:
            box = estimator_html_repr(self)
        finally:
            _is_drawing_box.reset(token)
        try:
            check_is_fitted(self)
        except NotFittedError:
            return box
        return self.summary()._repr_html_() + box

    def __dir__(self) -> Iterable[str]:
        # scikit-learn reads every attribute for its own dir() and for its box. That would compute
        # whole curves of p-values, which can take far longer than the fit.
        names, kind = object.__dir__(self), type(self)
        lazy = {n for n in names if isinstance(getattr(kind, n, None), property | cached_property)}
        return [
            name
            for name in names
            if (not _is_drawing_box.get() if name in lazy else hasattr(self, name))
        ]
