"""Real and simulated experiments. Nothing is downloaded."""

from skri.datasets._real import (
    load_laryngoscope,
    load_nsw,
    load_rossi,
    load_school_entry,
    load_thornton_hiv,
)
from skri.datasets._simulated import make_experiment

__all__ = [
    "load_laryngoscope",
    "load_nsw",
    "load_rossi",
    "load_school_entry",
    "load_thornton_hiv",
    "make_experiment",
]
