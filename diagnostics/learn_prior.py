"""Learns the default priors from the arena's half to choose on, which ends with 2015, and writes them to the package.

python -m diagnostics.learn_prior            rebuild bayesrisk/parts/learned_priors.json
python -m diagnostics.learn_prior --check    fail unless that file is what a rebuild gives

Each series is cut into windows of 2,000 days, half a window apart. Shorter ones understate persistence. About its mode,
a window's likelihood is close to a normal in the coordinates. EM then finds the normal, as the law of the true
coordinates, under which those likelihoods are most probable. So the prior holds the spread between series, without
their estimation noise.
"""

import argparse
import json
import re
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

import bayesrisk as br
from bayesrisk.inference import curvature
from bayesrisk.inference.joint_prior import JointPrior
from bayesrisk.inference.mode import find_mode
from bayesrisk.inference.problem import Problem
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.parts.learned import FILE, SIGNED
from bayesrisk.portfolio.history import History
from diagnostics.arena.series import Series, load

MODELS = {
    "garch": "garch-skewt",
    "gjr": "gjr-skewt",
    "ngarch": "ngarch-skewt",
    "har": "har-skewt:ranges=false",
    "har with ranges": "har-skewt",
}
WINDOW, ROUNDS, EM_STEPS = 2000, 2, 30
# Other markets and other decades differ by more than these do. So the covariance is doubled, and gains a little of
# the weak prior's in every direction.
INFLATION, WEAK_PART = 2.0, 0.005
# Asymmetry is what sets markets furthest apart, and a prior that understates it understates risk. So these gain the
# whole of the weak prior's variance, and the weight of the tails keeps its weak prior, tied to nothing else.
ASYMMETRIES = "skew", "theta", "tilt"
# The long-run level is measured in the window's own deviation, which shares its error. So it looks the same in every
# window, however little is known of it, and a prior learned from that would take the sample's variance as certain.
NOT_LEARNED = "inverse_nu", "omega", "level"


class Likelihoods(NamedTuple):
    """For each window, ln L(x) = pull'x - x' precision x / 2 up to a constant, about its mode."""

    modes: np.ndarray
    pulls: np.ndarray
    precisions: np.ndarray


def problems(variance: str, field: list[Series]) -> list[Problem]:
    model, found = br.model(MODELS[variance]), []
    for series in field:
        history = History(series.returns, [model], series.weights, ranges=series.ranges if model.uses_ranges else None)
        for stop in range(len(history), WINDOW - 1, -WINDOW // 2):
            window = history.window(stop - WINDOW, stop)
            if not model.uses_ranges or model.sees_ranges(window):
                found.append(model.estimate(window, Solver(prior="weak")).stages[0].estimate.problem)
    return found


def likelihoods(posed: list[Problem], space: Space) -> Likelihoods:
    """About the modes under the space's prior, with the outer product of the scores as the precision."""
    rows, bounded = [], [entry.link == "logit" for entry in space.free]
    for problem in (replace(problem, space=space) for problem in posed):
        if (mode := find_mode(problem)).converged:
            scores = curvature.scores(problem, space.mode_table, mode.x)
            slopes = scores.sum(axis=0)
            # A likelihood that rises all the way to a bound levels off in the logit, which the scores do not show.
            levelling = np.where(bounded, np.maximum(slopes * np.tanh(mode.x / 2), 0.0), 0.0)
            precision = scores.T @ scores + np.diag(levelling)
            rows.append((mode.x, precision @ mode.x + slopes, precision))
    return Likelihoods(*map(np.array, zip(*rows)))


def em_step(prior: JointPrior, seen: Likelihoods) -> JointPrior:
    """One step for a normal and its mirror image together. Indices are w for window and m for the two images."""
    both = prior.mirrored(SIGNED)
    precisions = np.linalg.inv(both.covariances)
    own_pulls = np.einsum("mij,mj->mi", precisions, both.centres)
    covariances, pulls = np.linalg.inv(seen.precisions[:, None] + precisions), seen.pulls[:, None] + own_pulls
    means = np.einsum("wmij,wmj->wmi", covariances, pulls)
    shares = softmax((np.linalg.slogdet(covariances)[1] + (means * pulls).sum(axis=2)) / 2, axis=1) / len(means)
    # What the mirror image explains counts, mirrored back, for the original.
    signs = np.where(np.isin(prior.names, SIGNED), -1.0, 1.0)
    means[:, 1] *= signs
    covariances[:, 1] *= np.outer(signs, signs)
    centre = np.einsum("wm,wmi->i", shares, means)
    gaps = means - centre
    scatter = np.einsum("wm,wmij->ij", shares, covariances + gaps[..., None] * gaps[..., None, :])
    return JointPrior.normal(prior.names, centre, scatter)


def learn(posed: list[Problem]) -> JointPrior:
    """Each round takes the likelihoods about the modes under the last one's prior, and the first under the weak."""
    space = posed[0].space
    weak, prior = JointPrior.weak(space.free), None
    for _ in range(ROUNDS):
        seen = likelihoods(posed, space)
        prior = prior or JointPrior.normal(weak.names, seen.modes.mean(axis=0), np.cov(seen.modes.T))
        for _ in range(EM_STEPS):
            prior = em_step(prior, seen)
        widened = replace(prior, covariances=INFLATION * prior.covariances + WEAK_PART * weak.covariances)
        space = Space(space.coordinates, widened.mirrored(SIGNED)).learned
    covariance = widened.covariances[0] + np.diag(np.diag(weak.covariances[0]) * np.isin(weak.names, ASYMMETRIES))
    kept = [place for place, name in enumerate(weak.names) if name not in NOT_LEARNED]
    names = tuple(weak.names[place] for place in kept)
    return JointPrior.normal(names, prior.centres[0, kept], covariance[np.ix_(kept, kept)])


def as_stored(prior: JointPrior, windows: int) -> dict[str, Any]:
    spreads = np.sqrt(np.diag(prior.covariances[0]))
    correlations = prior.covariances[0] / np.outer(spreads, spreads)
    arrays = {"centres": prior.centres[0], "spreads": spreads, "correlations": correlations}
    return {"windows": windows, "names": prior.names} | {
        name: array.round(4).tolist() for name, array in arrays.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--check", action="store_true")
    check, field, learned = parser.parse_args().check, load("choose"), {}
    warnings.simplefilter("ignore", br.RiskWarning)
    for variance in MODELS:
        posed = problems(variance, field)
        learned[variance] = as_stored(learn(posed), len(posed))
        print(f"{variance}: {len(posed)} windows", flush=True)
    if not check:
        text = json.dumps(learned, indent=1)
        FILE.write_text(re.sub(r"\[[^][]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n")
        return
    for variance, stored in json.loads(FILE.read_text()).items():
        for name in ("centres", "spreads", "correlations"):
            np.testing.assert_allclose(learned[variance][name], stored[name], atol=0.01, err_msg=f"{variance} {name}")


if __name__ == "__main__":
    main()
