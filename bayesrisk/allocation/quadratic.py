"""Quadratic programmes over the allowed weights, and descent on other objectives by a series of them."""

from collections.abc import Callable

import numpy as np

from bayesrisk.allocation.constraints import NoOptimum, Region
from bayesrisk.core.arrays import Floats

# Gives the value and the gradient at some weights, and the multiple of the covariance that stands for the Hessian.
Objective = Callable[[Floats], tuple[float, Floats, float]]


def minimum_variance(covariance: Floats, region: Region) -> Floats:
    return solve(covariance, np.zeros(len(covariance)), region, region.start)


def solve(hessian: Floats, linear: Floats, region: Region, start: Floats) -> Floats:
    """Minimise w'Hw / 2 + linear'w by the primal active-set method.

    It ends only where the Karush-Kuhn-Tucker conditions hold, however unequal the assets' variances are.
    """
    count, scale = len(linear), np.trace(hessian) / len(linear) or 1.0
    # The last variable is the mean return's surplus over its target. The ridge decides between copies of one asset.
    curvature = np.zeros((count + 1, count + 1))
    curvature[:count, :count] = hessian / scale + np.diag(1e-11 * np.diag(hessian) / scale + 1e-18)
    slope, rows = np.append(linear / scale, 0), np.array([[*np.ones(count), 0], [*region.gains, -1]])
    lower, upper = np.append(region.lower, 0), np.append(region.upper, np.inf)
    x = np.append(start, max(float(region.gains @ start) - region.floor, 0.0))
    side = np.where(x <= lower, -1, np.where(x >= upper, 1, 0))  # 0 where free
    side[np.argmax(np.minimum(x - lower, upper - x)[:count])] = side[count] = 0  # so that both equations can be met
    for _ in range(50 * count + 100):
        free = np.flatnonzero(side == 0)
        system = np.block([[curvature[np.ix_(free, free)], rows[:, free].T], [rows[:, free], np.zeros((2, 2))]])
        try:
            answer = np.linalg.solve(system, np.append(-curvature[free] @ x - slope[free], [0, 0]))
        except np.linalg.LinAlgError:
            break
        step, multipliers = answer[:-2], answer[-2:]
        room = np.where(step < 0, lower[free], upper[free]) - x[free]
        reach = np.divide(room, step, out=np.full(len(free), np.inf), where=np.abs(step) > 1e-13)
        first = int(np.argmin(reach))
        x[free] += np.clip(reach[first], 0, 1) * step
        if reach[first] < 1:
            side[free[first]] = np.sign(step[first])
            x[free[first]] = (lower if step[first] < 0 else upper)[free[first]]
            continue
        gradient = curvature @ x + slope
        regret = side * (gradient + multipliers @ rows)  # positive where leaving the bound pays
        if regret.max() <= 1e-10 * np.abs(gradient[free]).max() + 1e-15:
            return region.checked(x[:count])
        side[np.argmax(regret)] = 0
    raise NoOptimum("The search for the weights did not converge. Drop near-copies of assets, or change the bounds.")


def descend(
    objective: Objective, covariance: Floats, region: Region, start: Floats, steps: int = 500
) -> tuple[Floats, bool]:
    """The lowest point found from ``start``, and whether it is stationary."""
    weights, (value, gradient, multiple) = start, objective(start)
    for _ in range(steps):
        if not multiple > 0:
            break
        hessian = multiple * covariance
        step = solve(hessian, gradient - hessian @ weights, region, weights) - weights
        promised = -gradient @ step / (weights @ hessian @ weights)
        if promised < 1e-14:
            return region.checked(weights), True
        for length in 0.5 ** np.arange(12):
            trial = objective(weights + length * step)
            if trial[0] < value + 0.1 * length * (gradient @ step):
                break
        else:
            return region.checked(weights), bool(promised < 1e-10)  # rounding hides any further gain
        weights, (value, gradient, multiple) = weights + length * step, trial
    return weights, False
