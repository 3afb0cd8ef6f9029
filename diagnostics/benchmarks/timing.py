"""The clock, the data, and the table of jobs."""

import os
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

DATA = Path(os.environ.get("BAYESRISK_SHARED", "../shared")) / "data"


class Race(NamedTuple):
    """Seconds per unit of work, and a note on whether the two answers agree."""

    ours: float
    theirs: float
    check: str = ""


class Job(NamedTuple):
    name: str
    peer: str
    target: float
    race: Callable[[], Race]


def seconds(work: Callable[[], Any], budget: float = 1.0) -> float:
    """The fastest of at least three runs, after one that fills every cache."""
    work()
    times: list[float] = []
    while len(times) < 3 or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


@cache
def log_returns(name: str) -> pd.DataFrame:
    """In percent, the scale that the peers' optimisers prefer."""
    return 100 * np.log(pd.read_csv(DATA / f"{name}.csv.gz", index_col=0, parse_dates=True)).diff().iloc[1:]


def dow(rows: int, assets: int = 28) -> pd.DataFrame:
    return log_returns("dow28_daily_close_prices").iloc[-rows:, :assets]


def portfolio(rows: int) -> np.ndarray:
    return dow(rows).mean(axis=1).to_numpy()
