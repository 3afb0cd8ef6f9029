import json
import os

import numpy as np
import pandas as pd
import pytest
from filelock import FileLock

import bayesrisk as br
from bayesrisk.rolling import backtest as module
from bayesrisk.rolling.folder import RunFolder

OPTIONS = {"models": ["gjr-t", "hs:label==1+1"], "window": 700, "levels": 0.05, "tests": ["uc"], "keep_params": True}


@pytest.fixture
def tasks(monkeypatch):
    """The (first, stop) of every block computed."""
    done, run_block = [], module.run_block
    monkeypatch.setattr(
        module, "run_block", lambda job, task, tick: done.append(task[:2]) or run_block(job, task, tick)
    )
    return done


def same(run, other):
    pd.testing.assert_frame_equal(run.forecasts, other.forecasts, check_exact=True)
    pd.testing.assert_frame_equal(run.tails["gjr-t"], other.tails["gjr-t"], check_exact=True, check_freq=False)
    pd.testing.assert_frame_equal(run.params["gjr-t"], other.params["gjr-t"], check_exact=True, check_freq=False)


def test_a_stored_run_loads_whole(sample, tmp_path):
    run = br.backtest(sample, **OPTIONS, out=tmp_path)
    assert {"run.json", "forecasts.csv", "losses.csv", "tests.csv", "report.html"} <= set(os.listdir(tmp_path))
    loaded = br.load_run(tmp_path)
    same(loaded, run)
    pd.testing.assert_frame_equal(loaded.today, run.today)
    pd.testing.assert_frame_equal(br.evaluate(loaded, tests=["zes"]).tests, br.evaluate(run, tests=["zes"]).tests)


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_an_interrupted_run_resumes_to_the_same_numbers(sample, tmp_path, monkeypatch, tasks, fault):
    replace = os.replace

    def failing(source, target):
        if str(target).endswith("0000100.npz"):
            raise fault
        replace(source, target)

    with monkeypatch.context() as patch, pytest.raises((KeyboardInterrupt, br.InputError)):
        patch.setattr(os, "replace", failing)
        br.backtest(sample, **OPTIONS, out=tmp_path)
    with pytest.raises(br.InputError, match="not finished"):
        br.load_run(tmp_path)
    tasks.clear()
    resumed = br.backtest(sample, **OPTIONS, out=tmp_path)
    assert tasks == [(100, 200), (200, 300)]
    same(resumed, br.backtest(sample, **OPTIONS))


@pytest.mark.parametrize(("refit_every", "expected"), [(1, [(143, 200), (200, 300)]), (10, [(140, 200), (200, 300)])])
def test_grown_data_costs_only_the_new_days(sample, tmp_path, tasks, refit_every, expected):
    br.backtest(sample.iloc[:843], **OPTIONS, refit_every=refit_every, out=tmp_path)
    tasks.clear()
    grown = br.backtest(sample, **OPTIONS, refit_every=refit_every, out=tmp_path)
    assert tasks == expected
    same(grown, br.backtest(sample, **OPTIONS, refit_every=refit_every))


def test_a_wide_panel_resumes_from_shorter_blocks(tmp_path, tasks):
    returns = np.random.default_rng(0).normal(0, 0.01, (370, 201))
    options = {"models": "hs", "window": 250, "levels": 0.05, "tests": ["uc"]}
    br.backtest(returns[:320], out=tmp_path, **options)
    grown = br.backtest(returns, out=tmp_path, **options)
    assert tasks == [(0, 50), (50, 70), (70, 100), (100, 120)]
    pd.testing.assert_frame_equal(grown.forecasts, br.backtest(returns, **options).forecasts, check_exact=True)


def test_another_run_in_the_same_folder_is_refused(sample, tmp_path):
    returns = sample.iloc[:720]
    br.backtest(returns, **OPTIONS, out=tmp_path)
    before, revised = (tmp_path / "forecasts.csv").read_bytes(), returns.copy()
    revised.iloc[3, 0] += 1e-9
    for data, change, message in [
        (returns, {"seed": 1}, "seed was 0, now 1"),
        (returns, {"weights": [1, 0, 0, 0]}, "different data"),
        (revised, {}, "different data"),
        (returns.iloc[:-1], {}, "different data"),
    ]:
        with pytest.raises(br.InputError, match=message):
            br.backtest(data, **OPTIONS, **change, out=tmp_path)
    with FileLock(tmp_path / ".lock"), pytest.raises(br.InputError, match="Another run is writing"):
        br.backtest(returns, **OPTIONS, out=tmp_path)
    assert (tmp_path / "forecasts.csv").read_bytes() == before
    assert len(br.load_run(tmp_path).forecasts) == 40


def test_a_damaged_block_is_computed_again(sample, tmp_path, monkeypatch, tasks):
    monkeypatch.setattr(RunFolder, "save_results", lambda *_: None)
    first = br.backtest(sample, **OPTIONS, out=tmp_path)
    (tmp_path / "blocks" / "0000100.npz").write_bytes(b"PK")
    same(br.backtest(sample, **OPTIONS, out=tmp_path), first)
    assert tasks[3:] == [(100, 200)]


def test_a_newer_format_is_neither_read_nor_overwritten(sample, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 99}))
    for attempt in (lambda: br.load_run(tmp_path), lambda: br.backtest(sample, **OPTIONS, out=tmp_path)):
        with pytest.raises(br.InputError, match="format version 99"):
            attempt()
