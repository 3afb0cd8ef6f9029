"""Laplace's approximation corrected by Pareto-smoothed importance sampling, and the reuse of old draws."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.inference import curvature
from bayesrisk.inference.mode import Mode, coordinates, find_mode
from bayesrisk.inference.posterior import MAX_PARETO_K, Posterior
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.smoothing import pareto_smoothed
from bayesrisk.kernels import newton, objective
from bayesrisk.kernels.draws import constrained

_GOOD_PARETO_K = 0.5
_ROUNDS = 5
_PEAK_DEGREES = 5.0
_MIN_REUSED_SHARE = 0.25
_FEWEST_PROPOSALS = 400  # Pareto k cannot be told from fewer


class Weighted(NamedTuple):
    draws: Floats
    weights: Floats
    pareto_k: float

    @property
    def effective(self) -> float:
        return float(1 / (self.weights**2).sum())

    def resampled(self, count: int, rng: np.random.Generator) -> Posterior:
        """Equally weighted draws, picked systematically and shuffled."""
        possible = np.flatnonzero(self.weights)
        picks = np.searchsorted(np.cumsum(self.weights[possible]), (np.arange(count) + rng.random()) / count)
        chosen = self.draws[possible[rng.permutation(np.minimum(picks, len(possible) - 1))]][None]
        return Posterior(chosen, chosen, diagnostics={"pareto_k": self.pareto_k, "ess": self.effective})


def normal_approximation(problem: Problem, mode: Mode) -> tuple[Floats, Floats]:
    """The centre, and a square root of the covariance, in unconstrained coordinates."""
    space, point = problem.space, coordinates(problem, mode)
    table, size = space.sampling_table, len(space.free)
    centre, root = objective.unconstrain(point, table, np.zeros(size)), 0.1 * np.eye(size)
    if problem.profile is not None:
        return centre, curvature.secant_root(problem, table, centre, root, rounds=4)
    bend = mode.curvature
    if any(entry.prior is None for entry in space.free):  # the Jacobian moves the peak off the bounds
        centre, bend, *_ = newton.search(point[None], problem.target(table), 1e-6, 0.0)
    strengths, axes = np.linalg.eigh(bend)
    return centre, curvature.secant_root(problem, table, centre, axes / np.sqrt(np.abs(strengths) + 0.1), rounds=1)


def laplace(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> Posterior:
    """Draws about the mode, resampled by their importance weights."""
    centre, root = normal_approximation(problem, mode)
    proposals = max(count, _FEWEST_PROPOSALS)
    found = weighted_draws(partial(log_posteriors, problem), centre, root, proposals, rng)
    if problem.space.joint is not None and found.pareto_k > MAX_PARETO_K:
        found = min([found, *_about_every_peak(problem, proposals, rng)], key=lambda attempt: attempt.pareto_k)
    return found.resampled(count, rng)


def _about_every_peak(problem: Problem, count: int, rng: np.random.Generator) -> list[Weighted]:
    """Under a mixture prior the posterior can have a peak for each component. These draws have a t about each.

    The first attempt shares the draws equally among the peaks, and the second mostly by the weight that each had.
    """
    assert problem.space.joint is not None
    size, centres, roots = len(problem.space.free), [], []
    for component in problem.space.joint.components():
        part = replace(problem, space=problem.space.under(component))
        own = weighted_draws(partial(log_posteriors, part), *normal_approximation(part, find_mode(part)), count, rng)
        centres.append(own.weights @ own.draws)
        roots.append(np.linalg.cholesky(np.cov(own.draws.T, aweights=own.weights, ddof=0) + 1e-12 * np.eye(size)))
    shares, attempts = np.full(len(centres), 1 / len(centres)), []
    for _ in range(2):
        peaks = rng.choice(len(centres), count, p=shares)
        unit = _student_draws(count, size, _PEAK_DEGREES, rng)
        proposals = np.array(centres)[peaks] + np.einsum("dij,dj->di", np.array(roots)[peaks], unit)
        heights = [
            np.log(share / np.diag(root).prod())
            + _log_student(np.linalg.solve(root, (proposals - centre).T).T, _PEAK_DEGREES)
            for share, centre, root in zip(shares, centres, roots)
        ]
        if found := _smoothed(proposals, log_posteriors(problem, proposals) - np.logaddexp.reduce(heights)):
            attempts.append(found)
            shares = 0.8 * np.bincount(peaks, found.weights, len(shares)) + 0.2 / len(shares)
    return attempts


def _student_draws(count: int, size: int, degrees: float, rng: np.random.Generator) -> Floats:
    """From the standard multivariate t, in opposite pairs."""
    half = rng.standard_normal(((count + 1) // 2, size))
    half *= np.sqrt(degrees / rng.chisquare(degrees, (len(half), 1)))
    return np.vstack([half, -half])[:count]


def _log_student(unit: Floats, degrees: float) -> Floats:
    return -0.5 * (degrees + unit.shape[1]) * np.log1p((unit**2).sum(axis=1) / degrees)


def weighted_draws(
    log_density: Callable[[Floats], Floats], centre: Floats, root: Floats, count: int, rng: np.random.Generator
) -> Weighted:
    """Draws from a t, which is moved to the weighted draws while their weights are poor."""
    size = len(centre)
    degrees, attempts = 4.0 + size, []
    for _ in range(_ROUNDS):
        unit = _student_draws(count, size, degrees, rng)
        proposals = centre + unit @ root.T
        if (found := _smoothed(proposals, log_density(proposals) - _log_student(unit, degrees))) is None:
            root = root / 3
            continue
        attempts.append(found)
        wanted_share = 0.25 if found.pareto_k <= _GOOD_PARETO_K else 0.5
        if found.pareto_k <= MAX_PARETO_K and found.effective > wanted_share * count:
            break
        trust = found.effective / (found.effective + 2 * size)
        shift = found.weights @ unit
        spread = (unit - shift).T * found.weights @ (unit - shift)
        centre = centre + trust * root @ shift
        root = root @ np.linalg.cholesky(trust * 1.1 * spread + (1 - trust) * np.eye(size))
    if not attempts:
        raise InputError("Almost every posterior draw fell outside the model. Widen the prior, or use method nuts.")
    return max(attempts, key=lambda attempt: (attempt.pareto_k <= MAX_PARETO_K, attempt.effective))


def reweighted(problem: Problem, origin: Posterior, count: int, rng: np.random.Generator) -> Posterior | None:
    """NUTS draws from an earlier window, resampled for this one; None once their weights have degraded."""
    every = max(origin.stats["lp"].size // (2 * max(count, _FEWEST_PROPOSALS)), 1)
    draws = np.ascontiguousarray(origin.raw.reshape(-1, origin.raw.shape[-1])[::every])
    found = _smoothed(draws, log_posteriors(problem, draws) - origin.stats["lp"].ravel()[::every])
    if found is None or found.pareto_k > MAX_PARETO_K or found.effective < _MIN_REUSED_SHARE * len(draws):
        return None
    reused = found.resampled(count, rng)
    if origin.complaints():  # what was wrong with the run is wrong with its draws in every window
        reused.diagnostics.update(origin.diagnostics)
    return reused


def log_posteriors(problem: Problem, draws: Floats) -> Floats:
    """At each row. A log-density that has ``totals`` takes them all at once."""
    space, totals = problem.space, getattr(problem.log_density, "totals", None)
    if totals is None or problem.penalty is not None:
        return objective.log_posteriors(draws, problem.target(space.sampling_table, gradient=False))[0]
    points, priors = constrained(draws, space.template, space.sampling_table)
    with np.errstate(all="ignore"):
        values = totals(points, problem.data, problem.settings) + priors
    return np.where(np.isfinite(values), values, -np.inf)


def _smoothed(draws: Floats, log_ratios: Floats) -> Weighted | None:
    """The draws with Pareto-smoothed weights; None if hardly any are possible."""
    possible, weights = np.isfinite(log_ratios), np.zeros(len(log_ratios))
    if possible.sum() < 50:
        return None
    ratios = log_ratios[possible] - log_ratios[possible].max()
    if np.ptp(ratios) < 1e-9:
        return Weighted(draws, possible / possible.sum(), 0.0)
    weights[possible], pareto_k = pareto_smoothed(ratios)
    return Weighted(draws, weights, pareto_k)
