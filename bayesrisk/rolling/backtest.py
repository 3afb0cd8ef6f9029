"""Walks a window through history."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, notify, warn
from bayesrisk.core.files import PathLike
from bayesrisk.core.interrupts import interruptible
from bayesrisk.core.levels import Levels, parse_levels
from bayesrisk.core.limits import whole_number
from bayesrisk.data.frames import date_text
from bayesrisk.data.reader import Reading
from bayesrisk.fitting.fit import require_rows
from bayesrisk.fitting.forecast import checked_request
from bayesrisk.fitting.model import Model
from bayesrisk.fitting.process import NO_PATHS
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.solver import Solver
from bayesrisk.models.registry import model as named_model
from bayesrisk.models.stored import stored_model, stored_prior
from bayesrisk.portfolio.book import Book
from bayesrisk.portfolio.book_history import FOR_OPTIONS, history_of
from bayesrisk.portfolio.history import Pnl
from bayesrisk.portfolio.ranges import either
from bayesrisk.rolling.blocks import Block, Job, joined, run_block
from bayesrisk.rolling.blockwise import Plan
from bayesrisk.rolling.executors import worker_count
from bayesrisk.rolling.folder import RunFolder
from bayesrisk.rolling.outlook import look_ahead, troubles_in
from bayesrisk.rolling.run import SIMULATED, Run
from bayesrisk.rolling.store import FORMAT, format_of

DEFAULT_MODELS = ("hs", "ewma", "garch-normal", "gjr-t", "ngarch-skewt", "ensemble")


@interruptible()
def backtest(
    returns: Any,
    models: str | Model | Iterable[str | Model] | None = None,
    window: int = 1000,
    refit_every: int = 1,
    levels: Levels | None = None,
    method: str = "map",
    prior: Prior = None,
    jobs: int = 1,
    *,
    weights: Any = None,
    factors: Any = None,
    exact_portfolio: bool = False,
    pnl: Pnl | None = None,
    horizon: int = 1,
    compound: bool = False,
    draws: int = 200_000,
    samples: int = 400,
    seed: int = 0,
    scheduler: str | None = None,
    out: PathLike | None = None,
    tests: str | Sequence[str] | None = None,
    intervals: bool = False,
    keep_params: bool = False,
    simulated: bool = False,
    progress: bool = True,
    regressors: Any = None,
    ranges: Any = None,
    realised: Any = None,
) -> Run:
    """Forecast each period from the ``window`` rows before it.

    The data, weights, ranges, method and prior are as in :meth:`Model.fit`, and the levels, horizon, draws and seed as
    in :meth:`Fit.forecast`. Beyond one period, the forecast periods do not overlap. A book is held at today's levels
    throughout, unless it is dated.

    Parameters
    ----------
    models : names or models
        By default hs, ewma, garch-normal, gjr-t, ngarch-skewt and ensemble; for a book with options, also asset-fhs.
    refit_every : int
        Parameters are estimated for every so many forecasts, and the newer data filtered with them in between.
    jobs : int
        Local worker processes; -1 for one per core. The numbers do not depend on it.
    samples : int
        Posterior draws per window. Under "nuts", a run's draws are reweighted for later windows while they can be.
    scheduler : str
        The address of a Dask scheduler to use instead of local workers.
    out : folder
        Where to keep the forecasts, their evaluation and the report. The same call resumes an interrupted run,
        and adds only the new dates if the data have grown. A folder keeps the defaults that it was made with.
    tests : names
        The backtests for ``run.evaluation`` and the report; all by default.
    intervals : bool
        Whether ``run.today`` gets posterior intervals even though the backtest is by MAP.
    keep_params : bool
        Whether to record each window's estimates in ``run.params``.
    simulated : bool
        Whether to say that the returns are simulated: in the warnings, the report and every stored table.

    Examples
    --------
    >>> import bayesrisk as br
    >>> run = br.backtest(br.sample_returns(), ["hs", "ewma"], window=1500, levels=[0.01], progress=False)
    >>> run.forecasts[["date", "model", "return", "var"]].tail(2).round({"return": 4, "var": 4})
               date model  return     var
    1292 2013-02-28  ewma -0.0033  0.0232
    1293 2013-03-01  ewma -0.0007  0.0226
    """
    reading = returns if isinstance(returns, Reading) else None
    if isinstance(returns, Book):
        returns = forecastable(returns, whole_number("window", window, 1))
    version, named = format_of(out), line_up_of(default_line_up(returns) if models is None else models)
    line_up = tuple(stored_model(model, version) for model in named)
    if prior is None:
        prior = stored_prior(version)
    if version < FORMAT:
        notify(f"{out} keeps the defaults of the release that made it: the weak prior, and its ensemble's members.")
    returns, ranges = reading.returns if reading else returns, either(ranges, realised)
    history = history_of(returns, line_up, weights, factors, exact_portfolio, pnl, regressors, ranges)
    request = checked_request(draws, seed, horizon, compound, history)
    window, refit_every = whole_number("window", window, 1), whole_number("refit_every", refit_every, 1)
    job = Job(
        history,
        line_up,
        window,
        refit_every,
        parse_levels(levels),
        request,
        method,
        prior,
        samples,
        keep_params,
    )
    tests = [tests] if isinstance(tests, str) else tests
    _check(job, tests)
    settings = _settings(job) | {"tests": tests and list(tests), "intervals": intervals}
    if simulated:
        settings["simulated"] = True
        warn(SIMULATED)
    compute = partial(Plan("backtest", job, run_block, joined).compute, worker_count(jobs), scheduler, progress)
    if out is None:
        return _as_run(job, compute(), settings, reading)
    folder = RunFolder(out, job, settings)
    with folder.claimed() as finished:
        run = _as_run(job, compute(finished, folder.save_block), settings, reading)
        folder.save_results(run)
    return run


def default_line_up(returns: Any) -> tuple[str, ...]:
    """A book with options adds a model that values them under each risk factor's volatility of the day."""
    return (*DEFAULT_MODELS, FOR_OPTIONS) if isinstance(returns, Book) and returns.has_options else DEFAULT_MODELS


def forecastable(book: Book, window: int) -> Book:
    """The book without the dates that cannot be forecast from earlier rows."""
    first, reason = book.first_forecast()
    if first <= window:
        return book
    if first >= len(book.market.dates):
        raise InputError(f"There is nothing to backtest: it could start only when {reason}.")
    note = f"The backtest starts on {book.market.day(first)}, when {reason}."
    notify(note)
    return replace(book.since(first - window), notes=[*book.notes, note])


def line_up_of(given: Any) -> tuple[Model, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    line_up = tuple(map(named_model, given))
    labels = [model.label for model in line_up]
    if not labels:
        raise InputError("No model was given. `bayesrisk models` lists them.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two models are both called '{label}'. Drop one, or tell them apart with label=.")
    return line_up


def _check(job: Job, tests: Sequence[str] | None) -> None:
    """Everything that can be refused before any work is done."""
    history, solver = job.history, job.solver()
    if job.count < 1:
        raise InputError(
            f"A window of {job.window:,} rows leaves nothing to forecast: the data have {len(history):,} rows, from "
            f"{date_text(history.dates[0])} to {date_text(history.dates[-1])}. Use a shorter window (--window)."
        )
    first = job.window_before(job.window)
    for model in job.models:
        require_rows(model, first)
        if job.request.horizon > 1 and not model.simulates:
            raise InputError(f"{model.label}: {NO_PATHS}")
    for index in range(job.count if history.gaps is not None else 0):
        history.realised(job.window_before(job.position(index)), job.request.horizon)
    if solver.priors.given:
        fits = [model.estimate(first, Solver()) for model in job.models]
        solver.priors.require_known([stage.estimate.problem for fit in fits for stage in fit.stages])
    if tests is not None:
        from bayesrisk.evaluation.suite import chosen_tests

        chosen_tests(tests)


def _settings(job: Job) -> dict[str, Any]:
    history, request = job.history, job.request
    return {
        "models": [model.spec for model in job.models],
        "labels": [model.label for model in job.models],
        "window": job.window,
        "refit_every": job.refit_every,
        "levels": list(job.levels),
        "horizon": request.horizon,
        "compound": request.compound,
        "draws": request.draws,
        "seed": request.seed,
        "method": job.method,
        "prior": job.solver().priors.description,
        "samples": job.samples,
        "exact_portfolio": history.exact,
        "ranges": history.ranges is not None,
        "keep_params": bool(job.keep_params),
        "as_of": date_text(history.dates[-1]),
        "weights": dict(zip(history.columns, history.schedule.at(len(history), history.dates).tolist())),
    } | ({} if history.book is None else {"portfolio": history.book.summary})


def _as_run(job: Job, whole: Block, settings: dict[str, Any], reading: Reading | None) -> Run:
    labels, levels = settings["labels"], len(job.levels)
    dates = job.history.dates[job.window :: job.request.horizon][: job.count].rename("date")

    def column(values: Any) -> Any:
        """From [date, model, level], or anything that broadcasts to it, to rows by model, level and date."""
        return np.broadcast_to(values, (job.count, len(labels), levels)).transpose(1, 2, 0).ravel()

    forecasts = pd.DataFrame(
        {
            "date": dates[column(np.arange(job.count)[:, None, None])],
            "model": column(np.array(labels, dtype=object)[:, None]),
            "alpha": column(job.levels),
            "return": column(whole.realised[:, None, None]),
            "var": column(whole.risk[:, :, 0]),
            "es": column(whole.risk[:, :, 1]),
            "sigma": column(whole.summary[:, :, :1]),
            "pit": column(whole.summary[:, :, 1:]),
            "status": column(whole.status.astype(object)[:, :, None]),
        }
    )
    by_model = zip(labels, whole.tails.transpose(1, 0, 2))
    tails = {label: pd.DataFrame(grid, dates, job.tail_grid) for label, grid in by_model if not np.isnan(grid).all()}
    params: dict[str, dict[str, Any]] = {}
    for key, values in whole.params.items():
        number, _, name = key.partition("|")
        params.setdefault(labels[int(number)], {})[name] = values
    troubles = troubles_in(whole.status, labels, dates)
    for message in troubles:
        warn(message)
    if settings.get("simulated"):
        troubles.insert(0, SIMULATED)
    source = reading or job.history.book
    faults = [str(fault) for fault in source.warnings] if source else None
    outlook = partial(look_ahead, job, settings["intervals"], faults, troubles)
    tables = {label: pd.DataFrame(columns, dates) for label, columns in params.items()}
    return Run(forecasts, tails, tables, settings, list(source.notes) if source else [], outlook)
