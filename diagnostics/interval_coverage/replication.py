"""One simulated history, one fit, and its intervals beside the truth."""

import warnings
import zlib
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import bayesrisk as br
from diagnostics.interval_coverage.cases import CASES
from diagnostics.interval_coverage.truths import Sample

LEVELS = 0.01, 0.025
# For speed, a simulated forecast has fewer scenarios than by default, in all and for each posterior draw.
_SCENARIOS, _PATHS, _PER_DRAW = 100_000, 30_000, 4000


class Settings(NamedTuple):
    half: str = "report"
    method: str = "laplace"
    prior: str | None = None
    samples: int | None = None


def replicate(name: str, group: str, rows: int, number: int, settings: Settings) -> list[dict[str, Any]]:
    """A record for each level and measure. Every half, group, length and number has its own seed."""
    case = CASES[name]
    settings = settings._replace(samples=settings.samples or case.samples)
    seed = zlib.crc32(f"{settings.half} {group} {rows} {number}".encode())
    # A quantile model is fitted anew for each level, so it takes them in turn.
    levels = [LEVELS[seed % 2]] if br.model(case.model).needs_level else list(LEVELS)
    with warnings.catch_warnings(), patch("bayesrisk.fitting.intervals.SCENARIOS_PER_DRAW", _PER_DRAW):
        warnings.simplefilter("ignore", br.RiskWarning)  # they are recorded instead
        source, truth = case.truth(settings.half, group, number)
        sample = truth.sample(rows, seed, np.array(levels), case.horizon)
        records = intervals(case.model, sample, levels, case.horizon, seed + 2, settings)
    return [{"case": name, "group": group, "rows": rows, "number": number, "source": source} | one for one in records]


def intervals(
    model: str, sample: Sample, levels: list[float], horizon: int, seed: int, settings: Settings
) -> list[dict[str, Any]]:
    """A fit that is refused has NaN for its figures, and the refusal as its warning."""
    options = {"method": settings.method, "prior": settings.prior, "samples": settings.samples}
    try:
        fit = br.model(model).fit(**sample.arguments, **options, level=levels, seed=seed)
        forecast = fit.forecast(horizon=horizon, draws=_SCENARIOS if horizon == 1 else _PATHS, seed=seed)
        rows, said = forecast.with_intervals()[0].to_dict("records"), forecast.warnings
    except br.InputError as error:
        rows, said = [{} for _ in levels], [str(error)]
    return [
        {"level": level, "measure": measure, "truth": truth}
        | {
            column: row.get(measure + end, np.nan)
            for column, end in (("point", ""), ("low", "_low"), ("high", "_high"))
        }
        | {"warning": " | ".join(message[:120] for message in said)}
        for level, row, truths in zip(levels, rows, sample.risk.T)
        for measure, truth in zip(("var", "es"), truths)
    ]
