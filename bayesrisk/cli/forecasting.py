"""The commands ``fit`` and ``forecast``."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from bayesrisk.cli.guard import fail_unless, warnings_so_far
from bayesrisk.cli.options import Draws, Estimation, Factors, Holdings, Horizon, Json, Levels, Ranges, Source, flag
from bayesrisk.core.errors import InputError, RiskWarning, listing, notify, printable, warn
from bayesrisk.core.levels import parse_levels

if TYPE_CHECKING:
    import pandas as pd

    from bayesrisk.cli.inputs import Inputs
    from bayesrisk.fitting.fit import Fit
    from bayesrisk.fitting.forecast import Forecast
    from bayesrisk.fitting.model import Model
    from bayesrisk.report.morning import Morning

_MOST_QUICK_PARAMETERS = 60


def fit(
    source: Source,
    holdings: Holdings,
    factors: Factors,
    estimation: Estimation,
    within: Ranges,
    model: Annotated[list[str] | None, flag("--model -m", "The model; 'bayesrisk models' lists them.", "M")] = None,
    level: Annotated[
        list[str] | None, flag("--level", "What a quantile model is fitted for. Repeatable.", "L", show_default="2.5%")
    ] = None,
    out: Annotated[Path | None, flag("--out", "Save the fit and its report in this folder.", "DIR")] = None,
    json: Json = False,
) -> None:
    """Estimate one model, and show its parameters."""
    from bayesrisk.cli import books, output

    output.require_free(out, own="fit.json")
    if len(set(model or ())) > 1 or not (model or factors.factors):
        raise InputError("fit takes one --model, such as --model ngarch-skewt. `bayesrisk models` lists them.")
    models, given = books.gather(source, holdings, factors, model, lambda _: [], seed=estimation.seed, within=within)
    result = models[0].fit(given.data, level=level, **given.portfolio, **estimation.arguments)
    if out is not None:
        result.save(out)
        result.report(out / "report.html")
        notify(f"Saved the fit in {out}. Its report is {out / 'report.html'}")
    if json:
        output.print_json(
            model=result.model.label,
            method=result.method,
            prior=result.prior,
            rows=len(result.returns),
            as_of=result.returns.index[-1],
            converged=result.converged,
            loglik=result.loglik,
            loglik_parts=result.loglik_parts,
            params=result.params,
            table=result.table().reset_index(),
            diagnostics=result.diagnostics.reset_index(),
        )
    else:
        print(printable(result.summary()))
    fail_unless(result.converged, result.model.label)


def forecast(
    source: Source,
    holdings: Holdings,
    factors: Factors,
    estimation: Estimation,
    within: Ranges,
    model: Annotated[
        list[str] | None, flag("--model -m", "Repeatable.", "M", show_default="ensemble, or asset-fhs for options")
    ] = None,
    level: Levels = None,
    horizon: Horizon = 1,
    value: Annotated[float | None, flag("--value", "The portfolio's worth, for VaR and ES in money.", "AMOUNT")] = None,
    contributions: Annotated[bool, flag("--contributions", "Show each asset's part in VaR and ES.")] = False,
    by: Annotated[
        str | None, flag("--by", "Contributions by a book's group, or type, currency or risk.", "GROUP")
    ] = None,
    trade: Annotated[
        str | None, flag("--trade", "Show the effect of a trade: a file like the book, or AAPL=-500.", "T")
    ] = None,
    out: Annotated[Path | None, flag("--out", "Write the morning's page and its tables in this folder.", "DIR")] = None,
    saved: Annotated[Path | None, flag("--fit", "Use the fit saved in this folder, without refitting.", "DIR")] = None,
    draws: Draws = 200_000,
    json: Json = False,
) -> None:
    """VaR and ES for the period after the data, with 90% intervals."""
    import pandas as pd

    from bayesrisk.cli import books, output, results
    from bayesrisk.portfolio.book_history import default_model

    output.require_free(out)
    if value is not None and (holdings.positions is not None or holdings.book is not None):
        held = "--positions" if holdings.book is None else "--book"
        raise InputError(f"Give --value or {held}, not both: the positions say what the portfolio is worth.")
    levels = parse_levels(level) if level or saved is None else None
    newer: dict[str, Any] = {}
    if saved is None:
        models, given = books.gather(
            source,
            holdings,
            factors,
            model,
            lambda book: [default_model(book, "ensemble")],
            seed=estimation.seed,
            within=within,
        )
        fits = [_fit_for_forecast(each, given, levels, estimation) for each in models]
    elif model or estimation.method or estimation.prior:
        raise InputError("A saved fit has its own model, method and prior. Drop those flags, or drop --fit.")
    else:
        loaded, given, newer = _saved_fit(saved, source, holdings, factors, within)
        fits = [loaded]
    value, compound = given.value if value is None else value, given.compounds(horizon)
    if value is not None and given.reading.kind == "log":
        notify("Amounts are the value times the loss in log returns, which a little overstates the loss in money.")
    made = [
        each.forecast(levels, horizon, draws, estimation.seed, compound=compound, value=value, **newer) for each in fits
    ]
    table = pd.concat(
        [_named(one.to_frame(), one.model).assign(converged=each.converged) for one, each in zip(made, fits)]
    )
    table.insert(2, "horizon", horizon)
    extra: dict[str, Any] = {}
    if contributions or by:
        extra["contributions"] = pd.concat([_named(one.contributions(by), one.model) for one in made])
    change = None if trade is None else _trade(trade, given)
    if change is not None:
        extra["trade"] = pd.concat([_named(one.trade(change), one.model) for one in made])
    if out is not None:
        extra["report"] = morning(made, given, source, holdings, change).write(out)
    if given.book is not None:
        extra |= {"book": given.book.summary, "positions": given.book.positions}
    if json:
        output.print_json(as_of=made[0].as_of, returns=given.reading.kind, value=value, forecasts=table, **extra)
    else:
        results.print_forecasts(table, made[0].as_of, horizon, value, extra.get("book"))
        if "contributions" in extra:
            results.print_contributions(extra["contributions"])
        if "trade" in extra:
            results.print_trade(extra["trade"])
        if out is not None:
            output.say(f"\nReport: {extra['report']}")
    failed = [each.model.label for each in fits if not each.converged]
    fail_unless(not failed, listing(failed))


def _fit_for_forecast(model: "Model", given: "Inputs", levels: Any, estimation: Estimation) -> "Fit":
    """Unless a method was asked for: the posterior, or the mode where that would be slow or cannot be trusted."""
    import warnings

    from bayesrisk.fitting.fit import Fit
    from bayesrisk.inference.solver import Solver

    def by(method: str) -> "Fit":
        arguments: dict[str, Any] = estimation.arguments | {"method": method}
        return model.fit(given.data, level=levels, **given.portfolio_for(model), **arguments)

    if estimation.method is not None:
        return by(estimation.method)
    at_mode = by("map")
    stages = at_mode.solution.stages
    count = sum(len(stage.estimate.problem.space.free) for stage in stages)
    if not at_mode.converged or count == 0:
        return at_mode
    if count > _MOST_QUICK_PARAMETERS:
        notify(
            f"{model.label} has {count:,} parameters, too many for a quick posterior, so it is taken at its mode, "
            "without intervals. --method laplace gives them."
        )
        return at_mode
    try:
        with warnings.catch_warnings(action="ignore", category=RiskWarning):  # the fit at the mode gave them
            sampled = Fit(model, at_mode.window, Solver("laplace", estimation.prior, estimation.seed), at_mode.levels)
        if sampled.converged:
            return sampled
        reason = f"The posterior is unreliable for {sampled.solution.complaints[0]}."
    except InputError as error:
        reason = str(error)
    warn(f"{model.label} is taken at its mode, without intervals. {reason}")
    return at_mode


def morning(
    made: Sequence["Forecast"], given: "Inputs", source: Source, holdings: Holdings, trade: Any = None, **results: Any
) -> "Morning":
    """The page on the first forecast, with every warning that the command has given."""
    from bayesrisk.report.morning import Morning

    files = [text for text in (holdings.weights, holdings.positions) if text and os.path.isfile(text)]
    name = "" if given.book else listing((Path(file).name for file in files or source.data or ()), most=2)
    page = Morning(
        made[0], name=name, others=made[1:], trade=trade, decimals=True, notes=given.reading.notes, **results
    )
    for message in (message for section in page.sections for message in section.warnings):
        warn(message)
    page.warnings += warnings_so_far()
    return page


def _trade(text: str, given: "Inputs") -> Any:
    """A book reads its own trades. For weights a trade is written like them, and for positions in money."""
    from bayesrisk.data.tables import read_weights

    if given.book is not None:
        return text
    return read_weights(text) / (given.value or 1.0)


def _named(table: "pd.DataFrame", model: str) -> "pd.DataFrame":
    return table.assign(model=model)[["model", *table.columns]]


def _saved_fit(
    folder: Path, source: Source, holdings: Holdings, factors: Factors, within: Ranges
) -> tuple["Fit", "Inputs", dict[str, Any]]:
    """The fit, the newer data, and the arguments with which it forecasts from them."""
    from bayesrisk.cli import books, inputs, ranges
    from bayesrisk.core.files import read_manifest
    from bayesrisk.data.frames import date_text
    from bayesrisk.fitting.saved import FORMAT
    from bayesrisk.models.loading import load_fit

    loaded, exact = load_fit(folder), read_manifest(folder / "fit.json", FORMAT, "saved fit")["exact_portfolio"]
    if bool(factors.factors) != loaded.model.uses_factors:
        raise InputError(f"The fit in {folder} {'needs' if loaded.model.uses_factors else 'has no use for'} --factors.")
    if (holdings.book is None) != (loaded.window.history.book is None):
        raise InputError(f"The fit in {folder} {'needs' if holdings.book is None else 'was not made with'} --book.")
    if holdings.book is not None:
        given = books.prepare(books.read(source, holdings, loaded.solver.seed), source, factors, [loaded.model])
        notify(f"Using {loaded.model.label} as fitted up to {date_text(loaded.returns.index[-1])}.")
        if given.data.as_of < loaded.returns.index[-1]:
            warn(f"The data end before those of the fit in {folder}, whose parameters have seen the period forecast.")
        return loaded, given, {"returns": given.book, "factors": given.factors, "regressors": given.regressors}
    if holdings.exact_portfolio and not exact:
        raise InputError(f"The fit in {folder} was made without --exact-portfolio. Drop the flag, or fit again.")
    users = [] if loaded.window.history.ranges is None else [loaded.model]
    old = loaded.returns
    reading = inputs.read(source, needed=list(old.columns), within=ranges.wanted(within, users))
    if list(old.columns) != ["return"] or reading.returns.shape[1] > 1:
        if absent := [name for name in old.columns if name not in reading.returns]:
            raise InputError(f"The data lack {listing(absent)}, which the fit in {folder} was made on.")
        reading = inputs.only_columns(reading, list(old.columns), "not part of the saved fit")
    _require_like(old, reading.returns, folder)
    holdings = replace(holdings, exact_portfolio=exact)
    note = "The weights are the fit's."
    given = inputs.prepare(reading, source, holdings, factors, [loaded.model], note, fitted_weights=loaded.weights)
    notify(f"Using {loaded.model.label} as fitted to {len(old):,} rows up to {date_text(old.index[-1])}.")
    weights = given.weights
    if weights is not None and weights.ndim == 1:
        # A model of one portfolio refuses any weights, but its own may be given again, as positions for instance.
        gap = weights.sub(loaded.weights, fill_value=0).abs().max()
        weights = None if gap < 1e-12 else weights
    return (
        loaded,
        given,
        {
            "returns": given.reading.returns,
            "weights": weights,
            "factors": given.factors,
            "regressors": given.regressors,
            "ranges": ranges.announced(given.reading, within, users),
        },
    )


def _require_like(old: "pd.DataFrame", new: "pd.DataFrame", folder: Path) -> None:
    """Parameters fitted to one kind of return say nothing about another."""
    from bayesrisk.data.periods import ADJECTIVES, frequency

    if not old.index.dtype.kind == new.index.dtype.kind == "M":
        return
    was, now = frequency(old.index), frequency(new.index)
    if was and now and was != now:
        raise InputError(
            f"The fit in {folder} was made on {ADJECTIVES[was]} returns, and these are {ADJECTIVES[now]}. Use the same "
            "--freq, or fit again."
        )
    old, new = old.tz_localize(None), new.tz_localize(None)
    if new.index[-1] < old.index[-1]:
        warn(f"The data end before those of the fit in {folder}, whose parameters have seen the period forecast.")
    if (old - new).abs().median().median() > 1e-3 * old.abs().median().median():
        warn(f"The returns differ from those of the fit in {folder} on the dates they share. Check --log and --kind.")
