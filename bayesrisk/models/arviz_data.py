"""A fit's draws as ArviZ data, under the parameters' own names and in the user's units."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr

from bayesrisk import __version__
from bayesrisk.core.arrays import Floats
from bayesrisk.core.compat import inference_data
from bayesrisk.core.errors import InputError
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.kernels import objective
from bayesrisk.models.fitted import Fitted, Step
from bayesrisk.models.history import Window

_SAMPLE = ("chain", "draw")
_PRIOR_DRAWS = 2000
_DIMENSIONS = {"rho": "pair", "lambda": "asset"}
# How the steps' statistics combine, their draws being those of one sampler on independent posteriors.
_COMBINE: dict[str, Any] = {
    "diverging": np.any,
    "energy": np.sum,
    "lp": np.sum,
    "tree_depth": np.max,
    "n_steps": np.sum,
}


def to_arviz(fitted: Fitted, window: Window, solver: Solver, log_likelihood: bool, prior: bool, raw: bool) -> Any:
    sampled = [(step, step.estimate.posterior) for step in fitted.steps if step.estimate.posterior is not None]
    steps, shape = [step for step, _ in sampled], sampled[0][1].draws.shape[:2]
    points = [step.estimate.points(raw) for step in steps]
    groups = {"posterior": _parameters(steps, points, shape)}
    if stats := sampled[0][1].stats:
        combined = {name: (_SAMPLE, _COMBINE[name]([p.stats[name] for _, p in sampled], axis=0)) for name in stats}
        groups["sample_stats"] = _dataset(combined, shape)
    if log_likelihood:
        groups["log_likelihood"] = _log_likelihood(steps, points, shape, window)
    if prior:
        if solver.priors.name != "weak" and not solver.priors.given:
            raise InputError("A flat prior cannot be drawn from, nor can the user's priors of a loaded fit.")
        rng = np.random.default_rng(solver.seed)
        groups["prior"] = _parameters(steps, [_prior_points(s.estimate.problem, rng) for s in steps], (1, _PRIOR_DRAWS))
        _draw_user_priors(groups["prior"], steps, solver)
    groups["observed_data"] = xr.Dataset({"return": ("date", window.series)}, {"date": _dates(window, len(window))})
    groups["posterior"].attrs |= {"inference_library": "bayesrisk", "inference_library_version": __version__}
    return inference_data(groups)


def _dataset(variables: dict[str, Any], shape: tuple[int, ...], coords: dict[str, Any] | None = None) -> xr.Dataset:
    return xr.Dataset(variables, {**{name: np.arange(size) for name, size in zip(_SAMPLE, shape)}, **(coords or {})})


def _dates(window: Window, rows: int) -> Any:
    dates = window.frame.index[-rows:]
    return (dates.tz_convert(None) if getattr(dates, "tz", None) else dates).to_numpy()


def _place(step: Step, label: str) -> tuple[str, str, str]:
    """The variable, dimension and coordinate of a parameter: "A.omega" is omega along asset, at A."""
    group = step.group.replace("/", "_")
    if (indexed := re.fullmatch(r"(\w+)\[(.*)\]", label)) is not None:
        return group + indexed[1], _DIMENSIONS.get(indexed[1], "component"), indexed[2]
    asset, _, name = label.rpartition(".")
    return group + name, "asset" if asset else "", asset


def _parameters(steps: list[Step], points: list[Floats], shape: tuple[int, ...]) -> xr.Dataset:
    found: dict[tuple[str, str], dict[str, Floats]] = defaultdict(dict)
    for step, draws in zip(steps, points):
        problem = step.estimate.problem
        values = np.array([problem.parameters(point) for point in draws]).T
        for label, column in zip(problem.labels, values):
            if np.ptp(column) != 0:  # a fixed parameter has no posterior
                name, dimension, coordinate = _place(step, label)
                found[name, dimension][coordinate] = column.reshape(shape)
    variables: dict[str, Any] = {}
    coords: dict[str, list[str]] = {}
    for (name, dimension), columns in found.items():
        if not dimension:
            variables[name] = _SAMPLE, columns[""]
            continue
        dimension = dimension if coords.setdefault(dimension, list(columns)) == list(columns) else f"{name}_{dimension}"
        coords[dimension] = list(columns)
        shared_name = (name, "") in found  # the dependence step has a nu too
        variables[f"margin_{name}" if shared_name else name] = (
            (*_SAMPLE, dimension),
            np.stack([*columns.values()], axis=-1),
        )
    return _dataset(variables, shape, coords)


def _log_likelihood(steps: list[Step], points: list[Floats], shape: tuple[int, ...], window: Window) -> xr.Dataset:
    """Summed over the steps, on the dates they all cover."""
    total = None
    for step, draws in zip(steps, points):
        problem = step.estimate.problem
        terms = np.array([problem.terms(point) for point in draws]) + problem.offset()
        rows = terms.shape[1] if total is None else min(terms.shape[1], total.shape[1])
        total = terms if total is None else total[:, -rows:] + terms[:, -rows:]
    assert total is not None
    variable = (*_SAMPLE, "date"), total.reshape(*shape, -1)
    return _dataset({"return": variable}, shape, {"date": _dates(window, total.shape[1])})


def _prior_points(problem: Problem, rng: np.random.Generator) -> Floats:
    space = problem.space
    table, x = space.sampling_table, np.zeros((_PRIOR_DRAWS, len(space.free)))
    for i, entry in enumerate(space.free):
        if entry.prior is None:  # uniform between the bounds
            x[:, i] = rng.logistic(size=_PRIOR_DRAWS)
        else:
            x[:, i] = (
                rng.normal(*entry.prior, _PRIOR_DRAWS)
                + table[i, objective.SLOPE] * x[:, int(table[i, objective.PARENT])]
            )
    return np.array([objective.constrain(row, space.template, table) for row in x])


def _draw_user_priors(prior: xr.Dataset, steps: list[Step], solver: Solver) -> None:
    """A parameter with a prior of the user's shows that prior."""
    for step in steps:
        for label, draws in solver.priors.draws(step.estimate.problem, _PRIOR_DRAWS).items():
            name, dimension, coordinate = _place(step, label)
            variable = prior[f"margin_{name}" if dimension and f"margin_{name}" in prior else name]
            variable.loc[{variable.dims[-1]: coordinate} if dimension else {}] = draws
