"""The whole suite: edge cases, runs, comparisons and the verdict."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from bayesrisk.core.errors import RiskWarning
from bayesrisk.evaluation import TESTS, evaluate, tick_loss, zes


def quick(source, **options):
    return evaluate(source, **{"reps": 999, "paths": 999} | options)


def with_violations(table, days):
    hit = np.isin(np.arange(len(table)), days)
    returns = np.where(hit, -table["var"] - table["return"].abs() / 2, np.maximum(table["return"], -0.9 * table["var"]))
    return table.assign(**{"return": returns, "pit": stats.norm.cdf(returns / table["sigma"])})


EDGES = {
    "no violations": lambda f: with_violations(f(500), []),
    "one violation": lambda f: with_violations(f(500), [77]),
    "first and last": lambda f: with_violations(f(500), [0, 499]),
    "all violations": lambda f: with_violations(f(500), range(500)),
    "none adjacent": lambda f: with_violations(f(500), range(0, 500, 40)),
    "all adjacent": lambda f: with_violations(f(500), range(100, 112)),
    "50,000 days": lambda f: f(50_000),
    "100 days at 1%": lambda f: f(100, 0.01),
    "one row": lambda f: f(1),
    "two rows": lambda f: f(2),
    "seven rows": lambda f: with_violations(f(7), [1, 2, 5]),
    "constant forecasts": lambda f: f(500).assign(var=0.02, es=0.025, sigma=0.01, pit=np.nan),
    "zero returns": lambda f: f(500).assign(**{"return": 0.0, "pit": 0.5}),
    "rounded": lambda f: f(500).round({"return": 2, "var": 2, "es": 2}).assign(pit=np.nan),
    "ES equals VaR": lambda f: f(500).assign(es=lambda t: t["var"]),
    "a 500-sigma day": lambda f: f(500).assign(**{"return": lambda t: t["return"].mask(t.index == 9, -5.0)}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("edge", EDGES)
def test_every_result_is_finite_or_explained(forecasts, edge):
    table = EDGES[edge](forecasts)
    result = quick(pd.concat([table, table.assign(model="twin")]), tails="normal")
    assert result.tests["test"].tolist() == 2 * list(TESTS)
    for found in (result.tests, result.pairwise, result.mcs):
        assert (found["pvalue"].between(0, 1) | (found["pvalue"].isna() & (found["note"] != ""))).all()
    assert not np.isinf(result.tests["statistic"]).any()
    assert result.mcs["included"].all()
    assert np.isfinite(result.losses[["tick", "fz0", "al"]]).all(axis=None)
    assert "nan" not in " ".join(result.verdict()).split()


def test_coverage_does_not_underflow(forecasts):
    table = forecasts(50_000)
    count = int((table["return"] < -table["var"]).sum())
    expected = 2 * (stats.binom.logpmf(count, 50_000, count / 50_000) - stats.binom.logpmf(count, 50_000, 0.025))
    assert quick(table, tests="uc").tests["statistic"][0] == pytest.approx(expected, rel=1e-6)


def test_columns_follow_the_contract(forecasts):
    result = quick(forecasts(300))
    for table, columns in [
        (result.losses, "model alpha n violations breach_size tick fz0 al"),
        (result.tests, "model alpha test statistic pvalue note"),
        (result.pairwise, "alpha loss test model_a model_b statistic pvalue"),
        (result.mcs, "alpha loss method model pvalue included"),
        (result.forecasts, "date model alpha return var es sigma pit status"),
    ]:
        assert list(table)[: len(columns.split())] == columns.split()


def test_a_run_is_simulated_from_its_own_tails(forecasts, capsys):
    table = forecasts(600).assign(date=np.arange(1000, 1600))
    table.loc[:9, ["var", "es"]] = np.nan
    grid = np.geomspace(0.025 / 500, 0.025, 16)
    tails = pd.DataFrame(np.outer(table["sigma"], stats.norm.ppf(grid)), index=table["date"], columns=grid)[10:]
    run = SimpleNamespace(forecasts=pd.concat([table, table.assign(model="quantile")]), tails={"true": tails[::-1]})
    found = evaluate(run, tests=["zes"]).tests.set_index("model")
    expected = zes(table["return"][10:].values, table["var"][10:].values, table["es"][10:].values, 0.025, tails=tails)
    assert found.loc["true", "pvalue"] == expected.pvalue
    assert np.isnan(found.loc["quantile", "pvalue"]) and "tails=" in found.loc["quantile", "note"]
    assert "read as" not in capsys.readouterr().err


def test_same_seed_same_numbers_whatever_else_is_evaluated(forecasts):
    table, other = forecasts(500), forecasts(500, shrink=1.1, model="other")
    alone = quick(table, tails="t(5)", seed=7).tests
    together = quick(pd.concat([other, table]), tails="t(5)", seed=7).tests
    pd.testing.assert_frame_equal(together[together["model"] == "true"].reset_index(drop=True), alone)
    assert not alone.equals(quick(table, tails="t(5)", seed=8).tests)


def test_models_are_compared_on_common_dates(forecasts):
    full, late = forecasts(600), forecasts(600, shrink=1.1, model="late")
    late.loc[:99, "var"] = np.nan
    result = quick(pd.concat([full, late]), tests=[])
    assert result.losses[["n", "missing"]].to_numpy().tolist() == [[600, 0], [500, 100]]
    daily = result.daily_losses("2.5%", "tick")
    assert daily.index.tolist() == full["date"][100:].tolist()
    np.testing.assert_allclose(daily["true"], tick_loss(full["return"], full["var"], 0.025)[100:])
    assert any("late is judged on only 500 of 600 days" in text for text in result.verdict())


@pytest.mark.parametrize("surviving", [0, 3, 300])
def test_a_broken_model_does_not_wipe_out_the_comparison(forecasts, surviving):
    sound = pd.concat([forecasts(), forecasts(shrink=1.2, model="wide")])
    broken = forecasts(model="broken")
    broken.loc[surviving:, ["var", "es"]] = np.nan
    result = quick(pd.concat([broken, sound]), tests=[])
    pd.testing.assert_frame_equal(result.mcs, quick(sound, tests=[]).mcs)
    last = result.standings().iloc[-1]
    assert last["model"] == "broken" and pd.isna(last["rank"]) and not last["in_confidence_set"]


def test_a_run_that_failed_everywhere_says_so(forecasts):
    result = quick(SimpleNamespace(forecasts=forecasts(50).assign(var=np.nan, es=np.nan), tails={}))
    assert result.standings()["outcome"].tolist() == ["no forecasts"]


def test_different_portfolios_are_not_compared(forecasts):
    with pytest.warns(RiskWarning, match="different returns"):
        result = quick(pd.concat([forecasts(300), forecasts(300, seed=1, model="other")]), tests=["uc"])
    assert result.pairwise.empty and result.mcs.empty and result.tests["pvalue"].notna().all()


def test_an_undefined_joint_loss_is_not_skipped(forecasts):
    odd = forecasts(300, model="odd")
    odd.loc[4, ["var", "es"]] = 0.0
    with pytest.warns(RiskWarning, match="no FZ0"):
        result = quick(pd.concat([forecasts(300), odd]), tests=[])
    assert np.isnan(result.losses["fz0"][1])
    assert set(result.standings()["ranked_by"]) == {"tick"}


def test_verdict_tells_the_faults_apart(forecasts):
    true = forecasts(5000)
    static = -true["return"].quantile(0.025)
    models = [
        true,
        forecasts(5000, shrink=0.7, model="narrow"),
        forecasts(5000, shrink=1.5, model="wide"),
        true.assign(model="static", var=static, es=-true["return"][true["return"] < -static].mean(), pit=np.nan),
        true.assign(model="shallow", es=1.03 * true["var"]),
    ]
    for tails in ("normal", None):
        result = quick(pd.concat(models), tests=[], tails=tails)
        standings = result.standings().set_index("model")
        faults = {"true": "", "narrow": "understates", "wide": "overstates", "static": "mistimed"}
        assert standings["fault"].to_dict() == faults | {"shallow": "understates"}
        assert standings.loc["true", ["outcome", "rank", "in_confidence_set"]].tolist() == ["pass", 1, True]
        assert not standings.loc[["narrow", "wide", "static"], "in_confidence_set"].any()
    text = " ".join(result.verdict())
    assert all(
        part in text for part in ("true passes", "wide overstates", "static fails on timing", "true has the lowest")
    )


def test_a_short_sample_can_fail_but_not_pass(forecasts):
    result = quick(pd.concat([forecasts(100, 0.01), forecasts(100, 0.01, shrink=0.3, model="narrow")]), tests=[])
    assert result.standings().set_index("model")["outcome"].to_dict() == {
        "true": "too few to tell",
        "narrow": "fail",
    }
    assert "too few violations to tell" in " ".join(result.verdict())


def test_few_draws_do_not_let_a_wrong_model_pass(forecasts):
    shallow = forecasts(3000).assign(es=lambda table: 1.03 * table["var"])
    assert evaluate(shallow, tests=[], paths=9, reps=9).standings()["outcome"][0] == "fail"


def test_imports_stay_light():
    heavy = "{'pymc', 'pytensor', 'statsmodels', 'scipy.stats', 'matplotlib'}"
    code = f"import sys, bayesrisk.evaluation; print(sorted({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "[]\n"
