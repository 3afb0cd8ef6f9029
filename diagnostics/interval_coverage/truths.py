"""Processes with known risk. Each simulates a history, and gives the true VaR and ES at its end."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import bayesrisk as br
from bayesrisk.fitting.process import Request
from bayesrisk.fitting.solution import predict
from bayesrisk.parts.parameters import Parameters
from bayesrisk.portfolio.book_history import history_of
from bayesrisk.predictive.scenarios import Scenarios
from diagnostics.interval_coverage.markets import Market

_UNSEEN = 500  # days before the history, by which the true filter has forgotten its start
_SCENARIOS, _PATHS = 200_000, 40_000  # for a truth that has no formula: errors of about 1% and 2%


def _outcomes(horizon: int) -> int:
    return _SCENARIOS if horizon == 1 else _PATHS


class Sample(NamedTuple):
    arguments: dict[str, Any]  # of ``Model.fit``
    risk: np.ndarray  # [VaR or ES, level]


class Truth(ABC):
    @abstractmethod
    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample: ...


class Parametric(Truth):
    """One of the package's models at given parameters. Several assets are held equally, unless ``weights`` says."""

    def __init__(self, model: str, params: Mapping[str, float], weights: list[float] | None = None) -> None:
        self.model, self.params, self.weights = br.model(model), params, weights
        self.process = self.model.from_parameters(Parameters(params))

    @classmethod
    def fitted(cls, model: str, market: Market, ranges: bool = False, weights: list[float] | None = None) -> "Truth":
        fit = br.model(model).fit(market.returns, prior="weak", ranges=market.ranges if ranges else None)
        return cls(model, fit.params.to_dict(), weights)

    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample:
        ranges = None
        if "typical_range" in self.params:
            both = self.model.simulate_with_ranges(self.params, _UNSEEN + rows, seed)
            returns, ranges = both["return"], both["range"].rename("return")
        else:
            returns = self.model.simulate(self.params, _UNSEEN + rows, seed)
        window = history_of(returns, [self.model], self.weights, ranges=ranges).window()
        risk = predict(self.process, window, Request(_outcomes(horizon), seed + 1, horizon)).risk(levels)
        seen = {"returns": returns[-rows:], "weights": self.weights}
        return Sample(seen if ranges is None else seen | {"ranges": ranges[-rows:]}, risk)


class Continued(Truth):
    """A fit that has no stationary law, simulated on from the end of its series."""

    def __init__(self, model: str, market: Market) -> None:
        self.fit = br.model(model).fit(market.returns, prior="weak")

    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample:
        returns = self.fit.simulate(_UNSEEN + rows, seed)
        window = history_of(returns, [self.fit.model], None).window()
        risk = predict(self.fit.solution.at_mode, window, Request(_outcomes(horizon), seed + 1, horizon)).risk(levels)
        return Sample({"returns": returns[-rows:]}, risk)


class Independent(Truth):
    """Days drawn at random from a real series: the world in which historical simulation is right."""

    def __init__(self, market: Market) -> None:
        self.days = market.returns.to_numpy()[:, 0]

    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample:
        rng = np.random.default_rng(seed)
        returns = pd.Series(rng.choice(self.days, rows))
        outcomes = self.days if horizon == 1 else rng.choice(self.days, (_outcomes(horizon), horizon)).sum(axis=1)
        return Sample({"returns": returns}, Scenarios(outcomes).risk(levels))


class Factored(Truth):
    """Two factors that follow dcc-t, real loadings on them, and real rows of residuals drawn at random.

    The factors are a basket's first two series, and are shown to the model; or its principal components, and hidden.
    """

    def __init__(self, market: Market, hidden: bool) -> None:
        values, self.hidden = market.returns.to_numpy(), hidden
        if hidden:
            factors, assets = values @ np.linalg.eigh(np.cov(values.T))[1][:, -2:], values
        else:
            factors, assets = values[:, :2], values[:, 2:]
        self.slopes = np.linalg.lstsq(np.column_stack([factors, np.ones(len(values))]), assets)[0][:2]
        self.rest = assets - factors @ self.slopes
        self.params = br.model("dcc-t").fit(pd.DataFrame(factors, columns=["f1", "f2"]), prior="weak").params

    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample:
        model, rng = br.model("dcc-t"), np.random.default_rng([seed, 1])
        factors = model.simulate(self.params, _UNSEEN + rows, seed)
        window = history_of(factors, [model], None).window()
        paths = model.from_parameters(Parameters(self.params)).paths(window, horizon, _outcomes(horizon), rng)
        own = rng.choice(self.rest.mean(axis=1), (_outcomes(horizon), horizon))
        risk = Scenarios(self.slopes.mean(axis=1) @ paths.sum(axis=2) + own.sum(axis=1)).risk(levels)
        seen = factors[-rows:].set_axis(pd.bdate_range("2000", periods=rows))
        returns = (seen @ self.slopes + rng.choice(self.rest, rows)).add_prefix("asset")
        return Sample({"returns": returns} if self.hidden else {"returns": returns, "factors": seen}, risk)


class Bekk(Truth):
    """A scalar BEKK with t shocks: a and b from a basket's bekk-al, nu from its dcc-t, and its covariance."""

    def __init__(self, market: Market) -> None:
        self.a, self.b = br.model("bekk-al").fit(market.returns, prior="weak").params[["a", "b"]]
        self.nu = br.model("dcc-t").fit(market.returns, prior="weak").params["nu"]
        self.target = market.returns.cov().to_numpy()

    def sample(self, rows: int, seed: int, levels: np.ndarray, horizon: int) -> Sample:
        rng, nu, covariance = np.random.default_rng(seed), self.nu, self.target
        returns = rng.standard_normal((_UNSEEN + rows, len(covariance)))
        returns *= np.sqrt((nu - 2) / rng.chisquare(nu, (len(returns), 1)))
        for row in returns:
            row[:] = np.linalg.cholesky(covariance) @ row
            covariance = (1 - self.a - self.b) * self.target + self.a * np.outer(row, row) + self.b * covariance
        var = -stats.t.ppf(levels, nu)
        es = stats.t.pdf(var, nu) * (nu + var**2) / (nu - 1) / levels
        risk = np.sqrt(covariance.mean() * (nu - 2) / nu) * np.array([var, es])
        return Sample({"returns": pd.DataFrame(returns[-rows:]).add_prefix("asset")}, risk)


def _leveraged(theta: float, alpha: float) -> Truth:
    beta = 0.98 - alpha * (1 + theta**2)
    params = {"mu": 0.02, "omega": 0.025, "alpha": alpha, "beta": beta, "theta": theta, "nu": 7.0, "skew": -0.25}
    return Parametric("ngarch-skewt", params)


def strong_leverage() -> dict[str, Truth]:
    """Index-like hard cases, far from the weak prior's centre."""
    return {"theta 1.5": _leveraged(1.5, 0.07), "theta 1.9": _leveraged(1.9, 0.06)}
