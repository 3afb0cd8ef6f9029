"""Schlegel's thesis: fifteen models, with backtests, losses and CPA tests. Cells read "ours (the thesis's)".

The thesis's figures are computed from the author's own forecast series, which go beside the data in thesis/.

    python -m diagnostics.reproduce_schlegel [--jobs 2] [--out results/schlegel]
"""

import numpy as np
import pandas as pd
from scipy import special, stats

import bayesrisk as br
from bayesrisk.data.statistics import autocorrelations, mahalanobis_distances
from diagnostics.reproduction import (
    Reproduction,
    backtests,
    beside,
    by_model,
    cpa_pvalues,
    cpa_table,
    factor_regressions,
    main,
)

LEVELS = (0.01, 0.05)
# The models nearest to what the author's code fits, where that is not what his text describes.
AS_CODED = ["garch-skewt:label=ngarch_skewt", "mixn:k=2,zero_means=true,label=mixn2"]


def thesis_file(paper: Reproduction, name: str, **options: object) -> pd.DataFrame:
    for path in (paper.data_dir / "thesis" / f"{name}{end}" for end in (".csv", ".csv.gz")):
        if path.is_file():
            return pd.read_csv(path, index_col=0, **options)
    raise br.InputError(f"The comparison needs the author's {name}.csv in {paper.data_dir / 'thesis'}.")


def thesis_forecasts(paper: Reproduction, alpha: float) -> pd.DataFrame:
    """The author's return quantiles and portfolio returns, on the dates of our run."""
    quantiles = thesis_file(paper, f"forecast_quantile_{100 * alpha:g}pct_log_returns", parse_dates=True)
    returns = thesis_file(paper, "portfolio_daily_log_returns", parse_dates=True)["Portfolio"]
    return quantiles.assign(**{"return": returns}).loc[by_model(paper.runs["equal"], "var", alpha).index]


def data(paper: Reproduction) -> None:
    returns, factors = paper.inputs["equal"].returns, paper.inputs["equal"].factors
    risky, portfolio = factors.drop(columns="RF"), returns.mean(axis=1)
    described = br.describe(100 * risky.join(returns).assign(portfolio=portfolio))
    shown = ["mean", "median", "min", "max", "sd", "mad", "skewness", "kurtosis", "jarque_bera"]
    paper.table("Daily log returns, in percent", described[shown])

    estimates, _, residuals = factor_regressions(returns, factors)
    published = thesis_file(paper, "carhart_ols_published")
    paper.table("Carhart regressions", beside(estimates[published.columns], published, {"alpha": 5, "jarque_bera": 0}))

    with paper.figure("figure1-autocorrelations", 2, 4, sharey=True) as axes:
        for column, name in zip(axes.T, risky):
            for axis, title, values in zip(column, (name, f"|{name}|"), (risky[name], risky[name].abs())):
                axis.bar(range(1, 31), autocorrelations(values, 30))
                axis.axhspan(*np.array([-1.96, 1.96]) / np.sqrt(len(values)), color="0.85", zorder=0)
                axis.set(title=title, xlabel="lag")
    with paper.figure("figures2-4-distances", 1, 3) as axes:
        for axis, (title, table) in zip(axes[0], {"factors": risky, "stocks": returns, "residuals": residuals}.items()):
            distances = np.sort(mahalanobis_distances(table))
            expected = stats.chi2.ppf((np.arange(len(distances)) + 0.5) / len(distances), table.shape[1])
            axis.plot(expected, distances, ".", expected, expected, "-")
            axis.set(title=title, xlabel="χ² quantile", ylabel="robust squared distance")
    with paper.figure("figure3-portfolio", 1, 2) as axes:
        axes[0, 0].plot(portfolio, linewidth=0.5)
        grid = axes[0, 1].hist(portfolio, 100, density=True)[1]
        axes[0, 1].plot(grid, stats.norm.pdf(grid, portfolio.mean(), portfolio.std()))
        axes[0, 0].set_title("portfolio log return")
        axes[0, 1].set_title("against the normal density")


def tracking(ours: pd.DataFrame, theirs: pd.DataFrame) -> pd.DataFrame:
    """How closely each of our VaR series follows the author's, day by day."""
    pairs = {name: model for name in theirs if (model := name.removesuffix("_rmgarch")) in ours}
    ratios = pd.DataFrame({name: ours[model] / theirs[name] for name, model in pairs.items()})
    return pd.DataFrame(
        {
            "median ratio": ratios.median(),
            "median gap %": 100 * (ratios - 1).abs().median(),
            "95th percentile gap %": 100 * (ratios - 1).abs().quantile(0.95),
            "correlation": {name: ours[model].corr(theirs[name]) for name, model in pairs.items()},
            "log-log slope": {
                name: np.polyfit(np.log(ours[model]), np.log(theirs[name].abs()), 1)[0] for name, model in pairs.items()
            },
            "our least VaR %": {name: 100 * ours[model].min() for name, model in pairs.items()},
            "our greatest VaR %": {name: 100 * ours[model].max() for name, model in pairs.items()},
            "his greatest VaR %": 100 * theirs.max(),
        },
        index=pd.Index(pairs, name="his series"),
    )


def level(paper: Reproduction, alpha: float) -> None:
    run, thesis, at = paper.runs["equal"], thesis_forecasts(paper, alpha), f"at {alpha:.0%}"
    ours, theirs, returns = by_model(run, "var", alpha), -thesis.drop(columns="return"), thesis["return"]
    models = list(ours)
    if not np.allclose(by_model(run, "return", alpha).iloc[:, 0], returns, rtol=0, atol=1e-10):
        raise br.InputError("The portfolio's returns are not the author's, so the forecasts cannot be compared.")
    # Some of his 5% quantiles are positive, so the sign cannot be left to detection.
    his = br.evaluate(thesis, level=alpha, sign="negative", tests=paper.study.tests)

    def summary(result: br.Evaluation) -> pd.DataFrame:
        table = backtests(result, alpha).loc[models]
        table = table.assign(tick=1e4 * table["tick"], rank=table["tick"].rank())
        return table[["violations", "uc", "ind", "cc", "tick", "rank"]]

    table = beside(summary(run.evaluation), summary(his), {"violations": 0, "rank": 0})
    paper.table(f"Backtests and tick loss (basis points) {at}; {alpha * len(ours):.1f} violations expected", table)
    yearly = [var[models].lt(-returns, axis=0).groupby(returns.index.year).sum().T for var in (ours, theirs)]
    paper.table(f"Violations by year {at}", beside(*yearly, 0))
    paper.table(f"Our VaR against his, day by day, {at}", tracking(ours, theirs))

    published = cpa_pvalues(his, alpha, "tick", models)
    paper.table(f"CPA tests {at}", cpa_table(run.evaluation, alpha, "tick", published))
    records = [wins_and_losses(result, alpha, models) for result in (run.evaluation, his)]
    paper.table(f"Pairs won and lost in the CPA tests at 5% significance, {at}", beside(*records, 0))

    with paper.figure(f"var-{100 * alpha:g}pct", 5, 3, sharex=True) as axes:
        for axis, model in zip(axes.flat, models):
            axis.plot(returns, ".", color="0.7", markersize=1.5)
            axis.plot(-theirs[model], linewidth=0.7, label="thesis")
            axis.plot(-ours[model], linewidth=0.7, label="bayesrisk")
            axis.set_title(model)
        axes[0, 0].legend()


def wins_and_losses(result: br.Evaluation, alpha: float, models: list[str]) -> pd.DataFrame:
    significant = cpa_pvalues(result, alpha, "tick", models) < 0.05
    means = result.daily_losses(alpha)[models].mean().to_numpy()
    better = means[:, None] < means
    return pd.DataFrame({"won": (significant & better).sum(axis=1), "lost": (significant & better.T).sum(axis=1)})


def as_coded(paper: Reproduction) -> None:
    run = paper.run(paper.study.changed(models=AS_CODED), "as-coded")["equal"]
    ours, thesis = by_model(run, "var", 0.01), thesis_forecasts(paper, 0.01)
    table = tracking(ours, -thesis.drop(columns="return")).assign(violations=ours.lt(-thesis["return"], axis=0).sum())
    paper.table(f"His series at 1% against {' and '.join(run.settings['models'])}", table)


def comfort_by_formula(returns: pd.DataFrame) -> dict[str, float]:
    """A COMFORT fit, checked against the variance-gamma density in SciPy's Bessel functions."""
    fit, count = br.model("comfort").fit(returns, prior="flat"), returns.shape[1]
    mu, skew, omega, alpha, beta = (
        fit.params[[f"{asset}.{name}" for asset in returns]].to_numpy()
        for name in ("mu", "skew", "omega", "alpha", "beta")
    )
    upper, shape = np.zeros((count, count)), fit.params["shape"]
    upper[np.triu_indices(count, 1)] = fit.params.filter(like="rho[")
    correlation, order = upper + upper.T + np.eye(count), shape - count / 2
    variances, rows = omega + (alpha + beta) * returns.var(ddof=0).to_numpy(), []
    for centred in returns.to_numpy() - mu:
        dispersion = correlation * np.sqrt(np.outer(variances, variances))
        inverse = np.linalg.inv(dispersion)
        chi, psi = centred @ inverse @ centred, 2 * shape + skew @ inverse @ skew
        bessel, above = special.kv([order, order + 1], np.sqrt(chi * psi))
        density = shape * np.log(shape) - special.gammaln(shape) - np.linalg.slogdet(2 * np.pi * dispersion)[1] / 2
        density += centred @ inverse @ skew + np.log(2 * bessel) + order / 2 * np.log(chi / psi)
        mixing = np.sqrt(chi / psi) * above / bessel
        rows.append((density, mixing, (centred - skew).sum() / np.sqrt(dispersion.sum() + skew.sum() ** 2 / shape)))
        variances = omega + alpha * (centred - skew * mixing) ** 2 + beta * variances
    densities, mixing, standardised = np.transpose(rows)
    plain = [br.model("garch-normal").fit(returns[asset], prior="flat").params["alpha"] for asset in returns]
    return {
        "log-likelihood": fit.loglik,
        "by formula": densities.sum(),
        "shape": shape,
        "sd of return / sigma": standardised.std(),
        "mean alpha": alpha.mean(),
        "mean GARCH alpha": np.mean(plain),
        "autocorrelation of G": autocorrelations(mixing, 1)[0],
    }


def comfort_gap(paper: Reproduction) -> None:
    run, model, window = paper.runs["equal"], "comfort_mvg_ccc_garch", paper.study.window
    returns, sigma = (by_model(run, column, 0.01)[model] for column in ("return", "sigma"))
    (ours1, his1), (ours5, his5) = (
        (by_model(run, "var", a)[model], -thesis_forecasts(paper, a)[model]) for a in LEVELS
    )
    years = returns.index.year.rename("year")
    counts = {"5%: expected": 0.05, "ours": returns < -ours5, "his": returns < -his5}
    ratios = {"his / ours, 1%": his1 / ours1, "his / ours, 5%": his5 / ours5}
    ratios |= {"1% / 5%, ours": ours1 / ours5, "1% / 5%, his": his1 / his5}
    table = pd.DataFrame(counts).groupby(years).sum().join(pd.DataFrame(ratios).groupby(years).median())
    table["our sd of return / sigma"] = (returns / sigma).groupby(years).std()
    paper.table("COMFORT with GARCH scales, by year", table, 2)
    stocks = paper.inputs["equal"].returns
    windows = [stocks.iloc[first : first + window] for first in range(0, len(returns), 500)]
    checks = pd.DataFrame([comfort_by_formula(rows) for rows in windows], [rows.index[-1].date() for rows in windows])
    paper.table("COMFORT within single windows", checks.rename_axis("window's end"))


def report(paper: Reproduction) -> None:
    paper.report_statuses()
    data(paper)
    for alpha in LEVELS:
        level(paper, alpha)
    as_coded(paper)
    comfort_gap(paper)


if __name__ == "__main__":
    main("schlegel", report, __doc__)
