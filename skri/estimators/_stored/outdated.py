"""Whether a loaded fit still agrees with the analysis that today's code rebuilds from its data.

Stored results are never changed, and other answers are computed afresh. After a correction the two
could contradict each other, so a fit from another release is compared with today's results once.
"""

from typing import Any

import numpy as np

from skri.storage import release

# Other processors and libraries round differently.
_RELATIVE, _ABSOLUTE = 1e-9, 1e-12


def changed_results(fit: Any, afresh: dict[str, Any], y: np.ndarray) -> list[str]:
    """Return the names in `afresh` whose values are not the stored ones. `y` sets the scale."""
    tolerance = _ABSOLUTE * min(float(np.nanmax(y) - np.nanmin(y)), 1.0)
    return [
        name
        for name, value in afresh.items()
        if np.shape(value) != np.shape(getattr(fit, name))
        or not np.allclose(value, getattr(fit, name), _RELATIVE, tolerance, equal_nan=True)
    ]


def outdated_in_words(changed: list[str]) -> str:
    return (
        f"This fit predates a correction: skri {release()} finds other values for "
        f"{' and '.join(changed)} from the same data. Its stored results are unchanged, but "
        "counts, p-values, the summary and plots are computed afresh, and may contradict them. "
        "Fit it again."
    )
