"""A volatility that is log-linear in moving averages of sizes and ranges, and the law by which ranges are simulated."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.graph.operation import Operation, Tensor, namespace
from bayesrisk.graph.packing import Named
from bayesrisk.inference.coordinate import Coordinate, Normal, fixed
from bayesrisk.kernels import averages as kernels
from bayesrisk.parts import coordinates
from bayesrisk.parts.parameters import Parameters, require_stationary

variances = Operation(kernels.variances, kernels.variances_reverse, (1, 2), (1,), constants=1)

_SIZES, _RANGES = ("size_fast", "size_medium", "size_slow"), ("range_fast", "range_medium", "range_slow")
_LEVERAGES = "leverage", "leverage_slow"
_SLOPES = (*_SIZES, *_RANGES, *_LEVERAGES, "surge")  # in the order of the kernels' signals
_SUMMED = tuple(name for name in (*_SIZES, *_RANGES) if name != "size_slow")


class Averages:
    """ln sd[t+1] = ln level + Σ size_k ln A_k + Σ range_k ln R_k + leverage F + leverage_slow G + surge S, all at t.

    A_k and R_k are fast, medium and slow moving averages of the absolute return and of the range, each over its
    typical value. F and G are the medium and slow averages of the fall in price, over the slow A and R. S is the log
    of the recent returns' root mean square over the slow A, where that is above a normal's. The slopes of the six
    logarithms sum to the persistence, which is a coordinate in place of ``size_slow``, so that its bounds are a box.
    """

    def __init__(self, with_ranges: bool) -> None:
        self.with_ranges = with_ranges
        self.name = "har with ranges" if with_ranges else "har"

    def coordinates(self) -> list[Coordinate]:
        centres = {"size_fast": 0.0, "size_medium": 0.4}
        if self.with_ranges:
            centres = {"size_fast": 0.0, "size_medium": 0.0, "range_fast": 0.15, "range_medium": 0.4, "range_slow": 0.2}
        return [
            Coordinate("level", prior=Normal(0.0, 0.3), owner="level", meaning="ln(level / s)"),
            coordinates.persistence("size_slow", Normal(2.2, 1.0)),
            *(
                Coordinate(name, prior=Normal(centres[name], 0.3), owner=name) if name in centres else fixed(name)
                for name in _SUMMED
            ),
            *(Coordinate(name, prior=Normal(0.0, 0.5), owner=name) for name in _LEVERAGES),
            Coordinate("surge", prior=Normal(0.2, 0.3), owner="surge"),
        ]

    def start(self) -> dict[str, float]:
        """The centre of the weak prior. The likelihood is close to that of a regression, and has one peak."""
        priors = [(entry, entry.prior) for entry in self.coordinates()]
        return {entry.name: entry.constrained(prior.centre) for entry, prior in priors if isinstance(prior, Normal)}

    @staticmethod
    def slopes(c: Named) -> list[Tensor]:
        """The slope of each signal at the coordinates c."""
        size_slow = c.persistence - sum(getattr(c, name) for name in _SUMMED)
        return [size_slow if name == "size_slow" else getattr(c, name) for name in _SLOPES]

    def report(self, c: Named, scale: Tensor) -> dict[str, Tensor]:
        slopes = {name: slope for name, slope in zip(_SLOPES, self.slopes(c)) if self._has(name)}
        return {"level": scale * namespace(c.level).exp(c.level), **slopes}

    def _has(self, slope: str) -> bool:
        return self.with_ranges or slope not in _RANGES

    @staticmethod
    def locate(reported: Mapping[str, float], scale: float) -> dict[str, float]:
        slopes = {name: reported.get(name, 0.0) for name in _SLOPES}
        persistence = sum(slopes[name] for name in (*_SIZES, *_RANGES))
        return slopes | {"level": math.log(reported["level"] / scale), "persistence": persistence}

    def read(self, given: Parameters) -> tuple[float, list[float]]:
        """The level and the slopes that a user gave, checked."""
        slopes = [given.get(name) if self._has(name) else 0.0 for name in _SLOPES]
        require_stationary(sum(slopes[: len(_SIZES + _RANGES)]), f"{given.prefix}volatility")
        return given.get("level", 1e-300), slopes


class RangeLaw(NamedTuple):
    """range / typical_range = sd / typical_size x (base + slope |z|) x a lognormal of mean 1 and log spread noise."""

    base: float
    slope: float
    noise: float

    @classmethod
    def fitted(cls, reaches: Floats, z: Floats) -> "RangeLaw":
        """By least squares, from each period's range over its volatility and its standardised residual."""
        sizes = np.abs(z)
        slope = float(np.cov(sizes, reaches)[0, 1] / sizes.var(ddof=1))
        slope = min(max(slope, 0.0), 0.95 * reaches.mean() / sizes.mean())  # which keeps every range positive
        base = reaches.mean() - slope * sizes.mean()
        return cls(base, slope, math.sqrt(math.log1p(np.var(reaches / (base + slope * sizes)))))

    @classmethod
    def read(cls, given: Parameters) -> "RangeLaw":
        return cls(*(given.get(f"range_{name}", 0.0) for name in cls._fields))

    def report(self) -> dict[str, float]:
        return {f"range_{name}": value for name, value in self._asdict().items()}

    def draw(self, z: Floats, rng: np.random.Generator) -> Floats:
        """A range over its volatility to go with each shock."""
        return (self.base + self.slope * np.abs(z)) * rng.lognormal(-0.5 * self.noise**2, self.noise, z.shape)
