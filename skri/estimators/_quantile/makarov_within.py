"""Moved to `skri._core.makarov.within`."""

from skri._core.makarov.within import kind_of

__all__ = ["kind_of"]
