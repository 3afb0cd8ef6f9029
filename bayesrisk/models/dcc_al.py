"""DCC-AL: a covariance model fitted to one portfolio's tail by the asymmetric-Laplace score."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, require_choice
from bayesrisk.fitting.process import CovariancePath, Request, elliptical_parts
from bayesrisk.fitting.solution import Solution, Stage, joined, merged
from bayesrisk.fitting.specification import IN_NAME
from bayesrisk.graph.operation import Tensor
from bayesrisk.graph.packing import Named
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.models import multivariate, quantile
from bayesrisk.models.caviar import Caviar, QuantileProcess
from bayesrisk.models.densities import tails as density
from bayesrisk.models.factors import Loadings, shared_loadings
from bayesrisk.models.multivariate import Filtered, Multivariate
from bayesrisk.parts import dcc
from bayesrisk.parts.correlation import Correlation, require_room, unit_diagonal
from bayesrisk.parts.parameters import correlation_parameters
from bayesrisk.portfolio.history import Window

DYNAMICS = ("dcc", "cdcc", "bekk")


class Exposure:
    """The series that the covariance describes, and the portfolio as a sum of them.

    On factors, those series are the factors and the rest of the portfolio's return.
    """

    def __init__(self, window: Window, loadings: Loadings | None) -> None:
        self.values, self.weights, self.columns = window.values, window.weights, window.history.columns
        if loadings is not None:
            factors, slopes = window.factors, window.weights @ loadings.coefficients[:, 1:]
            self.values = np.vstack([factors.values, window.series - slopes @ factors.values])
            self.weights, self.columns = np.append(slopes, 1.0), (*factors.history.columns, "residual")


Filter = Callable[[Floats], Filtered]


def _caviar_filter(margins: Sequence[QuantileProcess]) -> Filter:
    def run(values: Floats) -> Filtered:
        sds = np.array([margin.units.scales(margin.coordinates, series) for margin, series in zip(margins, values)])
        mean = np.array([margin.units.mean for margin in margins])
        return Filtered((values - mean[:, None]) / sds[:, :-1], sds, mean)

    return run


def _constant_filter(sample: Floats) -> Filter:
    """A BEKK has no margins: its recursion carries the variances too."""
    mean, sds = sample.mean(axis=1), sample.std(axis=1)[:, None]
    return lambda values: Filtered((values - mean[:, None]) / sds, np.tile(sds, values.shape[1] + 1), mean)


class AlProcess(quantile.ScaledTail):
    def __init__(
        self,
        level: float,
        c: Named,
        run: Filter,
        correlation: Correlation,
        bekk: bool,
        loadings: Loadings | None,
    ) -> None:
        super().__init__(level, c.q, quantile.shortfall_factor(c))
        self.run, self.correlation, self.bekk, self.loadings = run, correlation, bekk, loadings

    def _next(self, window: Window) -> tuple[Floats, Floats]:
        """Each holding's mean, and its covariance with the portfolio, in the next period."""
        exposure = Exposure(window, self.loadings)
        z, sds, mean = self.run(exposure.values)
        state, held = self.correlation.state(z), exposure.weights * sds[:, -1]
        return exposure.weights * mean, held * ((state if self.bekk else unit_diagonal(state)) @ held)

    def next_period(self, window: Window) -> tuple[float, float]:
        means, covariances = self._next(window)
        return means.sum(), math.sqrt(covariances.sum())

    def moments(self, window: Window) -> tuple[Floats, Floats]:
        exposure = Exposure(window, self.loadings)
        z, sds, mean = self.run(exposure.values)
        variances = self.correlation.variances(z, exposure.weights[:, None] * sds, normalise=not self.bekk)
        return np.full(len(variances), exposure.weights @ mean), np.sqrt(variances)

    def covariance_path(self, window: Window) -> CovariancePath | None:
        if self.loadings is not None:
            return None
        z, sds, mean = self.run(window.values)
        own = self.correlation.own_sds(z) if self.bekk else 1.0
        path = multivariate.covariance_path(self.correlation, Filtered(z, sds * own, mean))
        return path._replace(residuals=z * sds[:, :-1])

    def correlations(self, window: Window) -> tuple[list[str], Floats]:
        exposure = Exposure(window, self.loadings)
        return self.correlation.named_pairs(self.run(exposure.values).z, exposure.columns)

    def contributions(self, window: Window, request: Request, levels: Floats, risk: Floats) -> Floats:
        if self.loadings is not None:
            return super().contributions(window, request, levels, risk)
        return elliptical_parts(risk, *self._next(window))


@dataclass(frozen=True)
class DccAl(Multivariate):
    """Storti and Wang (2022). The portfolio's quantile is w'mu + q sqrt(w'H w), and ES follows as in :class:`Caviar`.

    Each asset's volatility comes from its own ``caviar-ig``. Then (a, b, q, gamma0) maximise the portfolio's
    asymmetric-Laplace score, with H from Engle's or Aielli's recursion. For "bekk" there is no first stage, and
    H[t+1] = (1 - a - b) Cov(e) + a e[t] e[t]' + b H[t].
    """

    dynamics: str = field(default="dcc", metadata=IN_NAME)

    minimum_rows: ClassVar[int] = quantile.MINIMUM_ROWS

    def _check(self) -> None:
        require_choice("dynamics", self.dynamics, DYNAMICS)

    @property
    def name(self) -> str:
        return f"{self.dynamics}-al"

    @property
    def needs_level(self) -> bool:
        return True

    def spaces(self) -> list[tuple[str, Space]]:
        margins = [] if self.dynamics == "bekk" else multivariate.margin_spaces(_MARGIN)
        return [*margins, ("", quantile.laplace_space("a", "b"))]

    def estimate(self, window: Window, solver: Solver) -> Solution:
        if not window.history.linear:
            raise InputError(
                f"{self.name} describes the portfolio w'r only: not exact_portfolio, pnl, or a book of more than "
                "stocks, futures and cash in one currency."
            )
        if not self.uses_factors:
            return self._estimate_jointly(window, solver)
        loadings = shared_loadings(window, solver)
        solution = self._estimate_jointly(window, solver.within("factors"), loadings)
        return replace(
            solution, constants=merged([solution.constants, loadings.estimates]), constant_errors=loadings.errors
        )

    def _estimate_jointly(self, window: Window, solver: Solver, loadings: Loadings | None = None) -> Solution:
        if loadings is None:
            multivariate.require_assets(self, window, solver)
            require_room(window.values, "Use on=factors.")
        else:
            for part in ("dependence", "residual"):
                multivariate.require_unused(part, window.factors.history.columns)
        return quantile.at_each_level(window, lambda level: self._at_level(level, window, solver, loadings))

    def _at_level(self, level: float, window: Window, solver: Solver, loadings: Loadings | None) -> Solution:
        exposure = Exposure(window, loadings)
        bekk, corrected = self.dynamics == "bekk", self.dynamics == "cdcc"
        series = [] if bekk else zip(exposure.values, exposure.columns)
        fits = [_MARGIN.fit_series(values, name, level, window, solver) for values, name in series]
        stages, margins = joined(fits)

        def filter_at(points: Sequence[Floats]) -> Filter:
            processes: Any = margins(points)
            return _constant_filter(exposure.values) if bekk else _caviar_filter(processes)

        z, sds, _ = filter_at([stage.estimate.point for stage in stages])(exposure.values)
        estimate = solver.solve(
            f"{self.name}@{level}", lambda: self._pose(z, exposure.weights[:, None] * sds, level), True
        )

        def correlation(point: Floats) -> Correlation:
            return Correlation.targeted(dcc.weights(density.POINT.unpack(point)), corrected, z)

        def assemble(points: Sequence[Floats]) -> AlProcess:
            *earlier, point = points
            return AlProcess(level, density.POINT.unpack(point), filter_at(earlier), correlation(point), bekk, loadings)

        def targets() -> dict[str, float]:
            return correlation_parameters(exposure.columns, correlation(estimate.point).target)

        constants = merged([*(fit.constants for fit in fits), targets])
        return Solution(
            [*stages, Stage(estimate, "dependence", interval_doubt=quantile.NARROW_INTERVALS)],
            assemble,
            constants,
            most_draws=multivariate.POSTERIOR_DRAWS,
        )

    def _pose(self, z: Floats, exposures: Floats, level: float) -> Problem:
        corrected, normalised = self.dynamics == "cdcc", self.dynamics != "bekk"
        scale = (z * exposures[:, :-1]).sum(axis=0).std()
        return Problem(
            density.portfolio_density,
            Naming(_report, _locate),
            quantile.laplace_space("a", "b"),
            density.pack(z, exposures / scale),
            density.PORTFOLIO.pack(level=level, corrected=corrected, count=len(z), normalised=normalised, one=1.0),
            quantile.LAPLACE_STARTS,
            lambda: -math.log(scale),
            profile=quantile.profile(density.portfolio_profile, density.portfolio_inputs),
        )


_MARGIN = Caviar("ig")


def _report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
    c = density.POINT.unpack(point)
    return dcc.report(c) | {"q": c.q, "gamma0": c.gamma0}


def _locate(reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
    return {**reported, **dcc.locate(reported)}
