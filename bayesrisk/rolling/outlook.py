"""Today's forecast from each model of a backtest, and the warnings that go with the run."""

from contextlib import suppress

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, listing
from bayesrisk.core.interrupts import raise_if_interrupted
from bayesrisk.data.faults import find_faults
from bayesrisk.data.frames import date_text
from bayesrisk.fitting.data_doubts import stale_warnings
from bayesrisk.fitting.forecast import Forecast
from bayesrisk.fitting.solution import Solution
from bayesrisk.inference.solver import SAMPLES, Solver
from bayesrisk.portfolio.closing import closing_warnings
from bayesrisk.portfolio.history import Window
from bayesrisk.rolling.blocks import Job
from bayesrisk.rolling.run import Outlook

_MOST_PAIRS = 6
_MOST_ASSETS_CORRELATED = 60


def look_ahead(job: Job, intervals: bool, faults: list[str] | None, troubles: list[str]) -> Outlook:
    """``faults`` are the reader's, if the data came with them."""
    method = "laplace" if intervals and job.method == "map" else job.method
    solver, rows, paths, stale, said = Solver(method, job.prior, job.request.seed, SAMPLES), [], [], [], []
    for model in job.models:
        try:
            window = job.window_before(len(job.history))
            solution, stale = model.estimate(window, solver), stale_warnings(window)
            if solution.failures:
                raise ArithmeticError(f"no convergence for {listing(solution.failures)}")
            forecast = Forecast(model.label, solution, window, job.request, job.levels, None)
            table = forecast.to_frame()
            said += forecast.warnings
            doubts = solution.complaints[:1] + [f"stale prices in {listing(job.history.stale(window))}"] * bool(stale)
            rows.append(table.assign(model=model.label, status="warning: " + "; ".join(doubts) if doubts else "ok"))
            paths += _correlation_paths(model.label, solution, window)
        except (InputError, ArithmeticError, np.linalg.LinAlgError) as error:
            missing = {"alpha": job.levels, "var": np.nan, "es": np.nan, "model": model.label}
            rows.append(pd.DataFrame(missing).assign(status=f"failed: {error}"))
    raise_if_interrupted()
    today = pd.concat(rows, ignore_index=True)
    today = today[["model", *today.columns.drop(["model", "status"]), "status"]]
    correlations = (
        pd.concat(paths, ignore_index=True) if paths else pd.DataFrame(columns=["date", "model", "pair", "correlation"])
    )
    with suppress(InputError):  # which the status of today's forecasts has already
        stale += closing_warnings(job.window_before(len(job.history)))
    if faults is None:
        faults = [str(fault) for fault in find_faults(job.history.frame)]
    return Outlook(today, correlations, [*troubles, *said, *stale, *faults])


def _correlation_paths(label: str, solution: Solution, window: Window) -> list[pd.DataFrame]:
    """The mean over all pairs, and each pair if there are few."""
    if len(solution.stages) > _MOST_ASSETS_CORRELATED or (found := solution.at_mode.correlations(window)) is None:
        return []
    names, values = found[0], found[1][:, :-1]
    shown = dict(zip((name[4:-1] for name in names), values)) if len(names) <= _MOST_PAIRS else {}
    dates = window.frame.index[-values.shape[1] :]
    return [
        pd.DataFrame({"date": dates, "model": label, "pair": pair, "correlation": path})
        for pair, path in {"mean": values.mean(axis=0), **shown}.items()
    ]


def troubles_in(status: np.ndarray, labels: list[str], dates: pd.Index) -> list[str]:
    """A sentence for each model's failed forecasts, and one for its doubtful ones."""
    said = []
    for label, column in zip(labels, status.T):
        for mark, verb in (("failed: ", "failed and are left out"), ("warning: ", "are in doubt")):
            rows = np.flatnonzero(np.char.startswith(column, mark))
            if len(rows):
                reason = str(column[rows[0]]).removeprefix(mark).rstrip(".")
                said.append(
                    f"{label}: {len(rows):,} of {len(column):,} forecasts {verb}. The first is for "
                    f"{date_text(dates[rows[0]])}: {reason}. See the status column."
                )
    return said
