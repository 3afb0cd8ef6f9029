"""What the scripts that reproduce the papers share: arguments, the study's runs, tables, figures and cost."""

import argparse
import io
import os
import resource
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

import bayesrisk as br
from bayesrisk.core.files import write_csv, write_text
from bayesrisk.studies import Inputs, Study, load_inputs, load_study

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("BAYESRISK_SHARED", ROOT.parent / "shared"))


@dataclass
class Reproduction:
    """One paper's study, and the folder that gets its runs, ``tables.md`` and figures."""

    study: Study
    data_dir: Path
    out: Path
    jobs: int = 1
    scheduler: str | None = None
    stored: bool = False

    def __post_init__(self) -> None:
        self._text: list[str] = []

    @cached_property
    def inputs(self) -> dict[str, Inputs]:
        """Each portfolio's returns, factors and weights over the whole sample, whatever the cap on forecasts."""
        return load_inputs(self.study.changed(forecasts=None), self.data_dir)

    @cached_property
    def runs(self) -> dict[str, br.Run]:
        return self.run(self.study)

    def run(self, study: Study, folder: str = "") -> dict[str, br.Run]:
        """Run or resume a study, such as a variant of the paper's, in a subfolder."""
        if self.stored and all((self.out / folder / name / "details.npz").exists() for name in study.portfolios):
            return {name: br.load_run(self.out / folder / name) for name in study.portfolios}
        return br.run_study(study, self.data_dir, self.out / folder, self.jobs, self.scheduler)

    def kept(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """A slow table, saved without its index as NAME.csv, from which ``--stored`` reads it."""
        path = self.out / f"{name}.csv"
        if not (self.stored and path.exists()):
            write_csv(path, compute())
        return pd.read_csv(path, keep_default_na=False, na_values=[""])

    def say(self, text: str) -> None:
        """Print a paragraph, and keep it in tables.md."""
        print(text, end="\n\n", flush=True)
        self._text.append(text)
        write_text(self.out / "tables.md", "\n\n".join(self._text) + "\n")

    def table(self, title: str, table: pd.DataFrame, digits: int = 3) -> None:
        self.say(f"### {title}\n\n{markdown(table, digits)}")

    def figure(self, name: str, rows: int = 1, columns: int = 1, **options: Any) -> "Drawing":
        """``with paper.figure("name", 2, 2) as axes:`` draws name.png. ``axes`` is always two-dimensional."""
        return Drawing(self.out / f"{name}.png", rows, columns, options)

    def report_statuses(self) -> None:
        """Count the forecasts that failed or are in doubt, so that no table hides them."""
        lines = []
        for name, run in self.runs.items():
            rows = run.forecasts[run.forecasts["alpha"] == run.settings["levels"][0]]
            kinds = rows["status"].str.partition(":")[0]
            lines.append({"portfolio": name} | {kind: (kinds == kind).sum() for kind in ("ok", "warning", "failed")})
        self.table("Forecasts by status, over all models", pd.DataFrame(lines).set_index("portfolio"))


class Drawing:
    def __init__(self, path: Path, rows: int, columns: int, options: dict[str, Any]) -> None:
        from matplotlib.figure import Figure

        self.path, self.figure = path, Figure(figsize=(max(9, 4.5 * columns), 0.6 + 2.8 * rows), layout="constrained")
        self.axes = self.figure.subplots(rows, columns, squeeze=False, **options)

    def __enter__(self) -> Any:
        return self.axes

    def __exit__(self, error: type | None, *_: object) -> None:
        if error is None:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.figure.savefig(self.path, dpi=110)


def cell(value: Any, digits: int = 3) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.{digits}f}" if isinstance(value, float) else str(value)


def markdown(table: pd.DataFrame, digits: int = 3) -> str:
    """The table with its index as the first columns."""
    flat = table.reset_index(names=[name or " " * (i + 1) for i, name in enumerate(table.index.names)])
    rows = [[cell(value, digits) for value in row] for row in flat.itertuples(index=False)]
    lines = [[str(name).strip() for name in flat.columns], ["---"] * flat.shape[1], *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def beside(ours: pd.DataFrame, published: pd.DataFrame, digits: int | Mapping[Any, int] = 3) -> pd.DataFrame:
    """Cells that read "ours (published)", matched by row and column. ``digits`` may be given by column or row."""
    theirs = published.reindex(index=ours.index, columns=ours.columns)

    def both(row: Any, column: Any) -> str:
        places = digits if isinstance(digits, int) else digits.get(column, digits.get(row, 3))
        mine, other = (table.loc[row, column] for table in (ours, theirs))
        mine, other = (value if isinstance(value, str) else float(value) for value in (mine, other))
        return cell(mine, places) + ("" if pd.isna(other) else f" ({cell(other, places)})")

    return pd.DataFrame([[both(row, column) for column in ours] for row in ours.index], ours.index, ours.columns)


def quoted(text: str, index: int = 1) -> pd.DataFrame:
    """A published table typed with spaces between cells, and ? where it is blank or our copy cannot be read."""
    return pd.read_csv(io.StringIO(text), sep=r"\s+", na_values="?", index_col=list(range(index)))


def backtests(result: br.Evaluation, alpha: float) -> pd.DataFrame:
    """A row per model at one level: its counts and mean losses, and a column of p-values for each test."""
    tests = result.tests[result.tests["alpha"] == alpha].pivot(index="model", columns="test", values="pvalue")
    return result.losses[result.losses["alpha"] == alpha].set_index("model").join(tests)


def cpa_pvalues(result: br.Evaluation, alpha: float, loss: str, models: Sequence[str]) -> pd.DataFrame:
    """Giacomini and White's p-values for each pair of ``models``, as a symmetric matrix."""
    pairs = result.pairwise.query("alpha == @alpha and loss == @loss and test == 'gw'")
    half = pairs.pivot(index="model_a", columns="model_b", values="pvalue").reindex(index=models, columns=models)
    return half.fillna(half.T).rename_axis(index="model", columns=None)


def cpa_table(result: br.Evaluation, alpha: float, loss: str, published: pd.DataFrame) -> pd.DataFrame:
    """Our upper triangle beside the published one. Where ours is under 5%, an arrow points to the lower mean loss."""
    models, means = list(published.index), result.daily_losses(alpha, loss).mean()
    ours = cpa_pvalues(result, alpha, loss, models)
    table = beside(ours, published, 2)
    for i, row in enumerate(models):
        table.iloc[i, : i + 1] = ""
        for column in models[i + 1 :]:
            if ours.loc[row, column] < 0.05:
                table.loc[row, column] += " ←" if means[row] < means[column] else " ↑"
    return table.iloc[:-1, 1:]


def factor_regressions(returns: pd.DataFrame, factors: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The regressions behind ``on=factors``: estimates with R² and Jarque-Bera, standard errors, and residuals."""
    fit = br.model("ccc-normal:on=factors").fit(returns, factors=factors, prior="flat")
    design = factors.drop(columns="RF")
    terms = {"alpha": "intercept"} | {name: f"loading[{name}]" for name in design}
    estimates, errors = (
        pd.DataFrame({name: [values[f"{asset}.{term}"] for asset in returns] for name, term in terms.items()})
        .set_axis(returns.columns)
        .rename_axis("stock")
        for values in (fit.params, fit.std_errors("opg"))
    )
    excess = returns.sub(factors["RF"], axis=0)
    residuals = excess - design.assign(alpha=1.0) @ estimates.T
    r2 = 1 - residuals.var() / excess.var()
    adjusted = 1 - (1 - r2) * (len(returns) - 1) / (len(returns) - len(terms))
    return (
        estimates.assign(r2=r2, adj_r2=adjusted, jarque_bera=br.describe(residuals)["jarque_bera"]),
        errors,
        residuals,
    )


def draw_var(axis: Any, run: br.Run, alpha: float, models: Sequence[str], dates: slice = slice(None)) -> None:
    """The realised returns, and minus each model's VaR with a ring on its violations."""
    returns, var = by_model(run, "return", alpha).iloc[:, 0][dates], by_model(run, "var", alpha)[dates]
    axis.plot(returns, ".", color="0.6", markersize=2.5, label="return")
    for number, model in enumerate(models):
        [line] = axis.plot(-var[model], linewidth=0.9, label=model)
        hits = returns[returns < -var[model]]
        axis.plot(hits, "o", color=line.get_color(), fillstyle="none", markersize=3 + 2 * number, markeredgewidth=0.6)
    axis.legend(fontsize="small", ncols=len(models) + 1, loc="upper right")


def by_model(run: br.Run, column: str, alpha: float) -> pd.DataFrame:
    """One column of the forecasts at one level, with a row per date and a column per model."""
    rows = run.forecasts[run.forecasts["alpha"] == alpha]
    return rows.pivot(index="date", columns="model", values=column)[run.settings["labels"]]


def main(
    name: str, report: Callable[[Reproduction], None], description: str | None, argv: Sequence[str] | None = None
) -> Reproduction:
    """Parse the arguments, call ``report`` with the study in models/NAME.toml, and say what it cost."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data-dir", type=Path, default=SHARED / "data")
    parser.add_argument("--out", type=Path, default=Path("results") / name)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--scheduler", help="the address of a Dask scheduler")
    parser.add_argument("--forecasts", type=int, help="a small version: only the first so many dates")
    parser.add_argument("--stored", action="store_true", help="read finished runs from --out without checking them")
    args, started = parser.parse_args(argv), time.perf_counter()
    try:
        study = load_study(ROOT / "models" / f"{name}.toml")
        study = study if args.forecasts is None else study.changed(forecasts=args.forecasts)
        paper = Reproduction(study, args.data_dir, args.out, args.jobs, args.scheduler, args.stored)
        report(paper)
    except br.InputError as error:
        parser.exit(2, f"{error}\n")
    usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
    cpu = sum(usage.ru_utime + usage.ru_stime for usage in usages)
    peak = max(usage.ru_maxrss for usage in usages) / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"{time.perf_counter() - started:,.0f} s, {cpu:,.0f} s of CPU, at most {peak:,.0f} MB", file=sys.stderr)
    return paper
