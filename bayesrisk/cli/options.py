"""The flags that commands share. A parameter whose type is one of the groups here stands for all its fields."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Option

from bayesrisk.core.files import user_path

_READING, _PORTFOLIO, _FACTORS, _ESTIMATION = (
    "Reading the data",
    "The portfolio",
    "Factors and regressors",
    "Estimation",
)


def flag(names: str, text: str, metavar: str | None = None, panel: str | None = None, **more: Any) -> Any:
    return Option(*names.split(), help=text, metavar=metavar, rich_help_panel=panel, **more)


Kind = Literal["auto", "prices", "simple", "log"]
Method = Literal["map", "laplace", "nuts"]
Json = Annotated[bool, flag("--json", "Print the results as JSON.")]
Levels = Annotated[
    list[str] | None,
    flag("--level", "Tail probability: 0.01, 1%, 0.99 or 99%. Repeatable.", "L", show_default="1% and 2.5%"),
]
Horizon = Annotated[int, flag("--horizon", "Periods ahead; beyond one, by simulated paths.", "H")]
Draws = Annotated[int, flag("--draws", "Draws for whatever is simulated.", "N", _ESTIMATION)]
Seed = Annotated[int, flag("--seed", "Seeds every random step.", "N", _ESTIMATION)]
_PriorName = Literal["learned", "weak", "flat"]
_PRIORS = "learned, weak, or flat for maximum likelihood."
Prior = Annotated[_PriorName | None, flag("--prior", _PRIORS, "PRIOR", _ESTIMATION, show_default="learned")]
AllocationPrior = Annotated[_PriorName | None, flag("--prior", _PRIORS, "PRIOR", _ESTIMATION, show_default="weak")]
Jobs = Annotated[int, flag("--jobs -j", "Worker processes; -1 for one per core.", "J")]
Scheduler = Annotated[str | None, flag("--scheduler", "A Dask scheduler to use instead of local workers.", "ADDRESS")]
Thresholds = Annotated[
    list[str] | None, flag("--threshold", "Change one of the rules' thresholds. Repeatable.", "NAME=VALUE")
]
DayFirst = Annotated[
    bool | None, flag("--dayfirst/--monthfirst", "Whether 01/02/2024 is in February or January.", panel=_READING)
]
Decimal = Annotated[str | None, flag("--decimal", "The decimal mark, if a file leaves it open.", "MARK", _READING)]
Sheet = Annotated[str | None, flag("--sheet", "A workbook's sheet, by name or number from 1.", "SHEET", _READING)]
Encoding = Annotated[str | None, flag("--encoding", "The code page, if a file leaves it open.", "NAME", _READING)]


@dataclass(frozen=True)
class Source:
    """The files of prices or returns, and how to read them."""

    data: Annotated[
        list[Path] | None,
        Argument(metavar="DATA", help="Files of prices or returns, joined on date.", show_default=False),
    ] = None  # a book of bonds and cash needs none
    kind: Annotated[Kind, flag("--kind", "What the files hold: auto, prices, simple or log.", "KIND", _READING)] = (
        "auto"
    )
    log: Annotated[bool, flag("--log", "Work with log returns.", panel=_READING)] = False
    percent: Annotated[
        bool | None, flag("--percent/--no-percent", "Whether the files' returns are in percent.", panel=_READING)
    ] = None
    columns: Annotated[list[str] | None, flag("--columns", "The assets to keep.", "A,B", _READING)] = None
    start: Annotated[str | None, flag("--start", "First date: 2024-01-31, 2024-01 or 2024.", "DATE", _READING)] = None
    end: Annotated[str | None, flag("--end", "Last date.", "DATE", _READING)] = None
    freq: Annotated[str | None, flag("--freq", "Compound to weekly or monthly.", "FREQ", _READING)] = None
    dayfirst: DayFirst = None
    decimal: Decimal = None
    encoding: Encoding = None
    sheet: Sheet = None

    @property
    def spelling(self) -> dict[str, Any]:
        """The flags that apply to every file of a command."""
        return {"dayfirst": self.dayfirst, "decimal": self.decimal, "encoding": self.encoding}


@dataclass(frozen=True)
class Holdings:
    """What is held."""

    weights: Annotated[
        str | None,
        flag(
            "--weights",
            "Shares of the whole: a file, or AAPL=0.6,IBM=0.4, or 0.6,0.4.",
            "W",
            _PORTFOLIO,
            show_default="equal",
        ),
    ] = None
    positions: Annotated[
        str | None, flag("--positions", "Money held in each asset, written like --weights.", "P", _PORTFOLIO)
    ] = None
    book: Annotated[
        Path | None, flag("--book", "Positions: stocks, cash, futures, bonds and options.", "FILE", _PORTFOLIO)
    ] = None
    base: Annotated[str | None, flag("--base", "The currency of a book's results.", "EUR", _PORTFOLIO)] = None
    fx: Annotated[
        list[Path] | None, flag("--fx", "Exchange rates, headed as pairs: EURUSD. Repeatable.", "FILE", _PORTFOLIO)
    ] = None
    fx_per: Annotated[
        str | None, flag("--fx-per", "What rates headed by bare codes are per unit of.", "EUR", _PORTFOLIO)
    ] = None
    curve: Annotated[
        list[str] | None, flag("--curve", "Yields by tenor; USD=FILE for each of several.", "FILE", _PORTFOLIO)
    ] = None
    par_yields: Annotated[
        bool, flag("--par-yields", "The curves hold par yields, not zero rates.", panel=_PORTFOLIO)
    ] = False
    holdings_column: Annotated[
        str | None, flag("--holdings-column", "The column of that file to use.", "HEADING", _PORTFOLIO)
    ] = None
    holdings_sheet: Annotated[
        str | None, flag("--holdings-sheet", "As --sheet, for that file.", "SHEET", _PORTFOLIO)
    ] = None
    cash: Annotated[
        list[str] | None, flag("--cash", "A holding that carries no risk. Repeatable.", "NAME", _PORTFOLIO)
    ] = None
    exact_portfolio: Annotated[
        bool, flag("--exact-portfolio", "With log returns, use the portfolio's exact log return.", panel=_PORTFOLIO)
    ] = False


@dataclass(frozen=True)
class Factors:
    """The files of factor returns and of regressors, and how to read them."""

    factors: Annotated[
        list[Path] | None,
        flag("--factors", "Factor returns, to which multivariate models are fitted. Repeatable.", "FILE", _FACTORS),
    ] = None
    regressors: Annotated[
        list[Path] | None,
        flag("--regressors", "The columns that a model's mean_on and variance_on name. Repeatable.", "FILE", _FACTORS),
    ] = None
    factor_columns: Annotated[str | None, flag("--factor-columns", "The factors to keep.", "A,B", _FACTORS)] = None
    factor_kind: Annotated[Kind, flag("--factor-kind", "As --kind, for the factors.", "KIND", _FACTORS)] = "auto"
    factor_percent: Annotated[
        bool | None, flag("--factor-percent/--no-factor-percent", "As --percent.", panel=_FACTORS)
    ] = None
    factor_sheet: Annotated[str | None, flag("--factor-sheet", "As --sheet.", "SHEET", _FACTORS)] = None


@dataclass(frozen=True)
class Ranges:
    """What is known of the movement within each period."""

    no_ranges: Annotated[
        bool, flag("--no-ranges", "Use closes alone, even where the files have highs and lows.", panel=_READING)
    ] = False
    realised: Annotated[
        Path | None, flag("--realised", "Realised variances, to use in place of highs and lows.", "FILE", _READING)
    ] = None


NO_RANGES = Ranges(no_ranges=True)


@dataclass(frozen=True)
class Estimation:
    """How parameters are found. None is a flag that was not given, which a saved fit needs to know."""

    method: Annotated[
        Method | None,
        flag(
            "--method",
            "map, or for intervals laplace or nuts.",
            "METHOD",
            _ESTIMATION,
            show_default="map; laplace to forecast",
        ),
    ] = None
    prior: Prior = None
    seed: Seed = 0

    @property
    def arguments(self) -> dict[str, Any]:
        return {"method": self.method or "map", "prior": self.prior, "seed": self.seed}


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """``command`` as typer needs it: with a parameter for each field of its groups."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            groups[parameter.name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @wraps(command)
    def run(**given: Any) -> None:
        given = {name: _at_home(value) for name, value in given.items()}
        built = {name: group(**{f.name: given.pop(f.name) for f in fields(group)}) for name, group in groups.items()}
        command(**built, **given)

    signature = inspect.Signature([parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def _at_home(value: Any) -> Any:
    """A shell leaves the ~ in --out=~/results, and in anything quoted."""
    if isinstance(value, list):
        return [_at_home(item) for item in value]
    return user_path(value) if isinstance(value, Path) else value
