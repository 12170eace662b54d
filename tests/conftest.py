import os
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from hypothesis import settings

plt.switch_backend("Agg")
settings.register_profile("skri", deadline=None, derandomize=True, max_examples=40)
settings.load_profile("skri")


@pytest.fixture(scope="session")
def reference():
    """The folder that holds data/ and reference/, which are not distributed with skri."""
    folder = os.environ.get("SKRI_REFERENCE_DIR")
    if not folder:
        pytest.skip("SKRI_REFERENCE_DIR is not set, so the reference data are not available")
    return Path(folder)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")
