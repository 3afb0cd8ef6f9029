import numpy as np
import pytest
from scipy import special, stats

import bayesrisk as br
from bayesrisk.inference import importance
from bayesrisk.kernels import objective

MODELS = "garch-normal", "gjr-t:targeting=true", "ngarch-skewt:ar=2", "har-skewt", "har-t:ranges=false"


def learned_space(name):
    return br.model(name).spaces()[0][1].learned


def log_density(joint, x):
    parts = [stats.multivariate_normal(*law).logpdf(x) for law in zip(joint.centres, joint.covariances)]
    return special.logsumexp(np.array(parts).T + np.log(joint.weights), axis=-1)


@pytest.mark.parametrize("name", MODELS)
def test_the_kernel_is_the_mixture_of_normals(name):
    space = learned_space(name)
    points = space.joint.draws(4, np.random.default_rng(0))
    points[-1] += 30  # where every component underflows
    gradients = np.zeros_like(points)
    values = [objective.log_prior(x, space.sampling_table, gradient) for x, gradient in zip(points, gradients)]
    np.testing.assert_allclose(np.diff(values), np.diff(log_density(space.joint, points)), rtol=1e-8)
    for x, gradient in zip(points, gradients):
        steps = 1e-6 * np.eye(len(x))
        differences = (log_density(space.joint, x + steps) - log_density(space.joint, x - steps)) / 2e-6
        np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)


def test_the_conditional_laws_multiply_to_the_joint():
    joint = learned_space("ngarch-skewt").joint
    x, total = joint.draws(1, np.random.default_rng(0))[0], 0.0
    for place, value in enumerate(x):
        weights, centres, spreads = joint.conditional(list(x[:place]))
        total += np.log(weights @ stats.norm.pdf(value, centres, spreads))
    assert total == pytest.approx(log_density(joint, x))


def test_the_printed_quantiles_are_those_of_the_draws():
    model, space = br.model("ngarch-skewt"), learned_space("ngarch-skewt")
    drawn = space.prior_draws(40_000, np.random.default_rng(0))[:, space.position["theta"]]
    theta = model.priors["theta"]
    np.testing.assert_allclose(np.quantile(drawn, [0.05, 0.5, 0.95]), [theta.low, theta.median, theta.high], atol=0.05)
    assert model.priors.weak["theta"].high == pytest.approx(1.31, abs=0.01)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize(
    "truth",
    [
        {"persistence": 0.978, "share": 0.23, "theta": 1.5, "inverse_nu": 1 / 8, "skew": -0.25},  # indices
        {"persistence": 0.978, "share": 0.28, "theta": 1.9, "inverse_nu": 1 / 8, "skew": -0.25},
        {"persistence": 0.993, "share": 0.04, "theta": 0.0, "inverse_nu": 1 / 7, "skew": 0.0},  # a currency
        {"persistence": 0.99, "share": 0.12, "theta": -0.1, "inverse_nu": 1 / 3.2, "skew": 0.0},  # a coin
    ],
)
def test_markets_lie_well_inside_it(truth, side):
    space = learned_space("ngarch-skewt")
    point = truth | {"omega": 1 - truth["persistence"], "mu": 0.02}
    point |= {name: side * point[name] for name in ("theta", "skew", "mu")}
    x = space.unconstrained(space.points(point), space.sampling_table)[0]
    drawn = log_density(space.joint, space.joint.draws(2000, np.random.default_rng(0)))
    assert np.mean(drawn > log_density(space.joint, x)) < 0.8  # the prior's mass that is more probable


def test_data_overrule_it_far_from_any_market():
    truth = {"mu": 0.5, "omega": 0.4, "alpha": 0.4, "beta": 0.2}
    model = br.model("garch-normal")
    returns = model.simulate(truth, 2000)
    learned, likeliest = model.fit(returns), model.fit(returns, prior="flat")
    assert ((learned.params - likeliest.params).abs() < 2 * likeliest.std_errors("hessian")).all()


def test_it_is_the_default_and_a_family_without_one_has_the_weak_prior(sample):
    learned, weak = (br.model("gjr-t").fit(sample, **given) for given in ({}, {"prior": "weak"}))
    assert (learned.prior, weak.prior) == ("learned", "weak")
    assert not np.allclose(learned.params, weak.params, rtol=0.01, atol=0)
    np.testing.assert_array_equal(*(br.model("mixn").fit(sample, prior=prior).params for prior in ("learned", "weak")))


@pytest.mark.parametrize("name", ["garch-t", "gjr-t", "ngarch-skewt"])
def test_the_long_run_variance_is_as_uncertain_as_under_the_weak_prior(name):
    weak = br.model(name).spaces()[0][1]
    spreads = []
    for space in (weak, weak.learned):
        points = space.prior_draws(20_000, np.random.default_rng(0))
        omega, persistence = (points[:, space.position[entry]] for entry in ("omega", "persistence"))
        spreads.append(np.log(omega / (1 - persistence)).std())
    assert spreads[1] == pytest.approx(spreads[0], rel=0.05)


def test_laplace_follows_a_posterior_with_a_peak_for_each_component(monkeypatch):
    # With no clustering of volatility, the weak component and the learned ones explain the data about equally.
    model, returns = br.model("garch-normal"), np.random.default_rng(11).standard_t(8, 2000)
    fit = model.fit(returns, method="laplace")
    assert fit.converged
    # The plainest posterior: a great many draws from one very wide law, each weighted by its density.
    problem, drawn = fit.solution.stages[0].estimate.problem, fit.solution.stages[0].estimate.posterior.draws[0]
    wide = stats.multivariate_t(drawn.mean(axis=0), 2 * np.cov(drawn.T), df=3, seed=0)
    plain = np.ascontiguousarray(wide.rvs(100_000))
    weights = special.softmax(importance.log_posteriors(problem, plain) - wide.logpdf(plain))
    mean = weights @ plain
    spread = np.sqrt(weights @ (plain - mean) ** 2)
    assert 1 / (weights @ weights) > 300
    assert np.abs((drawn.mean(axis=0) - mean) / spread).max() < 0.2
    np.testing.assert_allclose(drawn.std(axis=0), spread, rtol=0.15)
    monkeypatch.setattr(importance, "_about_every_peak", lambda *_: [])
    with pytest.warns(br.RiskWarning, match="Pareto k"):  # so one peak is not enough here
        model.fit(returns, method="laplace")
