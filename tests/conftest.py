import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data() -> Path:
    """The folder of real data and cases, which cannot be part of the project."""
    if not os.environ.get("RVPPSIM_REFERENCE_DATA"):
        pytest.skip("RVPPSIM_REFERENCE_DATA is not set")
    return Path(os.environ["RVPPSIM_REFERENCE_DATA"])
