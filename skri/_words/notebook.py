"""How an estimator shows itself in a notebook."""

from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any

from sklearn import get_config
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils import estimator_html_repr
from sklearn.utils.validation import check_is_fitted


class ShowsFinding(BaseEstimator):
    """Once fitted, it shows its summary above scikit-learn's box of parameters."""

    summary: Callable[[], Any]

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ needs sklearn.set_config(display='diagram').")
        return self._finding_and_box

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        html = {"text/html": self._repr_html_()} if hasattr(self, "_repr_html_") else {}
        return {"text/plain": repr(self), **html}

    def _finding_and_box(self) -> str:
        box = estimator_html_repr(self)
        try:
            check_is_fitted(self)
        except NotFittedError:
            return box
        return self.summary()._repr_html_() + box

    def __dir__(self) -> Iterable[str]:
        # scikit-learn reads every listed attribute for its box, also inside a Pipeline's. That
        # would compute whole curves of p-values, which can take far longer than the fit.
        return [
            name
            for name in object.__dir__(self)
            if not self._is_uncomputed(name) and hasattr(self, name)
        ]

    def _is_uncomputed(self, name: str) -> bool:
        """Return whether reading this attribute could start long work. Public properties do not."""
        member = getattr(type(self), name, None)
        if isinstance(member, cached_property):
            return name not in vars(self)
        return isinstance(member, property) and name.startswith("_")
