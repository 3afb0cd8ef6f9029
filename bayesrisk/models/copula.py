"""Normal, t and skewed-t copulas, static and dynamic."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, require_choice
from bayesrisk.fitting.coverage import TOO_NARROW
from bayesrisk.fitting.observation import Observation
from bayesrisk.fitting.process import AssetProcess, Request
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.fitting.specification import IN_NAME
from bayesrisk.graph.operation import Tensor, vector
from bayesrisk.inference.coordinate import Coordinate, Normal, fixed
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.kernels import copula as kernels
from bayesrisk.kernels import simulation
from bayesrisk.kernels.elementary import LOG_TWO_PI
from bayesrisk.models import dcc as normal
from bayesrisk.models import multivariate
from bayesrisk.models.densities import copula as density
from bayesrisk.models.garch import Margin
from bayesrisk.models.garch_process import SeriesProcess
from bayesrisk.models.multivariate import Filtered, Multivariate
from bayesrisk.parts import coordinates, dcc
from bayesrisk.parts.copula import Family, rank_odds
from bayesrisk.parts.correlation import Correlation, require_room, root, unit_diagonal
from bayesrisk.parts.laws import SkewedT
from bayesrisk.parts.mixing import base_normals, inverse_gamma
from bayesrisk.parts.parameters import Parameters, correlation_parameters
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.mixture import Mixture
from bayesrisk.predictive.past import PastForecasts

FAMILIES = ("normal", "t", "skewt")
_LEAST_PROBABILITY = 1e-10  # where the copulas' tables end
_NARROW_INTERVALS = f"{TOO_NARROW} for the ES of a copula. Compare with dcc-t or the default model"


def residual_odds(margins: Sequence[SeriesProcess], z: Floats, probabilities: str) -> Floats:
    """The log-odds of each standardised residual: of its rank, or of its probability under its margin's law."""
    if probabilities == "ranks":
        return rank_odds(z)
    if not all(isinstance(margin.law, SkewedT) for margin in margins):
        raise InputError("probabilities=fitted needs margins with normal, t or skewed-t innovations. Use ranks.")
    below = [Mixture.single(0.0, 1.0, *margin.law.shape).cdf(row) for margin, row in zip(margins, z)]
    inside = np.clip(below, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return np.log(inside / (1 - inside))


class CopulaProcess(AssetProcess):
    def __init__(
        self, margins: Sequence[SeriesProcess], correlation: Correlation, family: Family, probabilities: str
    ) -> None:
        self.margins, self.correlation, self.family, self.probabilities = margins, correlation, family, probabilities

    def _filter(self, window: Window) -> tuple[Filtered, Floats]:
        filtered = multivariate.filter_margins(self.margins, window)
        if self.correlation.weights[0] == 0:
            return filtered, filtered.z
        return filtered, self.family.shocks(residual_odds(self.margins, filtered.z, self.probabilities))

    def _maps(self, z: Floats) -> list[Floats]:
        """For each asset, one monotone table from the copula's variable to the margin's innovation."""
        return [margin.law.quantiles(row, odds) for margin, row, odds in zip(self.margins, z, self.family.map_odds())]

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        (filtered, shocks), family = self._filter(window), self.family
        correlation = unit_diagonal(self.correlation.state(shocks))
        factor = family.widths[:, None] * root(correlation - np.outer(family.tilt, family.tilt))
        maps = filtered.mean[:, None] + filtered.sds[:, -1:] * self._maps(filtered.z)
        for count, seed in request.chunks(len(factor)):
            normals = base_normals(seed, len(factor) + 1, count)
            mixing = inverse_gamma(normals[-1], family.inverse_nu)
            draws = simulation.antithetic(factor @ normals[:-1], mixing, np.zeros(len(factor)), family.skews)
            for row, values in zip(draws, maps):
                kernels.apply_map(row, values)
            yield draws[:, :count]

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        (filtered, shocks), family = self._filter(window), self.family
        draws = family.paths(self.correlation, shocks, (count, horizon), rng)
        for row, values in zip(draws, self._maps(filtered.z)):
            kernels.apply_map(row.reshape(-1), values)
        return multivariate.drive_margins(self.margins, window, draws)

    def past_forecasts(self, window: Window) -> PastForecasts | None:
        """An approximation: the copula's correlations give each date's scale, and the last date its shape."""
        if not window.history.linear:
            return None
        ((z, sds, mean), shocks), weights = self._filter(window), window.weights
        means = window.series[-z.shape[1] :] - weights @ (z * sds[:, :-1])
        scales = np.sqrt(self.correlation.variances(shocks, weights[:, None] * sds))
        return self._rescaled(window, np.append(means, weights @ mean), scales)

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        z = multivariate.filter_margins(self.margins, window).z
        self.correlation = self.correlation.resampled(z, bootstrap.weights(z.shape[1]))
        for margin in self.margins:
            margin.resample_moments(window, bootstrap)

    def typical_sizes(self) -> Floats:
        return multivariate.margin_sizes(self.margins)

    def correlations(self, window: Window) -> tuple[list[str], Floats]:
        return self.correlation.named_pairs(self._filter(window)[1], window.history.columns)


@dataclass(frozen=True)
class Copula(Multivariate):
    """Margins first, then a copula on the ranks of their standardised residuals.

    The copula is that of x = lambda W + sqrt(W) N with W ~ IG(nu/2, nu/2): Demarta and McNeil's (2005) skewed t,
    the t (lambda = 0) or the normal. The correlation of x is targeted, and if ``dynamic`` follows Aielli's
    (2013) cDCC. VaR and ES are simulated. After Fortin, Simonato and Dionne (2021).

    With ``probabilities="fitted"``, each residual's probability under its margin's law takes the place of its rank.
    """

    family: str = field(default="t", metadata=IN_NAME)
    dynamic: bool = True
    margins: Any = None
    ar: int = 0
    targeting: bool = False
    probabilities: str = "ranks"

    def _check(self) -> None:
        require_choice("family", self.family, FAMILIES)
        require_choice("probabilities", self.probabilities, ("ranks", "fitted"))
        self._set("margins", self.margins and multivariate.as_margin(self.margins, ""))
        self._margin  # noqa: B018

    @property
    def name(self) -> str:
        return f"copula-{self.family}"

    @cached_property
    def _margin(self) -> Margin:
        return multivariate.as_margin(self.margins, "ngarch-skewt", self.ar, self.targeting)

    @property
    def regressors(self) -> tuple[str, ...]:
        return self._margin.regressors

    @property
    def uses_ranges(self) -> bool:
        return self._margin.uses_ranges and not self.uses_factors

    def spaces(self) -> list[tuple[str, Space]]:
        if self.family == "normal":
            space, _, _ = normal.layout(self.dynamic, math.inf)
        else:
            space, _, _ = _layout(self.dynamic, self.family == "skewt", ("*",))
        return [*multivariate.margin_spaces(self._margin), ("", space)]

    @cached_property
    def _key(self) -> str:
        return replace(self, margins=self._margin, ar=0, targeting=False, on="assets").spec

    def _estimate_jointly(self, window: Window, solver: Solver) -> Solution:
        multivariate.require_assets(self, window, solver)
        require_room(window.values, "Use on=factors.")
        columns = window.history.columns
        margins, filtered = multivariate.fit_margins(self._margin, window, solver)
        odds = solver.shared(
            f"{self.probabilities} {self._margin.spec}",
            lambda: residual_odds(margins.at_mode, filtered.z, self.probabilities),
        )
        estimate = solver.solve(self._key, lambda: self._pose(odds, columns))

        def dependence(point: Floats) -> tuple[Correlation, Family]:
            c = density.POINT.unpack(point)  # the normal copula's has no skews
            family = Family(c.inverse_nu, c.skews if self.family == "skewt" else np.zeros(len(odds)))
            return Correlation.targeted(dcc.weights(c), True, family.shocks(odds)), family

        def assemble(points: Sequence[Floats]) -> CopulaProcess:
            return CopulaProcess(margins.assemble(points[:-1]), *dependence(points[-1]), self.probabilities)

        def constants() -> dict[str, float]:
            return margins.constants() | correlation_parameters(columns, dependence(estimate.point)[0].target)

        stages = [*margins.stages, Stage(estimate, "dependence", interval_doubt=_NARROW_INTERVALS)]
        return Solution(stages, assemble, constants, margins.other_parts, most_draws=multivariate.POSTERIOR_DRAWS // 2)

    def _pose(self, odds: Floats, columns: tuple[str, ...]) -> Problem:
        count, skewed = len(odds), self.family == "skewt"
        if self.family == "normal":
            scores = Family(0.0, np.zeros(count)).shocks(odds)
            return normal.dependence_problem(
                scores, self.dynamic, True, False, math.inf, lambda: 0.5 * (LOG_TWO_PI + scores**2).sum(axis=0)
            )
        space, naming, starts = _layout(self.dynamic, skewed, columns)
        settings = density.SETTINGS.pack(count=count, skewed=skewed)
        return Problem(density.log_density, naming, space, odds, settings, starts, lambda: 0.0)

    def observe(self, given: Observation) -> bool:
        if self.uses_factors:
            return False
        skews = None
        if self.family == "skewt":
            skews = vector(*(given.variables[f"lambda[{name}]"] for name in given.window.history.columns))
        return multivariate.observe_jointly(
            "Copula", self._margin, given, skews=skews, ranks=self.probabilities == "ranks"
        )

    def from_parameters(self, given: Parameters) -> CopulaProcess:
        if self.uses_factors:
            super().from_parameters(given)
        skewed = self.family == "skewt"
        inverse_nu = 0.0 if self.family == "normal" else 1 / given.get("nu", 4.001 if skewed else 2.001)
        skews = np.array([given.get(f"lambda[{name}]") if skewed else 0.0 for name in given.columns])
        margins = [self._margin.from_parameters(given.of_asset(name)) for name in given.columns]
        correlation = Correlation.from_parameters(given, self.dynamic, True)
        return CopulaProcess(margins, correlation, Family(inverse_nu, skews), self.probabilities)


@cache
def _layout(dynamic: bool, skewed: bool, columns: tuple[str, ...]) -> tuple[Space, Naming, Floats]:
    lambdas = [f"lambda[{name}]" for name in columns]
    # The skewed t has a variance only above 4 degrees of freedom. Both priors put nu near 10.
    if skewed:
        shape = coordinates.inverse_nu(4.05, Normal(-0.4, 1.0))
        skews = [Coordinate(name, -3.0, 3.0, Normal(0.0, 0.2), name) for name in lambdas]
    else:
        shape, skews = coordinates.inverse_nu(prior=Normal(-1.4, 0.9)), [fixed(name) for name in lambdas]
    space = Space(density.POINT.arrange(**dcc.coordinates(dynamic), inverse_nu=shape, skews=skews))

    def report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
        c = density.POINT.unpack(point)
        named = (dcc.report(c) if dynamic else {}) | {"nu": 1 / c.inverse_nu}
        return named | {name: c.skews[asset] for asset, name in enumerate(lambdas) if skewed}

    def locate(reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
        return {**reported, **dcc.locate(reported), "inverse_nu": 1 / reported["nu"]}

    first, *rivals = dcc.STARTS
    first = first | {"inverse_nu": 1 / 8} | dict.fromkeys(lambdas, 0.0)
    return space, Naming(report, locate), space.points(first, *(rivals if dynamic else []))
