"""Constant and dynamic conditional correlation."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import require_choice
from bayesrisk.fitting.coverage import TOO_NARROW, UNMEASURED
from bayesrisk.fitting.observation import Observation
from bayesrisk.fitting.process import AssetProcess, CovariancePath, Request, elliptical_parts
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.fitting.specification import IN_NAME
from bayesrisk.graph.operation import Tensor
from bayesrisk.inference.coordinate import Normal, fixed
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Estimate, Solver
from bayesrisk.inference.space import Space
from bayesrisk.inference.two_step import propagated
from bayesrisk.kernels import simulation
from bayesrisk.kernels.innovations import log_densities
from bayesrisk.models import multivariate
from bayesrisk.models.densities import dcc as density
from bayesrisk.models.garch import Garch, Margin
from bayesrisk.models.garch_process import SeriesProcess
from bayesrisk.models.multivariate import Filtered, Multivariate
from bayesrisk.parts import coordinates, dcc
from bayesrisk.parts.correlation import Correlation, require_room, root, unit_diagonal
from bayesrisk.parts.mixing import base_normals, inverse_gamma
from bayesrisk.parts.parameters import Parameters, correlation_parameters
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap
from bayesrisk.predictive.mixture import Mixture
from bayesrisk.predictive.scenarios import Scenarios

DYNAMICS = ("ccc", "dcc", "cdcc")
INNOVATIONS = ("normal", "t", "fhs")
_COMPOSITE = f"{TOO_NARROW} for ES under a composite likelihood. Leave composite off if the assets are few enough"
_STUDENT = f"{TOO_NARROW}, by a little, on baskets of currencies. For those, compare with the default model's"
_KNOWN_BREAK = f"{UNMEASURED}: they take the date of the last break as known. Compare with breaks=none"


class DccProcess(AssetProcess):
    """``rows`` limits the correlation recursion to the last so many periods, those since a break."""

    def __init__(
        self,
        margins: Sequence[SeriesProcess],
        correlation: Correlation,
        inverse_nu: float = 0.0,
        empirical: bool = False,
        rows: int = 0,
    ) -> None:
        self.margins, self.correlation, self.inverse_nu = margins, correlation, inverse_nu
        self.empirical, self.rows = empirical, rows

    def filter(self, window: Window) -> Filtered:
        z, sds, mean = multivariate.filter_margins(self.margins, window)
        if not self.rows:
            return Filtered(z, sds, mean)
        return Filtered(z[:, -self.rows :].copy(), sds[:, -self.rows - 1 :].copy(), mean)

    def _correlation_next(self, z: Floats) -> Floats:
        return unit_diagonal(self.correlation.state(z))

    def predict(self, window: Window, request: Request) -> Predictive:
        if not window.history.linear:
            return super().predict(window, request)
        (z, sds, mean), weights = self.filter(window), window.weights
        if self.empirical:
            exposures = weights[:, None] * sds
            path = np.sqrt(self.correlation.variances(z, exposures))
            return Scenarios(weights @ mean + (exposures[:, :-1] * z).sum(axis=0) * path[-1] / path[:-1])
        exposures = weights * sds[:, -1]
        variance = exposures @ self._correlation_next(z) @ exposures
        return Mixture.single(float(weights @ mean), math.sqrt(variance), self.inverse_nu)

    @property
    def simulated(self) -> bool:
        return not self.empirical

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        z, sds, mean = self.filter(window)
        factor = sds[:, -1:] * root(self._correlation_next(z))
        if self.empirical:
            yield mean[:, None] + factor @ self.correlation.noise(z).T
            return
        for count, seed in request.chunks(len(z)):
            normals = base_normals(seed, len(z) + 1, count)
            mixing = inverse_gamma(normals[-1], self.inverse_nu) * (1 - 2 * self.inverse_nu)
            yield simulation.antithetic(factor @ normals[:-1], mixing, mean, np.zeros(len(z)))[:, :count]

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        z = self.filter(window).z
        if self.empirical:
            return self.paths_on_dates(window, *self.redated(window, rng.integers(z.shape[1], size=(count, horizon))))
        noise = rng.standard_normal((count, horizon, len(z)))
        if self.inverse_nu:
            nu = 1 / self.inverse_nu
            noise *= np.sqrt((nu - 2) / rng.chisquare(nu, (count, horizon, 1)))
        return multivariate.drive_margins(self.margins, window, self.correlation.shocks(z, noise))

    def paths_on_dates(self, window: Window, dates: Ints, stretch: Floats | float) -> Floats:
        """Paths driven by the decorrelated shocks of the past ``dates`` [path, period], times ``stretch``."""
        z = self.filter(window).z
        noise = self.correlation.noise(z)[dates] * np.expand_dims(stretch, -1)
        return multivariate.drive_margins(self.margins, window, self.correlation.shocks(z, noise))

    def moments(self, window: Window) -> tuple[Floats, Floats] | None:
        if not window.history.linear:
            return None
        (z, sds, mean), weights = self.filter(window), window.weights
        means = window.series[-z.shape[1] :] - weights @ (z * sds[:, :-1])
        return np.append(means, weights @ mean), np.sqrt(self.correlation.variances(z, weights[:, None] * sds))

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        super().resample_moments(window, bootstrap)
        if not self.empirical:  # resampled shocks make up for any target
            z = self.filter(window).z
            self.correlation = self.correlation.resampled(z, bootstrap.weights(z.shape[1]))

    def typical_sizes(self) -> Floats:
        return multivariate.margin_sizes(self.margins)

    def covariance_path(self, window: Window) -> CovariancePath:
        return multivariate.covariance_path(self.correlation, self.filter(window))

    def elliptical(self, window: Window) -> tuple[Floats, Floats, float] | None:
        if self.empirical:
            return None
        z, sds, mean = self.filter(window)
        return mean, self._correlation_next(z) * np.outer(sds[:, -1], sds[:, -1]), self.inverse_nu

    def correlations(self, window: Window) -> tuple[list[str], Floats]:
        return self.correlation.named_pairs(self.filter(window).z, window.history.columns)

    def contributions(self, window: Window, request: Request, levels: Floats, risk: Floats) -> Floats:
        if request.horizon > 1 or not window.history.linear:
            return super().contributions(window, request, levels, risk)
        z, sds, mean = self.filter(window)
        exposures = window.weights * sds[:, -1]
        return elliptical_parts(risk, window.weights * mean, exposures * (self._correlation_next(z) @ exposures))


@dataclass(frozen=True)
class Dcc(Multivariate):
    """Margins first, then the correlation R[t] of their standardised residuals z, which is Q[t] at unit diagonal.

    - ccc: Q is the mean of zz' (Bollerslev 1990);
    - dcc: Q[t+1] = (1 - a - b) S + a z[t] z[t]' + b Q[t], with S the mean of zz' (Engle 2002);
    - cdcc: the same on z sqrt(diag Q), with S recomputed at every (a, b) (Aielli 2013).

    z is multivariate normal or t, or for "fhs" resampled. The margins default to GARCH with the same kind of
    innovations. ``composite`` sums the likelihood over contiguous pairs; ``nu`` fixes the degrees of freedom.
    ``breaks`` fits the correlation on the rows since the last break found (with ``multiple=False``, the main one).
    """

    dynamics: str = field(default="dcc", metadata=IN_NAME)
    innovations: str = field(default="normal", metadata=IN_NAME)
    margins: Any = None
    ar: int = 0
    targeting: bool = False
    composite: bool = False
    nu: float | None = None
    breaks: str = "none"
    multiple: bool = True

    def _check(self) -> None:
        require_choice("dynamics", self.dynamics, DYNAMICS)
        require_choice("innovations", self.innovations, INNOVATIONS)
        self._set("breaks", self.breaks or "none")
        require_choice("breaks", self.breaks, ("none", "wied", "duan-wied"))
        self._set("nu", coordinates.checked_nu(self.nu, self.innovations == "t"))
        self._set("margins", self.margins and multivariate.as_margin(self.margins, ""))
        self._margin  # noqa: B018

    @property
    def name(self) -> str:
        return f"{self.dynamics}-{self.innovations}"

    @cached_property
    def _margin(self) -> Margin:
        default = Garch(innovations="t", nu=self.nu) if self.innovations == "t" else Garch()
        return multivariate.as_margin(self.margins, default.spec, self.ar, self.targeting)

    @property
    def _nu(self) -> float | None:
        return self.nu if self.innovations == "t" else math.inf

    @property
    def regressors(self) -> tuple[str, ...]:
        return self._margin.regressors

    @property
    def uses_ranges(self) -> bool:
        return self._margin.uses_ranges and not self.uses_factors

    def spaces(self) -> list[tuple[str, Space]]:
        return [*multivariate.margin_spaces(self._margin), ("", layout(self.dynamics != "ccc", self._nu)[0])]

    @cached_property
    def _key(self) -> str:
        """What the dependence stage depends on: the fhs variant shares the normal one's."""
        innovations = "t" if self.innovations == "t" else "normal"
        return replace(self, innovations=innovations, margins=self._margin, ar=0, targeting=False, on="assets").spec

    def _estimate_jointly(self, window: Window, solver: Solver) -> Solution:
        multivariate.require_assets(self, window, solver, whole_matrix=not self.composite)
        if not self.composite:
            require_room(window.values, "Use composite=true, or the dfm model.")
        return self.fit_unchecked(window, solver)

    def fit_unchecked(self, window: Window, solver: Solver) -> Solution:
        """The two stages, on columns known to be independent."""
        empirical, corrected = self.innovations == "fhs", self.dynamics == "cdcc"
        margins, filtered = multivariate.fit_margins(self._margin, window, solver, quasi=empirical)
        start = self._segment_start(filtered.z, solver)
        z = np.ascontiguousarray(filtered.z[:, start:])
        rows = z.shape[1] if start else 0
        estimate = solver.solve(self._key, lambda: self._pose(z, margins), quasi=empirical or self.composite)
        # A user's bounded prior could not survive the widening, and a quasi-likelihood has its own.
        if estimate.posterior and solver.calibrate and not estimate.quasi and solver.priors.name != "user":
            estimate = _given_uncertain_margins(estimate, margins, window)

        def assemble(points: Sequence[Floats]) -> DccProcess:
            *earlier, point = points
            c = density.POINT.unpack(point)
            correlation = Correlation.targeted(dcc.weights(c), corrected, z)
            return DccProcess(margins.assemble(earlier), correlation, c.inverse_nu, empirical, rows)

        def constants() -> dict[str, float]:
            target = Correlation.targeted(dcc.weights(density.POINT.unpack(estimate.point)), corrected, z).target
            return margins.constants() | correlation_parameters(window.history.columns, target)

        stages = [*margins.stages, Stage(estimate, "dependence", interval_doubt=self._interval_doubt(start))]
        return Solution(stages, assemble, constants, margins.other_parts, most_draws=multivariate.POSTERIOR_DRAWS)

    def _interval_doubt(self, start: int) -> str:
        if start:
            return _KNOWN_BREAK
        if self.composite:
            return _COMPOSITE
        # Under factors, the factor model's own warning says more.
        return _STUDENT if self.innovations == "t" and self.dynamics != "ccc" and self.on == "assets" else ""

    def _segment_start(self, z: Floats, solver: Solver) -> int:
        if self.breaks == "none":
            return 0
        from bayesrisk.breaks import last_segment_starts

        key = f"breaks {self.breaks} {self._margin.spec}"
        return solver.shared(key, lambda: last_segment_starts(z.T, self.breaks, solver.seed))[self.multiple]

    def _pose(self, z: Floats, margins: Solution) -> Problem:
        def offset() -> Floats:
            # Taking out what the margins already claim leaves the part due to dependence.
            own = [log_densities(row, np.ones(len(row)), margin.law.shape) for row, margin in zip(z, margins.at_mode)]
            twice = own[1:-1] if self.composite else []  # an inner asset is in two contiguous pairs
            return -np.sum(own + twice, axis=0)

        return dependence_problem(z, self.dynamics != "ccc", self.dynamics == "cdcc", self.composite, self._nu, offset)

    def observe(self, given: Observation) -> bool:
        if self.innovations == "fhs" or self.composite or self.breaks != "none" or self.uses_factors:
            return False
        return multivariate.observe_jointly("Dcc", self._margin, given, corrected=self.dynamics == "cdcc")

    def from_parameters(self, given: Parameters) -> DccProcess:
        if self.innovations == "fhs" or self.uses_factors:
            super().from_parameters(given)
        correlation = Correlation.from_parameters(given, self.dynamics != "ccc", self.dynamics == "cdcc")
        inverse_nu = 1 / given.get("nu", 2.001, default=self.nu) if self.innovations == "t" else 0.0
        # Innovations are drawn jointly, so a margin's own shape may be given but is not needed.
        margins = [self._margin.from_parameters(given.of_asset(name), with_law=False) for name in given.columns]
        return DccProcess(margins, correlation, inverse_nu)


def _given_uncertain_margins(estimate: Estimate, margins: Solution, window: Window) -> Estimate:
    z, modes = estimate.problem.data, [stage.estimate.point for stage in margins.stages]
    filtering = [place for place, stage in enumerate(margins.stages) if stage.in_likelihood]  # one for each asset

    def data_at(asset: int, point: Floats) -> Floats:
        points, moved = list(modes), z.copy()
        points[filtering[asset]] = point
        moved[asset] = margins.assemble(points)[asset].filter(window.values[asset], window).z[-z.shape[1] :]
        return moved

    return propagated(estimate, [margins.stages[place].estimate for place in filtering], data_at)


def dependence_problem(
    z: Floats, dynamic: bool, corrected: bool, composite: bool, nu: float | None, offset: Callable[[], Floats]
) -> Problem:
    """The correlation stage on z. ``nu`` is None to estimate it, and infinite for the normal."""
    space, naming, starts = layout(dynamic, nu)
    settings = density.SETTINGS.pack(corrected=corrected, bands=2 if composite else len(z), zeros=[0.0] * len(z))
    whole = density.log_density if corrected else density.uncorrected_density
    graph = density.composite_density if composite else whole
    return Problem(graph, naming, space, z, settings, starts, offset)


@cache
def layout(dynamic: bool, nu: float | None) -> tuple[Space, Naming, Floats]:
    shape = coordinates.inverse_nu(prior=Normal(-1.1, 0.8)) if nu is None else fixed("inverse_nu", 1 / nu)
    space = Space(density.POINT.arrange(**dcc.coordinates(dynamic), inverse_nu=shape))

    def report(point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
        c = density.POINT.unpack(point)
        named = dcc.report(c) if dynamic else {}
        return named if nu == math.inf else named | {"nu": 1 / c.inverse_nu}

    def locate(reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
        return dcc.locate(reported) | {"inverse_nu": 1 / reported.get("nu", math.inf)}

    first, *rivals = dcc.STARTS
    return space, Naming(report, locate), space.points(first | {"inverse_nu": 1 / 8}, *(rivals if dynamic else []))
