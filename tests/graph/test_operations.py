"""Every Op's gradient, as PyTensor assembles it, against central differences of its forward kernel."""

import importlib
import pkgutil

import numpy as np
import pytest

from bayesrisk import parts
from bayesrisk.graph.nodes import pt
from bayesrisk.graph.operation import Operation, scalars
from bayesrisk.graph.recursion import recursion
from bayesrisk.models import densities
from bayesrisk.models.densities import comfort, mixn
from bayesrisk.models.densities.dcc import swept_forms
from bayesrisk.parts import averages, copula, dcc, innovations, mean, scores
from bayesrisk.parts.catalogue import VARIANCES

rng, array = np.random.default_rng(0), np.array
T, N = 70, 3  # more periods than SIMD lanes, and not a multiple of them
e, h, z = rng.standard_normal(T), rng.uniform(0.5, 2, T + 1), rng.standard_normal((N, T))
ab, scales, pairs = array([0.1, 0.8]), rng.uniform(0.5, 1.5, (N, T + 1)), rng.uniform(-0.3, 0.3, (3, T + 1))
bands = array([[1.0, 1.1, 0.9], [0.3, 0.2, 0.0], [0.1, 0.0, 0.0]])
VALUES = {"omega": 0.1, "alpha": 0.1, "beta": 0.7, "gamma": 0.05, "theta": 0.5, "delta": 1.4, "rho": 0.9, "phi": 0.04}


def filter_case(name, slopes=()):
    steps = recursion(VARIANCES[name], len(slopes))
    return steps.filter, [e, array(steps.arrange(VALUES, 1.3, slopes=slopes)), scales[: len(slopes), :T].copy()]


assets = array([0.05, -0.1, 0.1, 0.05, 0.08, 0.8, 1.0])[:, None] * rng.uniform(0.9, 1.1, (7, N))
target = array([[1.0, 0.3, 0.1], [0.3, 1.0, 0.2], [0.1, 0.2, 1.0]])

CASES = [
    (mean.residuals, [array([0.1, 0.2, -0.1]), z]),
    *map(filter_case, VARIANCES),
    filter_case("gjr", slopes=[0.1]),
    *(
        (recursion(VARIANCES["gjr"]).filter_rows, [rows, np.outer(filter_case("gjr")[1][1], [1, 0.9, 1.1]), z])
        for rows in (z, z[:1])
    ),
    (averages.variances, [0.1 * e[:10], np.vstack([e, z, -z[::-1], z**2])]),
    (innovations.log_densities, [e, h, array([0.2, -0.3])]),
    *((dcc.drivers, [z, ab, array([corrected, N])]) for corrected in (0.0, 1.0)),
    *((dcc.targets, [z, array([corrected, width])]) for corrected in (0.0, 1.0) for width in (2, N)),
    (dcc.inverse_scales, [z, bands, ab]),
    *((dcc.scaled_pairs, [z, bands[:width], ab, scales]) for width in (2, N)),
    (dcc.forms, [pairs, z, array([0.1, -0.2, 0.3])]),
    (swept_forms, [ab, z, bands]),
    (dcc.pair_forms, [pairs[:2], z]),
    (dcc.log_densities, [z[:2], z[1:] ** 2, array([0.15, 2.0])]),
    (copula.quantiles, [array([6.0, 0.0, -0.3, 0.2]), 2 * z]),
    (copula.bessel_terms, [3 * h, array([3.5])]),
    (scores.laplace, [e, h, array([-1.0, -0.5]), array([0.1])]),
    (dcc.quadratic, [z, bands, ab, scales]),
    (mixn.log_densities, [e, scales[:2], array([0.7, 0.3]), array([0.1, -0.2])]),
    (comfort.correlation, [array([0.4, -0.3, 0.8])]),
    (comfort.log_densities, [assets, target, array([2.5, 1e-2, 5.0, 0.05, 0.9]), z, array([1.0])]),
    (comfort.log_densities, [assets, target, array([-0.5, 2.0, 2.0, 0.0, 0.0]), z, array([0.0])]),
]


def used(operation, results):
    results = results if isinstance(results, tuple | list) else [results]
    return results[: len(operation.outputs) - operation.saved]


@pytest.mark.parametrize(("operation", "inputs"), CASES, ids=[op.forward.__name__ for op, _ in CASES])
def test_gradient_matches_central_differences(operation, inputs):
    import pytensor

    rng = np.random.default_rng(1)
    weights = [rng.standard_normal(result.shape) for result in used(operation, operation(*inputs))]

    def cost(*arguments):
        return sum((weight * result).sum() for weight, result in zip(weights, used(operation, operation(*arguments))))

    variables = [pt.tensor(dtype="float64", shape=(None,) * given.ndim) for given in inputs]
    varying = variables[: len(inputs) - operation.constants]
    gradients = pytensor.function(variables, pt.grad(cost(*variables), varying), mode="FAST_COMPILE")(*inputs)
    for place, gradient in enumerate(gradients):
        for _ in range(3):
            direction = rng.standard_normal(gradient.shape)
            if operation is comfort.log_densities and place == 1:
                direction += direction.T  # a correlation matrix stays symmetric
            if operation is dcc.log_densities and place == 2:
                direction[1] = 0  # the dimension is a count
            moved = [
                [*inputs[:place], inputs[place] + step * direction, *inputs[place + 1 :]] for step in (1e-6, -1e-6)
            ]
            # Tables interpolate, so their slopes are a little further from those of their values.
            tolerance = 1e-4 if operation is copula.quantiles else 1e-6
            assert (gradient * direction).sum() == pytest.approx(
                (cost(*moved[0]) - cost(*moved[1])) / 2e-6, tolerance, 1e-7
            )


def test_every_operation_with_a_gradient_is_among_the_cases():
    modules = [
        importlib.import_module(f"{package.__name__}.{m.name}")
        for package in (densities, parts)
        for m in pkgutil.iter_modules(package.__path__)
    ]
    every = {value for module in modules for value in vars(module).values() if isinstance(value, Operation)}
    assert {operation for operation in every if operation.reverse} <= {operation for operation, _ in CASES}


def test_unpacking_gives_unused_entries_no_gradient():
    values = pt.dvector()
    first, _, third = scalars(values, 3)
    assert pt.grad(first * third, values).eval({values: [2.0, 3, 5, 7]}, mode="FAST_COMPILE").tolist() == [5, 0, 2, 0]


def test_a_wrong_rank_is_refused_when_the_node_is_built():
    with pytest.raises(TypeError, match="rank"):
        mean.residuals(pt.dmatrix(), pt.dvector())
