"""The class that every family extends, and what a user can do with one."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError
from bayesrisk.core.levels import Levels, parse_levels
from bayesrisk.core.limits import MAX_DRAWS, checked_seed, whole_number
from bayesrisk.fitting.fit import Fit, estimate_once
from bayesrisk.fitting.specification import Specification
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.solver import SAMPLES, Solver
from bayesrisk.parts.parameters import Parameters
from bayesrisk.portfolio.book_history import history_of
from bayesrisk.portfolio.history import History, Pnl, Window
from bayesrisk.portfolio.ranges import either
from bayesrisk.portfolio.regressors import Regressors, require_values, used_columns

QUANTILE_LEVEL = 0.025
BURN_IN, _PAST = 2000, 100


@dataclass(frozen=True)
class Model(Specification):
    """An immutable specification. Fitting never changes it.

    Examples
    --------
    >>> import bayesrisk as br
    >>> model = br.model("gjr-t")
    >>> fit = model.fit(br.sample_returns(), weights={"AAPL": 0.6, "IBM": 0.4}, prior="flat")
    >>> fit.forecast().to_frame()[["alpha", "var", "es"]].round(3)
       alpha    var     es
    0  0.010  0.038  0.049
    1  0.025  0.029  0.039
    """

    def fit(
        self,
        returns: Any,
        weights: Any = None,
        method: str = "map",
        prior: Prior = None,
        seed: int = 0,
        *,
        factors: Any = None,
        level: Levels | None = None,
        exact_portfolio: bool = False,
        pnl: Pnl | None = None,
        samples: int = SAMPLES,
        calibrate: bool = True,
        regressors: Any = None,
        ranges: Any = None,
        realised: Any = None,
    ) -> Fit:
        """Estimate the model.

        Parameters
        ----------
        returns : DataFrame, Series, array or Book
            A row per period, oldest first, in any units. Results are in the same units. A book, from
            :func:`read_book`, takes the place of both returns and weights.
        weights : vector, mapping by name, or dated DataFrame
            Equal by default, and never renormalised.
        method : {"map", "laplace", "nuts"}
            The posterior mode; or draws, by importance sampling about the mode or by NUTS.
        prior : "learned", "weak", "flat", or a mapping from parameter names to PyMC distributions
            "learned", the default, comes from many market series, and is the weak prior for a family that has none
            such. MAP under the flat prior is maximum likelihood.
        factors : DataFrame
            Factor returns for a model with ``on="factors"``. A column named RF is the risk-free rate.
        level : tail probability, or several
            What a quantile model is fitted for (2.5% by default), and the default levels of ``forecast``.
        exact_portfolio : bool
            For log returns in decimals: the portfolio's return is ln(1 + w'(exp(r) - 1)) instead of w'r.
        pnl : function of (scenarios, weights)
            Gives the portfolio's profit for each row of an array with a column per asset.
        samples : int
            The number of posterior draws.
        calibrate : bool
            Whether draws from a quasi-likelihood get the sandwich correction.
        regressors : DataFrame
            The columns that ``mean_on`` and ``variance_on`` name, with a value on every date of the returns. A row
            is known at the close of its date, and enters the period after.
        ranges, realised : DataFrame or Series
            For the har models and the default ensemble: ln(high / low) of each period as :func:`read_ranges` gives it,
            or its realised variance, in any units and under each asset's name. Dates and assets may be missing.
        """
        ranges = either(ranges, realised)
        history = history_of(returns, [self], weights, factors, exact_portfolio, pnl, regressors, ranges)
        levels = None if level is None else parse_levels(level)
        window = history.window(levels=levels or (QUANTILE_LEVEL,))
        return Fit(self, window, Solver(method, prior, seed, samples, calibrate), levels)

    def to_pymc(
        self,
        returns: Any,
        weights: Any = None,
        prior: Prior = "weak",
        *,
        factors: Any = None,
        level: Levels | None = None,
        exact_portfolio: bool = False,
        regressors: Any = None,
        ranges: Any = None,
        realised: Any = None,
        name: str = "",
    ) -> Any:
        """The model as a ``pm.Model``, with each parameter under its name and in the units of the data.

        The returns are observed as ``return``, by date; a quasi-likelihood is a potential instead. The later stages of
        a model fitted in stages are conditional on the earlier stages' modes. Called inside another model, it adds its
        variables to that one, after ``name`` if that is given.
        """
        ranges = either(ranges, realised)
        history = history_of(returns, [self], weights, factors, exact_portfolio, regressors=regressors, ranges=ranges)
        window = history.window(levels=parse_levels(QUANTILE_LEVEL if level is None else level))
        return self._as_pymc(window, prior, name)

    def _as_pymc(self, window: Window, prior: Prior, name: str) -> Any:
        from bayesrisk.fitting.pymc_model import to_pymc

        solver = Solver("map", prior)
        return to_pymc(self, estimate_once(self, window, solver), window, solver.priors, name)

    def simulate(
        self, params: Mapping[str, float] | pd.Series, n: int, seed: int = 0, *, regressors: Any = None
    ) -> pd.Series | pd.DataFrame:
        """``n`` periods of returns from the stationary model, with parameters named as in ``fit.params``.

        A model with regressors needs ``n`` rows of them, whose dates the returns then take.
        """
        given, rng = Parameters(params), np.random.default_rng(checked_seed(seed))
        process, n = self.from_parameters(given), whole_number("n", n, 1, MAX_DRAWS)
        given.require_all_used()
        columns, dates = given.columns or ["return"], None
        # Any past of about the right size will do, since the burn-in forgets it.
        past = rng.standard_normal((_PAST, len(columns))) * process.typical_sizes()
        history = History(pd.DataFrame(past, columns=columns))
        if self.regressors:
            table = used_columns(regressors, list(dict.fromkeys(self.regressors)))
            require_values(table)
            if len(table) != n:
                raise InputError(f"The regressors have {len(table):,} rows, and {n:,} periods are to be simulated.")
            dates, planned = table.index, table.iloc[[0] * BURN_IN + list(range(n))]
            history.regressors = Regressors(table.iloc[[0] * _PAST], planned)
        paths = process.paths(history.window(), BURN_IN + n, 1, rng)[:, 0, BURN_IN:]
        return pd.DataFrame(paths.T, dates, columns) if given.columns else pd.Series(paths[0], dates, name="return")
