"""Volatility from moving averages of several lengths: of absolute returns, and of ranges where there are any."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, require_choice
from bayesrisk.core.limits import MAX_DRAWS, checked_seed, whole_number
from bayesrisk.fitting.model import BURN_IN, Model
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.fitting.specification import IN_NAME
from bayesrisk.graph.operation import Tensor
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.kernels import averages as kernels
from bayesrisk.models.composition import standardised
from bayesrisk.models.densities.har import POINT, log_density
from bayesrisk.models.garch import Margin
from bayesrisk.models.garch_process import SeriesProcess
from bayesrisk.parts.averages import Averages, RangeLaw
from bayesrisk.parts.catalogue import INNOVATIONS
from bayesrisk.parts.laws import FilteredSeries, Law
from bayesrisk.parts.learned import learned_prior
from bayesrisk.parts.mean import Mean
from bayesrisk.parts.parameters import Parameters
from bayesrisk.portfolio.history import Window

LAWS = ("normal", "t", "skewt", "fhs")
_NO_HIDDEN_STATES = np.empty((0, 0))


class Signals(NamedTuple):
    values: Floats  # [signal, period], with one more period for the forecast
    usable_ranges: Floats
    last_state: kernels.State


class Gauge:
    """Turns one series into signals. It keeps the last it made, which all the posterior draws ask for in turn."""

    def __init__(self, column: str, typical_size: float, typical_range: float | None) -> None:
        self.column, self.typical_size, self.typical_range = column, typical_size, typical_range
        self._last: tuple[Window, Signals] | None = None

    def signals(self, series: Floats, window: Window) -> Signals:
        if self._last is None or self._last[0] is not window:
            moves = series / self.typical_size
            # Without ranges, a period's size stands in for its range.
            spans = np.abs(moves) if self.typical_range is None else window.ranges(self.column) / self.typical_range
            self._last = window, Signals(*kernels.signals(moves, spans))
        return self._last[1]

    def report(self) -> dict[str, float]:
        ranged = {} if self.typical_range is None else {"typical_range": self.typical_range}
        return {"typical_size": self.typical_size, **ranged}


@dataclass(slots=True)
class HarProcess(SeriesProcess):
    gauge: Gauge
    mu: float
    coefficients: Floats  # the log of the level in the units of the data, then the slopes
    law: Law
    range_law: RangeLaw | None = None

    def filter(self, series: Floats, window: Window) -> FilteredSeries:
        variances = kernels.variances(self.coefficients, self.gauge.signals(series, window).values)
        return FilteredSeries(series - self.mu, variances, self.mu, _NO_HIDDEN_STATES)

    def drive(self, series: Floats, window: Window, shocks: Floats) -> Floats:
        return self.drive_with_ranges(self.gauge.signals(series, window).last_state, shocks)[0]

    def drive_with_ranges(self, state: kernels.State, shocks: Floats) -> tuple[Floats, Floats]:
        """The returns and the ranges, as [path, period], that standardised shocks would bring after that state."""
        shocks, size = np.ascontiguousarray(shocks), self.gauge.typical_size
        if self.range_law is None:
            reaches = np.abs(shocks)
        else:  # seeded by the shocks, which come from the user's seed and differ between assets and chunks
            reaches = self.range_law.draw(shocks, np.random.default_rng(zlib.crc32(shocks.ravel()[:64].tobytes())))
        coefficients = np.array([self.coefficients[0] - math.log(size), *self.coefficients[1:]])
        moves, spans = kernels.simulate(shocks, reaches, state, coefficients, self.mu / size)
        return moves * size, spans * (self.gauge.typical_range or np.nan)

    def fitted_range_law(self, series: Floats, window: Window) -> RangeLaw:
        filtered, seen = self.filter(series, window), window.ranges(self.gauge.column) > 0
        volatilities = np.sqrt(filtered.variances[:-1]) / self.gauge.typical_size
        reaches = self.gauge.signals(series, window).usable_ranges / volatilities
        return RangeLaw.fitted(reaches[seen], filtered.z[seen])

    def typical_sizes(self) -> Floats:
        return np.exp(self.coefficients[:1])


class _Layout:
    """The coordinates of one variant, and their way to and from its parameters."""

    def __init__(self, model: "Har", with_ranges: bool) -> None:
        self.averages, self.mean = Averages(with_ranges), Mean(model.mean == "constant")
        self.innovations = INNOVATIONS[model.innovations](model.nu)
        entries = [*self.averages.coordinates(), *self.innovations.coordinates(), *self.mean.coordinates()]
        self.space = Space(entries, learned_prior(self.averages.name))
        self.starts = self.space.points(self.averages.start() | self.innovations.start() | {"mu": 0.0})
        self.naming = Naming(self._report, self._locate)

    def _report(self, point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
        c, scale = POINT.unpack(point), settings[0]
        mean = self.mean.report([c.coefficients[0] * scale])
        return mean | self.averages.report(c, scale) | self.innovations.report(c)

    def _locate(self, reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
        mean = {"mu": reported.get("mu", 0.0) / settings[0]}
        return mean | self.averages.locate(reported, settings[0]) | self.innovations.locate(reported)


_layout = cache(_Layout)


@dataclass(frozen=True)
class Har(Margin):
    """r[t] = mu + sd[t] z[t], where ln sd is linear in the logs of moving averages of three lengths:

    ln sd[t+1] = ln level + Σ size_k ln A_k + Σ range_k ln R_k + leverage F + leverage_slow G + surge S, all at t.

    A_k averages the absolute return and R_k the range, each over its mean in the sample, with weights that decay by
    0.5, 0.85 and 0.97. F and G are the medium and slow averages of the fall in price, over the slow A and R. S says how
    far recent squared returns stand above the slow A, if they do. This is a heterogeneous autoregression (Corsi 2009)
    in logarithms, fitted by the likelihood of the returns.

    Parameters
    ----------
    innovations : {"normal", "t", "skewt", "fhs"}
    mean : {"constant", "zero"}
    nu : float
        Fixes the degrees of freedom.
    ranges : bool
        Whether to use the ``ranges`` or ``realised`` variances given to a fit. They are used in a window if at least
        half its periods have one. Otherwise the terms in R drop out.

    Examples
    --------
    >>> import bayesrisk as br
    >>> print(*br.Har("t").fit(br.sample_returns()).params.index)
    mu level size_fast size_medium size_slow leverage leverage_slow surge nu typical_size
    """

    innovations: str = field(default="skewt", metadata=IN_NAME)
    mean: str = "constant"
    nu: float | None = None
    ranges: bool = True

    def _check(self) -> None:
        require_choice("innovations", self.innovations, LAWS)
        require_choice("mean", self.mean, ("constant", "zero"))
        self._set("nu", INNOVATIONS[self.innovations](self.nu).nu)

    @property
    def name(self) -> str:
        return f"har-{self.innovations}"

    @property
    def uses_ranges(self) -> bool:
        return self.ranges

    def sees_ranges(self, window: Window, column: str = "") -> bool:
        """Whether that asset, or the portfolio, has enough ranges in the window for them to be used."""
        return self.ranges and 2 * int(np.count_nonzero(window.ranges(column) > 0)) >= len(window)

    def spaces(self) -> list[tuple[str, Space]]:
        return [("", _layout(self, self.ranges).space)]

    @cached_property
    def _first_stage(self) -> str:
        """Filtered historical simulation shares the normal model's fit."""
        return replace(self, innovations="normal").spec if self.innovations == "fhs" else self.spec

    def fit_series(self, series: Floats, column: str, window: Window, solver: Solver, quasi: bool = False) -> Solution:
        if len(series) < self.minimum_rows:
            raise InputError(f"{self.label} needs {self.minimum_rows} rows; {window.span} has {len(series)}.")
        with_ranges, prefix = self.sees_ranges(window, column), f"{column}." if column else ""
        layout, (data, scale, _) = _layout(self, with_ranges), standardised(series, column, window)
        typical_range = _typical_range(window.ranges(column)) if with_ranges else None
        gauge = Gauge(column, float(np.abs(series).mean()), typical_range)

        def pose() -> Problem:
            rows, settings = np.vstack([data, gauge.signals(series, window).values[:, :-1]]), np.array([scale])
            inputs = layout.space, rows, settings, layout.starts
            return Problem(log_density, layout.naming, *inputs, lambda: -math.log(scale), prefix, cheap=True)

        def process_at(point: Floats, range_law: RangeLaw | None = None) -> HarProcess:
            c = POINT.unpack(point)
            coefficients = np.array([c.level + math.log(scale), *Averages.slopes(c)])
            return HarProcess(gauge, c.coefficients[0] * scale, coefficients, layout.innovations.law(c), range_law)

        def constants() -> dict[str, float]:
            found = gauge.report() | (range_law.report() if range_law else {})
            return {prefix + name: value for name, value in found.items()}

        from_residuals = layout.innovations.from_residuals
        key = f"{self._first_stage}{' with ranges' if with_ranges else ''}|{column}"
        estimate = solver.solve(key, pose, quasi or from_residuals)
        range_law = None
        if with_ranges and estimate.mode.converged:
            range_law = process_at(estimate.point).fitted_range_law(series, window)
        return Solution(
            [Stage(estimate, column)],
            lambda points: process_at(points[0], range_law),
            constants,
            most_draws=400 if from_residuals else 4000,
        )

    def from_parameters(self, given: Parameters, with_law: bool = True) -> HarProcess:
        typical_range = given.get("typical_range", 0.0, default=0.0) if self.ranges else 0.0
        layout = _layout(self, typical_range > 0)
        if layout.innovations.from_residuals and with_law:
            Model.from_parameters(self, given)
        level, slopes = layout.averages.read(given)
        gauge = Gauge(given.prefix.removesuffix("."), given.get("typical_size", 1e-300), typical_range or None)
        mu, law = layout.mean.read(given)[0], layout.innovations.read(given, with_law)
        range_law = RangeLaw.read(given) if typical_range else None
        return HarProcess(gauge, mu, np.array([math.log(level), *slopes]), law, range_law)

    def simulate_with_ranges(self, params: Mapping[str, float] | pd.Series, n: int, seed: int = 0) -> pd.DataFrame:
        """``n`` periods of ``return`` and ``range`` from the stationary model, given params fitted with ranges."""
        given, rng = Parameters(params), np.random.default_rng(checked_seed(seed))
        process, n = self.from_parameters(given), whole_number("n", n, 1, MAX_DRAWS)
        given.require_all_used()
        if process.range_law is None:
            raise InputError("These parameters say nothing of ranges. Take them from a fit that was given ranges.")
        returns, ranges = process.drive_with_ranges(kernels.START, process.law.draw(np.empty(0), (1, BURN_IN + n), rng))
        return pd.DataFrame({"return": returns[0, BURN_IN:], "range": ranges[0, BURN_IN:]})


def _typical_range(ranges: Floats) -> float:
    """Their mean, with each held under ten times their median, so that a bad tick cannot move it."""
    seen = ranges[ranges > 0]
    return float(np.minimum(seen, 10 * np.median(seen)).mean())
