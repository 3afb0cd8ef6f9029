"""Time load_returns, fault checks included, against pandas.read_csv on the same files in the same run.

Usage: python diagnostics/reader_speed.py [--repeats N]
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bayesrisk.data.reader import load_returns

SHAPES = [(750, 250), (750, 2500), (7500, 250), (7500, 2500)]
TARGET = (750, 2500)
MOST_RATIO = 3


def write_prices(path: Path, rows: int, columns: int) -> None:
    """Fat-tailed prices of six digits, with a twentieth of the columns listed late."""
    rng = np.random.default_rng(0)
    prices = 50 * np.exp(np.cumsum(0.012 * rng.standard_t(4, (rows, columns)), axis=0))
    prices[: rows // 3, ::20] = np.nan
    pattern = ",%.6g" * columns
    with open(path, "w") as file:
        print("date", *(f"S{column}" for column in range(columns)), sep=",", file=file)
        for date, row in zip(pd.bdate_range("1995-01-02", periods=rows), prices):
            print(f"{date:%Y-%m-%d}" + (pattern % tuple(row.tolist())).replace("nan", ""), file=file)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()  # processor time, which other work on the machine disturbs least
    read(path)
    return time.process_time() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    ours, theirs = {}, {}
    print(f"{'rows':>6} {'columns':>8} {'read_csv':>9} {'bayesrisk':>10} {'ratio':>6}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prices.csv")
        for shape in SHAPES:
            write_prices(path, *shape)
            times = [(seconds(pd.read_csv, path), seconds(load_returns, path)) for _ in range(repeats)]
            theirs[shape], ours[shape] = np.min(times, axis=0)
            ratio = ours[shape] / theirs[shape]
            print(f"{shape[0]:>6} {shape[1]:>8} {theirs[shape]:>8.3f}s {ours[shape]:>9.3f}s {ratio:>6.2f}")
    for small, large in ((0, 1), (0, 2), (1, 3), (2, 3)):
        growth = ours[SHAPES[large]] / ours[SHAPES[small]]
        print(f"{SHAPES[small]} to {SHAPES[large]}: {growth:.1f} times as long")
    return int(ours[TARGET] > MOST_RATIO * theirs[TARGET])


if __name__ == "__main__":
    sys.exit(main())
