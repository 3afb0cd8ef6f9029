"""Folders written by a release open in every later one. Never regenerate these fixtures; add new ones beside them.

They hold IBM and MSFT from the built-in sample: fits to its first 300 rows, and a run on its first 330.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.inference import solver

STORED = Path(__file__).parent / "fixtures" / "format-1"
FORECASTS = json.loads((STORED / "forecasts.json").read_text())


@pytest.fixture(scope="module")
def returns():
    return br.sample_returns()[["IBM", "MSFT"]]


@pytest.mark.parametrize("name", FORECASTS)
def test_a_saved_fit_gives_the_numbers_it_gave(returns, monkeypatch, name):
    monkeypatch.setattr(solver, "find_mode", None)
    fit = br.load_fit(STORED / "fits" / name)
    params = pd.read_csv(STORED / "fits" / name / "params.csv", index_col=0)["estimate"]
    np.testing.assert_allclose(fit.params[params.index], params, rtol=1e-6)
    table = fit.forecast(returns=returns.iloc[:330]).to_frame()
    assert table.loc[0, ["var", "es"]].tolist() == pytest.approx(FORECASTS[name], rel=1e-6)


def test_a_run_opens_whole_and_goes_on(returns, tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    run = br.load_run(folder)
    assert (len(run.forecasts), len(run.today), len(run.correlations)) == (90, 3, 600)
    assert (list(run.tails), list(run.params)) == (["gjr-t", "dcc-normal"], ["gjr-t", "dcc-normal", "caviar-ig"])
    np.testing.assert_allclose(run.evaluation.losses["fz0"], pd.read_csv(folder / "losses.csv")["fz0"])
    assert "dcc-normal" in run.report()
    grown = br.backtest(returns.iloc[:335], list(run.params), 300, levels=0.025, out=folder, keep_params=True).forecasts
    pd.testing.assert_frame_equal(grown[grown["date"] <= returns.index[329]].reset_index(drop=True), run.forecasts)
