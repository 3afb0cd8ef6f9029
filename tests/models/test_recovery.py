"""Each model finds the parameters of its own simulated data."""

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br

GARCH = {"mu": 0.05, "omega": 0.05, "alpha": 0.08, "beta": 0.85}
RHO = {"rho[A,B]": 0.5, "rho[A,C]": 0.3, "rho[B,C]": -0.1}
DYNAMICS = {"a": 0.04, "b": 0.93}
LAMBDAS = {"lambda[A]": -0.3, "lambda[B]": 0.0, "lambda[C]": 0.2}
MIXTURE = {"mu": 0.02} | {
    f"{name}[{j + 1}]": value
    for name, values in {
        "weight": (0.8, 0.2),
        "mean": (0.1, -0.4),
        "omega": (0.02, 0.3),
        "alpha": (0.04, 0.3),
        "beta": (0.9, 0.75),
    }.items()
    for j, value in enumerate(values)
}


def assets(**extra):
    return {f"{asset}.{name}": value for asset in "ABC" for name, value in (GARCH | extra).items()} | RHO


CASES = {
    "garch-t:ar=1": GARCH | {"ar1": 0.2, "nu": 6},
    "gjr-normal": GARCH | {"gamma": 0.08},
    "ngarch-skewt": GARCH | {"theta": 0.6, "nu": 7, "skew": -0.25},
    "mixn": MIXTURE,
    "ccc-t": assets(nu=7) | {"nu": 7},
    "dcc-normal": assets() | DYNAMICS,
    "cdcc-t": assets(nu=7) | DYNAMICS | {"nu": 7},
    "cdcc-normal:composite=true": assets() | DYNAMICS,
    "copula-normal:margins=garch-t": assets(nu=5) | DYNAMICS,
    "copula-t:margins=garch-normal": assets() | DYNAMICS | {"nu": 5},
    "copula-skewt:margins=garch-t": assets(nu=5) | DYNAMICS | {"nu": 8} | LAMBDAS,
    "copula-skewt:margins=garch-normal,dynamic=false": assets() | {"nu": 8} | LAMBDAS,
    "comfort": assets(skew=-0.1) | {"shape": 3},
    "comfort:family=nig,variance=gjr,dynamic=true": assets(skew=-0.1, gamma=0.06) | {"shape": 2} | DYNAMICS,
}


@pytest.mark.parametrize("name", CASES)
def test_parameters_are_recovered(name):
    model, truth = br.model(name), pd.Series(CASES[name])
    fit = model.fit(model.simulate(truth, 10_000), prior="flat")
    errors = fit.std_errors("robust")
    assert fit.converged
    assert set(fit.params.index) == set(truth.index)
    assert (errors.dropna() < 0.3 * np.maximum(truth.abs(), 0.3)[errors.dropna().index]).all()  # or any value would do
    # A targeted correlation has no standard error, and 10,000 persistent days pin it down to about 0.02.
    assert ((fit.params - truth).abs() / errors.fillna(0.02)).max() < 4


@pytest.mark.parametrize("name", ["caviar-ig", "care-ig"])
def test_quantile_models_recover_a_garch(name):
    fit = br.model(name).fit(br.model("garch-normal").simulate(GARCH, 60_000), prior="flat", level=0.05)
    assert fit.params[["alpha", "beta", "q"]].tolist() == pytest.approx([0.08, 0.85, -1.645], abs=0.035)
    table = fit.forecast().to_frame()
    assert (table["es"][0] + 0.05) / (table["var"][0] + 0.05) == pytest.approx(2.063 / 1.645, abs=0.015)


def test_dcc_al_recovers_a_dcc():
    returns = br.model("dcc-normal").simulate(assets() | {"a": 0.12, "b": 0.78}, 60_000)
    fit = br.model("dcc-al").fit(returns, prior="flat")
    assert fit.params[["a", "b", "q", "gamma0"]].tolist() == pytest.approx([0.12, 0.78, -1.96, -0.861], abs=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"beta": 0.95}, "persistence"), ({"omega": -1}, "outside its range"), ({"gama": 0.1}, "no parameter 'gama'")],
)
def test_impossible_parameters_are_refused(change, message):
    with pytest.raises(br.InputError, match=message):
        br.model("garch-normal").simulate(GARCH | change, 10)
