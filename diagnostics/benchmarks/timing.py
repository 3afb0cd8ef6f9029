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

    def per(self, ours: float, theirs: float) -> "Race":
        """Given the units of work that each side did."""
        return Race(self.ours / ours, self.theirs / theirs, self.check)


class Job(NamedTuple):
    name: str
    peer: str
    target: float
    race: Callable[[], Race]


def _fastest(work: Callable[[], Any]) -> float:
    times: list[float] = []
    while sum(times) < 0.4:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def race(ours: Callable[[], Any], theirs: Callable[[], Any], check: str = "") -> Race:
    """The fastest run of each, caches filled. They take turns, so that a slow spell of the machine falls on both."""
    ours(), theirs()
    rounds = [(_fastest(ours), _fastest(theirs)) for _ in range(5)]
    return Race(*np.min(rounds, axis=0).tolist(), check)


@cache
def log_returns(name: str) -> pd.DataFrame:
    """In percent, the scale that the peers' optimisers prefer."""
    return 100 * np.log(pd.read_csv(DATA / f"{name}.csv.gz", index_col=0, parse_dates=True)).diff().iloc[1:]


def dow(rows: int, assets: int = 28) -> pd.DataFrame:
    return log_returns("dow28_daily_close_prices").iloc[-rows:, :assets]


def portfolio(rows: int) -> np.ndarray:
    return dow(rows).mean(axis=1).to_numpy()
