"""The keys of a job file, which holds a desk's whole daily routine."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from bayesrisk.core.errors import InputError
from bayesrisk.core.files import PathLike
from bayesrisk.core.levels import DEFAULT_LEVELS, parse_levels
from bayesrisk.core.limits import MAX_DRAWS, MAX_HORIZON
from bayesrisk.studies.schema import Holdings, Names, Seed, Table, load_toml, validated

Horizon = Annotated[int, Field(ge=1, le=MAX_HORIZON)]
Draws = Annotated[int, Field(ge=100, le=MAX_DRAWS)]
Size = str | float
Bound = Annotated[str, BeforeValidator(str)]


class Data(Table):
    """The flags that read the data, under the same names."""

    files: Names | None = None
    kind: Literal["auto", "prices", "simple", "log"] = "auto"
    percent: bool | None = None
    columns: Names | None = None
    start: Bound | None = None
    end: Bound | None = None
    dayfirst: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    ranges: bool = True
    factors: Names | None = None
    regressors: Names | None = None


class Portfolio(Holdings):
    """The flags that say what is held. Weights, positions and a benchmark are a file, or numbers by name."""

    weights: str | dict[str, float] | None = None
    positions: str | dict[str, float] | None = None
    value: float | None = None
    benchmark: str | dict[str, float] | None = None


class Stress(Table):
    """``scenarios`` is a scenario file, whose scenarios follow the job's own."""

    standard: bool = True
    scenarios: str | None = None
    model: str | None = None
    horizon: Horizon = 1


class Limits(Table):
    """The rules, changes to their thresholds, and the desk's own limits by measure."""

    rules: str | None = None
    thresholds: dict[str, Size] = Field(default_factory=dict)
    own: dict[str, Size] = Field(default_factory=dict)
    level: Size | None = None
    horizon: Horizon | None = None
    draws: Draws | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.rules is None and not self.own:
            raise InputError('Give rules = "ucits" or "18f-4", or limits of your own, as in own = { var = "5%" }.')
        return self


class Job(Table):
    """A job file's content. The top-level settings are those of the forecast."""

    name: str = ""
    out: str | None = None
    model: str | None = None
    method: Literal["map", "laplace", "nuts"] | None = None
    prior: str | None = None
    levels: Annotated[tuple[float, ...], BeforeValidator(parse_levels)] = DEFAULT_LEVELS
    horizon: Horizon = 1
    draws: Draws = 200_000
    seed: Seed = 0
    data: Data = Data()
    portfolio: Portfolio = Portfolio()
    stress: Stress = Stress()
    scenario: list[dict[str, Any]] = Field(default_factory=list)
    limits: Limits | None = None


def load_job(path: PathLike) -> Job:
    """Read and check a job file. No other file is opened."""
    return validated(Job, load_toml(path, "job file"), str(path))
