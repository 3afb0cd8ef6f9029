"""A mean, a variance and a law with their parameters fixed, in the units of the data."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.data.frames import date_text
from bayesrisk.fitting.process import Process, Request
from bayesrisk.graph.recursion import Recursion, recursion
from bayesrisk.kernels.innovations import log_densities
from bayesrisk.parts.laws import FilteredSeries, Law, Resampled, SkewedT
from bayesrisk.parts.mean import Mean, residuals
from bayesrisk.parts.variance import Arguments, Variance
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap


class Form(NamedTuple):
    """The equations, without their numbers."""

    mean: Mean
    variance: Variance
    variance_on: tuple[str, ...] = ()

    @property
    def recursion(self) -> Recursion:
        return recursion(self.variance, len(self.variance_on))

    def variance_regressors(self, window: Window) -> Floats:
        """Their values on the dates that have a residual."""
        values = window.regressors(self.variance_on)
        if not self.variance_on:
            return values
        if not self.variance.signed_regressors and values.min() < 0:
            date, row = np.argwhere(values.T < 0)[0]
            raise InputError(
                f"The regressor '{self.variance_on[row]}' is negative on {date_text(window.frame.index[date])}, which "
                f"could make a {self.variance.name} variance negative. Give its square or its absolute value, or use "
                "egarch, which takes any sign."
            )
        return np.ascontiguousarray(values[:, self.mean.skipped :])


class BootstrappedLaw(Law):
    """A law that is made from past residuals, with those weighted by a bootstrap wherever it is simulated."""

    def __init__(self, law: Law, bootstrap: Bootstrap) -> None:
        self.law, self.bootstrap = law, bootstrap

    def predictive(self, filtered: FilteredSeries) -> Predictive:
        return self.law.predictive(filtered)  # which has its own ``resampled_risk``

    def draw(self, z: Floats, size: tuple[int, ...], rng: np.random.Generator) -> Floats:
        if isinstance(self.law, Resampled):
            return self.bootstrap.law(z).redrawn(rng.integers(len(z), size=size))
        return self.law.draw(self.bootstrap.law(z).spaced(len(z)), size, rng)

    def quantiles(self, z: Floats, odds: Floats) -> Floats:
        if isinstance(self.law, Resampled):
            return self.bootstrap.law(z).quantiles(odds)
        return self.law.quantiles(self.bootstrap.law(z).spaced(len(z)), odds)


class SeriesProcess(Process):
    """One series' mean, variance and law. ``series`` is the portfolio's returns or an asset's, in the window."""

    __slots__ = ()

    law: Law

    @abstractmethod
    def filter(self, series: Floats, window: Window) -> FilteredSeries: ...

    @abstractmethod
    def drive(self, series: Floats, window: Window, shocks: Floats) -> Floats:
        """The returns [path, period] that standardised shocks would bring after ``series``."""

    def logliks(self, series: Floats, window: Window) -> Floats:
        filtered = self.filter(series, window)
        return log_densities(filtered.errors, filtered.variances, self.law.shape)

    def predict(self, window: Window, request: Request) -> Predictive:
        return self.law.predictive(self.filter(window.series, window))

    def moments(self, window: Window) -> tuple[Floats, Floats]:
        series = window.series
        errors, variances, mean, _ = self.filter(series, window)
        return np.append(series[-len(errors) :] - errors, mean), np.sqrt(variances)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        series = window.series
        shocks = self.law.draw(self.filter(series, window).z, (count, horizon), rng)
        return self.drive(series, window, shocks)[None]

    def resample_moments(self, window: Window, bootstrap: Bootstrap) -> None:
        if not isinstance(self.law, SkewedT):
            self.law = BootstrappedLaw(self.law, bootstrap)  # type: ignore[misc]  # each subclass has the slot


@dataclass(slots=True)
class GarchProcess(SeriesProcess):
    form: Form
    coefficients: Floats  # of the mean
    arguments: Arguments  # of the variance's step
    law: Law
    slopes: Sequence[float] = ()  # of the variance's regressors
    first_variance: float | None = None  # by default, one step on from the mean squared residual

    def filter(self, series: Floats, window: Window) -> FilteredSeries:
        form, mean = self.form, self.form.mean
        regressors, steps = window.regressors(mean.regressors), form.recursion
        errors, mean_square = residuals.forward(self.coefficients, mean.rows(series, regressors))
        earlier = self.first_variance is None
        start = mean_square[0] if earlier else self.first_variance
        parameters = np.array(steps.arrange(self.arguments, start, earlier, self.slopes))
        variances, hidden = steps.filter.forward(errors, parameters, form.variance_regressors(window))
        if not form.variance.always_positive and not variances.min() > 0:
            period = int(np.argmin(variances > 0))
            dates = window.frame.index[-len(errors) :]
            when = f"after {date_text(dates[period - 1])}" if period else "at the start"
            raise self._impossible(variances[period], when)
        return FilteredSeries(errors, variances, mean.following(self.coefficients, series, regressors), hidden)

    def _impossible(self, variance: float, when: str) -> InputError:
        part = self.form.variance
        values = ", ".join(f"{name}={value:.4g}" for name, value in part.report(self.arguments).items())
        found = "NaN" if np.isnan(variance) else "negative" if variance < 0 else "zero"
        return InputError(
            f"The variance step '{part.name}' gave a {found} variance {when}, with {values}. A step must give a "
            "positive number for every residual, at all the values that its priors allow."
        )

    def drive(self, series: Floats, window: Window, shocks: Floats) -> Floats:
        form, filtered, periods = self.form, self.filter(series, window), shocks.shape[1]
        variance, hidden = filtered.variances[-1], filtered.hidden[-1]
        parameters = np.array(form.recursion.arrange(self.arguments, variance, slopes=self.slopes))
        regressors = np.ascontiguousarray(window.regressors_ahead(form.variance_on, periods)[:, 1:])
        paths, worst = form.recursion.simulate(np.ascontiguousarray(shocks), variance, hidden, parameters, regressors)
        if not worst > 0:
            raise self._impossible(worst, "on a simulated path")
        form.mean.add(self.coefficients, paths, series, window.regressors_ahead(form.mean.regressors, periods)[:, :-1])
        return paths

    def typical_sizes(self) -> Floats:
        return np.sqrt([self.form.variance.typical_variance(self.arguments)])
