"""MixN and COMFORT."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesrisk as br
from bayesrisk.kernels import comfort

NAMES = ["mixn:k=3", "comfort", "comfort:family=nig,variance=gjr,dynamic=true"]


@pytest.mark.parametrize("name", NAMES)
def test_var_and_es_match_simulation(sample, name):
    forecast = br.model(name).fit(sample).forecast(0.025, draws=400_000)
    draws = forecast.paths()[:, 0]
    quantile = np.quantile(draws, 0.025)
    assert forecast.to_frame().iloc[0].tolist() == pytest.approx(
        [0.025, -quantile, -draws[draws < quantile].mean()], 0.012
    )


def test_mixn_matches_a_plain_version(sample):
    returns = sample["AAPL"].to_numpy()
    fit = br.model("mixn", k=3).fit(returns, prior="flat")
    weight, mean, omega, alpha, beta = (
        fit.params.filter(like=f"{n}[").to_numpy() for n in ("weight", "mean", "omega", "alpha", "beta")
    )
    errors, total = returns - fit.params["mu"], 0.0
    h = (omega + alpha * np.mean(errors**2)) / (1 - beta)
    for error in errors:
        total += np.log(weight @ stats.norm.pdf(error, mean, np.sqrt(h)))
        h = omega + alpha * error**2 + beta * h
    assert fit.loglik == pytest.approx(total)
    assert (weight.sum(), weight @ mean) == pytest.approx((1, 0), abs=1e-12)
    assert (np.diff(weight) <= 0).all()
    var = fit.forecast(0.01).to_frame()["var"][0]
    assert weight @ stats.norm.cdf(-var - fit.params["mu"], mean, np.sqrt(h)) == pytest.approx(0.01)
    density = fit.forecast()._predictive.pdf
    assert integrate.quad(lambda x: density(np.array([x]))[0], -1, 1, points=[0])[0] == pytest.approx(1)


def test_mixn_does_not_collapse_on_repeated_values(sample):
    returns = sample["IBM"].where(np.arange(1000) % 8 > 0, 0.0)
    fit = br.model("mixn", k=3).fit(returns, prior="flat")
    floors = fit.params.filter(like="omega").to_numpy() / (1 - fit.params.filter(like="beta").to_numpy())
    assert floors.min() > 0.0029 * returns.var()
    assert 0.015 < fit.forecast(0.01).to_frame()["var"][0] < 0.06


def test_one_component_is_a_garch(sample):
    one, garch = (br.model(name).fit(sample, prior="flat") for name in ("mixn:k=1", "garch-normal"))
    assert one.forecast().to_frame()["var"].tolist() == pytest.approx(garch.forecast().to_frame()["var"].tolist(), 0.02)


@pytest.mark.parametrize("law", [(2.5, 1e-3, 5.0), (-0.5, 1.5, 1.5)])
def test_comfort_density_integrates_to_one(law):
    assets = np.array([[0.1, 0], [-0.3, 0.2], [1, 2], [0, 0], [0, 0], [0, 0], [1, 2.0]])
    axis = np.linspace(-25, 25, 500)
    grid = np.array(np.meshgrid(axis, axis)).reshape(2, -1)
    terms = comfort.log_densities(assets, np.array([[1, 0.4], [0.4, 1]]), np.array([*law, 0, 0]), grid, np.zeros(1))[0]
    assert np.exp(terms).sum() * (axis[1] - axis[0]) ** 2 == pytest.approx(1, abs=1e-4)


def test_comfort_matches_a_plain_version(sample):
    returns = sample.iloc[-150:, :3]
    fit = br.model("comfort", family="nig", variance="gjr", dynamic=True).fit(returns)
    p, g = fit.params, np.exp(np.linspace(-7, 5, 400))
    mu, skew, omega, alpha, gamma, beta = (
        p.filter(like=f".{n}").to_numpy() for n in ("mu", "skew", "omega", "alpha", "gamma", "beta")
    )
    prior, target = stats.invgauss.pdf(g, 1 / p["shape"], scale=p["shape"]) * g * 12 / 399, np.eye(3)
    target[np.triu_indices(3, 1)] = target.T[np.triu_indices(3, 1)] = p.filter(like="rho")
    h, q, total = omega + (alpha + gamma / 2 + beta) * returns.var(ddof=0).to_numpy(), target, 0.0
    for y in [*returns.to_numpy(), None]:
        dispersion = q * np.outer(np.sqrt(h / np.diag(q)), np.sqrt(h / np.diag(q)))
        if y is not None:
            joint = (
                prior
                * stats.multivariate_normal.pdf((y - mu - g[:, None] * skew) / g[:, None] ** 0.5, cov=dispersion)
                / g**1.5
            )
            total, mixing = total + np.log(joint.sum()), joint @ g / joint.sum()
            shock = y - mu - skew * mixing
            q = (1 - p["a"] - p["b"]) * target + p["a"] * np.outer(shock / h**0.5, shock / h**0.5) / mixing + p["b"] * q
            h = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * h
    assert fit.loglik == pytest.approx(total, abs=1e-5)
    sd, shape = np.sqrt(dispersion.mean()), p["shape"]
    tilt = skew.mean() / sd * np.sqrt(shape)
    law = stats.norminvgauss(np.hypot(shape, tilt), tilt, mu.mean(), sd * np.sqrt(shape))
    assert law.cdf(-fit.forecast(0.01).to_frame()["var"][0]) == pytest.approx(0.01, rel=1e-5)
