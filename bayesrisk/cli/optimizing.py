"""The command ``optimize``."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from bayesrisk.cli.guard import NOT_CONVERGED, complain, warnings_so_far
from bayesrisk.cli.options import Factors, Holdings, Jobs, Json, Prior, Scheduler, Seed, Source, flag
from bayesrisk.core.errors import InputError, notify
from bayesrisk.core.files import write_csv
from bayesrisk.core.levels import percent

if TYPE_CHECKING:
    from bayesrisk.allocation.optimum import Optimum
    from bayesrisk.allocation.result import AllocationRun

_LIMITS, _HISTORY = "Constraints", "Through history"


def optimize(
    source: Source,
    factors: Factors,
    objective: Annotated[
        list[str] | None, flag("--objective", "What to minimise: variance, var or es.", "RISK", show_default="es")
    ] = None,
    model: Annotated[list[str] | None, flag("--model -m", "A multivariate model.", "M", show_default="dcc-al")] = None,
    level: Annotated[list[str] | None, flag("--level", "Tail probability.", "L", show_default="2.5%")] = None,
    bounds: Annotated[
        list[str] | None,
        flag("--bounds", "For every weight, 0:0.4; for one, IBM=0.1:. Repeatable.", "LOW:HIGH", _LIMITS),
    ] = None,
    short: Annotated[bool, flag("--short", "Allow negative weights.", panel=_LIMITS)] = False,
    target_return: Annotated[
        str | None, flag("--target-return", "The least mean return per period: 0.0005 or 0.05%.", "R", _LIMITS)
    ] = None,
    window: Annotated[
        int | None,
        flag("--window", "Backtest the choice on this window. Models and objectives may repeat.", "N", _HISTORY),
    ] = None,
    refit_every: Annotated[int, flag("--refit-every", "Estimate again after so many periods.", "K", _HISTORY)] = 1,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    route: Annotated[
        Literal["auto", "regression", "scenarios"], flag("--route", "auto, regression or scenarios.", "ROUTE")
    ] = "auto",
    draws: Annotated[int | None, flag("--draws", "Scenarios, for a model that simulates them.", "N")] = None,
    prior: Prior = None,
    seed: Seed = 0,
    out: Annotated[Path | None, flag("--out", "Write the weights here, and with --window a report.", "DIR")] = None,
    json: Json = False,
) -> None:
    """The fully invested weights with the lowest forecast risk."""
    from bayesrisk.allocation import backtest, optimum
    from bayesrisk.allocation.constraints import NoOptimum
    from bayesrisk.cli import inputs, output

    output.require_free(out)
    models, objectives, levels = (
        inputs.choose_models(model, ["dcc-al"], factors),
        objective or ["es"],
        level or ["2.5%"],
    )
    if len(levels) > 1:
        raise InputError("Weights are chosen for one --level at a time.")
    if window is None and (len(models) > 1 or len(objectives) > 1 or (refit_every, jobs, scheduler) != (1, 1, None)):
        raise InputError("Several models or objectives, --refit-every, --jobs and --scheduler all need --window.")
    given = inputs.prepare(inputs.complete(inputs.read(source)), source, Holdings(), factors, models, unweighted=None)
    returns = given.reading.returns
    settings: dict[str, Any] = {
        "level": levels[0],
        "bounds": _bounds(bounds or [], list(returns.columns)),
        "short": short,
        "target_return": None if target_return is None else _fraction(target_return, "--target-return"),
        "factors": given.factors,
        "prior": prior or "weak",
        "route": route,
        "seed": seed,
    } | ({} if draws is None else {"draws": draws})
    if window is not None:
        run = backtest.backtest_allocation(
            returns, models, objectives, window, refit_every, jobs=jobs, scheduler=scheduler, **settings
        )
        _show_history(replace(run, warnings=warnings_so_far()), out, json)  # so that the page has the data's too
        return
    try:
        _show_today(optimum.optimize(returns, models[0], objectives[0], **settings), out, json)
    except NoOptimum as error:
        complain("error", error)
        raise typer.Exit(NOT_CONVERGED) from None


def _fraction(text: str, name: str) -> float:
    text = text.strip()
    try:
        value = float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise InputError(f"'{text}' in {name} is not a number. Write 0.05 or 5%.")
    return value


def _bounds(texts: list[str], columns: list[str]) -> dict[str, Any] | None:
    """A pair for each asset that has limits. A side that an asset leaves open takes the limit for all."""
    pairs: dict[str, list[float | None]] = {}
    for text in texts:
        name, _, span = (part.strip() for part in text.rpartition("="))
        if span.count(":") != 1 or name in pairs:
            raise InputError(f"Cannot use --bounds {text}. Give each limit once, as 0:0.4, :40% or IBM=0.1:0.3.")
        pairs[name] = [_fraction(side, "--bounds") if side.strip() else None for side in span.split(":")]
    common = pairs.pop("", [None, None])
    own = {name: [usual if side is None else side for side, usual in zip(pair, common)] for name, pair in pairs.items()}
    return dict.fromkeys(columns, common) | own if texts else None


def _show_today(best: "Optimum", out: Path | None, json: bool) -> None:
    from bayesrisk.allocation.choice import OBJECTIVES
    from bayesrisk.cli import output
    from bayesrisk.data.frames import date_text
    from bayesrisk.report.text import share

    weights = best.weights.reset_index()
    if out is not None:
        notify(f"Wrote {write_csv(out / 'weights.csv', weights)}, which --weights can read.")
    if json:
        output.print_json(**best.to_dict() | {"warnings": warnings_so_far()})
        return
    output.say(f"Minimum {OBJECTIVES[best.objective]} by {best.model}, for the period after {date_text(best.as_of)}")
    output.print_table(weights, {"weight": ".2%"})
    output.say()
    output.say(
        f"Forecast: mean {share(best.mean)}, standard deviation {share(best.variance**0.5)}; "
        f"at the {percent(best.level)} level, VaR {share(best.var)} and ES {share(best.es)}."
    )


def _show_history(run: "AllocationRun", out: Path | None, json: bool) -> None:
    import pandas as pd

    from bayesrisk.cli import output
    from bayesrisk.report.text import share

    summary = run.summary.reset_index()
    if out is not None:
        weights = pd.concat({name: held.stack() for name, held in run.weights.items()}, names=["strategy"])
        write_csv(out / "weights.csv", weights.rename("weight").reset_index())
        write_csv(out / "forecasts.csv", run.forecasts)
        write_csv(out / "summary.csv", summary)
        notify(f"Wrote the tables and {run.report(out / 'report.html')}")
    if json:
        output.print_json(periods=len(run.returns), summary=summary, settings=run.settings)
        return
    output.say(
        f"Realised over {len(run.returns):,} periods, before costs, with VaR and ES at the "
        f"{percent(run.settings['level'])} level. Ratios are to equal weights."
    )
    ratios = dict.fromkeys(("variance_ratio", "var_ratio", "es_ratio", "turnover"), ".3f")
    output.print_table(summary, {**dict.fromkeys(("mean", "var", "es", "violations"), share), **ratios})
