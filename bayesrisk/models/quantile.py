"""What the quantile models share: one fit per level, and forecasts that are multiples of a moving scale."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.core.levels import percent
from bayesrisk.fitting.coverage import TOO_NARROW
from bayesrisk.fitting.process import CovariancePath, Process, Request
from bayesrisk.fitting.solution import Solution, grouped, joined, merged
from bayesrisk.graph.compiler import LogDensity
from bayesrisk.graph.operation import Tensor
from bayesrisk.graph.packing import Named
from bayesrisk.inference.coordinate import Coordinate, Normal
from bayesrisk.inference.problem import Profile
from bayesrisk.inference.space import Space
from bayesrisk.kernels import tails
from bayesrisk.models.densities.tails import POINT
from bayesrisk.parts import coordinates
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive, Quantiles
from bayesrisk.predictive.bootstrap import Bootstrap

MINIMUM_ROWS = 100
_MINIMUM_IN_TAIL = 2
NARROW_INTERVALS = (
    f"{TOO_NARROW}: the model learns how risk moves from a few days in the tail. For intervals, use ngarch-fhs, "
    "dcc-fhs or the default model"
)


class ScaledTail(Process):
    """The quantile at one level is mean + q scale, and the mean below it is mean + c scale."""

    def __init__(self, level: float, q: float, c: float) -> None:
        self.level, self.q, self.c = level, q, c

    @abstractmethod
    def moments(self, window: Window) -> tuple[Floats, Floats]: ...

    def next_period(self, window: Window) -> tuple[float, float]:
        means, scales = self.moments(window)
        return means[-1], scales[-1]

    def risk(self, window: Window) -> tuple[float, float]:
        mean, scale = self.next_period(window)
        return -mean - self.q * scale, -mean - self.c * scale

    def predict(self, window: Window, request: Request) -> Predictive:
        return Quantiles({self.level: self.risk(window)})

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        """Given the scale, q and c are the quantile of the scaled returns and their mean below it."""
        means, scales = self.moments(window)
        scaled = (window.series - means[:-1]) / scales[:-1]
        self.q, self.c = -bootstrap.law(scaled).risk(np.array([self.level]))[:, 0]


class SeveralLevels(Process):
    """Separate fits. Where one must speak for all, as for the covariance path, it is the highest level's."""

    def __init__(self, tails: Sequence[ScaledTail]) -> None:
        self.tails = tails

    def predict(self, window: Window, request: Request) -> Predictive:
        return Quantiles({tail.level: tail.risk(window) for tail in self.tails})

    def moments(self, window: Window) -> tuple[Floats, Floats]:
        return self.tails[-1].moments(window)

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        for tail in self.tails:
            tail.resample_moments(window, bootstrap)

    def covariance_path(self, window: Window) -> CovariancePath | None:
        return self.tails[-1].covariance_path(window)

    def correlations(self, window: Window) -> tuple[list[str], Floats] | None:
        return self.tails[-1].correlations(window)

    def contributions(self, window: Window, request: Request, levels: Floats, risk: Floats) -> Floats:
        by_level = {tail.level: tail for tail in self.tails}
        parts = [by_level[a].contributions(window, request, levels[[i]], risk[:, [i]]) for i, a in enumerate(levels)]
        return np.concatenate(parts, axis=1)


def enough_rows(window: Window) -> bool:
    return window.levels[0] * len(window) >= _MINIMUM_IN_TAIL


def at_each_level(window: Window, fit: Callable[[float], Solution]) -> Solution:
    """One fit per level. With several, parameter names start with the level, as in "2.5%:q"."""
    rarest = window.levels[0]
    if not enough_rows(window):
        raise InputError(
            f"A quantile model at {percent(rarest)} needs at least {math.ceil(_MINIMUM_IN_TAIL / rarest):,} rows, "
            f"but {window.span} has {len(window):,}. Give a longer sample or a higher level."
        )
    if len(window.levels) == 1:
        return fit(rarest)
    fits = [grouped(fit(level), f"{percent(level)}:") for level in window.levels]
    stages, assemble = joined(fits)
    constants = merged([part.constants for part in fits])
    return Solution(stages, lambda points: SeveralLevels(assemble(points)), constants, most_draws=fits[0].most_draws)


def shortfall_factor(c: Named) -> float:
    return c.q * math.sqrt(1 + math.exp(c.gamma0))


def dynamic_coordinates(news: str, memory: str) -> dict[str, Coordinate]:
    """Persistence and share, owned by the parameters of those names; and q, whose prior is uniform."""
    return {
        "persistence": coordinates.persistence(memory, Normal(3.0, 1.0)),
        "share": coordinates.news_share(news),
        "q": Coordinate("q", *tails.Q_BOUNDS, owner="q"),
    }


@cache
def laplace_space(news: str, memory: str) -> Space:
    gamma0 = Coordinate("gamma0", *tails.GAMMA_BOUNDS, owner="gamma0")
    return Space(POINT.arrange(**dynamic_coordinates(news, memory), gamma0=gamma0))


LAPLACE_STARTS = np.array(
    [
        POINT.pack(persistence=persistence, share=share, q=np.nan, gamma0=np.nan)
        for persistence in (0.95, 0.6, 0.85, 0.99)
        for share in (0.1, 0.03, 0.25)
    ]
)


def profile(log_density: LogDensity, inputs: Callable[[Tensor, Tensor, Tensor], Any]) -> Profile:
    """``inputs`` gives the returns, their scales and the level, from which the best q and gamma0 follow."""

    def complete(point: Floats, data: Floats, settings: Floats) -> Floats:
        c, (q, gamma0) = POINT.unpack(point), tails.best_factors(*inputs(point, data, settings))
        return POINT.pack(persistence=c.persistence, share=c.share, q=q, gamma0=gamma0)

    return Profile(log_density, complete)
