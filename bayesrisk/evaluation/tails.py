"""The shape of each day's loss beyond VaR, from stored quantiles or from an assumed distribution."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, suggest
from bayesrisk.core.levels import percent

Tails: TypeAlias = pd.DataFrame | str | None

_ASSUMED_DEPTHS = np.linspace(0.0, 12.0, 33)
_STUDENT = re.compile(r"t\(?(\d+\.?\d*)\)?")


def tails_by_model(models: list[str], stored: Mapping[str, Any], given: Any) -> dict[str, Tails]:
    """Each model's tails. One shape for all fills the gaps in a run's own; a mapping overrides them."""
    if isinstance(given, pd.DataFrame) and len(models) > 1:
        raise InputError("One table of tails cannot serve several models. Give a mapping from model to table.")
    if isinstance(given, Mapping):
        for model in given:
            if model not in models:
                raise InputError(f"tails names '{model}', which is not a model here. {suggest(model, models)}")
        chosen = {model: given[model] if model in given else stored.get(model) for model in models}
    else:
        chosen = {model: stored.get(model, given) for model in models}
    for tails in chosen.values():
        if isinstance(tails, pd.DataFrame):
            _probabilities(tails)
            if tails.index.has_duplicates:
                raise InputError("A table of tails has two rows for one date. Keep one.")
        elif tails is not None:
            _assumed_quantiles(tails, np.array([0.01]))
    return chosen


def tails_on_dates(tails: Tails, dates: pd.Series) -> Tails:
    """A table of tails with one row for each of ``dates``; anything else as it is."""
    if not isinstance(tails, pd.DataFrame):
        return tails
    if dates.dtype.kind == "M" and tails.index.dtype.kind == "O":
        index = pd.to_datetime(tails.index.astype(str), format="ISO8601", errors="coerce")
        return tails.set_axis(index)[index.notna()].reindex(pd.Index(dates))
    return tails.reindex(pd.Index(dates))


def excess_curves(tails: pd.DataFrame | str, alpha: float, mean: Floats) -> tuple[Floats, Floats]:
    """The loss beyond VaR as a function of depth ``s = ln(alpha / p)``, which is Exp(1) on a violation day.

    Returns the depths of the knots and each day's excess at them (days x knots). The curve is linear between
    knots, continues at its last slope, and is scaled so that its expectation is exactly ``mean``.
    """
    if isinstance(tails, pd.DataFrame):
        depths, excess = _stored_excess(tails, alpha)
    else:
        depths = _ASSUMED_DEPTHS
        quantiles = _assumed_quantiles(tails, alpha * np.exp(-depths))
        excess = (quantiles[0] - quantiles)[None, :]
    # A flat tail, as at the end of a short historical sample, has no shape to scale.
    excess = np.where(excess[:, -1:] > 0, excess, depths)
    reach = np.exp(-depths)
    reach[-1] = 0.0
    expectation = (np.diff(excess, axis=1) / np.diff(depths)) @ -np.diff(reach)
    return depths, np.ascontiguousarray(excess * (mean / expectation)[:, None])


def _probabilities(tails: pd.DataFrame) -> Floats:
    found = pd.to_numeric(pd.Series(list(tails.columns)), errors="coerce").to_numpy(dtype=float)
    if len(found) < 2 or not (found[0] > 0 and found[-1] < 1 and np.all(np.diff(found) > 0)):
        raise InputError("The columns of tails must be two or more rising tail probabilities, such as 0.001, 0.01.")
    return found


def _stored_excess(tails: pd.DataFrame, alpha: float) -> tuple[Floats, Floats]:
    logs = np.log(_probabilities(tails) / alpha)
    below = int(np.sum(logs < -1e-6))
    if below == 0 or below == len(logs):
        raise InputError(f"the tails must reach from below {percent(alpha)} up to it")
    quantiles = tails.to_numpy(dtype=np.float64)[:, : below + 1]
    if lacking := int((~np.isfinite(quantiles)).any(axis=1).sum()):
        raise InputError(f"the tails lack {lacking:,} of the {len(tails):,} days")
    if np.any(np.diff(quantiles, axis=1) < -1e-6 * np.abs(quantiles).max(axis=1, keepdims=True)):
        raise InputError("the tails must be return quantiles, which rise with the probability")
    share = -logs[below - 1] / (logs[below] - logs[below - 1])
    edge = quantiles[:, -2] + share * (quantiles[:, -1] - quantiles[:, -2])
    curve = np.column_stack([edge, quantiles[:, -2::-1]])
    return np.append(0.0, -logs[below - 1 :: -1]), np.maximum.accumulate(edge[:, None] - curve, axis=1)


def _assumed_quantiles(shape: object, probabilities: Floats) -> Floats:
    name = shape.strip().lower() if isinstance(shape, str) else ""
    if name == "normal":
        return ndtri(probabilities)
    if name == "exponential":
        return np.log(probabilities)
    if (student := _STUDENT.fullmatch(name)) and float(student[1]) > 2:
        return stdtrit(float(student[1]), probabilities)
    given = repr(shape) if isinstance(shape, str) else f"a {type(shape).__name__}"
    raise InputError(
        f"tails cannot be {given}. Give 'normal', 'exponential', a Student t with more than 2 degrees of "
        "freedom such as 't(5)', or a DataFrame of return quantiles."
    )
