"""The model specification that every family extends."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, listing, suggest
from bayesrisk.core.levels import Levels, parse_levels
from bayesrisk.core.limits import MAX_DRAWS, checked_seed, whole_number
from bayesrisk.inference.priors import Prior
from bayesrisk.inference.solver import SAMPLES, Solver
from bayesrisk.models.fit import Fit, estimate_once
from bayesrisk.models.fitted import Fitted
from bayesrisk.models.history import History, Pnl, Window
from bayesrisk.models.process import Process

IN_NAME: dict[str, bool] = {"in_name": True}  # marks a field that the model's name spells, as opposed to an option
QUANTILE_LEVEL = 0.025
_BURN_IN = 2000


@dataclass(frozen=True)
class Model(ABC):
    """An immutable specification. Fitting never changes it."""

    label: str = field(default="", kw_only=True, compare=False)

    minimum_rows: ClassVar[int] = 50

    def __post_init__(self) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if isinstance(option.default, bool) and not isinstance(value, bool | np.bool_):
                raise InputError(f"{option.name} must be true or false, not {value!r}.")
        self._check()
        self._set("label", str(self.label or self.spec))

    def _check(self) -> None:  # noqa: B027
        """Validate the options, and put them in canonical form with ``_set``."""

    def _set(self, option: str, value: object) -> None:
        object.__setattr__(self, option, value)

    @property
    @abstractmethod
    def name(self) -> str:
        """Its name in the registry."""

    @cached_property
    def spec(self) -> str:
        """The text from which :func:`bayesrisk.model` builds it again."""
        options = [
            f"{option.name}={option_text(getattr(self, option.name))}"
            for option in fields(self)
            if option.compare and not option.metadata and getattr(self, option.name) != option.default
        ]
        return f"{self.name}:{','.join(options)}" if options else self.name

    @property
    def uses_factors(self) -> bool:
        return False

    @property
    def needs_level(self) -> bool:
        """Whether it is fitted for a tail probability."""
        return False

    @property
    def simulates(self) -> bool:
        """Whether it gives paths, and so horizons beyond one period."""
        return not self.needs_level

    @property
    def gaps(self) -> str:
        """The missing values it can take: "refuse" for none, those of "unheld" assets, or those of a "panel"."""
        return "refuse"

    @abstractmethod
    def _estimate(self, window: Window, solver: Solver) -> Fitted: ...

    def _from_parameters(self, given: "Parameters") -> Process:
        raise InputError(f"{self.name} takes its innovations from data. Fit it, then call fit.simulate.")

    def fit(
        self,
        returns: Any,
        weights: Any = None,
        method: str = "map",
        prior: Prior = "weak",
        seed: int = 0,
        *,
        factors: Any = None,
        level: Levels | None = None,
        exact_portfolio: bool = False,
        pnl: Pnl | None = None,
        samples: int = SAMPLES,
        calibrate: bool = True,
    ) -> Fit:
        """Estimate the model.

        Parameters
        ----------
        returns : DataFrame, Series or array
            A row per period, oldest first, in any units. Results are in the same units.
        weights : vector, mapping by name, or dated DataFrame
            Equal by default, and never renormalised.
        method : {"map", "laplace", "nuts"}
            The posterior mode; or draws, by importance sampling about the mode or by NUTS.
        prior : "weak", "flat", or a mapping from parameter names to PyMC distributions
            MAP under the flat prior is maximum likelihood.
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
        """
        history = History(returns, [self], weights, factors, exact_portfolio, pnl)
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
    ) -> Any:
        """The graph that :meth:`fit` maximises, as a ``pm.Model`` with a deterministic for each parameter.

        The later steps of a model fitted in steps are conditional on the earlier steps' modes.
        """
        from bayesrisk.inference.pymc_model import to_pymc

        history = History(returns, [self], weights, factors, exact_portfolio)
        window = history.window(levels=parse_levels(QUANTILE_LEVEL if level is None else level))
        steps = estimate_once(self, window, Solver("map", prior)).steps
        problems = [replace(s.estimate.problem, prefix=s.group + s.estimate.problem.prefix) for s in steps]
        if not any(problem.space.free for problem in problems):
            raise InputError(f"{self.label} estimates no parameters, so it has no PyMC model.")
        return to_pymc(problems)

    def simulate(self, params: Mapping[str, float] | pd.Series, n: int, seed: int = 0) -> pd.Series | pd.DataFrame:
        """``n`` periods of returns from the stationary model, with parameters named as in ``fit.params``."""
        given, rng = Parameters(params), np.random.default_rng(checked_seed(seed))
        process, n = self._from_parameters(given), whole_number("n", n, 1, MAX_DRAWS)
        given.require_all_used()
        columns = given.columns or ["return"]
        # Any past of about the right size will do, since the burn-in forgets it.
        past = pd.DataFrame(rng.standard_normal((100, len(columns))) * given.sizes(), columns=columns)
        paths = process.paths(History(past).window(), _BURN_IN + n, 1, rng)[:, 0, _BURN_IN:]
        return pd.DataFrame(paths.T, columns=columns) if given.columns else pd.Series(paths[0], name="return")


class Parameters:
    """Parameter values from a user, with errors that name what is missing, unknown or impossible."""

    def __init__(self, values: Mapping[str, float] | pd.Series) -> None:
        try:
            self._values = {str(name): float(value) for name, value in values.items()}
        except (AttributeError, TypeError, ValueError) as error:
            raise InputError(f"The parameters must be numbers by name, as in fit.params ({error}).") from error
        self._asked: set[str] = set()
        self.columns = [name.removesuffix(".omega") for name in self._values if name.endswith(".omega")]

    def get(self, name: str, low: float = -np.inf, high: float = np.inf, default: float | None = None) -> float:
        self._asked.add(name)
        value = self._values.get(name, default)
        if value is None:
            raise InputError(f"The parameter '{name}' is missing; given were {listing(self._values, 12)}.")
        if not low <= value <= high or not np.isfinite(value):
            raise InputError(f"The parameter '{name}' is {value:g}, outside its range of {low:g} to {high:g}.")
        return value

    def correlation(self) -> Any:
        """The matrix of the ``rho[A,B]`` parameters."""
        if len(self.columns) < 2:
            raise InputError("Name each asset's parameters like 'A.omega', for at least two assets.")
        matrix = np.eye(len(self.columns))
        for i, j in zip(*np.triu_indices(len(matrix), 1)):
            matrix[i, j] = matrix[j, i] = self.get(f"rho[{self.columns[i]},{self.columns[j]}]", -1, 1)
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            raise InputError("The rho parameters do not form a positive definite correlation matrix.")
        return matrix

    def sizes(self) -> Any:
        omegas = [value for name, value in self._values.items() if "omega" in name]
        return np.sqrt(omegas if len(omegas) == len(self.columns) else omegas[0])

    def require_all_used(self) -> None:
        for name in self._values.keys() - self._asked:
            raise InputError(f"This model has no parameter '{name}'. {suggest(name, sorted(self._asked))}")


def require_stationary(persistence: float, what: str) -> None:
    if persistence >= 1:
        raise InputError(f"The persistence of {what} is {persistence:g}. It must be below 1.")


def correlation_parameters(columns: Iterable[str], matrix: Any) -> dict[str, float]:
    """The correlations implied by a covariance matrix, named ``rho[A,B]``."""
    names, sds = list(columns), np.sqrt(np.diag(matrix))
    rows, others = np.triu_indices(len(names), 1)
    values = (matrix / np.outer(sds, sds))[rows, others]
    return {f"rho[{names[i]},{names[j]}]": value for i, j, value in zip(rows, others, values.tolist())}


def option_text(value: object) -> str:
    if isinstance(value, Model):
        return f"({value.spec})" if ":" in value.spec else value.spec
    if isinstance(value, tuple | list):
        return "+".join(map(option_text, value))
    return str(value).lower() if isinstance(value, bool | np.bool_) else str(value).removesuffix(".0")
