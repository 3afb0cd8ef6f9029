"""The result of fitting any model by any method."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, listing, notify, require_choice, warn
from bayesrisk.core.files import PathLike
from bayesrisk.core.levels import DEFAULT_LEVELS, Levels, parse_levels
from bayesrisk.core.limits import MAX_DRAWS, checked_seed, whole_number
from bayesrisk.core.views import html_view
from bayesrisk.data.frames import as_frame
from bayesrisk.data.periods import require_same_frequency
from bayesrisk.fitting.data_doubts import data_warnings, range_warnings
from bayesrisk.fitting.forecast import Forecast, checked_request
from bayesrisk.fitting.saved import Contents, write_fit
from bayesrisk.fitting.solution import Solution, Stage
from bayesrisk.fitting.specification import Specification
from bayesrisk.inference.curvature import standard_errors
from bayesrisk.inference.solver import Solver
from bayesrisk.portfolio.book import Book
from bayesrisk.portfolio.book_history import history_of
from bayesrisk.portfolio.history import History, Window
from bayesrisk.portfolio.ranges import either

if TYPE_CHECKING:
    from pathlib import Path

    from matplotlib.figure import Figure


def require_rows(model: Specification, window: Window) -> None:
    if len(window) < model.minimum_rows:
        raise InputError(
            f"{model.label} needs at least {model.minimum_rows} rows, but {listing(window.history.columns)} "
            f"from {window.span} has {len(window)}. Give a longer sample or window."
        )


def estimate_once(model: Specification, window: Window, solver: Solver) -> Solution:
    """Estimate on one window, having first checked that each of the user's priors names a parameter."""
    require_rows(model, window)
    if solver.priors.given:
        stages = model.estimate(window, Solver()).stages
        solver.priors.require_known([stage.estimate.problem for stage in stages])
    return model.estimate(window, solver)


class Summary(str):
    """Text that prints as itself in a console or notebook."""

    def __repr__(self) -> str:
        return str(self)


class Fit:
    """A fitted model. Make one with :meth:`Model.fit` or :func:`load_fit`.

    Attributes
    ----------
    model : Model
    converged : bool
        Whether every optimisation converged and every posterior passed its diagnostics.
    warnings : list of str
        Why not, and any doubt about the data.

    Examples
    --------
    >>> import bayesrisk as br
    >>> fit = br.model("gjr-t").fit(br.sample_returns(), prior="flat")
    >>> fit.converged
    True
    >>> fit.table().loc[["gamma", "beta"]].round(2)
               estimate  std_error
    parameter
    gamma          0.08       0.02
    beta           0.90       0.02
    """

    def __init__(self, model: Specification, window: Window, solver: Solver, levels: tuple[float, ...] | None) -> None:
        self.model, self.method, self.prior = model, solver.method, solver.priors.name
        self.window, self.solver, self.levels = window, solver, levels
        self.solution = estimate_once(model, window, solver)
        self.warnings = self._doubts(self.solution)
        self.converged = not self.warnings
        self.warnings += data_warnings(window)
        for message in self.warnings:
            warn(message)

    def _doubts(self, solution: Solution) -> list[str]:
        doubts = [f"{self.model.label}: the posterior is unreliable for {text}." for text in solution.complaints]
        if failures := solution.failures:
            doubts.append(
                f"{self.model.label} did not converge for {listing(failures)} on {self.window.span}. Do not rely "
                "on its numbers. Check the data with `bayesrisk describe`, or try the weak prior or a simpler model."
            )
        return doubts

    def __repr__(self) -> str:
        state = "" if self.converged else ", NOT CONVERGED"
        return f"<Fit of {self.model.label} by {self.method}, {self.window.span}{state}>"

    @property
    def returns(self) -> pd.DataFrame:
        """The data it was fitted to."""
        return self.window.frame.copy()

    @property
    def weights(self) -> pd.Series:
        """The portfolio it forecasts."""
        return pd.Series(self.window.weights, self.window.history.columns, name="weight")

    @cached_property
    def _draws(self) -> dict[int, Any]:
        """For each sampled stage, its parameters as [draw, parameter]."""
        estimates = [stage.estimate for stage in self.solution.stages]
        return {
            number: np.array([estimate.problem.parameters(point) for point in estimate.points()])
            for number, estimate in enumerate(estimates)
            if estimate.posterior is not None
        }

    def _by_parameter(self, values: Any, constants: dict[str, float], name: str) -> pd.Series:
        named: dict[str, float] = {}
        for number, stage in enumerate(self.solution.stages):
            labels = [stage.group + label for label in stage.estimate.problem.labels]
            named.update(zip(labels, values(number, stage).tolist()))
        return pd.Series(named | constants, dtype=float, name=name)

    @property
    def params(self) -> pd.Series:
        """The estimates in the units of the data: the mode for MAP, and otherwise the posterior means."""

        def values(number: int, stage: Stage) -> Any:
            if number in self._draws:
                return self._draws[number].mean(axis=0)
            return stage.estimate.problem.parameters(stage.estimate.point)

        return self._by_parameter(values, self.solution.constants(), "estimate")

    def std_errors(self, kind: str = "hessian") -> pd.Series:
        """Standard errors at the mode: "hessian", "opg" (outer product of scores) or "robust" (their sandwich).

        Each stage's errors are conditional on the earlier stages. Factor loadings have Newey-West errors. A
        parameter that is fixed, set by a sample moment or on a bound has NaN.
        """
        require_choice("kind", kind, ("hessian", "opg", "robust"))
        return self._errors(lambda stage: kind)

    def _errors(self, kind: Any) -> pd.Series:
        def values(number: int, stage: Stage) -> Any:
            if kind(stage) == "posterior":
                return self._draws[number].std(axis=0, ddof=1)
            return standard_errors(stage.estimate.problem, stage.estimate.point, kind(stage))

        constants = dict.fromkeys(self.solution.constants(), np.nan) | self.solution.constant_errors()
        return self._by_parameter(values, constants, "std_error")

    @cached_property
    def loglik_parts(self) -> pd.Series:
        """The log-likelihood at the mode: a part per margin, and what "dependence" adds to them."""
        parts = {
            s.group + (s.part or self.window.name): s.estimate.loglik for s in self.solution.stages if s.in_likelihood
        }
        return pd.Series(self.solution.other_parts() | parts, dtype=float, name="loglik")

    @property
    def loglik(self) -> float:
        """The log-likelihood of the data in their own units; NaN for a model that has none."""
        return float(self.loglik_parts.sum(skipna=False, min_count=1))

    def table(self) -> pd.DataFrame:
        """A row per parameter: the estimate, its standard error and, from a posterior, a 90% interval.

        The errors are posterior deviations; for MAP, Hessian ones, or robust ones under a quasi-likelihood.
        """

        def kind(stage: Stage) -> str:
            if stage.estimate.posterior is not None:
                return "posterior"
            return "robust" if stage.estimate.quasi else "hessian"

        table = pd.concat([self.params, self._errors(kind)], axis=1).rename_axis("parameter")
        if not self._draws:
            return table
        for name, probability in (("low", 0.05), ("high", 0.95)):

            def bound(number: int, stage: Stage, probability: float = probability) -> Any:
                missing = np.full((1, len(stage.estimate.problem.names)), np.nan)
                return np.quantile(self._draws.get(number, missing), probability, axis=0)

            table[name] = self._by_parameter(bound, {}, name)
        return table

    @property
    def diagnostics(self) -> pd.DataFrame:
        """A row per sampled stage: worst R-hat, least ESS and share of divergences for NUTS, or Pareto k."""
        stages = [stage for stage in self.solution.stages if stage.estimate.posterior is not None]
        rows = [stage.estimate.posterior.diagnostics for stage in stages if stage.estimate.posterior is not None]
        return pd.DataFrame(rows, pd.Index([s.group + (s.part or self.window.name) for s in stages], name="part"))

    def summary(self) -> Summary:
        """The fit as text."""
        lines = [
            f"{self.model.label}: {self.method}, {self.prior} prior",
            f"{len(self.window):,} rows, {self.window.span}",
            f"log-likelihood {self.loglik:,.3f}; {'converged' if self.converged else 'NOT CONVERGED'}",
        ]
        if len(table := self.table()):
            lines += ["", table.to_string(float_format="{:.5g}".format, na_rep="", index_names=False)]
        if self.solution.constant_errors():
            lines += ["", "Factor loadings are OLS, with Newey-West standard errors."]
        if any(stage.estimate.quasi and stage.estimate.posterior for stage in self.solution.stages):
            lines += [
                "",
                f"Quasi-likelihood draws are {'' if self.solver.calibrate else 'not '}sandwich-corrected.",
            ]
        if self._draws:
            lines += ["", self.diagnostics.to_string(float_format="{:.4g}".format, index_names=False)]
        return Summary("\n".join([*lines, *(f"Warning: {message}" for message in self.warnings)]))

    @cached_property
    def idata(self) -> Any:
        """The posterior for ArviZ; None for a MAP fit."""
        return self.to_arviz(posterior_predictive=False) if self._draws else None

    def to_arviz(
        self, *, log_likelihood: bool = False, prior: bool = False, posterior_predictive: bool = True, raw: bool = False
    ) -> Any:
        """The posterior for ArviZ.

        Parameters
        ----------
        log_likelihood : bool
            Adds ``return``: the log-density of each date's portfolio return, given the earlier ones, on all the dates.
            What the model was fitted by, such as the assets' joint density, is in the group ``fitted_objective``.
        prior : bool
            Adds draws from the prior.
        posterior_predictive : bool
            Adds a draw of each date's return, given the earlier ones, if the model has such a distribution.
        raw : bool
            Gives the draws of a quasi-likelihood before their sandwich correction.
        """
        from bayesrisk.fitting.arviz_data import to_arviz

        if not self._draws:
            raise InputError("This fit has no posterior draws. Fit a model with parameters by method laplace or nuts.")
        return to_arviz(self.solution, self.window, self.solver, log_likelihood, prior, posterior_predictive, raw)

    def forecast(
        self,
        levels: Levels | None = None,
        horizon: int = 1,
        draws: int = 200_000,
        seed: int = 0,
        *,
        returns: Any = None,
        weights: Any = None,
        factors: Any = None,
        compound: bool = False,
        value: float | None = None,
        regressors: Any = None,
        ranges: Any = None,
        realised: Any = None,
    ) -> Forecast:
        """VaR and ES for the periods after the data.

        Parameters
        ----------
        levels : tail probabilities
            By default those given to ``fit``, or 1% and 2.5%. A quantile model is fitted for each.
        horizon : int
            The number of periods. Beyond one, the return is that of simulated paths.
        draws, seed : int
            For whatever is simulated.
        returns, weights, factors, regressors, ranges, realised
            Newer data to filter with the same parameters, or another portfolio of the same assets. By default the
            weights are the fit's, and of a dated table the row then in force. A fit to a book takes a newer book.
        compound : bool
            Whether a path's returns compound, as simple returns in decimals do. By default they add, and a book's
            positions are held to the end of the path.
        value : float
            The portfolio's worth, by which VaR and ES are also given in money. A book has its own.
        """
        chosen = self.levels or DEFAULT_LEVELS if levels is None else parse_levels(levels)
        solution, window = self.solution, self.window
        if self.model.needs_level and not set(chosen) <= set(window.levels):
            solution = self.model.estimate(replace(window, levels=chosen), self.solver)
        doubts = self._doubts(solution)
        newer = returns, weights, factors, regressors, either(ranges, realised)
        if any(given is not None for given in newer):
            window = self._other_window(*newer)
            doubts += data_warnings(window) + range_warnings(self.window.history, window.history)
        request = checked_request(draws, seed, horizon, compound, window.history)
        for message in doubts:
            warn(message)
        made = Forecast(self.model.label, solution, window, request, chosen, value, self)
        made.warnings[:0] = dict.fromkeys([*self.warnings, *doubts])
        return made

    def _other_window(self, returns: Any, weights: Any, factors: Any, regressors: Any, ranges: Any) -> Window:
        old = self.window.history
        if factors is None and old.factors is not None:
            factors = old.factor_frame
        if regressors is None and old.regressors is not None:
            regressors = old.regressors.frame
        if old.ranges is None and ranges is not None:
            notify(f"The ranges are not used: {self.model.label} was fitted without any.")
            ranges = None
        if old.book is not None or isinstance(returns, Book):
            return self._other_book(old.book if returns is None else returns, weights, factors, regressors)
        frame = old.frame if returns is None else as_frame(returns)
        require_same_frequency(frame.index, "new returns", old.dates, "fitted ones")
        if len(old.columns) == 1 == frame.shape[1] and "return" in (old.columns[0], frame.columns[0]):
            frame = frame.set_axis(old.columns, axis=1)
        if absent := [name for name in old.columns if name not in frame.columns]:
            raise InputError(f"The new returns lack {listing(absent)}, which the model was fitted to.")
        if old.ranges is not None and ranges is None and frame.index.equals(old.dates):
            ranges = pd.DataFrame(old.ranges.T, old.dates, old.columns)
        given = next(held for held in (weights, old.dated_weights, self.window.weights) if held is not None)
        window = History(
            frame[list(old.columns)], [self.model], given, factors, old.exact, old.pnl, regressors, ranges
        ).window()
        require_rows(self.model, window)
        if not (self.solution.takes_any_weights or window.resembles(self.window.weights)):
            raise InputError(f"{self.model.label} was fitted to one portfolio's returns. Fit it again for new weights.")
        ratio = np.nanstd(window.values) / np.nanstd(old.values)
        if not 1 / 15 < ratio < 15:
            raise InputError(
                f"The new returns are {ratio:.3g} times the size of the fitted ones. Are the units the same?"
            )
        return window

    def _other_book(self, book: Any, weights: Any, factors: Any, regressors: Any) -> Window:
        old = self.window.history
        if old.book is None or not isinstance(book, Book):
            raise InputError("A fit to a book forecasts books, and a fit to returns forecasts returns. Fit it again.")
        require_same_frequency(book.market.dates, "new data", old.dates, "fitted ones")
        if self.solution.takes_any_weights or set(book.factor_names) <= set(old.columns):
            book = book.with_factors(old.columns)
        window = history_of(book, [self.model], weights, factors, regressors=regressors).window()
        require_rows(self.model, window)
        if not self.solution.takes_any_weights and not (
            window.history.columns == old.columns and window.follows(self.window)
        ):
            raise InputError(
                f"{self.model.label} was fitted to one book's profits, and this book differs. Fit it again."
            )
        return window

    def filtered(self) -> pd.DataFrame:
        """The portfolio's return in each period, and the ``mean`` and ``sigma`` forecast for it at the mode."""
        if (moments := self.solution.at_mode.moments(self.window)) is None:
            raise InputError(f"{self.model.label} has no path of means and volatilities.")
        rows = len(moments[1]) - 1
        columns = {"return": self.window.series[-rows:], "mean": moments[0][:-1], "sigma": moments[1][:-1]}
        return pd.DataFrame(columns, self.window.frame.index[-rows:])

    def covariance(self) -> pd.DataFrame:
        """The assets' covariance matrix for the next period, at the mode."""
        path, columns = self._covariance_path(), self.window.history.columns
        matrix = np.zeros((len(columns), len(columns)))
        matrix[path.pairs] = matrix[path.pairs[::-1]] = path.covariances[:, -1]
        return pd.DataFrame(matrix, columns, columns)

    def correlations(self) -> pd.DataFrame:
        """The conditional correlation of each pair in each period, at the mode; for a copula, the copula's."""
        found = self.solution.at_mode.correlations(self.window)
        if found is None:
            raise InputError(f"{self.model.label} has no correlation path.")
        names, values = found
        return pd.DataFrame(values[:, :-1].T, self.window.frame.index[1 - values.shape[1] :], names)

    def _covariance_path(self) -> Any:
        if (path := self.solution.at_mode.covariance_path(self.window)) is None:
            raise InputError(f"{self.model.label} has no covariance path. Use forecast().scenarios() for its moments.")
        return path

    def simulate(self, n: int, seed: int = 0) -> pd.Series | pd.DataFrame:
        """``n`` further periods of returns at the mode: of the portfolio, or of each asset if it models them."""
        process, rng = self.solution.at_mode, np.random.default_rng(checked_seed(seed))
        paths = process.paths(self.window, whole_number("n", n, 1, MAX_DRAWS), 1, rng)[:, 0]
        if process.by_asset:
            return pd.DataFrame(paths.T, columns=self.window.history.columns)
        return pd.Series(paths[0], name=self.window.name)

    def save(self, folder: PathLike) -> "Path":
        """Write the fit, its data and any draws (as netCDF) to a folder that :func:`load_fit` opens."""
        contents = Contents(self.model, self.window, self.solver, self.levels)
        return write_fit(folder, contents, self.converged, self.table(), self.idata)

    def plot(self, kind: str = "violations") -> "Figure":
        """A matplotlib figure.

        Parameters
        ----------
        kind : str
            "violations": the returns against the fitted VaR and ES. "replicates": the data's tails and clustering
            against histories simulated from the model. "parameters": each posterior over its prior. "ranks": whether
            the chains of NUTS agree.
        """
        from bayesrisk.report.plots.fits import plot_fit

        return plot_fit(self, kind)

    def _repr_html_(self) -> str:
        facts = f"{len(self.window):,} rows, {self.window.span}. " + (
            "Converged." if self.converged else "NOT CONVERGED."
        )
        if np.isfinite(self.loglik):
            facts += f" Log-likelihood {self.loglik:,.3f}."
        table = self.table().rename(columns={"std_error": "std. error", "low": "5%", "high": "95%"})
        title = f"{self.model.label}, fitted by {self.method} with the {self.prior} prior"
        return html_view(title, facts, table.reset_index(), self.diagnostics.reset_index(), warnings=self.warnings)

    def report(self, path: PathLike | None = None) -> str:
        """A self-contained HTML page on the fit and its posterior, also written to ``path`` if given."""
        from bayesrisk.report.fit import fit_page

        return fit_page(self, path)
