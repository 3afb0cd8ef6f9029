"""A forecast as the user sees it."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, notify, warn
from bayesrisk.core.files import PathLike, write_text
from bayesrisk.core.levels import Level, parse_level, percent
from bayesrisk.core.limits import MAX_DRAWS, MAX_HORIZON, MAX_PATH_STEPS, checked_seed, whole_number
from bayesrisk.core.views import html_view
from bayesrisk.data.frames import date_text
from bayesrisk.fitting.attribution import Attribution
from bayesrisk.fitting.coverage import doubts_of_draws
from bayesrisk.fitting.intervals import FROM_POSTERIOR, risk_by_draw, risk_without_draws
from bayesrisk.fitting.process import Request
from bayesrisk.fitting.solution import Solution
from bayesrisk.portfolio import regressors
from bayesrisk.portfolio.history import History, Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.scenarios import Scenarios

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INTERVAL = 0.05, 0.95


def checked_request(draws: int, seed: int, horizon: int, compound: bool, history: History) -> Request:
    draws, horizon = (
        whole_number("draws", draws, 100, MAX_DRAWS),
        whole_number("horizon", horizon, 1, MAX_HORIZON),
    )
    if draws * horizon > MAX_PATH_STEPS:
        raise InputError(f"draws times horizon is {draws * horizon:,}, above the limit of {MAX_PATH_STEPS:,}.")
    compound = bool(compound and horizon > 1)
    if compound and history.book is not None and not history.book.is_like_weights:
        raise InputError(
            "Only a book of long stocks and cash in one currency can compound. Others are held: leave it off."
        )
    if compound and (history.exact or history.pnl is not None or np.nanmin(history.values) < -1):
        raise InputError("compound needs simple returns as decimals. Log returns and profits add; leave it off.")
    if compound and _worst_period(history) < -1:
        raise InputError(
            "With these weights the portfolio has lost more than its whole value in one period, so its returns cannot "
            "compound. Give weights as fractions and money as value= (--positions), or let returns add (--log)."
        )
    if horizon > 1 and history.regressors is not None:
        notify(regressors.ASSUMPTION)
    return Request(draws, checked_seed(seed), horizon, compound)


def _worst_period(history: History) -> float:
    """The lowest past return of the most leveraged row of weights."""
    rows = history.schedule.rows
    return float((rows[np.abs(rows).sum(axis=1).argmax()] @ np.nan_to_num(history.values)).min())


def doubt(predictive: Predictive, levels: Any, risk: Floats) -> str | None:
    """Why these VaR and ES figures should not be taken at face value, if there is a reason."""
    var = risk[0].tolist()
    if min(var) <= 0:
        return f"the {percent(levels[-1])} VaR is not a loss"
    if var != sorted(var, reverse=True) or (
        len(var) > 1 and risk[1].tolist() != sorted(risk[1].tolist(), reverse=True)
    ):
        return "the forecasts cross: a rarer loss is forecast to be smaller, as each level is fitted on its own"
    if levels[0] * predictive.outcomes < 1:
        return f"{predictive.outcomes:,} scenarios are too few to reach the {percent(levels[0])} tail"
    return None


def _bounds(risks: Floats) -> dict[str, Floats]:
    # The truth falls below the k-th of n draws k times in n + 1. The usual rule would lose 2 points at 100 draws.
    low, high = np.quantile(risks, INTERVAL, axis=0, method="weibull")
    return {"var_low": low[0], "var_high": high[0], "es_low": low[1], "es_high": high[1]}


class Forecast:
    """VaR and ES, as positive losses in the units of the data, over the ``horizon`` periods after ``as_of``.

    Those of a book are shares of ``value``, which is the book's scale, and the tables give them in money too.

    Examples
    --------
    >>> import bayesrisk as br
    >>> fit = br.model("ewma").fit(br.sample_returns(), weights={"AAPL": 0.6, "IBM": 0.4})
    >>> forecast = fit.forecast(levels=["99%"], value=1_000_000)
    >>> forecast.to_frame()[["var_amount", "es_amount"]].round()
       var_amount  es_amount
    0     33868.0    38802.0
    >>> forecast.contributions().query("es > 0")[["asset", "var", "es"]].round(4)
      asset     var      es
    0  AAPL  0.0269  0.0308
    2   IBM  0.0070  0.0080
    """

    def __init__(
        self,
        label: str,
        solution: Solution,
        window: Window,
        request: Request,
        levels: tuple[float, ...],
        value: float | None,
        fit: Any = None,
    ) -> None:
        self.fit, self.book, self.warnings = fit, window.history.book, list[str]()
        if self.book is not None:
            if value not in (None, window.history.scale):
                raise InputError("A book says what it is worth. Leave out value= (--value).")
            value = window.history.scale
        if value is not None and not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
            raise InputError(f"value must be a positive amount, not {value!r}.")
        self.model, self.levels, self.horizon, self.value = label, levels, request.horizon, value
        self.solution, self.window, self._request, self._levels = solution, window, request, np.array(levels)
        self._predictive = solution.predict(window, request)
        self._risk = self._predictive.risk(self._levels) + 0.0
        if not np.isfinite(self._risk).all():
            raise InputError(
                f"{label} gives no finite forecast on {window.span}. Check the data with `bayesrisk describe`."
            )
        if reason := doubt(self._predictive, levels, self._risk):
            self._warn(f"{label}: {reason}.")
        if value is not None and self.book is None and self._risk[0].max() > 1:
            self._warn(
                f"{label}: the VaR is {self._risk[0].max():,.3g} times the portfolio's value. Amounts need returns as "
                "decimals and weights as fractions."
            )
        self.warn_of_intervals(doubts_of_draws(solution, window, self._levels, self.horizon))
        if request.horizon > 1 and solution.without_paths:
            notify(f"{label}: {solution.without_paths} cannot simulate, so the other members give the paths.")
        if self._predictive.mixes_by_median and len(solution.processes) > 1:
            notify(f"{label} is a quantile model with no distribution to mix: VaR and ES are posterior medians.")

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        warn(message)

    def warn_of_intervals(self, doubts: list[str]) -> None:
        """Give each doubt as a warning, once."""
        for message in (f"{self.model}: {doubt}." for doubt in doubts):
            if message not in self.warnings:
                self._warn(message)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False)
        return f"{self.model}, horizon {self.horizon}, as of {date_text(self.as_of)}\n{table}"

    @property
    def as_of(self) -> Any:
        """The last date of the data."""
        return self.window.history.dates[self.window.stop - 1]

    @property
    def sigma(self) -> float:
        """The standard deviation of the return; NaN for a quantile model."""
        return self._predictive.sigma

    def to_frame(self) -> pd.DataFrame:
        """A row per level: ``alpha``, ``var`` and ``es``.

        A posterior adds 90% intervals (``var_low``, ``var_high``, ``es_low``, ``es_high``), a simulation its
        Monte Carlo standard errors (``var_mc_error``, ``es_mc_error``), and a value the money at risk
        (``var_amount``, ``es_amount``).
        """
        columns = {"alpha": self._levels, "var": self._risk[0], "es": self._risk[1]}
        if len(self.solution.processes) > 1:
            columns |= _bounds(self._by_draw)
        if (errors := self._predictive.sampling_errors(self._levels)) is not None:
            columns |= {"var_mc_error": errors[0], "es_mc_error": errors[1]}
        return self._with_money(pd.DataFrame(columns))

    def _with_money(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.value is None:
            return table
        return table.assign(var_amount=table["var"] * self.value, es_amount=table["es"] * self.value)

    @cached_property
    def _by_draw(self) -> Floats:
        return risk_by_draw(self.solution, self.window, self._request, self._levels)

    def with_intervals(self) -> tuple[pd.DataFrame, str]:
        """The table of :meth:`to_frame`, with 90% intervals even for a fit at the mode, and a sentence on them."""
        table = self.to_frame()
        if "var_low" in table:
            return table, FROM_POSTERIOR
        risks, method, doubts = risk_without_draws(self.fit, self.solution, self.window, self._request, self._levels)
        self.warn_of_intervals(doubts)
        return (table if risks is None else table.assign(**_bounds(risks))), method

    def by_draw(self, raw: bool = False) -> pd.DataFrame:
        """``draw``, ``alpha``, ``var`` and ``es`` under each posterior draw; ``raw`` skips every correction."""
        risks = risk_by_draw(self.solution, self.window, self._request, self._levels, raw) if raw else self._by_draw
        index = pd.MultiIndex.from_product([range(len(risks)), self.levels], names=["draw", "alpha"])
        return pd.DataFrame({"var": risks[:, 0].ravel(), "es": risks[:, 1].ravel()}, index).reset_index()

    def contributions(self, by: str | None = None) -> pd.DataFrame:
        """Euler contributions, which sum to VaR and ES: a row per ``alpha`` and ``asset``, or a book's ``position``.

        For a book, ``by`` may be a group column, "type", "currency", "underlying", or "risk" for the kinds of risk.
        """
        return self._by_part(self._attribution.contributions, by)

    def standalone(self, by: str | None = None) -> pd.DataFrame:
        """The VaR and ES of each part if nothing else were held, laid out like :meth:`contributions`."""
        return self._by_part(self._attribution.standalone, by)

    def incremental(self, by: str | None = None) -> pd.DataFrame:
        """How much VaR and ES would fall if each part were closed, laid out like :meth:`contributions`."""
        return self._by_part(self._attribution.incremental, by)

    def trade(self, trade: Any) -> pd.DataFrame:
        """VaR and ES after a proposed trade, with no new fit; and ``var_before``, ``var_change`` and the like.

        For a book, a trade is quantities by name, as in ``{"AAPL": -500}``, or rows in a book's columns. For weights
        it is the changes in them. Shares stay those of today's value.
        """
        after = self._attribution.after(trade)
        columns = {"var": after[0], "es": after[1], "var_before": self._risk[0], "es_before": self._risk[1]}
        columns |= dict(zip(("var_change", "es_change"), after - self._risk))
        if self.value is not None:
            columns |= {f"{name}_amount": shares * self.value for name, shares in columns.items()}
        return pd.DataFrame({"alpha": self._levels} | columns)

    @cached_property
    def _attribution(self) -> Attribution:
        return Attribution(self.solution.at_mode, self.window, self._request, self._levels, self._risk)

    def _by_part(self, measure: Any, by: str | None) -> pd.DataFrame:
        split = self.window.history.split(by, self.window.weights)
        risks = measure(split) + 0.0  # which turns -0 into 0
        index = pd.MultiIndex.from_product([self.levels, split.names], names=["alpha", split.heading])
        return self._with_money(pd.DataFrame({"var": risks[0].ravel(), "es": risks[1].ravel()}, index).reset_index())

    def plot(self, kind: str | None = None, *, by: str | None = None) -> "Figure":
        """A matplotlib figure, at the rarest of the levels.

        Parameters
        ----------
        kind : str
            "distribution" (the default): the forecast of the return, with VaR and ES marked. "contributions": each
            part's share of ES. "uncertainty": VaR and ES under each posterior draw. "record" (the default for a
            quantile model): the last year's outcomes against the VaR forecast for each.
        by : str
            How to group a book's contributions, as in :meth:`contributions`.
        """
        from bayesrisk.report.plots.forecasts import plot_forecast

        return plot_forecast(self, kind, by)

    def _repr_html_(self) -> str:
        table = self.to_frame()
        title = f"Forecast by {self.model} as of {date_text(self.as_of)}, horizon {self.horizon}"
        units = "in the units of the data" if self.value is None else "as shares of the value"
        key = f"VaR and ES are losses, {units}."
        if "var_low" in table:
            key += " Low and high are the ends of a 90% interval."
        return html_view(title, table, key, warnings=self.warnings)

    def report(self, path: PathLike | None = None, *, trade: Any = None, stress: Any = None, check: Any = None) -> str:
        """The morning's page, self-contained, also written to ``path`` if given.

        ``stress`` and ``check`` are results of the functions of those names, which join the page.
        """
        from bayesrisk.report.morning import Morning

        page = Morning(self, trade=trade, stress=stress, check=check).page()
        if path is not None:
            write_text(path, page)
        return page

    def save(self, folder: PathLike, *, trade: Any = None, stress: Any = None, check: Any = None) -> Path:
        """Write the morning's page and its tables as CSV files. Returns the path of the page."""
        from bayesrisk.report.morning import Morning

        return Morning(self, trade=trade, stress=stress, check=check).write(folder)

    def cdf(self, returns: Any) -> Any:
        """The probability of a return at or below each of ``returns``."""
        points = np.array(returns, dtype=float)
        finite = np.isfinite(points)
        found = self._predictive.cdf(np.where(finite, points, 0.0).ravel()).reshape(points.shape)
        return np.where(finite, found, np.clip(points, 0, 1))[()]

    def quantile(self, probabilities: Any) -> Any:
        """The return below which each of ``probabilities`` lies."""
        wanted = np.array(probabilities, dtype=float)
        if not ((wanted > 0) & (wanted < 1)).all():
            raise InputError("Probabilities must lie between 0 and 1.")
        rising, places = np.unique(wanted, return_inverse=True)
        return self._predictive.quantiles(rising)[places].reshape(wanted.shape)[()]

    def tail_draws(self, level: Level, n: int, seed: int = 0) -> Floats:
        """``n`` returns drawn from below the ``level`` quantile."""
        uniform = np.random.default_rng(checked_seed(seed)).random(whole_number("n", n, 1, MAX_DRAWS))
        return self.quantile(parse_level(level) * (1 - uniform))

    def paths(self) -> Floats:
        """The portfolio's simulated returns, as [path, period]. Beyond one period, VaR and ES come from these."""
        return self.solution.paths(self.window, self._request)

    def scenarios(self) -> pd.DataFrame:
        """Equally likely returns of every asset in the next period, at the mode."""
        process, count = self.solution.at_mode, len(self.window.weights)
        if not process.by_asset or self.horizon > 1:
            raise InputError(f"{self.model} has no one-period scenarios for single assets. Use a multivariate model.")
        if process.simulated and count * self._request.draws > MAX_PATH_STEPS:
            raise InputError(f"draws times assets is above the limit of {MAX_PATH_STEPS:,}. Ask for fewer draws.")
        values = np.hstack(list(process.scenarios(self.window, self._request)))
        return pd.DataFrame(values.T, columns=self.window.history.columns)

    def by_asset(self) -> pd.DataFrame:
        """Each asset's own VaR and ES, as if it were held alone; NaN for one without data in the window."""
        values = self.scenarios().to_numpy().T
        risks = np.array([Scenarios(row).risk(self._levels) for row in values]).transpose(1, 2, 0)
        index = pd.MultiIndex.from_product([self.levels, self.window.history.columns], names=["alpha", "asset"])
        return pd.DataFrame({"var": risks[0].ravel(), "es": risks[1].ravel()}, index).reset_index()
