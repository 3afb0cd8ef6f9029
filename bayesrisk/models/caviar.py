"""ES-CAViaR and CARE: a quantile that follows its own recursion, with no distribution assumed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import require_choice
from bayesrisk.fitting.coverage import doubt_of_tail
from bayesrisk.fitting.model import Model
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.fitting.specification import IN_NAME
from bayesrisk.graph.operation import Tensor
from bayesrisk.graph.packing import Named
from bayesrisk.inference.mode import coordinates as point_at
from bayesrisk.inference.mode import find_mode
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.models import quantile
from bayesrisk.models.composition import standardised
from bayesrisk.models.densities import tails as density
from bayesrisk.models.densities.tails import CARE_POINT, POINT, SERIES
from bayesrisk.parts import coordinates
from bayesrisk.portfolio.history import Window

FORMS = ("sav", "ig")
_CARE_SPACE = Space(CARE_POINT.arrange(**quantile.dynamic_coordinates("alpha", "beta")))
_CARE_STARTS = _CARE_SPACE.points(
    {"persistence": 0.95, "share": 0.1, "q": -2.0},
    {"persistence": 0.6, "share": 0.25},
    {"persistence": 0.99, "share": 0.03},
)
_BISECTIONS = 11


class Units:
    """How a window's returns were centred and scaled. Later data are filtered in the same units."""

    def __init__(self, series: Floats, column: str, window: Window, indirect: bool) -> None:
        _, self.sd, self.mean = standardised(series, column, window)
        self.indirect = indirect
        self.size = self.sd if indirect else float(np.abs(series - self.mean).mean())

    def driver(self, series: Floats) -> Floats:
        """A series whose square moves the scale, and averaged one in the window."""
        relative = (series - self.mean) / self.size
        return relative if self.indirect else np.sqrt(np.abs(relative))

    def data(self, series: Floats) -> Floats:
        return np.array([(series - self.mean) / self.sd, self.driver(series)])

    def scales(self, c: Named, series: Floats) -> Floats:
        return self.sd * density.scales(c, self.driver(series)[None], float(self.indirect))

    def settings(self, level: float, mean_loss: float = 1.0) -> Floats:
        units = {"omega_unit": self.sd**2 if self.indirect else self.sd, "alpha_unit": self.sd / self.size}
        return SERIES.pack(level=level, indirect=self.indirect, mean_loss=mean_loss, **units)


def _report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
    c, s = CARE_POINT.unpack(point), SERIES.unpack(settings)
    alpha, beta = coordinates.news_and_memory(c.persistence, c.share)
    return {"omega": (1 - c.persistence) * s.omega_unit, "alpha": alpha * s.alpha_unit, "beta": beta, "q": c.q}


def _locate(reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
    alpha = reported["alpha"] / SERIES.unpack(settings).alpha_unit
    return {**reported, **coordinates.persistence_and_share(alpha, reported["beta"])}


class QuantileProcess(quantile.ScaledTail):
    def __init__(self, level: float, coordinates: Named, shortfall: float, units: Units) -> None:
        super().__init__(level, coordinates.q, shortfall)
        self.coordinates, self.units = coordinates, units

    def moments(self, window: Window) -> tuple[Floats, Floats]:
        scales = self.units.scales(self.coordinates, window.series)
        return np.full(len(scales), self.units.mean), scales


@dataclass(frozen=True)
class _QuantileModel(Model):
    form: str = field(default="ig", metadata=IN_NAME)

    minimum_rows: ClassVar[int] = quantile.MINIMUM_ROWS

    def _check(self) -> None:
        require_choice("form", self.form, FORMS)

    @property
    def needs_level(self) -> bool:
        return True


@dataclass(frozen=True)
class Caviar(_QuantileModel):
    """ES-CAViaR (Taylor 2019), as in Storti and Wang (2022). With e the return less its sample mean mu,

    - sav: s[t+1] = omega + alpha |e[t]| + beta s[t];
    - ig: s[t+1]² = omega + alpha e[t]² + beta s[t]².

    The quantile is mu + q s and the mean below it mu + q sqrt(1 + exp(gamma0)) s, fitted by the asymmetric-Laplace
    score. Omega keeps s at the sample's standard deviation on average; q carries the level, so nothing is lost.
    """

    @property
    def name(self) -> str:
        return f"caviar-{self.form}"

    def spaces(self) -> list[tuple[str, Space]]:
        return [("", quantile.laplace_space("alpha", "beta"))]

    def estimate(self, window: Window, solver: Solver) -> Solution:
        return quantile.at_each_level(window, lambda level: self.fit_series(window.series, "", level, window, solver))

    def fit_series(self, series: Floats, column: str, level: float, window: Window, solver: Solver) -> Solution:
        """The fit to an asset's returns, or with no ``column`` to the portfolio's."""
        units, prefix = Units(series, column, window, self.form == "ig"), f"{column}." if column else ""

        def pose() -> Problem:
            return Problem(
                density.caviar_density,
                Naming(_caviar_report, _locate),
                quantile.laplace_space("alpha", "beta"),
                units.data(series),
                units.settings(level),
                quantile.LAPLACE_STARTS,
                lambda: -math.log(units.sd),
                prefix,
                quantile.profile(density.caviar_profile, density.series_inputs),
            )

        def assemble(points: Sequence[Floats]) -> QuantileProcess:
            c = POINT.unpack(*points)
            return QuantileProcess(level, c, quantile.shortfall_factor(c), units)

        estimate = solver.solve(f"{self.spec}@{level}|{column}", pose, quasi=True)
        doubt = doubt_of_tail(window, window.levels) if units.indirect else quantile.NARROW_INTERVALS
        stage = Stage(estimate, column, interval_doubt="" if column else doubt)  # a margin leaves it to its model
        return Solution([stage], assemble, lambda: {f"{prefix}mu": units.mean})


def _caviar_report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
    return _report(point, data, settings) | {"gamma0": POINT.unpack(point).gamma0}


@dataclass(frozen=True)
class Care(_QuantileModel):
    """Conditional autoregressive expectiles (Taylor 2008), with the scale s of :class:`Caviar`.

    mu + q s is fitted as the tau-expectile by asymmetric least squares, with tau such that a share alpha of the
    returns fall below it. The mean below it is mu + (1 + tau / ((1 - 2 tau) alpha)) q s.
    """

    @property
    def name(self) -> str:
        return f"care-{self.form}"

    def spaces(self) -> list[tuple[str, Space]]:
        return [("", _CARE_SPACE)]

    def estimate(self, window: Window, solver: Solver) -> Solution:
        return quantile.at_each_level(window, lambda level: self._at_level(level, window, solver))

    def _at_level(self, level: float, window: Window, solver: Solver) -> Solution:
        units, key = Units(window.series, "", window, self.form == "ig"), f"{self.spec}@{level}|"
        tau, mean_loss = solver.shared(key, lambda: _expectile_level(units, window.series, level, solver))
        estimate = solver.solve(key, lambda: _care_problem(units, window.series, tau, mean_loss), quasi=True)

        def assemble(points: Sequence[Floats]) -> QuantileProcess:
            c = CARE_POINT.unpack(*points)
            return QuantileProcess(level, c, c.q * (1 + tau / ((1 - 2 * tau) * level)), units)

        return Solution(
            [Stage(estimate, "", interval_doubt=quantile.NARROW_INTERVALS)],
            assemble,
            lambda: {"mu": units.mean, "tau": tau},
        )


def _care_problem(units: Units, series: Floats, tau: float, mean_loss: float) -> Problem:
    def offset() -> float:
        width = math.sqrt(math.pi * mean_loss / 2) * (tau**-0.5 + (1 - tau) ** -0.5)
        return -math.log(width * units.sd)

    inputs = units.data(series), units.settings(tau, mean_loss)
    return Problem(
        density.care_density,
        Naming(_report, _locate),
        _CARE_SPACE,
        *inputs,
        _CARE_STARTS,
        offset,
    )


def _expectile_level(units: Units, series: Floats, level: float, solver: Solver) -> tuple[float, float]:
    """Tau by bisection on its log, and the mean loss there."""
    low, high, mode = math.log(level / 100), math.log(min(2 * level, 0.49)), None
    tau, mean_loss = level, 2 * level
    for _ in range(_BISECTIONS):
        tau = math.exp((low + high) / 2)
        problem = _care_problem(units, series, tau, mean_loss)
        if solver.priors.name == "flat":
            problem.space = problem.space.flat
        mode = find_mode(problem, None if mode is None else mode._replace(patience=_BISECTIONS))
        point = point_at(problem, mode)
        mean_loss *= -2 * problem.terms(point).mean()
        c = CARE_POINT.unpack(point)
        below = np.mean(series < units.mean + c.q * units.scales(c, series)[:-1])
        low, high = (math.log(tau), high) if below < level else (low, math.log(tau))
    return tau, mean_loss
