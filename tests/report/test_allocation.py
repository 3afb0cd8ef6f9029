import base64
import re

import pytest

import bayesrisk as br
from bayesrisk.report.text import cell_text

pytestmark = pytest.mark.filterwarnings("ignore::bayesrisk.core.errors.RiskWarning")


def figures_in(page):
    return [base64.b64decode(source).decode() for source in re.findall(r'base64,([^"]+)"', page)]


def test_the_page_has_the_summary_and_a_plot_of_each_strategys_weights(tmp_path):
    returns = br.sample_returns().iloc[-550:].rename(columns={"IBM": "<b>$I$"})
    run = br.backtest_allocation(returns, ["hs", "dcc-fhs"], "es", window=500, refit_every=50, short=True)
    page = run.report(tmp_path / "page.html").read_text()
    assert all(cell_text(value) in page for value in run.summary["es"])
    assert "<b>$I$" not in page and "&lt;b&gt;$I$" in page
    _, historical, dcc, factors = figures_in(page)
    assert "hs min es" in historical and "dcc-fhs min es" in dcc and "AAPL" in dcc
    assert "dcc-fhs min es" in factors and "hs min es" not in factors.replace("dcc-fhs", "")


def test_warnings_and_many_assets_without_dates(tmp_path):
    sample = br.sample_returns().to_numpy()[:2100].reshape(175, 48)
    run = br.backtest_allocation(sample, "hs", "es", window=170)
    page = run.report(tmp_path / "page.html").read_text()
    assert "understates the risk" in page and "40 others" in figures_in(page)[1]
