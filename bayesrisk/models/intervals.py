"""VaR and ES under each posterior draw, from which the intervals are read.

Three things are missing from the draws themselves, and one bootstrap of the dates per draw supplies them all.
Steps are sampled apart, yet they see the same dates and so err together. A correlation target is a sample
moment. And a model that takes its scenarios from past dates has only so many of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.inference import curvature
from bayesrisk.inference.solver import Estimate
from bayesrisk.kernels import objective
from bayesrisk.models.fitted import Fitted, predict
from bayesrisk.models.history import Window
from bayesrisk.models.process import Process, Request
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.blend import Blend
from bayesrisk.predictive.scenarios import Scenarios

_SCENARIOS_PER_DRAW = 20_000
_MOST_SIMULATED = 200  # draws, when each needs its own simulation
_MOST_PERSISTENT = 3.0


def risk_by_draw(fitted: Fitted, window: Window, request: Request, levels: Floats, raw: bool = False) -> Floats:
    """[draw, VaR or ES, level]. ``raw`` takes each step's uncorrected draws as they come, with no bootstrap."""
    estimates = [step.estimate for step in fitted.steps]
    sizes = [estimate.posterior.draws[..., 0].size for estimate in estimates if estimate.posterior is not None]
    if not sizes:
        return predict(fitted.at_mode, window, request).risk(levels)[None]
    # Simulated draws use the same random numbers, so only parameters differ.
    common = replace(request, draws=min(request.draws, _SCENARIOS_PER_DRAW))

    def predictive(points: Sequence[Floats], counts: Any = None) -> Predictive:
        process = fitted.assemble(points)
        if counts is not None:
            _resample_target(process, window, counts)
        return predict(process, window, common)

    at_mode = predictive([estimate.point for estimate in estimates])
    simulated = at_mode.sampling_errors(levels) is not None
    count = min(fitted.most_draws, *sizes, *[_MOST_SIMULATED] * simulated)
    points: list[Any] = [[e.point] * count if e.posterior is None else e.points(raw, count) for e in estimates]
    bootstraps: Any = [None] * count
    if not raw and (len(sizes) > 1 or _is_historical(at_mode)):
        periods = max(len(window), *(len(estimate.problem.terms(estimate.point)) for estimate in estimates))
        bootstraps = _bootstraps(count, periods, request.seed)
        if len(sizes) > 1:
            points = _paired(estimates, points, bootstraps, lambda at: float(predictive(at).risk(levels).sum()))
    risks = np.array([_risk(predictive(at, counts), levels, counts) for at, counts in zip(zip(*points), bootstraps)])
    if simulated:  # their common Monte Carlo error is measured at the mode, and removed
        risks += predict(fitted.at_mode, window, request).risk(levels) - at_mode.risk(levels)
    return risks


def _bootstraps(count: int, periods: int, seed: int) -> Any:
    """How often each date is picked, as [draw, date]."""
    rng = np.random.default_rng([seed, periods])
    picks = (rng.integers(periods, size=periods) for _ in range(count))
    return np.array([np.bincount(dates, minlength=periods).astype(np.int8) for dates in picks])


def _is_historical(predictive: Predictive) -> bool:
    if isinstance(predictive, Blend):
        return any(map(_is_historical, predictive.members))
    return isinstance(predictive, Scenarios) and not predictive.simulated


def _risk(predictive: Predictive, levels: Floats, counts: Any) -> Floats:
    """VaR and ES with each past date's scenario taken ``counts`` times."""
    if counts is None or not _is_historical(predictive):
        return predictive.risk(levels)
    if isinstance(predictive, Blend):
        return np.tensordot(predictive.weights, [_risk(member, levels, counts) for member in predictive.members], 1)
    assert isinstance(predictive, Scenarios)
    return Scenarios(np.repeat(predictive.values, counts[-len(predictive.values) :])).risk(levels)


def _resample_target(process: Process, window: Window, counts: Any) -> None:
    """Move the correlation target of a newly assembled process as the bootstrap would."""
    from bayesrisk.models.copula import CopulaProcess
    from bayesrisk.models.dcc import DccProcess
    from bayesrisk.models.multivariate import Correlation, filter_margins

    for member in getattr(process, "members", ()):
        _resample_target(member, window, counts)
    if isinstance(process, DccProcess) and not process.empirical:  # resampled shocks make up for any target
        z = process.filter(window).z
    elif isinstance(process, CopulaProcess):
        z = filter_margins(process.margins, window.values).z
    else:
        return
    old, counts = process.correlation, counts[-z.shape[1] :]
    change = np.corrcoef(np.repeat(z, counts, axis=1)) - np.corrcoef(z)
    # Persistent correlations make their mean less certain than independent dates would.
    a, b = old.weights
    sds, persistence = np.sqrt(np.diag(old.target)), min((1 - b) / (1 - a - b), _MOST_PERSISTENT)
    process.correlation = Correlation(
        old.weights, old.corrected, old.target + persistence * change * np.outer(sds, sds)
    )


def _paired(
    estimates: Sequence[Estimate], points: list[Any], bootstraps: Any, risk: Callable[[Sequence[Floats]], float]
) -> list[Any]:
    """Each step's draws, reordered so that the steps move the risk together as they would in a bootstrap.

    To first order, a bootstrap moves a step's estimate by its covariance times the resampled scores. The draw
    that raises the risk most goes with the bootstrap that would raise it most, and so on down. This is Iman and
    Conover's (1982) rank matching: no step's own posterior changes.
    """
    modes, paired = [estimate.point for estimate in estimates], list(points)
    base = risk(modes)
    for number, estimate in enumerate(estimates):
        if (posterior := estimate.posterior) is None:
            continue
        space = estimate.problem.space
        table, blank = space.sampling_table, np.zeros(len(space.free))
        draws = np.array([objective.unconstrain(point, table, blank) for point in points[number]])
        raw, mode = posterior.raw.reshape(-1, len(blank)), objective.unconstrain(estimate.point, table, blank)
        covariance = np.atleast_2d(np.cov(raw.T))
        strengths, axes = np.linalg.eigh(covariance)
        lengths = 0.5 * np.sqrt(np.maximum(strengths, 1e-18))
        moved = [objective.constrain(mode + move, space.template, table) for move in (axes * lengths).T]
        rises = np.array([risk([*modes[:number], point, *modes[number + 1 :]]) - base for point in moved])
        slopes = axes @ (np.nan_to_num(rises) / lengths)
        if (influence := estimate.influence) is None:
            influence = np.nan_to_num(curvature.scores(estimate.problem, table, raw.mean(axis=0))) @ covariance
        influence = influence @ slopes
        influence -= influence.mean()
        shifts = [counts[-len(influence) :] @ influence for counts in bootstraps]
        paired[number] = points[number][np.argsort(draws @ slopes)[np.argsort(np.argsort(shifts))]]
    return paired
