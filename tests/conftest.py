import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402


@pytest.fixture(scope="session")
def shared():
    """The folder of market data and reference values, which may not be redistributed."""
    folder = Path(os.environ.get("BAYESRISK_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip(f"no reference data at {folder}; set BAYESRISK_SHARED")
    return folder
