"""Mixed normal GARCH."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.core.limits import whole_number
from bayesrisk.fitting.coverage import doubt_of_shape
from bayesrisk.fitting.model import Model
from bayesrisk.fitting.observation import OBSERVED, Observation
from bayesrisk.fitting.process import Process, Request
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.graph.operation import Tensor, vector
from bayesrisk.inference.coordinate import Coordinate, Normal, fixed
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.kernels import mixn as kernels
from bayesrisk.models.composition import standardised
from bayesrisk.models.densities import mixn as density
from bayesrisk.models.densities.mixn import POINT, SETTINGS, Components
from bayesrisk.parts import coordinates
from bayesrisk.parts.parameters import Parameters, require_stationary
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.mixture import Mixture
from bayesrisk.predictive.past import NormalMixtures, PastForecasts

# The guards against collapse: a component can neither shrink onto one observation nor fade to no weight.
_LEAST_VARIANCE, _LEAST_WEIGHT_RATIO = 0.003, 0.01


class MixProcess(Process):
    def __init__(self, mu: float, components: Components) -> None:
        self.mu, self.components = mu, components

    def _variances(self, window: Window) -> Floats:
        errors = window.series - self.mu
        return self.components.variances(errors, np.mean(errors**2))

    def predict(self, window: Window, request: Request) -> Predictive:
        sds = np.sqrt(self._variances(window)[:, -1])
        return Mixture.of_normals(self.components.weight, self.mu + self.components.mean, sds)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        weight, mean, omega, alpha, beta = self.components
        drawn, normals = rng.choice(len(weight), (count, horizon), p=weight), rng.standard_normal((count, horizon))
        first = self._variances(window)[:, -1].copy()
        return self.mu + kernels.paths(drawn, normals, mean, first, omega, alpha, beta)[None]

    def past_forecasts(self, window: Window) -> PastForecasts:
        return NormalMixtures(self.components.weight, self.mu + self.components.mean, self._variances(window)[:, :-1])

    def typical_sizes(self) -> Floats:
        return np.sqrt(self.components.omega[:1])


@dataclass(frozen=True)
class MixN(Model):
    """r[t] = mu + e[t], where e[t] is normal(mean[j], h[j, t]) with probability weight[j], and

    h[j, t+1] = omega[j] + alpha[j] e[t]² + beta[j] h[j, t] (Haas, Mittnik and Paolella 2004).

    The ``k`` weights fall with j, and the means average zero. One component may be explosive if the whole is not.
    """

    k: int = 2
    zero_means: bool = False

    minimum_rows: ClassVar[int] = 100

    def _check(self) -> None:
        self._set("k", whole_number("k", self.k, 1, 6))

    @property
    def name(self) -> str:
        return "mixn"

    def spaces(self) -> list[tuple[str, Space]]:
        return [("", _space(self.k, self.zero_means))]

    def estimate(self, window: Window, solver: Solver) -> Solution:
        data, scale, _ = standardised(window.series, "", window)

        def pose() -> Problem:
            return Problem(
                density.log_density,
                Naming(self._report, self._locate),
                _space(self.k, self.zero_means),
                data,
                SETTINGS.pack(scale=scale),
                _starts(self.k),
                lambda: -math.log(scale),
                cheap=True,
                rugged=True,
            )

        def assemble(points: Sequence[Floats]) -> MixProcess:
            c = POINT.unpack(*points)
            return MixProcess(c.mu * scale, density.components(c).rescaled(scale))

        estimate = solver.solve(f"{self.spec}|", pose)
        return Solution([Stage(estimate, "", interval_doubt=doubt_of_shape(len(window)))], assemble)

    def _report(self, point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
        c, scale = POINT.unpack(point), SETTINGS.unpack(settings).scale
        rows = density.components(c).rescaled(scale)._asdict()
        return {"mu": c.mu * scale} | {f"{name}[{j + 1}]": row[j] for j in range(self.k) for name, row in rows.items()}

    def _locate(self, reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
        scale = SETTINGS.unpack(settings).scale
        weight, mean, omega, alpha, beta = self._components(reported).rescaled(1 / scale)
        reactions, each = alpha / (1 - beta), range(self.k)
        point = POINT.arrange(
            mu=reported["mu"] / scale,
            persistence=weight @ reactions,
            ratios=[weight[j] / weight[max(j - 1, 0)] for j in each],
            shifts=[mean[j] - mean[0] for j in each],
            reactions=[coordinates.ratio(reactions[j], reactions[0]) for j in each],
            betas=[beta[j] for j in each],
            floors=[omega[j] / (1 - beta[j]) for j in each],
        )
        return dict(zip(_space(self.k, self.zero_means).position, point))

    def observe(self, given: Observation) -> bool:
        from bayesrisk.distributions.described import Described

        def terms(returns: Tensor, p: Mapping[str, Tensor]) -> Tensor:
            mixture, errors = self._components(p), returns - p["mu"]
            variances = mixture.variances(errors, (errors * errors).mean())
            return density.log_densities(errors, variances, mixture.weight, mixture.mean)[0]

        series = given.window.series
        Described(OBSERVED, given.variables, terms, self.simulate, observed=series, dims=given.dims(len(series)))
        return True

    def _components(self, parameters: Mapping[str, Tensor]) -> Components:
        rows = (vector(*(parameters[f"{name}[{j + 1}]"] for j in range(self.k))) for name in Components._fields)
        return Components(*rows)

    def from_parameters(self, given: Parameters) -> MixProcess:
        def row(name: str) -> Floats:
            low, default = (-np.inf, 0.0) if name == "mean" else (0.0, None)
            return np.array([given.get(f"{name}[{j + 1}]", low, default=default) for j in range(self.k)])

        weight, mean, omega, alpha, beta = map(row, Components._fields)
        if abs(weight.sum() - 1) > 1e-6:
            raise InputError(f"The weights of the components sum to {weight.sum():g}, not 1.")
        weight /= weight.sum()
        require_stationary(beta.max(), "a component")
        require_stationary(np.sum(weight * alpha / (1 - beta)), "the mixture")
        return MixProcess(given.get("mu", default=0.0), Components(weight, mean, omega, alpha, beta))


@cache
def _space(k: int, zero_means: bool) -> Space:
    """The priors expect each further component to be rarer, wider and quicker to react than the one before."""
    ratios, shifts, reactions = [fixed("ratio[1]", 1.0)], [fixed("shift[1]")], [fixed("reaction[1]", 1.0)]
    for j in range(2, k + 1):
        meaning = f"weight[{j}] / weight[{j - 1}]"
        ratios.append(Coordinate(f"ratio[{j}]", _LEAST_WEIGHT_RATIO, 1.0, Normal(-1.2, 0.8), f"weight[{j}]", meaning))
        shift = Coordinate(f"shift[{j}]", -10, 10, Normal(0, 0.1), f"mean[{j}]", f"(mean[{j}] - mean[1]) / s")
        shifts.append(fixed(shift.name) if zero_means else shift)
        prior, meaning = Normal(-4.6 + 0.9 * (j - 1), 0.6), "alpha / (1 - beta), over the first's"
        reactions.append(Coordinate(f"reaction[{j}]", 0.0, 100.0, prior, f"alpha[{j}]", meaning))
    betas, floors = [], []
    for j in range(1, k + 1):
        betas.append(Coordinate(f"beta[{j}]", 0.0, 0.999, Normal(2.0, 0.8), f"beta[{j}]"))
        prior, meaning = Normal(-7.5 + 1.3 * j, 1.0), f"omega[{j}] / (1 - beta[{j}]) / s²"
        floors.append(Coordinate(f"floor[{j}]", _LEAST_VARIANCE, 50.0, prior, f"omega[{j}]", meaning))
    persistence = coordinates.persistence("alpha[1]", Normal(1.2, 1.0))
    rows = {"ratios": ratios, "shifts": shifts, "reactions": reactions, "betas": betas, "floors": floors}
    return Space(POINT.arrange(mu=coordinates.mean(), persistence=persistence, **rows))


@cache
def _starts(k: int) -> Floats:
    order = np.arange(k)

    def start(ratio: float, shift: float, growth: float, betas: Floats) -> Floats:
        rows = {"ratios": np.full(k, ratio), "shifts": -shift * order, "reactions": growth**order, "betas": betas}
        return POINT.pack(mu=0.0, persistence=0.8, floors=0.1 * (growth + 1) ** order, **rows)

    return np.array(
        [
            start(0.25, 0.2, 2.5, np.full(k, 0.88)),
            start(0.05, 0.5, 3.0, 0.9 - 0.1 * order),
            start(0.7, 0.1, 1.5, 0.94 - 0.12 * order),
            start(0.5, 0.0, 0.4, np.full(k, 0.9)),
        ]
    )
