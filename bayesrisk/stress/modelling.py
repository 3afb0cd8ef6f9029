"""How a portfolio's risk is forecast here, and how sure each figure is."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.limits import MAX_PATH_STEPS
from bayesrisk.fitting.fit import Fit
from bayesrisk.fitting.forecast import Forecast
from bayesrisk.fitting.intervals import FROM_POSTERIOR, risk_by_draw, risk_without_draws
from bayesrisk.fitting.process import Request
from bayesrisk.fitting.solution import predict
from bayesrisk.models.registry import model as find_model
from bayesrisk.stress.portfolio import Portfolio

_PATHS, _FEWEST_PATHS, _MOST_SERIES = 200_000, 10_000, 1_000_000  # the last is paths times risk factors
_PATHS_PER_DRAW, _FEWEST_PER_DRAW = 10_000, 1_000
_FROM_POSTERIOR = "The chance of being over a limit comes from the posterior, which takes the model itself as right."
_FROM_DATES = "The chance of being over a limit comes from resampling past dates, and takes the model as right."


@dataclass
class Modelling:
    """A model and the arguments of its ``fit``. Each portfolio is fitted once."""

    model: Any
    seed: int
    draws: int | None
    options: dict[str, Any]
    fits: dict[Portfolio, Fit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.model = find_model(self.model)
        self.options = {name: given for name, given in self.options.items() if given is not None}

    @property
    def converged(self) -> bool:
        return all(fit.converged for fit in self.fits.values())

    def fit(self, portfolio: Portfolio) -> Fit:
        if portfolio not in self.fits:
            self.fits[portfolio] = self.model.fit(**portfolio.arguments, seed=self.seed, **self.options)
        return self.fits[portfolio]

    def risk(self, portfolio: Portfolio, level: float, horizon: int) -> "Risk":
        """Beyond one period it comes from simulated paths, of which many risk factors get fewer."""
        fit = self.fit(portfolio)
        series = len(fit.window.weights) if fit.solution.takes_any_weights else 1
        paths = min(_PATHS, max(_MOST_SERIES // series, _FEWEST_PATHS), MAX_PATH_STEPS // horizon)
        draws = (paths if horizon > 1 else _PATHS) if self.draws is None else self.draws
        forecast = fit.forecast(level, horizon, draws, self.seed, compound=portfolio.compounds)
        per_draw = min(draws, max(_PATHS_PER_DRAW // series, _FEWEST_PER_DRAW)) if horizon > 1 else draws
        return Risk(fit, forecast, Request(per_draw, self.seed, horizon, portfolio.compounds and horizon > 1))


@dataclass
class Risk:
    """A forecast at one level. ``request`` is what each posterior draw is asked for."""

    fit: Fit
    forecast: Forecast
    request: Request

    @cached_property
    def figures(self) -> dict[str, float]:
        """``var`` and ``es``; and if they are simulated, ``var_mc_error`` and ``es_mc_error``."""
        return self.forecast.to_frame().iloc[0].to_dict()

    @cached_property
    def doubt(self) -> tuple[dict[str, Floats] | None, str]:
        """VaR and ES under each draw of the parameters, about the forecast's own, and a sentence on their source."""
        ratios, method = self._ratios(self.request)
        scaled = ratios is None and self.request.horizon > 1
        if scaled:
            ratios, method = self._ratios(replace(self.request, horizon=1, compound=False))
        if ratios is None:
            return None, "There is no chance of being over a limit without a posterior. Try --method laplace."
        source = _FROM_DATES
        if method.startswith(FROM_POSTERIOR):
            source = _FROM_POSTERIOR + method.removeprefix(FROM_POSTERIOR)  # what follows is any doubt of its draws
        draws = {name: self.figures[name] * ratios[:, place] for place, name in enumerate(("var", "es"))}
        return draws, source + " It takes the doubt about one period's VaR, in proportion." * scaled

    def _ratios(self, request: Request) -> tuple[Floats | None, str]:
        """[draw, VaR or ES], over the same at the mode from the same random numbers."""
        solution, window, levels = self.forecast.solution, self.forecast.window, np.array(self.forecast.levels)
        risks: Floats | None
        if len(solution.processes) > 1:
            risks, method = risk_by_draw(solution, window, request, levels), FROM_POSTERIOR
        else:
            risks, method, doubts = risk_without_draws(self.fit, solution, window, request, levels)
            self.forecast.warn_of_intervals(doubts)
        at_mode = predict(solution.at_mode, window, request).risk(levels)
        return None if risks is None or not at_mode.all() else (risks / at_mode)[:, :, 0], method
