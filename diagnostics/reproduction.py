"""What the scripts that reproduce the papers share: arguments, the study's runs, tables, figures and cost."""

import argparse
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
from bayesrisk.core.files import write_text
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
