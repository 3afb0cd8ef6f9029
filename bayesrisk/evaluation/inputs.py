"""What every plain backtest shares: its result, its input checks and its missing-value policy."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any, ParamSpec

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.core.levels import parse_level
from bayesrisk.core.limits import MAX_DRAWS, checked_seed, whole_number
from bayesrisk.evaluation.sizes import size_caution

P = ParamSpec("P")
SERIES = ("returns", "var", "es", "sigma", "pit")


@dataclass(frozen=True)
class BacktestResult:
    """A statistic and its p-value. Where either is NaN, ``note`` says why."""

    statistic: float
    pvalue: float
    note: str = ""

    def noting(self, *notes: str) -> "BacktestResult":
        """The same result with more said about it."""
        return replace(self, note="; ".join(text for text in (self.note, *notes) if text))


def unavailable(reason: str) -> BacktestResult:
    """The result of a test that cannot be computed."""
    return BacktestResult(np.nan, np.nan, reason)


def chi_square(statistic: float, freedom: int, note: str = "") -> BacktestResult:
    """A statistic with its upper chi-square tail. Rounding may not take it below zero."""
    statistic = max(float(statistic), 0.0)
    return BacktestResult(statistic, float(chdtrc(freedom, statistic)), note)


def simulated_pvalue(as_extreme: Any) -> float:
    """(1 + count) / (1 + draws): never zero, and never too small because of ties."""
    return float((1 + np.count_nonzero(as_extreme)) / (1 + len(as_extreme)))


def checked_draws(name: str, draws: object) -> int:
    """A number of simulated paths or resamples."""
    return whole_number(name, draws, 1, MAX_DRAWS)


def stream(seed: object, purpose: int) -> np.uint64:
    """A starting state for the kernels' generator, unrelated between seeds and between purposes."""
    return np.random.SeedSequence([checked_seed(seed), purpose]).generate_state(1, np.uint64)[0]


def counted(number: int, noun: str) -> str:
    """ "1 day", "2,500 days"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def varies(values: Floats) -> bool:
    """Whether ``values`` differ by more than rounding error."""
    return bool(np.ptp(values) > 1e-10 * np.abs(values).max())


def as_series(**given: Any) -> dict[str, Floats]:
    """Float vectors of one length, from arrays, lists, Series or single numbers."""
    indexes = [value.index for value in given.values() if isinstance(value, pd.Series)]
    arrays = {name: _vector(name, value) for name, value in given.items()}
    lengths = {name: len(array) for name, array in arrays.items() if array.ndim}
    if len(set(lengths.values())) > 1:
        sizes = ", ".join(f"{name} has {length:,}" for name, length in lengths.items())
        raise InputError(f"The series differ in length: {sizes}. Give one value of each per day.")
    if any(not index.equals(indexes[0]) for index in indexes[1:]):
        raise InputError("The Series have different indexes. Align them, or pass arrays to match by position.")
    length = max(lengths.values(), default=1)
    return {name: np.array(np.broadcast_to(array, length)) for name, array in arrays.items()}


def require_conventions(series: dict[str, Floats]) -> None:
    """Raise on forecasts given as negative quantiles, and on probabilities that are not."""
    for name in ("var", "es"):
        if name in series and np.sum(series[name] < 0) > np.sum(series[name] >= 0):
            raise InputError(f"{name} is mostly negative, but must be a positive loss. Pass -{name}.")
    if "pit" in series and np.any((series["pit"] < 0) | (series["pit"] > 1)):
        raise InputError("pit must lie between 0 and 1: it is the forecast distribution's CDF at the return.")


def backtest(test: Callable[P, BacktestResult]) -> Callable[P, BacktestResult]:
    """Hand ``test`` a parsed level and checked float vectors without missing days, and complete its note."""
    signature = inspect.signature(test)

    @wraps(test)
    def checked(*args: P.args, **kwargs: P.kwargs) -> BacktestResult:
        bound = signature.bind(*args, **kwargs)
        given = bound.arguments
        if "alpha" in given and given["alpha"] is not signature.parameters["alpha"].default:
            given["alpha"] = parse_level(given["alpha"])
        series = as_series(**{name: given[name] for name in SERIES if name in given})
        require_conventions(series)
        kept = ~np.any([np.isnan(values) for values in series.values()], axis=0)
        if not kept.any():
            return unavailable("no day has every input")
        given.update({name: values[kept] for name, values in series.items()})
        if isinstance(tails := given.get("tails"), pd.DataFrame):
            if len(tails) != len(kept):
                raise InputError(f"tails has {len(tails):,} rows for {len(kept):,} days. Give a row per day.")
            given["tails"] = tails[kept]
        result = test(*bound.args, **bound.kwargs)
        days = int(kept.sum())
        measured = given.get("alpha") is not None and given.get("alternative", "two-sided") == "two-sided"
        if measured and np.isfinite(result.pvalue):
            result = result.noting(size_caution(test.__name__, days, given["alpha"]))
        if days < len(kept):
            result = result.noting(f"{counted(len(kept) - days, 'missing day')} left out")
        return result

    return checked


def _vector(name: str, value: Any) -> Floats:
    if value is None:
        raise InputError(f"{name} is needed, but is None.")
    try:
        if isinstance(value, pd.Series):
            value = value.to_numpy(dtype=np.float64, na_value=np.nan)
        array = np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers ({error}).") from error
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim > 1:
        raise InputError(f"{name} must have one value per day, not shape {array.shape}.")
    if np.isinf(array).any():
        raise InputError(f"{name} is infinite at position {np.argmax(np.isinf(array))}. Use NaN for a gap.")
    return array
