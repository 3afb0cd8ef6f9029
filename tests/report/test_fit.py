import re

import numpy as np
import pandas as pd
import pytest

import bayesrisk as br
from bayesrisk.inference import posterior

RETURNS = br.sample_returns()[-500:]


def words(page):
    return re.sub(r'src="data:[^"]*"', "", page)


@pytest.mark.filterwarnings("error")
def test_a_nuts_page_has_every_diagnostic(tmp_path):
    fit = br.model("garch-t").fit(RETURNS, method="nuts", samples=2000)
    page = fit.report(tmp_path / "fit.html")
    assert (tmp_path / "fit.html").read_text(encoding="utf-8") == page
    for part in ("The sampler ran well", "tail ESS", "divergences", "Rank plots", "Energy", "Prior against posterior"):
        assert part in words(page)
    assert page.count("<img") == 6 and not re.search("<script|https?:", words(page))
    assert f"{fit.forecast().to_frame()['var_high'][0]:.2%}" in words(page)


def test_a_bad_run_says_so(monkeypatch):
    monkeypatch.setattr(posterior, "MAX_PARETO_K", -9.0)
    with pytest.warns(br.RiskWarning):
        fit = br.model("caviar-ig").fit(RETURNS, method="laplace", samples=200)
    page = words(fit.report())
    assert "Do not rely on this run" in page and "use method nuts" in page
    assert "only its violations are checked" in page and "posterior median" in page


def test_the_checks_catch_thin_tails_and_missing_clusters():
    params = {"omega": 0.02, "alpha": 0.12, "beta": 0.86, "nu": 3.5}
    returns = br.model("garch-t").simulate(params, 1000)
    assert "Excess kurtosis: higher in the data" in br.model("garch-normal").fit(returns).report()
    assert "lags): higher in the data" in br.model("hs").fit(returns).report()
    assert "no clear misfit" in br.model("garch-t").fit(returns).report()


def test_many_assets_with_odd_names_make_a_small_safe_page():
    rng = np.random.default_rng(0)
    returns = pd.DataFrame(rng.standard_t(6, (300, 45)) + rng.standard_t(6, (300, 1))).add_prefix("<b>$x_")
    page = br.model("asset-fhs").fit(returns, method="laplace", samples=100).report()
    assert "Shown: 16 of" in page and "more than 40 assets" in page and "<b>$x_" not in page
    assert len(page) < 1_500_000
