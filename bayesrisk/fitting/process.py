"""A model with its parameters fixed: it filters any window, then forecasts or simulates from its end."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.past import PastForecasts, Rescaled
from bayesrisk.predictive.scenarios import Scenarios

CHUNK = 2_000_000  # numbers simulated at a time
_SHAPE_SCENARIOS = 10_000
NO_PATHS = (
    "A quantile model cannot simulate: it has no distribution, so it gives no paths and no horizon beyond one "
    "period. Use a GARCH, DCC or copula model."
)


@dataclass(frozen=True, slots=True)
class Request:
    """What a forecast is asked for. Streams of one seed are independent."""

    draws: int = 200_000
    seed: int = 0
    horizon: int = 1
    compound: bool = False
    stream: int = 0

    def chunks(self, numbers_per_draw: int) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Counts of draws that fit in memory, each with its own seed."""
        most = max(CHUNK // numbers_per_draw // 2 * 2, 2)
        for index, first in enumerate(range(0, self.draws, most)):
            yield min(most, self.draws - first), (self.seed, self.stream, index)


class CovariancePath(NamedTuple):
    """One-step forecasts over a window's T periods and the one after it."""

    residuals: Floats  # [N, T]
    mean: Floats  # [N], for the period after the window
    covariances: Floats  # [N (N + 1) / 2, T + 1], of the pairs below
    pairs: tuple[Floats, Floats]  # each row's two assets; the N variances come first


class Process(ABC):
    """Describes the portfolio's return directly."""

    __slots__ = ()

    by_asset = False  # whether it describes each asset, and so serves any weights

    @abstractmethod
    def predict(self, window: Window, request: Request) -> Predictive:
        """The law of the portfolio's return in the period after the window."""

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        """Simulated returns as [series, path, period]: one series for the portfolio, or one per asset."""
        raise InputError(NO_PATHS)

    def portfolio_paths(self, window: Window, request: Request) -> Floats:
        """Simulated portfolio returns as [path, period]."""
        return np.concatenate([chunk[0] for chunk in self.path_chunks(window, request, 1)])

    def path_chunks(self, window: Window, request: Request, series: int) -> Iterator[Floats]:
        for count, seed in request.chunks(series * request.horizon):
            yield self.paths(window, request.horizon, count, np.random.default_rng(seed))

    def moments(self, window: Window) -> tuple[Floats, Floats] | None:
        """The portfolio's location and scale in each period and the next, if its forecasts differ in no more."""
        return None

    def past_forecasts(self, window: Window) -> PastForecasts | None:
        """The law of the portfolio's return on each of the window's dates, if the model gives one."""
        moments = self.moments(window)
        return None if moments is None else self._rescaled(window, *moments)

    def _rescaled(self, window: Window, means: Floats, scales: Floats) -> PastForecasts | None:
        """First dates that only serve as lags get the average mean and the first scale."""
        following, lacking = self.predict(window, Request(_SHAPE_SCENARIOS)), len(window) + 1 - len(means)
        if not following.has_distribution:
            return None
        means = np.append(np.full(lacking, means.mean()), means)
        return Rescaled(following, means, np.append(np.full(lacking, scales[0]), scales))

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:  # noqa: B027
        """Move what it takes straight from past dates, such as sample moments and the residuals that paths draw."""

    def typical_sizes(self) -> Floats:
        """About how large each series' returns are, for a simulation to burn in from."""
        raise NotImplementedError

    def covariance_path(self, window: Window) -> CovariancePath | None:
        return None

    def elliptical(self, window: Window) -> tuple[Floats, Floats, float] | None:
        """The assets' next mean, covariance and 1 / nu, if their law is exactly a multivariate normal or t."""
        return None

    def correlations(self, window: Window) -> tuple[list[str], Floats] | None:
        """The names of the pairs, and their correlations as [pair, T + 1]."""
        return None

    def contributions(self, window: Window, request: Request, levels: Floats, risk: Floats) -> Floats:
        """Each asset's part in ``risk``, as [VaR or ES, level, asset].

        A portfolio-level model knows no assets, so each takes its mean and its beta on the portfolio, with
        every period scaled by the model's volatility. That is Euler's rule for elliptical returns.
        """
        parts, moments = window.history.parts(window.values, window.weights), self.moments(window)
        means = parts.mean(axis=1)
        parts = parts - means[:, None]
        if moments is not None:
            parts = parts[:, 1 - len(moments[1]) :] / moments[1][:-1]
        return elliptical_parts(risk, request.horizon * means, parts @ parts.sum(axis=0))


class AssetProcess(Process):
    """Describes every asset's return, and from them any portfolio's."""

    by_asset = True
    bootstrap: Bootstrap | None = None

    @abstractmethod
    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        """Equally likely returns for the next period, in chunks of [asset, scenario]."""

    @property
    def simulated(self) -> bool:
        """False where the scenarios are a fixed set, one per past date."""
        return True

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        self.bootstrap = bootstrap

    def redated(self, window: Window, dates: Ints) -> tuple[Ints, Floats | float]:
        """Evenly picked past dates as any bootstrap would have them, and how much to stretch the shocks of each."""
        if self.bootstrap is None:
            return dates, 1.0
        outcomes = window.history.aggregate(next(self.scenarios(window, Request())), window.weights)
        return self.bootstrap.law(outcomes).redated(dates)

    def predict(self, window: Window, request: Request) -> Predictive:
        history = window.history
        chunks = [history.aggregate(chunk, window.weights) for chunk in self.scenarios(window, request)]
        values = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        if history.pnl is not None and not np.isfinite(values).all():
            raise InputError("pnl returned NaN or infinity. Assets without data in the window reach it as NaN.")
        return Scenarios(values, self.simulated)

    def portfolio_paths(self, window: Window, request: Request) -> Floats:
        chunks = self.path_chunks(window, request, len(window.weights))
        return np.concatenate([window.history.path_returns(one, window.weights, request.compound) for one in chunks])

    def contributions(self, window: Window, request: Request, levels: Floats, risk: Floats) -> Floats:
        """Each asset's mean loss in the scenarios near VaR, and in those beyond it, scaled to the totals."""
        history, weights = window.history, window.weights

        def chunks() -> Iterator[Floats]:
            if request.horizon == 1:
                yield from (history.parts(chunk, weights) for chunk in self.scenarios(window, request))
                return
            for chunk in self.path_chunks(window, request, len(window.weights)):
                yield history.path_parts(chunk, weights, request.compound)

        totals = np.concatenate([chunk.sum(axis=0) for chunk in chunks()])
        ranks = np.argsort(np.argsort(totals))
        centres = levels[:, None] * (len(totals) - 1)
        near = np.maximum(1 - np.abs(ranks - centres) / np.maximum(0.25 * centres, 1.0), 0)
        emphasis, shares, done = np.array([near, ranks <= centres + 1e-9]), 0.0, 0
        for chunk in chunks():
            shares += emphasis[:, :, done : done + chunk.shape[1]] @ chunk.T
            done += chunk.shape[1]
        return shares * (risk / np.sum(shares, axis=2))[:, :, None]


def elliptical_parts(risk: Floats, means: Floats, covariances: Floats) -> Floats:
    """Euler contributions, given each holding's mean and its covariance with the portfolio."""
    return (risk + means.sum())[:, :, None] * covariances / covariances.sum() - means


def cumulative(paths: Floats, compound: bool) -> Floats:
    """The return over all the periods of each path."""
    return np.prod(np.maximum(1 + paths, 0), axis=-1) - 1 if compound else paths.sum(axis=-1)
