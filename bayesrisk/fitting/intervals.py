"""VaR and ES under each posterior draw, from which the intervals are read.

Three things are missing from the draws themselves, and one bootstrap of the dates per draw supplies them all.
Stages are sampled apart, yet they see the same dates and so err together. A correlation target is a sample
moment. And a model that takes its scenarios or shocks from past dates has only so many of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.fitting import coverage
from bayesrisk.fitting.process import Request
from bayesrisk.fitting.solution import Solution, predict
from bayesrisk.inference import curvature
from bayesrisk.inference.solver import Estimate, Solver
from bayesrisk.kernels import objective
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.bootstrap import Bootstrap

SCENARIOS_PER_DRAW = 20_000
_MOST_SIMULATED = 200  # draws, when each needs its own simulation
_MOST_STAGES = 60  # for which a posterior is drawn unasked
_RESAMPLES = 500
# Where the risk's slope is measured, in posterior deviations. The noise of simulated paths would drown a short step.
_SHORT_STEPS, _LONG_STEPS = (0.5, 0.0), (1.0, -1.0)
FROM_POSTERIOR = "The 90% intervals come from the posterior. They cover doubt about the parameters, not the model."
_FROM_DATES = (
    "The 90% intervals come from resampling past dates. They cover the luck of the sample, not doubt about the model."
)
_NO_INTERVALS = "There are no intervals: this fit has no posterior draws. Where it has parameters, use method laplace."


class Spread(NamedTuple):
    risks: Floats | None  # [draw, VaR or ES, level]
    method: str  # a sentence on how they were drawn
    doubts: list[str]  # about the intervals that they give


def risk_by_draw(solution: Solution, window: Window, request: Request, levels: Floats, raw: bool = False) -> Floats:
    """[draw, VaR or ES, level]. ``raw`` takes each stage's uncorrected draws as they come, with no bootstrap."""
    estimates = [stage.estimate for stage in solution.stages]
    sizes = [estimate.posterior.draws[..., 0].size for estimate in estimates if estimate.posterior is not None]
    if not sizes:
        return predict(solution.at_mode, window, request).risk(levels)[None]
    # Simulated draws use the same random numbers, so only parameters differ.
    common = replace(request, draws=min(request.draws, SCENARIOS_PER_DRAW))

    def predictive(points: Sequence[Floats], bootstrap: Bootstrap | None = None) -> Predictive:
        process = solution.assemble(points)
        if bootstrap is not None:
            process.resample_moments(window, bootstrap)
        return predict(process, window, common)

    at_mode = predictive([estimate.point for estimate in estimates])
    simulated = at_mode.sampling_errors(levels) is not None
    count = min(solution.most_draws, *sizes)
    if simulated:
        count = min(count, _MOST_SIMULATED)
    points: list[Any] = [[e.point] * count if e.posterior is None else e.points(raw, count) for e in estimates]
    if raw:
        risks = np.array([predictive(at).risk(levels) for at in zip(*points)])
    else:
        periods = max(len(window), *(len(estimate.problem.terms(estimate.point)) for estimate in estimates))
        bootstraps = _bootstraps(count, periods, request.seed)
        if len(sizes) > 1:
            steps = _SHORT_STEPS if request.horizon == 1 else _LONG_STEPS
            points = _paired(estimates, points, bootstraps, lambda at: float(predictive(at).risk(levels).sum()), steps)
        risks = np.array([predictive(at, one).resampled_risk(levels, one) for at, one in zip(zip(*points), bootstraps)])
    if simulated:  # their common Monte Carlo error is measured at the mode, and removed
        risks += predict(solution.at_mode, window, request).risk(levels) - at_mode.risk(levels)
    return risks


def risk_without_draws(fit: Any, solution: Solution, window: Window, request: Request, levels: Floats) -> Spread:
    """As :func:`risk_by_draw`, for a fit at the mode: draws are made if they are cheap."""
    stages = solution.stages
    has_parameters = any(stage.estimate.problem.space.free for stage in stages)
    if has_parameters and len(stages) <= _MOST_STAGES:
        solver = Solver("laplace", seed=request.seed)
        solver.priors = fit.solver.priors
        drawn = fit.model.estimate(replace(fit.window, levels=tuple(levels.tolist())), solver)
        doubt = f" Its draws are unreliable for {drawn.complaints[0]}." if drawn.complaints else ""
        risks = risk_by_draw(drawn, window, request, levels)
        return Spread(risks, FROM_POSTERIOR + doubt, coverage.doubts_of_draws(drawn, window, levels, request.horizon))
    found = predict(solution.at_mode, window, replace(request, draws=min(request.draws, 100)))
    if not found.rests_on_past_dates:
        return Spread(None, _NO_INTERVALS, [])
    risks = np.array([found.resampled_risk(levels, one) for one in _bootstraps(_RESAMPLES, len(window), request.seed)])
    doubt = coverage.WITHOUT_PARAMETERS if has_parameters else coverage.doubt_of_tail(window, levels)
    return Spread(risks, _FROM_DATES, [doubt] if doubt else [])


def _bootstraps(count: int, periods: int, seed: int) -> list[Bootstrap]:
    return [Bootstrap(periods, seed, number) for number in range(count)]


def _paired(
    estimates: Sequence[Estimate],
    points: list[Any],
    bootstraps: list[Bootstrap],
    risk: Callable[[Sequence[Floats]], float],
    steps: tuple[float, float],
) -> list[Any]:
    """Each stage's draws, reordered so that the stages move the risk together as they would in a bootstrap.

    To first order, a bootstrap moves a stage's estimate by its covariance times the resampled scores. The draw
    that raises the risk most goes with the bootstrap that would raise it most, and so on down. This is Iman and
    Conover's (1982) rank matching: no stage's own posterior changes.
    """
    modes, paired = [estimate.point for estimate in estimates], list(points)
    base = risk(modes)

    def risk_with(number: int, x: Floats) -> float:
        space = estimates[number].problem.space
        point = objective.constrain(x, space.template, space.sampling_table)
        return risk([*modes[:number], point, *modes[number + 1 :]])

    for number, estimate in enumerate(estimates):
        if (posterior := estimate.posterior) is None:
            continue
        space = estimate.problem.space
        table, blank = space.sampling_table, np.zeros(len(space.free))
        draws = np.array([objective.unconstrain(point, table, blank) for point in points[number]])
        raw, mode = posterior.raw.reshape(-1, len(blank)), objective.unconstrain(estimate.point, table, blank)
        covariance = np.atleast_2d(np.cov(raw.T))
        strengths, axes = np.linalg.eigh(covariance)
        lengths = np.sqrt(np.maximum(strengths, 1e-18))
        ahead, behind = (
            np.array([risk_with(number, mode + step * move) if step else base for move in (axes * lengths).T])
            for step in steps
        )
        slopes = axes @ (np.nan_to_num(ahead - behind) / lengths)
        if (influence := estimate.influence) is None:
            influence = np.nan_to_num(curvature.scores(estimate.problem, table, raw.mean(axis=0))) @ covariance
        influence = influence @ slopes
        influence -= influence.mean()
        shifts = [one.weights(len(influence)) @ influence for one in bootstraps]
        paired[number] = points[number][np.argsort(draws @ slopes)[np.argsort(np.argsort(shifts))]]
    return paired
