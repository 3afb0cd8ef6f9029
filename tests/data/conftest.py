import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Save text, bytes or a DataFrame under a name, and give the path."""

    def save(content, name="data.csv", encoding="utf-8"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv()
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def walk():
    """Seeded daily prices from Monday 2021-01-04, in columns A0, A1, ..."""

    def make(rows=60, columns=3, seed=0):
        steps = np.random.default_rng(seed).normal(0, 0.01, (rows, columns))
        dates = pd.bdate_range("2021-01-04", periods=rows, name="date", unit="us")
        return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, [f"A{k}" for k in range(columns)])

    return make
