"""The keys of a study file, and what is said when one is wrong."""

import re
import tomllib
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from bayesrisk.core.errors import InputError, require_choice, suggest
from bayesrisk.core.files import PathLike, user_path
from bayesrisk.core.levels import DEFAULT_LEVELS, parse_level, parse_levels
from bayesrisk.core.limits import MAX_DRAWS, MAX_HORIZON, MAX_SEED

FORMAT = 2
RULES = ("equal", "dirichlet", "momentum")
_RULE_KEYS = {"weights_seed": "dirichlet", "formation": "momentum", "holding": "momentum", "share": "momentum"}
_DOWNLOAD_KEYS = {  # by source: those it needs, and those it may have
    "french": (("files", "columns"), ("frequency",)),
    "github": (("folder", "files", "columns"), ("frequency", "renamed", "fields", "percent")),
    "yahoo": ((), ("columns", "members", "assets", "renamed", "price", "form")),
}


def _one_of(name: str, *choices: str) -> AfterValidator:
    def check(value: str) -> str:
        require_choice(name, value, choices)
        return value

    return AfterValidator(check)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _line_up(specs: list[str]) -> list[str]:
    from bayesrisk.models.registry import model

    labels = [model(spec).label for spec in specs]
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"Two models are both called '{label}'. Drop one, or tell them apart with label=.")
    return specs


def _known_format(version: int) -> int:
    if not 1 <= version <= FORMAT:
        raise InputError(f"This bayesrisk reads versions 1 to {FORMAT}, not {version}. A newer file needs an upgrade.")
    return version


def _test_names(names: list[str]) -> list[str]:
    from bayesrisk.evaluation.suite import chosen_tests

    return chosen_tests(names)


def _weights(value: Any) -> Any:
    if isinstance(value, str):
        require_choice("weights", value, RULES)
        return value
    amounts = list(value.values()) if isinstance(value, dict) else value
    if not (isinstance(amounts, list) and amounts and all(type(amount) in (int, float) for amount in amounts)):
        raise InputError(
            f"Give one of {', '.join(RULES)}, a list of numbers, or numbers by name. A name with a dot needs quotes."
        )
    return value


Names = Annotated[list[str], BeforeValidator(_listed), Field(min_length=1)]
Models = Annotated[Names, AfterValidator(_line_up)]
Bound = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, date | int) else value)]
Seed = Annotated[int, Field(ge=0, le=MAX_SEED)]
Count = Annotated[int, Field(ge=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)


Root = TypeVar("Root", bound=Table)


class Source(Table):
    """Files, and the options of :func:`bayesrisk.read_returns` that say how they are written."""

    files: Names
    kind: Annotated[str, _one_of("kind", "auto", "prices", "simple", "log")] = "auto"
    percent: bool | None = None
    columns: Names | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None


class Data(Source):
    """The assets. ``complete`` keeps only those with a return on every date.

    ``ranges`` lets the models use any highs and lows; a file of ``realised`` variances takes their place.
    """

    log: bool = False
    freq: str | None = None
    start: Bound | None = None
    end: Bound | None = None
    complete: bool = False
    ranges: bool = True
    realised: str | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if self.realised and not self.ranges:
            raise InputError("Give realised or ranges = false, not both.")
        return self


class Regressors(Table):
    """Files with the columns that models name in ``mean_on`` and ``variance_on``, whose numbers stand as they are."""

    files: Names
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None


class Optimize(Table):
    """Options of :func:`bayesrisk.backtest_allocation`, which checks the limits once the assets are known."""

    models: Names = ["shrunk"]
    objectives: Names = ["es"]
    level: Annotated[float, BeforeValidator(parse_level)] = 0.025
    bounds: Any = None
    short: bool = False
    target_return: float | None = None
    groups: dict[str, Any] | None = None
    group_bounds: Any = None
    costs: Any = 0.0
    holding_period: float = 5
    max_turnover: float | None = None
    calibrate: bool | None = None
    route: Annotated[str, _one_of("route", "auto", "regression", "scenarios")] = "auto"
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS)] = 20_000

    @property
    def fitted_models(self) -> list[str]:
        return [name for name in self.models if name.strip().lower() != "shrunk"]


class Holdings(Table):
    """The keys that say how a book, or another file of holdings, is read."""

    book: str | None = None
    base: str | None = None
    fx: Names | None = None
    fx_per: str | None = None
    curve: str | dict[str, str] | None = None
    par_yields: bool = False
    holdings_column: str | None = None
    holdings_sheet: str | int | None = None
    cash: Names | None = None


class Portfolio(Holdings):
    """Its weights, and any data, factors or models that replace the study's. With ``optimize``, its first weights."""

    weights: Annotated[Any, AfterValidator(_weights)] = "equal"
    weights_file: str | None = None
    positions_file: str | None = None
    weights_seed: Seed | None = None
    formation: Count = 6
    holding: Count = 6
    share: Annotated[float, Field(gt=0, le=0.5)] = 0.1
    data: Data | None = None
    factors: Source | None = None
    regressors: Regressors | None = None
    models: Models | None = None
    optimize: Optimize | None = None

    @property
    def file(self) -> str | None:
        return self.weights_file or self.positions_file or self.book

    @property
    def market_files(self) -> list[str]:
        curves = self.curve.values() if isinstance(self.curve, dict) else [self.curve] if self.curve else []
        return [*(self.fx or ()), *curves]

    @model_validator(mode="after")
    def _one_rule(self) -> Self:
        given = [key for key in ("weights", "weights_file", "positions_file", "book") if key in self.model_fields_set]
        if len(given) > 1:
            raise InputError(f"Give {given[0]} or {given[1]}, not both.")
        if self.file is None and (self.holdings_column or self.holdings_sheet or self.cash):
            raise InputError(
                "holdings_column, holdings_sheet and cash apply only with weights_file, positions_file or book."
            )
        for key in ("base", "fx", "fx_per", "curve", "par_yields"):
            if key in self.model_fields_set and self.book is None:
                raise InputError(f"{key} applies only with book.")
        if self.optimize is not None and self.models is not None:
            raise InputError("The models that choose the weights belong in the optimize table: move models there.")
        if self.optimize is not None and self.book is not None:
            raise InputError("optimize chooses among columns of returns, so it cannot be given a book.")
        for key, rule in _RULE_KEYS.items():
            if key in self.model_fields_set and self.weights != rule:
                raise InputError(f'{key} applies only with weights = "{rule}".')
        return self


class Download(Table):
    """Where one data file comes from, and how it is made. Its dates and columns are also the shape to simulate."""

    source: Annotated[str, _one_of("source", "french", "yahoo", "github")]
    start: date
    end: date
    columns: Names = []
    frequency: Annotated[str, _one_of("frequency", "daily", "weekly")] = "daily"
    files: Names = []
    renamed: dict[str, str] = {}
    folder: str = ""
    fields: Names = []
    percent: bool = False
    price: Annotated[str, _one_of("price", "adjusted", "close")] = "adjusted"
    form: Annotated[str, _one_of("form", "prices", "weekly", "weekdays")] = "prices"
    members: Annotated[list[date], Field(min_length=2, max_length=2)] = []
    assets: Count = 500

    @model_validator(mode="after")
    def _fits_its_source(self) -> Self:
        needed, optional = _DOWNLOAD_KEYS[self.source]
        given = self.model_fields_set - {"source", "start", "end"}
        if absent := [key for key in needed if key not in given]:
            raise InputError(f'source = "{self.source}" needs the key {absent[0]}.')
        if foreign := sorted(given - {*needed, *optional}):
            raise InputError(f'{foreign[0]} does not apply with source = "{self.source}".')
        if bool(self.columns) == bool(self.members):
            raise InputError("Give either columns or members.")
        if self.fields and len(self.files) != len(self.columns):
            raise InputError("With fields, each column comes from a file of its own: give as many files as columns.")
        if self.start >= self.end:
            raise InputError("start must be before end.")
        return self


def _inside_the_folder(downloads: dict[str, Download]) -> dict[str, Download]:
    for name in downloads:
        if not re.fullmatch(r"(\w[\w.-]*/)*\w[\w.-]*\.csv", name):
            raise InputError(f"'{name}' must name a .csv file inside the data folder, in letters, digits, - and _.")
    return downloads


class Study(Table):
    """A study file's content. The settings are those of :func:`bayesrisk.backtest`.

    ``format_version`` says whose defaults apply, so that a file keeps its results when the defaults change.
    """

    format_version: Annotated[int, AfterValidator(_known_format)] = 1
    title: str = ""
    needs: str = ""
    data: Data | None = None
    factors: Source | None = None
    regressors: Regressors | None = None
    portfolios: Annotated[dict[str, Portfolio], Field(min_length=1)] = {"portfolio": Portfolio()}
    downloads: Annotated[dict[str, Download], AfterValidator(_inside_the_folder)] = {}
    models: Models | None = None
    window: Count = 1000
    refit_every: Count = 1
    forecasts: Count | None = None
    levels: Annotated[list[float], BeforeValidator(lambda value: list(parse_levels(value)))] = list(DEFAULT_LEVELS)
    horizon: Annotated[int, Field(ge=1, le=MAX_HORIZON)] = 1
    compound: bool = False
    prior: Annotated[str, _one_of("prior", "learned", "weak", "flat")] = "weak"
    method: Annotated[str, _one_of("method", "map", "laplace", "nuts")] = "map"
    draws: Annotated[int, Field(ge=1, le=MAX_DRAWS)] = 200_000
    samples: Count = 400
    tests: Annotated[Names, AfterValidator(_test_names)] | None = None
    seed: Seed = 0
    exact_portfolio: bool = False
    keep_params: bool = False

    @model_validator(mode="before")
    @classmethod
    def _with_default_prior(cls, content: Any) -> Any:
        from bayesrisk.models.stored import stored_prior

        return {"prior": stored_prior(content.get("format_version", 1))} | content

    @model_validator(mode="after")
    def _complete(self) -> Self:
        folders = [name.casefold() for name in self.portfolios]
        for name, portfolio in self.portfolios.items():
            if not re.fullmatch(r"\w[\w-]*", name) or folders.count(name.casefold()) > 1:
                raise InputError(
                    f"The portfolio name '{name}' becomes a folder: use letters, digits, - and _, and names that "
                    "differ in more than case."
                )
            if portfolio.optimize is not None and (self.horizon > 1 or self.method != "map" or self.exact_portfolio):
                raise InputError(
                    f"The portfolio '{name}' is optimised for one period, at the posterior mode, on w'r. Leave out "
                    "horizon, method and exact_portfolio, or give it a study file of its own."
                )
            for key, example in (("data", 'a [data] table with files = "prices.csv"'), ("models", 'models = ["hs"]')):
                excused = portfolio.book if key == "data" else portfolio.optimize
                if getattr(portfolio, key) is None and getattr(self, key) is None and not excused:
                    raise InputError(f"The portfolio '{name}' has no {key}. Add {example}.")
        return self

    def changed(self, **keys: Any) -> "Study":
        """A copy with those top-level keys replaced, checked as a file is."""
        return validated(Study, self.model_dump(exclude_unset=True) | keys, "The study")

    def only(self, *names: str) -> "Study":
        """A copy with just those portfolios."""
        for name in names:
            if name not in self.portfolios:
                raise InputError(f"The study has no portfolio '{name}'. {suggest(name, self.portfolios)}")
        return self.model_copy(update={"portfolios": {name: self.portfolios[name] for name in names}})


def load_study(path: PathLike) -> Study:
    """Read and check a study file. No data file is opened."""
    return validated(Study, load_toml(path, "study file"), str(path))


def load_toml(path: PathLike, what: str) -> dict[str, Any]:
    try:
        return tomllib.loads(user_path(path).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from error


def validated(root: type[Root], content: dict[str, Any], source: str) -> Root:
    try:
        return root.model_validate(content)
    except ValidationError as error:
        # An unknown key comes first: it is usually the cause of a missing one.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise InputError(f"{source}: " + "\n".join(_sentence(fault, root) for fault in faults)) from None


def _sentence(fault: Any, root: type[Table]) -> str:
    place = [part for part in fault["loc"] if isinstance(part, str)]
    key = ".".join(place)
    wording: dict[str, Callable[[], str]] = {
        "extra_forbidden": lambda: f"There is no key '{key}'. {_remedy(place, root)}",
        "missing": lambda: f"The key '{key}' is missing.",
        "value_error": lambda: (f"In '{key}': " if key else "") + str(fault["ctx"]["error"]),
        "model_type": lambda: f"'{key}' must be a table, written [{key}].",
    }
    if fault["type"] in wording:
        return wording[fault["type"]]()
    return f"'{key}' cannot be {fault['input']!r}: {fault['msg'][0].lower()}{fault['msg'][1:]}."


def _remedy(place: list[str], root: type[Table]) -> str:
    table: Any = root
    parents = iter(place[:-1])
    for key in parents:
        annotation = table.model_fields[key].annotation
        kinds = get_args(annotation) or (annotation,)
        table = next(kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Table))
        if table in (Portfolio, Download):
            next(parents)  # its name
    if table is not root and place[-1] in root.model_fields:
        return f"'{place[-1]}' is a setting of the whole {root.__name__.lower()}: move it above the first [table]."
    return suggest(place[-1], table.model_fields)
