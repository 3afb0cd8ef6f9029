"""Assets as linear functions of factors: r - rf = alpha + B f + e, with whole rows of e resampled."""

import copy
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError
from bayesrisk.data.frames import require_independent, require_varying
from bayesrisk.fitting.coverage import through_factors
from bayesrisk.fitting.process import CHUNK, AssetProcess, Process, Request
from bayesrisk.fitting.solution import Solution, merged
from bayesrisk.inference.solver import Solver
from bayesrisk.portfolio.history import Window, log_return
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.scenarios import Scenarios


def _simple(window: Window, returns: Floats) -> Floats:
    """With ``exact_portfolio`` the data are log returns, and the regression is on simple ones."""
    return np.expm1(returns) if window.history.exact else returns


class Loadings:
    """OLS of each asset's excess return on the factors, within one window."""

    def __init__(self, window: Window) -> None:
        self._window, self._design = window, self.design(window)
        gram = self._design @ self._design.T
        if np.linalg.cond(gram / np.sqrt(np.outer(np.diag(gram), np.diag(gram)) + 1e-300)) > 1e7:
            require_varying(window.factors.frame)
            require_independent(window.factors.frame)
        self._inverse = np.linalg.inv(gram)
        self.coefficients = self.excess(window) @ self._design.T @ self._inverse  # [asset, alpha then factors]
        ratio = self.excess(window).std() / self._design[1:].std()
        if not 1 / 25 < ratio < 25:
            raise InputError(f"The returns are {ratio:.3g} times the size of the factors. Give both in the same units.")

    @staticmethod
    def design(window: Window) -> Floats:
        return np.vstack([np.ones(len(window)), _simple(window, window.factors.values)])

    @staticmethod
    def excess(window: Window) -> Floats:
        return _simple(window, window.values) - _simple(window, window.history.risk_free[window.start : window.stop])

    def residuals(self, window: Window) -> Floats:
        return self.excess(window) - self.coefficients @ self.design(window)

    def resampled(self, window: Window, weights: Floats) -> "Loadings":
        """These loadings, moved as much as weighting the window's dates moves least squares."""
        design, residuals, moved = self.design(window), self.residuals(window), copy.copy(self)
        weighted, plain = (np.linalg.solve(rows @ design.T, rows @ residuals.T) for rows in (design * weights, design))
        moved.coefficients = self.coefficients + (weighted - plain).T
        return moved

    def estimates(self) -> dict[str, float]:
        return self._named(self.coefficients)

    def errors(self) -> dict[str, float]:
        """Newey and West's (1987), with Bartlett weights over 4 (T/100)^(2/9) lags."""
        lags = int(4 * (len(self._window) / 100) ** (2 / 9))
        influence = (self._inverse @ self._design) * self.residuals(self._window)[:, None]
        variances = (influence**2).sum(axis=2)
        for lag in range(1, lags + 1):
            variances += 2 * (1 - lag / (lags + 1)) * (influence[..., lag:] * influence[..., :-lag]).sum(axis=2)
        return self._named(np.sqrt(variances))

    def _named(self, values: Floats) -> dict[str, float]:
        terms = ["intercept", *(f"loading[{name}]" for name in self._window.factors.history.columns)]
        names = [f"{asset}.{term}" for asset in self._window.history.columns for term in terms]
        return dict(zip(names, values.ravel().tolist()))


class FactorProcess(AssetProcess):
    """The next period's risk-free rate is taken to be the last one seen."""

    def __init__(self, factors: AssetProcess, loadings: Loadings) -> None:
        self.factors, self.loadings = factors, loadings

    @property
    def slopes(self) -> Floats:
        return self.loadings.coefficients[:, 1:]

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        super().resample_moments(window, bootstrap)
        self.factors.resample_moments(window.factors, bootstrap)
        self.loadings = self.loadings.resampled(window, bootstrap.weights(len(window)))

    def _picked(self, values: Floats, exposures: Floats, dates: Ints) -> Floats:
        """The columns of ``values`` for evenly picked dates, as any bootstrap would have them."""
        if self.bootstrap is None:
            return values[:, dates]
        dates, stretch = self.bootstrap.law(exposures @ values).redated(dates)
        return values[:, dates] * stretch

    def _rest(self, window: Window) -> Floats:
        """All of each asset's return that the factors do not bring, for each past date."""
        rate = _simple(window, window.history.risk_free[window.stop - 1])
        return rate + self.loadings.coefficients[:, :1] + self.loadings.residuals(window)

    def _draws(self, window: Window, request: Request) -> Iterator[tuple[Floats, Ints]]:
        """Chunks of factor returns, each scenario with the date whose residuals go with it."""
        rng = np.random.default_rng([request.seed, request.stream, 2**32 - 1])
        for chunk in self.factors.scenarios(window.factors, request):
            if not self.factors.simulated:
                chunk = self._picked(chunk, window.weights @ self.slopes, np.arange(request.draws) % chunk.shape[1])
            yield _simple(window, chunk), rng.integers(len(window), size=(chunk.shape[1],), dtype=np.int32)

    def predict(self, window: Window, request: Request) -> Predictive:
        if window.history.pnl is not None:
            return super().predict(window, request)
        exposures, rest = window.weights @ self.slopes, window.weights @ self._rest(window)
        own = rest.take if self.bootstrap is None else self.bootstrap.law(rest).redrawn
        values = np.concatenate([exposures @ chunk + own(dates) for chunk, dates in self._draws(window, request)])
        return Scenarios(log_return(values) if window.history.exact else values, simulated=True)

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        rest = self._rest(window)
        most = max(CHUNK // len(rest), 1)
        for chunk, dates in self._draws(window, request):
            for first in range(0, len(dates), most):
                own = self._picked(rest, window.weights, dates[first : first + most])
                yield self._assets(window, chunk[:, first : first + most], own)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        held = replace(window.factors, weights=window.weights @ self.slopes)
        factors = self.factors.paths(held, horizon, count, rng).reshape(self.slopes.shape[1], -1)
        rest = self._picked(self._rest(window), window.weights, rng.integers(len(window), size=count * horizon))
        return self._assets(window, _simple(window, factors), rest).reshape(-1, count, horizon)

    def _assets(self, window: Window, factors: Floats, rest: Floats) -> Floats:
        returns = self.slopes @ factors + rest
        # An asset cannot lose more than all its value.
        return np.log1p(np.maximum(returns, 1e-12 - 1)) if window.history.exact else returns

    def correlations(self, window: Window) -> tuple[list[str], Floats] | None:
        return self.factors.correlations(window.factors)


def shared_loadings(window: Window, solver: Solver) -> Loadings:
    return solver.shared("loadings", lambda: Loadings(window))


def fit_on_factors(estimate: Callable[[Window, Solver], Solution], window: Window, solver: Solver) -> Solution:
    loadings, inner = shared_loadings(window, solver), estimate(window.factors, solver.within("factors"))

    def assemble(points: Sequence[Floats]) -> Process:
        return FactorProcess(inner.assemble(points), loadings)

    constants = merged([inner.constants, loadings.estimates])
    return replace(through_factors(inner), assemble=assemble, constants=constants, constant_errors=loadings.errors)
