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


@pytest.fixture(scope="session")
def sample():
    """The built-in sample's last 1,000 days. Copy it before changing it."""
    import bayesrisk as br

    return br.sample_returns().iloc[-1000:]


@pytest.fixture(scope="session")
def market(shared):
    """Reads a file of ``shared/data`` as it stands, without the package's reader."""
    import pandas as pd

    return lambda name: pd.read_csv(shared / "data" / f"{name}.csv.gz", index_col=0, parse_dates=True)
