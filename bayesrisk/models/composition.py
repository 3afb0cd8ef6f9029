"""A mean, a variance and innovations as one problem to estimate, and its solution as a process."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.data.frames import is_constant
from bayesrisk.fitting.coverage import TOO_NARROW, doubt_of_fitted_tail, doubt_of_shape
from bayesrisk.fitting.solution import Assembler, Solution, Stage
from bayesrisk.graph.draws import mean_squares, run_draws
from bayesrisk.graph.operation import Tensor
from bayesrisk.graph.packing import Named, Packing
from bayesrisk.inference.coordinate import fixed
from bayesrisk.inference.problem import Naming, Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.kernels.means import standardise
from bayesrisk.models.densities.garch import SETTINGS, density
from bayesrisk.models.garch_process import Form, GarchProcess
from bayesrisk.parts.innovations import Innovations
from bayesrisk.parts.learned import learned_prior
from bayesrisk.parts.mean import residuals
from bayesrisk.parts.parameters import Parameters
from bayesrisk.parts.variance import Arguments
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.mixture import Mixture

_SCALAR_SETTINGS = Packing(*SETTINGS.singles)  # quicker to unpack, once for each series and window
_SHARED_PRIOR = f"{TOO_NARROW}: a prior learned from the assets is too sure. For intervals, leave hierarchical off"


def standardised(series: Floats, column: str, window: Window) -> tuple[Floats, float, float]:
    """The series over its standard deviation as one row, that deviation, and its mean."""
    data, scale, mean = standardise(series)
    if not scale > 1e-10 * abs(mean):
        if window.history.pnl is not None and not np.isfinite(series).all():
            raise InputError(
                f"pnl returned NaN or infinity for a date from {window.span}. Assets without data reach it as NaN."
            )
        raise window.constant(column)
    return data, scale, mean


class Values(NamedTuple):
    """The parameters of the mean and the variance, in the user's units."""

    coefficients: list[Tensor]
    arguments: Arguments
    slopes: list[Tensor]


class Composition:
    """``targeting`` sets omega so that the long-run variance is the mean squared residual."""

    def __init__(self, form: Form, innovations: Innovations, targeting: bool = False) -> None:
        self.form, self.innovations, self.targeting = form, innovations, targeting
        mean, variance, variance_on = form
        self._density, self._naming = density(variance, len(variance_on)), Naming(self._report, self._locate)
        self._regressors = (*mean.regressors, *variance_on)
        slopes = [variance.slope(name) for name in variance_on]
        self._slope_names = [entry.name for entry, _ in slopes]
        own = variance.coordinates(regressors=bool(variance_on))
        if targeting:
            own = [fixed("omega") if entry.name == "omega" else entry for entry in own]
        entries = [*own, *innovations.coordinates(), *(entry for entry, _ in slopes), *mean.coordinates()]
        # Regressors take over part of the variance's own work, so what was learned without them does not hold.
        self.space = Space(entries, None if variance_on else learned_prior(variance.spec))
        first, *rivals = variance.starts()
        first |= innovations.start() | {entry.name: start for entry, start in slopes}
        self._starts = self.space.points(first | {entry.name: 0.0 for entry in mean.coordinates()}, *rivals)

    @property
    def spaces(self) -> list[Space]:
        return [self.space, Space(self.innovations.tail_coordinates())]

    def solve(
        self,
        keys: tuple[str, str],
        series: Floats,
        column: str,
        window: Window,
        solver: Solver,
        quasi: bool,
        space: Space | None = None,
    ) -> Solution:
        """``keys`` name the fit of the mean and the variance, and that of any tails. ``space`` has another prior."""
        innovations, (key, tail_key) = self.innovations, keys
        quasi = quasi or innovations.from_residuals
        estimate = solver.solve(key, lambda: self.pose(series, column, window, space), quasi)
        doubt = self._interval_doubt(len(series)) if space is None else _SHARED_PRIOR
        problem, stages = estimate.problem, [Stage(estimate, column, interval_doubt=doubt)]
        data, settings = problem.data, (SETTINGS if self._regressors else _SCALAR_SETTINGS).unpack(problem.settings)

        def process_at(point: Floats, tail_point: Floats | None = None) -> GarchProcess:
            c = self._density.packing.unpack(point)
            coefficients, arguments, slopes = self._in_units(c, data, settings)
            return GarchProcess(self.form, np.array(coefficients), arguments, innovations.law(c, tail_point), slopes)

        def standardised_residuals(point: Floats) -> Floats:
            return process_at(point).filter(series, window).z

        if not estimate.mode.converged:
            standardised_residuals(problem.first_start)  # raises if the cause is a step that gives no variance
        if not innovations.from_residuals:
            return Solution(stages, Assembler(process_at, partial(self._mixture, problem)))
        if innovations.tail_stage:

            def pose_tail() -> Problem:
                return replace(innovations.pose_tail(standardised_residuals(estimate.point)), prefix=problem.prefix)

            name = f"{column} {innovations.tail_stage}".strip()
            tail, doubt = solver.solve(tail_key, pose_tail), doubt_of_fitted_tail(len(series))
            stages.append(Stage(tail, name, in_likelihood=False, interval_doubt=doubt))
        return Solution(stages, lambda points: process_at(*points), most_draws=400)

    def _interval_doubt(self, periods: int) -> str:
        if where := self.form.variance.narrow_intervals:
            return f"{TOO_NARROW} {where}"
        return doubt_of_shape(periods) if self.innovations.has_nu and self.innovations.nu is None else ""

    def _mixture(self, problem: Problem, points: Floats, window: Window) -> Mixture | None:
        """The mixture of the forecasts of the processes at ``points``; None if any has an impossible variance."""
        form, mean, c = self.form, self.form.mean, self._density.columns(points)
        values = self._in_units(c, problem.data, SETTINGS.unpack(problem.settings))
        coefficients, series = np.array(values.coefficients), window.series
        regressors = window.regressors(mean.regressors)
        rows = mean.rows(series, regressors)
        parameters = form.recursion.arrange(values.arguments, mean_squares(coefficients, rows), slopes=values.slopes)
        variances, _ = run_draws(form.recursion, rows, coefficients, parameters, form.variance_regressors(window))
        if np.isnan(variances).any():
            return None
        terms = np.array([mean.following(unit, series, regressors) for unit in np.eye(len(coefficients))])
        return Mixture.of_draws(terms @ coefficients, np.sqrt(variances), c.inverse_nu, c.skew)

    def pose(self, series: Floats, column: str, window: Window, space: Space | None = None) -> Problem:
        data, scale, average = standardised(series, column, window)
        mean = self.form.mean
        centres, sizes = self._scaling(window) if self._regressors else ([], [])
        if self._regressors:
            scaled = (window.regressors(self._regressors) - np.array(centres)[:, None]) / np.array(sizes)[:, None]
            count = len(mean.regressors)
            data = np.vstack([mean.rows(data[0], scaled[:count]), scaled[count:, mean.skipped :]])
        elif mean.lags:
            data = mean.rows(data[0], window.regressors(()))
        starts = self._starts.copy()
        if mean.constant:
            starts[0, self.space.position["mu"]] = average / scale
        settings = np.array(SETTINGS.arrange(targeting=self.targeting, scale=scale, centres=centres, sizes=sizes))
        prefix = f"{column}." if column else ""
        return Problem(
            self._density,
            self._naming,
            space or self.space,
            data,
            settings,
            starts,
            lambda: -math.log(scale),
            prefix,
            cheap=True,
        )

    def _scaling(self, window: Window) -> tuple[list[float], list[float]]:
        """Each regressor's centre and size. It is centred unless it must stay positive or has no constant."""
        form, values = self.form, window.regressors(self._regressors)
        form.variance_regressors(window)  # refuses negative values
        for name in np.array(self._regressors)[is_constant(values)]:
            raise InputError(
                f"The regressor '{name}' is constant from {window.span}, so its effect cannot be estimated."
            )
        centred = [form.mean.constant] * len(form.mean.regressors)
        centred += [form.variance.signed_regressors] * len(form.variance_on)
        centres = np.where(centred, values.mean(axis=1), 0.0)
        return centres.tolist(), np.sqrt(((values - centres[:, None]) ** 2).mean(axis=1)).tolist()

    def _in_units(self, c: Named, data: Tensor, settings: Named) -> Values:
        (mean, variance, variance_on), scale = self.form, settings.scale
        target: Tensor = 0.0
        if self.targeting:
            many = c.coefficients.ndim > 1
            target = mean_squares(c.coefficients, data) if many else residuals(c.coefficients, data)[1][0]
        arguments, slopes = self._density.arguments(c, target), []
        if variance_on:
            unit = variance.push_unit(arguments, scale)
            for place, coordinate in enumerate(self._density.slopes(c), start=len(mean.regressors)):
                slopes.append(coordinate * unit / settings.sizes[place])
                arguments = variance.pushed(arguments, -coordinate * settings.centres[place] / settings.sizes[place])
        if mean.regressors:
            coefficients = mean.in_units(c.coefficients, scale, settings.centres, settings.sizes)
        elif mean.lags:
            coefficients = mean.in_units(c.coefficients, scale, (), ())
        else:
            coefficients = [c.coefficients[0] * scale]
        return Values(coefficients, variance.rescaled(arguments, scale), slopes)

    def _report(self, point: Tensor, data: Tensor, settings: Tensor) -> dict[str, Tensor]:
        c = self._density.packing.unpack(point)
        coefficients, arguments, slopes = self._in_units(c, data, SETTINGS.unpack(settings))
        return {
            **self.form.mean.report(coefficients),
            **self.form.variance.report(arguments),
            **dict(zip(self._slope_names, slopes)),
            **self.innovations.report(c),
        }

    def _locate(self, reported: Mapping[str, float], data: Floats, settings: Floats) -> dict[str, float]:
        (mean, variance, _), s = self.form, SETTINGS.unpack(settings)
        arguments = variance.rescaled(variance.from_report(reported), 1 / s.scale)
        found = mean.locate(reported, s.scale, s.centres, s.sizes) | self.innovations.locate(reported)
        for place, name in enumerate(self._slope_names, start=len(mean.regressors)):
            found[name] = reported[name] * s.sizes[place] / variance.push_unit(arguments, s.scale)
            arguments = variance.pushed(arguments, found[name] * s.centres[place] / s.sizes[place])
        return found | variance.to_coordinates(arguments)

    def distribution(self, parameters: Mapping[str, Tensor], series: Floats, window: Window) -> dict[str, Any] | None:
        """The arguments of ``distributions.Garch`` for a series or a row each; None if it lacks this law."""
        import pytensor.tensor as pt

        if self.innovations.from_residuals:
            return None
        (mean, variance, variance_on), regressors = self.form, window.regressors(self.form.mean.regressors)
        rows = np.array([mean.rows(own, regressors) for own in np.atleast_2d(series)])
        returns, *others = rows[0] if series.ndim == 1 else rows.transpose(1, 0, 2)
        mu = pt.shape_padright(parameters.get("mu", 0.0)) + np.zeros(returns.shape)
        for name, values in zip([*mean.lag_names, *mean.slope_names], others):
            mu = mu + pt.shape_padright(parameters[name]) * values
        found = {"mu": mu, "variance": variance, "nu": parameters.get("nu"), "skew": parameters.get("skew")}
        if variance_on:
            found["regressors"] = self.form.variance_regressors(window)
            found["slopes"] = [parameters[name] for name in self._slope_names]
        return found | variance.from_report(parameters) | {"shape": returns.shape}

    def read(self, given: Parameters, with_law: bool) -> GarchProcess:
        """The process that a user's parameters describe. Without ``with_law``, the law's own are optional."""
        mean, variance, _ = self.form
        least = -math.inf if variance.signed_regressors else 0.0
        coefficients, arguments = mean.read(given), variance.read(given)
        slopes: Sequence[float] = [given.get(name, least) for name in self._slope_names]
        return GarchProcess(self.form, coefficients, arguments, self.innovations.read(given, with_law), slopes)
