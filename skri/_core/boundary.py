"""Moved to `skri._core.makarov.boundary`."""

from skri._core.makarov.boundary import Boundary, exact_boundary

__all__ = ["Boundary", "exact_boundary"]
