"""From flags to what the Python interface takes: returns, weights, factors and models. Each step is announced."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.cli.options import NO_RANGES, Factors, Holdings, Ranges, Source
from bayesrisk.core.errors import InputError, listing, notify, warn
from bayesrisk.data.faults import Fault
from bayesrisk.data.frames import date_text
from bayesrisk.data.gaps import common_span
from bayesrisk.data.positions import load_portfolio
from bayesrisk.data.reader import Reading, load_returns
from bayesrisk.data.unheld import held_names, read_all_or_held
from bayesrisk.data.weights import schedule

if TYPE_CHECKING:
    from bayesrisk.fitting.model import Model
    from bayesrisk.fitting.specification import Specification
    from bayesrisk.portfolio.book import Book

FACTOR_MODEL = "dcc-t:on=factors"
_HIGH_LEVERAGE = 10


@dataclass(frozen=True)
class Inputs:
    """``value`` is the worth of today's positions, if they were given in money."""

    reading: Reading
    weights: Any
    factors: pd.DataFrame | None
    exact: bool
    value: float | None
    regressors: pd.DataFrame | None = None
    book: "Book | None" = None
    ranges: pd.DataFrame | None = None

    @property
    def data(self) -> Any:
        """What a model is fitted to."""
        return self.book or self.reading.returns

    @property
    def portfolio(self) -> dict[str, Any]:
        arguments = {
            "weights": self.weights,
            "factors": self.factors,
            "exact_portfolio": self.exact,
            "regressors": self.regressors,
        }
        return arguments if self.ranges is None else arguments | {"ranges": self.ranges}

    def portfolio_for(self, model: "Model") -> dict[str, Any]:
        """The same without what only the other models of the command use, which this one would remark on."""
        used = {"factors": model.uses_factors, "regressors": model.regressors, "ranges": model.uses_ranges}
        return {name: value for name, value in self.portfolio.items() if used.get(name, True)}

    def compounds(self, horizon: int) -> bool:
        """Whether returns compound over the horizon, which is announced."""
        simple = self.reading.kind == "simple"
        if horizon > 1 and self.book is not None and not self.book.is_like_weights:
            notify(f"The positions are held for all {horizon:,} periods, and do not age.")
            return False
        if horizon > 1:
            notify(f"Over {horizon:,} periods the {'simple returns compound' if simple else 'log returns add'}.")
            leverage = np.abs(schedule(self.weights, self.reading.returns).rows).sum(axis=1).max()
            if simple and leverage > _HIGH_LEVERAGE:
                warn(
                    f"The gross exposure is {leverage:,.0f} times the portfolio's value, and compounding restores "
                    "that leverage every period, which is far from holding the positions. With --log, returns add."
                )
        return simple and horizon > 1


def read(
    source: Source, holdings: Holdings | None = None, needed: Sequence[str] = (), within: Ranges = NO_RANGES
) -> Reading:
    """The returns, with nothing announced yet. Faults outside the ``needed`` or held assets raise no error."""

    if not source.data:
        raise InputError("No DATA were given. Name a file of prices or returns.")

    def load(columns: str | list[str] | None) -> Reading:
        return load_returns(
            source.data or [],
            kind=source.kind,
            log=source.log,
            percent=source.percent,
            columns=columns,
            freq=source.freq,
            start=source.start,
            end=source.end,
            sheet=source.sheet,
            ranges=not within.no_ranges,
            realised=within.realised,
            **source.spelling,
        )

    def held() -> list[str]:
        if holdings is None or (text := holdings.weights or holdings.positions) is None:
            return list(needed)
        money, column = holdings.positions is not None, holdings.holdings_column
        return held_names(
            text, holdings.cash or (), money=money, column=column, sheet=holdings.holdings_sheet, **source.spelling
        )

    return load(",".join(source.columns)) if source.columns else read_all_or_held(load, held)


def choose_models(names: Sequence[str] | None, default: Sequence[str], factors: Factors) -> list["Model"]:
    """The models named. Factors that were given are always used by one of them."""
    from bayesrisk.models.registry import model

    if factors.factors and not names:
        notify(f"With --factors and no --model, the model is {FACTOR_MODEL}.")
        return [model(FACTOR_MODEL)]
    models = [model(name) for name in dict.fromkeys(names or default)]
    if not factors.factors:
        return models
    if not any(each.uses_factors for each in models):
        from bayesrisk.models.multivariate import Multivariate

        if not (joint := [each.label for each in models if isinstance(each, Multivariate)]):
            raise InputError(
                f"--factors needs a multivariate model, and there is only {listing(each.label for each in models)}. "
                f"Add --model {FACTOR_MODEL}, or drop --factors."
            )
        notify(f"Applied on=factors to {listing(joint)}, because --factors was given.")
        models = [_on_factors(each) if isinstance(each, Multivariate) else each for each in models]
    if others := [each.label for each in models if not each.uses_factors]:
        notify(f"The factors play no part in {listing(others)}.")
    return models


def _on_factors(given: "Model") -> "Model":
    from bayesrisk.models.registry import model

    own_label = given.label.partition(":")[0].lower() != given.name
    return model(given, on="factors", label=given.label if own_label else "")


def prepare(
    reading: Reading,
    source: Source,
    holdings: Holdings,
    factors: Factors,
    models: Sequence["Specification"],
    unweighted: str | None = "The portfolio has equal weights.",
    *,
    rolling: bool = False,
    whole: bool = False,
    fitted_weights: pd.Series | None = None,
) -> Inputs:
    """Cut the returns to what the models can use, and say so.

    ``unweighted`` is the note if no weights are given; ``fitted_weights`` then apply, or else equal ones.
    ``rolling`` says that the models will see windows of the rows, and not all at once.
    ``whole`` keeps the rows on which an asset lacks data.
    """
    if holdings.exact_portfolio and reading.kind != "log":
        raise InputError("--exact-portfolio is for log returns: add --log. Simple returns are exact without it.")
    weights, value, notes = _weights(holdings, source, reading.returns)
    if weights is None and unweighted and reading.returns.shape[1] > 1:
        notes.append(unweighted)
    reading = replace(reading, notes=reading.notes + notes)
    table = None
    if factors.factors:
        reading, table = _with_factors(reading, source, factors)
    elif factors != Factors(regressors=factors.regressors):
        raise InputError("--factor-columns, --factor-kind, --factor-percent and --factor-sheet need --factors.")
    by_listing = weights is None and any(model.gaps == "panel" for model in models)  # a panel holds what is listed
    if not whole and any(model.gaps == "refuse" for model in models):
        reading, weights = _without_idle_gaps(reading, weights)
        reading = complete(reading)
    elif not whole and not by_listing:
        reading = _from_last_held_listing(reading, fitted_weights if weights is None else weights, rolling)
    reading.announce()
    if table is not None:
        table = table.loc[reading.returns.index]
    return Inputs(reading, weights, table, holdings.exact_portfolio, value, _regressors(factors, source, models))


def complete(reading: Reading) -> Reading:
    """The rows on which every column is listed."""
    returns, notes = common_span(reading.returns)
    return replace(reading, returns=returns, notes=reading.notes + notes)


def _from_last_held_listing(reading: Reading, weights: Any, rolling: bool) -> Reading:
    """The rows on which the held assets are listed. In a backtest, dated weights can wait for a listing."""
    returns = reading.returns
    if not returns.isna().any().any():
        return reading
    plan = schedule(weights, returns)
    held = plan.rows.all(axis=0) if rolling else plan.at(len(returns), returns.index) != 0
    listed, notes = common_span(returns.loc[:, held])
    return replace(reading, returns=returns.loc[listed.index], notes=reading.notes + notes)


def only_columns(reading: Reading, names: Sequence[str], why: str) -> Reading:
    """The reading without its other columns, or the warnings about them."""
    others = reading.returns.columns.difference(names, sort=False)
    if others.empty:
        return reading
    return replace(
        reading,
        returns=reading.returns.drop(columns=others),
        notes=[*reading.notes, f"Left out {listing(others)}: {why}."],
        warnings=[fault for fault in reading.warnings if fault.column not in others],
    )


def _without_idle_gaps(reading: Reading, weights: Any) -> tuple[Reading, Any]:
    returns = reading.returns
    idle = returns.isna().any().to_numpy() & ~schedule(weights, returns).rows.any(axis=0)
    if not idle.any():
        return reading, weights
    axis = "columns" if isinstance(weights, pd.DataFrame) else "index"
    weights = weights.drop(returns.columns[idle], axis=axis, errors="ignore")
    return only_columns(reading, list(returns.columns[~idle]), "no weight, and gaps in the data"), weights


def _weights(holdings: Holdings, source: Source, returns: pd.DataFrame) -> tuple[Any, float | None, list[str]]:
    """Weights by name (None for equal ones), the worth of any positions, and notes on them."""
    if holdings.base or holdings.fx or holdings.fx_per or holdings.curve or holdings.par_yields:
        raise InputError("--base, --fx, --fx-per, --curve and --par-yields need --book.")
    if holdings.weights is not None and holdings.positions is not None:
        raise InputError("Give --weights or --positions, not both.")
    text = holdings.positions if holdings.weights is None else holdings.weights
    if text is None:
        if holdings.holdings_column or holdings.holdings_sheet or holdings.cash:
            raise InputError("--holdings-column, --holdings-sheet and --cash need --weights or --positions.")
        return None, None, []
    held = load_portfolio(
        text,
        returns,
        money=holdings.positions is not None,
        column=holdings.holdings_column,
        cash=holdings.cash or (),
        sheet=holdings.holdings_sheet,
        **source.spelling,
    )
    for message in held.warnings:
        warn(message)
    return held.weights, held.value, held.notes


def _with_factors(reading: Reading, source: Source, factors: Factors) -> tuple[Reading, pd.DataFrame]:
    from bayesrisk.data.factors import load_factors

    dates = reading.returns.index
    load = partial(
        load_factors,
        factors.factors or [],
        dates,
        log=reading.kind == "log",
        freq=source.freq,
        kind=factors.factor_kind,
        percent=factors.factor_percent,
        columns=factors.factor_columns,
        sheet=factors.factor_sheet,
    )
    try:
        try:
            found = load(**source.spelling)
        except InputError:
            if all(given is None for given in source.spelling.values()):
                raise
            found = load()  # factors come from elsewhere, and need not be spelled like the assets' files
    except InputError as error:
        raise InputError(_for_factors(str(error))) from error
    shared = found.returns.index
    notes = [*reading.notes, *map(_for_factors, found.notes)]
    faults = reading.warnings + [replace(fault, message=_for_factors(fault.message)) for fault in found.warnings]
    if len(shared) < len(dates):
        notes.append(f"Kept the {len(shared):,} of {len(dates):,} rows that the factors cover.")
    if shared[-1] < dates[-1]:
        message = (
            f"the factors end here, but the assets run to {date_text(dates[-1])}, so the latest forecast is out of "
            "date. Get newer factors"
        )
        faults.append(Fault(None, shared[-1], "factors_end", message))
    return replace(reading, returns=reading.returns.loc[shared], notes=notes, warnings=faults), found.returns


def _regressors(factors: Factors, source: Source, models: Sequence["Specification"]) -> pd.DataFrame | None:
    from bayesrisk.data.regressors import load_regressors

    if not factors.regressors:
        return None
    names = [name for model in models for name in model.regressors]
    if not names:
        raise InputError("No model uses --regressors. Name their columns, as in --model gjr-t:variance_on=VIX.")
    try:
        return load_regressors(factors.regressors, names)
    except InputError:  # they come from elsewhere, so the assets' spelling is tried only where theirs is unclear
        return load_regressors(factors.regressors, names, **source.spelling)


def _for_factors(message: str) -> str:
    """The reader's advice, with the flags that reach the factors' files."""
    return re.sub(r"(?<!\S)--(no-)?(kind|percent|columns|sheet)\b", r"--\1factor-\2", message)
