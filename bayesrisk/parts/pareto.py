"""Generalised Pareto tails on the residuals of a normal fit, after McNeil and Frey (2000)."""

import math
from collections.abc import Mapping

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.graph.operation import Tensor, namespace
from bayesrisk.graph.packing import Named, Packing
from bayesrisk.inference.coordinate import Coordinate, Normal
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.space import Space
from bayesrisk.parts.innovations import Innovations
from bayesrisk.parts.laws import FilteredSeries, Law, Resampled
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.spliced import Splice, Spliced
from bayesrisk.predictive.tail import Tail

_POINT = Packing("xi", "tail_scale", "xi_upper", "tail_scale_upper")
_SHAPE, _SCALE = Normal(-0.3, 0.5), Normal(-0.5, 0.5)
# At xi = 1 the tail has no mean, and so no ES.
_SPACE = Space(
    Coordinate(name, -0.5, 0.9, _SHAPE, name)
    if name.startswith("xi")
    else Coordinate(name, 1e-6, math.inf, _SCALE, name)
    for name in _POINT.singles
)
_STARTS = _SPACE.points({"xi": 0.1, "tail_scale": 0.6, "xi_upper": 0.1, "tail_scale_upper": 0.6})


def log_density(point: Tensor, data: Tensor, settings: Tensor) -> Tensor:
    """``data`` has how far each residual lies below the lower threshold, and above the upper; zero if it does not."""
    c = _POINT.unpack(point)
    return _tail(data[0], c.xi, c.tail_scale) + _tail(data[1], c.xi_upper, c.tail_scale_upper)


def _tail(excess: Tensor, xi: Tensor, scale: Tensor) -> Tensor:
    """-ln scale - (1 + 1/xi) ln(1 + xi excess / scale), smooth through xi = 0."""
    xp, size = namespace(xi), excess / scale
    bend = xi * size
    slight = abs(bend) < 1e-5
    safe = xp.where(slight, 1.0, bend)
    log_ratio = xp.where(slight, 1 - bend / 2 + bend * bend / 3, xp.log1p(safe) / safe)
    return -(excess > 0).astype("float64") * xp.log(scale) - (1 + xi) * size * log_ratio


def _report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
    return dict(vars(_POINT.unpack(point)))


def _locate(reported: Mapping[str, float], data: Floats, settings: Floats) -> Mapping[str, float]:
    return reported


class ParetoLaw(Law):
    def __init__(self, lower: Tail, upper: Tail) -> None:
        self.lower, self.upper = lower, upper

    def predictive(self, filtered: FilteredSeries) -> Predictive:
        return Spliced([Splice(filtered.z, self.lower, self.upper, filtered.mean, math.sqrt(filtered.variances[-1]))])

    def draw(self, z: Floats, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        return self.quantiles(z, rng.logistic(size=size))

    def quantiles(self, z: Floats, odds: Floats) -> Floats:
        return Splice(z, self.lower, self.upper).quantiles(1 / (1 + np.exp(-np.clip(odds, -35, 35))))


class Pareto(Innovations):
    """Each tenth at the ends of the residuals is replaced by a generalised Pareto law fitted to it."""

    name = "evt"
    from_residuals = True
    tail_stage = "tails"
    minimum_rows = 150

    def pose_tail(self, z: Floats) -> Problem:
        low, high = Splice.thresholds(z)
        excesses = np.maximum([low - z, z - high], 0.0)
        return Problem(
            log_density, Naming(_report, _locate), _SPACE, excesses, np.zeros(1), _STARTS, lambda: 0.0, cheap=True
        )

    def tail_coordinates(self) -> list[Coordinate]:
        return _SPACE.free

    def law(self, c: Named, tail_point: Floats | None = None) -> Law:
        if tail_point is None:  # not fitted yet
            return Resampled()
        p = _POINT.unpack(tail_point)
        return ParetoLaw(Tail(p.xi, p.tail_scale), Tail(p.xi_upper, p.tail_scale_upper))
