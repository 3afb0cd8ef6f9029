"""Laplace's approximation corrected by Pareto-smoothed importance sampling, and the reuse of old draws."""

import warnings

import numpy as np

from bayesrisk.core.arrays import Floats
from bayesrisk.inference import curvature
from bayesrisk.inference.mode import Mode, coordinates
from bayesrisk.inference.posterior import MAX_PARETO_K, Posterior
from bayesrisk.inference.problem import Problem
from bayesrisk.kernels import newton, objective

_GOOD_PARETO_K = 0.5
_ROUNDS = 5
_MIN_REUSED_SHARE = 0.25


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
    """Resample draws from a t about the mode, moving the t to the weighted draws while the weights are poor."""
    centre, root = normal_approximation(problem, mode)
    size = len(centre)
    degrees, attempts = 4.0 + size, []
    for _ in range(_ROUNDS):
        half = rng.standard_normal(((count + 1) // 2, size))
        half *= np.sqrt(degrees / rng.chisquare(degrees, (len(half), 1)))
        unit = np.vstack([half, -half])[:count]
        proposals = centre + unit @ root.T
        log_proposal = -0.5 * (degrees + size) * np.log1p((unit**2).sum(axis=1) / degrees)
        weights, pareto_k = _smoothed(log_posteriors(problem, proposals) - log_proposal)
        effective = 1 / (weights**2).sum()
        attempts.append((pareto_k <= MAX_PARETO_K, effective, pareto_k, proposals, weights))
        if pareto_k <= _GOOD_PARETO_K or (pareto_k <= MAX_PARETO_K and effective > count / 2):
            break
        trust = effective / (effective + 2 * size)
        shift = weights @ unit
        spread = (unit - shift).T * weights @ (unit - shift)
        centre = centre + trust * root @ shift
        root = root @ np.linalg.cholesky(trust * 1.1 * spread + (1 - trust) * np.eye(size))
    _, effective, pareto_k, proposals, weights = max(attempts, key=lambda attempt: attempt[:2])
    return _resampled(proposals, weights, count, rng, {"pareto_k": pareto_k, "ess": effective})


def reweighted(problem: Problem, origin: Posterior, count: int, rng: np.random.Generator) -> Posterior | None:
    """NUTS draws from an earlier window, resampled for this one; None once their weights have degraded."""
    every = max(origin.stats["lp"].size // (2 * count), 1)
    draws = np.ascontiguousarray(origin.raw.reshape(-1, origin.raw.shape[-1])[::every])
    weights, pareto_k = _smoothed(log_posteriors(problem, draws) - origin.stats["lp"].ravel()[::every])
    effective = 1 / (weights**2).sum()
    if pareto_k > MAX_PARETO_K or effective < _MIN_REUSED_SHARE * len(draws):
        return None
    return _resampled(draws, weights, count, rng, {"pareto_k": pareto_k, "ess": effective})


def log_posteriors(problem: Problem, draws: Floats) -> Floats:
    return objective.log_posteriors(draws, problem.target(problem.space.sampling_table, gradient=False))[0]


def _smoothed(log_ratios: Floats) -> tuple[Floats, float]:
    """Normalised importance weights and their Pareto k (Vehtari et al. 2024)."""
    from arviz_stats.base import array_stats

    possible, weights = np.isfinite(log_ratios), np.zeros(len(log_ratios))
    if possible.sum() < 50:
        raise FloatingPointError("almost every posterior draw fell outside the model")
    ratios = log_ratios[possible] - log_ratios[possible].max()
    if np.ptp(ratios) < 1e-9:
        return possible / possible.sum(), 0.0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            smoothed, pareto_k = array_stats.psislw(-ratios)  # it expects a log-likelihood, and negates it
    except ValueError:  # one draw has all the weight
        smoothed, pareto_k = ratios, np.inf
    weights[possible] = np.exp(smoothed - smoothed.max())
    return weights / weights.sum(), float(pareto_k) if np.isfinite(pareto_k) else np.inf


def _resampled(
    draws: Floats, weights: Floats, count: int, rng: np.random.Generator, diagnostics: dict[str, float]
) -> Posterior:
    picks = np.searchsorted(np.cumsum(weights), (np.arange(count) + rng.random()) / count)
    chosen = draws[rng.permutation(np.minimum(picks, len(draws) - 1))][None]
    return Posterior(chosen, chosen, diagnostics=diagnostics)
