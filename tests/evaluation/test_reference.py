"""Against values computed in R, and against Schlegel's published series."""

import numpy as np
import pandas as pd
import pytest

from bayesrisk.evaluation import evaluate
from bayesrisk.evaluation.esr import joint_regression

OPTIMISED = ("duration", "berkowitz", "vqr")


@pytest.fixture(scope="module")
def result(sp500):
    return evaluate(sp500, level=0.025, tails="normal", paths=5000)


def test_every_reference_value(result, reference):
    tests, losses = result.tests.set_index(["model", "test"]), result.losses.set_index("model")
    for model, case in reference["cases"].items():
        for name in ("n", "violations", "tick", "fz0"):
            assert losses.loc[model, name] == pytest.approx(case[name], rel=1e-6)
        for name, expected in case["tests"].items():
            for key in {"statistic", "pvalue"} & set(expected):
                relative = 1e-3 if name in OPTIMISED else 0.01 if name.startswith("esr") else 1e-6
                absolute = 0.0
                if name in ("er", "er_std") and key == "pvalue":
                    absolute = 4 * np.sqrt(expected[key] * (1 - expected[key]) / 10_000) + 1e-4
                wanted = pytest.approx(expected[key], rel=relative, abs=absolute)
                assert tests.loc[(model, name), key] == wanted, (model, name, key)


def test_diebold_mariano(result, reference):
    found = result.pairwise.set_index(["test", "loss"])
    for loss in ("tick", "fz0"):
        for key, value in reference["diebold_mariano"][loss].items():
            assert found.loc[("dm", loss), key] == pytest.approx(value, rel=1e-6)


def test_es_regression_coefficients(sp500, reference):
    for model, rows in sp500.groupby("model"):
        r, v, e = (rows[name].to_numpy() for name in ("return", "var", "es"))
        for name, (y, x, w) in {
            "strict": (r, e, e),
            "auxiliary": (r, v, e),
            "intercept": (r - e, e, None),
        }.items():
            expected = reference["cases"][model]["tests"][f"esr_{name}"]
            fit = joint_regression(y, x, w, 0.025)
            es = fit.shortfall[:1] if w is None else np.polyfit(w, fit.shortfall, 1)[::-1]
            np.testing.assert_allclose(es, expected["es_coefficients"], rtol=1e-4)
            np.testing.assert_allclose(
                np.polyfit(x, fit.quantile, 1)[::-1], expected["quantile_coefficients"], rtol=1e-4
            )


@pytest.mark.parametrize("scale", [1e-4, 100, 1e9])
def test_units_do_not_matter(result, sp500, scale):
    scaled = sp500.assign(**{name: scale * sp500[name] for name in ("return", "var", "es", "sigma")})
    other = evaluate(scaled, level=0.025, tails="normal", paths=5000)
    for table in ("tests", "pairwise"):
        columns = ["statistic", "pvalue"]
        np.testing.assert_allclose(getattr(other, table)[columns], getattr(result, table)[columns], rtol=1e-5)
    np.testing.assert_allclose(other.mcs["pvalue"], result.mcs["pvalue"])


@pytest.mark.parametrize("percent", [1, 5])
def test_schlegel(shared, percent):
    folder, level = shared / "data" / "thesis", percent / 100
    wide = pd.read_csv(folder / f"forecast_quantile_{percent}pct_log_returns.csv.gz", index_col="date")
    wide["return"] = pd.read_csv(folder / "portfolio_daily_log_returns.csv.gz", index_col="date")["Portfolio"]
    # The sign is stated because some of the mixture quantiles at 5% are gains.
    result = evaluate(wide, level=level, sign="negative", tests=["uc", "ind", "cc"], reps=100)

    expected = pd.read_csv(folder / "backtests_recomputed.csv").query("level == @level").set_index("model")
    pvalues = result.tests.pivot(index="model", columns="test", values="pvalue").loc[expected.index]
    losses = result.losses.set_index("model").loc[expected.index]
    np.testing.assert_allclose(pvalues[["uc", "ind", "cc"]], expected[["p_uc", "p_ind", "p_cc"]], rtol=1e-6)
    np.testing.assert_allclose(losses[["violations", "tick"]], expected[["violations", "mean_tick_loss"]], rtol=1e-6)

    pairs = pd.read_csv(folder / "cpa_recomputed.csv").query("level == @level").set_index(["model_a", "model_b"])
    found = result.pairwise.query("test == 'gw'").set_index(["model_a", "model_b"]).loc[pairs.index]
    np.testing.assert_allclose(found[["statistic", "pvalue"]], pairs[["statistic", "p_value"]], rtol=1e-6)
    assert found["winner"].tolist() == pairs["lower_mean_loss"].tolist()
