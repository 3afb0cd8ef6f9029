"""One entrant's forecasts for one series: those of ``br.backtest``, without the distributions that it also keeps."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import bayesrisk as br
from bayesrisk.fitting.process import Request
from bayesrisk.inference.priors import DEFAULT_PRIOR, NAMED_PRIORS
from bayesrisk.inference.solver import METHODS, Solver
from bayesrisk.portfolio.history import History
from diagnostics.arena.series import Series

LEVELS = 0.01, 0.025
SIDES = {"long": 1.0, "short": -1.0}
REFIT_DAYS = 20
_PATHS, _SAMPLES = 4000, 200


class Entrant(NamedTuple):
    """A model, and how it is fitted."""

    spec: str
    prior: str
    method: str
    sees_ranges: bool

    @classmethod
    def parse(cls, text: str) -> "Entrant":
        """From a model's text, followed by any of @PRIOR, @METHOD and @closes, as in gjr-skewt@flat."""
        spec, *words = text.split("@")
        if unknown := set(words) - {*NAMED_PRIORS, *METHODS, "closes"}:
            raise SystemExit(f"In {text}, @{unknown.pop()} is no prior, no method and not @closes.")
        method = next((word for word in words if word in METHODS), "map")
        prior = next((word for word in words if word in NAMED_PRIORS), DEFAULT_PRIOR)
        return cls(br.model(spec).spec, prior, method, "closes" not in words)


class Round(NamedTuple):
    side: str
    window: int
    horizon: int


def forecasts(entrant: Entrant, series: Series, played: Round, cache: Path | None = None) -> pd.DataFrame:
    """The ``return`` of each period scored, and its VaR under each level. A fit that failed leaves NaN."""
    if series.ranges is None or not br.model(entrant.spec).uses_ranges:
        entrant = entrant._replace(sees_ranges=False)
    name = re.sub(r"[^\w.=+-]", "_", " ".join(map(str, (*entrant, series.asset_class, series.name, *played))))
    path = cache and cache / f"{name}.npy"
    if path and path.exists():
        rows = np.load(path)
    else:
        rows = _walk(entrant, series, played)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, rows)
    dates = series.returns.index[series.first :: played.horizon][: len(rows)]
    return pd.DataFrame(rows, dates, ["return", *LEVELS])


def _walk(entrant: Entrant, series: Series, played: Round) -> np.ndarray:
    model, (side, length, horizon) = br.model(entrant.spec), played
    ranges = series.ranges if entrant.sees_ranges else None
    history = History(series.returns, [model], SIDES[side] * series.weights, ranges=ranges)
    solver, request = Solver(entrant.method, entrant.prior, samples=_SAMPLES), Request(_PATHS, horizon=horizon)
    rows, levels = [], np.array(LEVELS)
    for number, stop in enumerate(range(series.first, len(history) - horizon + 1, horizon)):
        window = history.window(stop - length, stop, LEVELS)
        if number % max(REFIT_DAYS // horizon, 1) == 0:
            solver.move_to(stop)
            solution = model.estimate(window, solver)
            failed = bool(solution.failures)
        var = np.full(len(levels), np.nan) if failed else solution.predict(window, request).risk(levels)[0]
        rows.append([history.realised(window, horizon).sum(), *var])
    return np.array(rows)
