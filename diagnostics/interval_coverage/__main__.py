"""How often the 90% intervals of VaR and ES hold the truth.

Each replication takes a fit to a real series as the truth, simulates a history from it, fits the model to that, and
compares its intervals at 1% and 2.5% with the true VaR and ES. Replications are for each group and length.

    python -m diagnostics.interval_coverage [MODEL ...] [--replications N] [--half choose] [--out records.csv]
    python -m diagnostics.interval_coverage --read records.csv [--by rows level]
"""

import argparse
import logging
import time
from pathlib import Path

import pandas as pd

from diagnostics.arena.series import HALVES
from diagnostics.interval_coverage.cases import CASES, GROUPS
from diagnostics.interval_coverage.replication import Settings, replicate
from diagnostics.interval_coverage.summary import summary


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("models", nargs="*", metavar="MODEL", help=", ".join(CASES))
    parser.add_argument("--replications", type=int, help="by default, as many as the manual reports")
    parser.add_argument("--first", type=int, default=0, help="the number of the first replication, to add to a study")
    parser.add_argument("--half", default="report", choices=HALVES, help="develop on choose")
    parser.add_argument("--groups", nargs="+", default=GROUPS, choices=GROUPS)
    parser.add_argument("--rows", nargs="+", type=int, default=[250, 1000])
    parser.add_argument("--method", default="laplace", choices=["map", "laplace", "nuts"])
    parser.add_argument("--prior", choices=["weak", "learned"])
    parser.add_argument("--samples", type=int, help="posterior draws; by default 100 to 1,000")
    parser.add_argument("--by", nargs="*", default=["rows", "group"], choices=["rows", "group", "level", "source"])
    parser.add_argument("--out", type=Path, help="a CSV file to which the records are added")
    parser.add_argument("--read", type=Path, help="summarise such a file, and run nothing")
    options = parser.parse_args()
    if unknown := set(options.models) - set(CASES):
        parser.error(f"there is no case {', '.join(sorted(unknown))}")
    return options


def study(name: str, options: argparse.Namespace) -> pd.DataFrame:
    settings = Settings(options.half, options.method, options.prior, options.samples)
    groups = [group for group in CASES[name].groups(options.half) if group in options.groups]
    numbers = range(options.first, options.first + (options.replications or CASES[name].replications))
    cells = [(group, rows, number) for rows in options.rows for group in groups for number in numbers]
    return pd.DataFrame([record for cell in cells for record in replicate(name, *cell, settings)])


def show(records: pd.DataFrame, by: list[str]) -> None:
    print(summary(records, ["case", *by]).to_string(float_format="{:.0f}".format), flush=True)


def main() -> None:
    options = arguments()
    logging.getLogger("bayesrisk").setLevel(logging.WARNING)
    if options.read:
        records = pd.read_csv(options.read, dtype={"warning": str})
        show(records[records["case"].isin(options.models or CASES)], options.by)
        return
    for name in options.models or CASES:
        start = time.process_time()
        records = study(name, options)
        if records.empty:
            continue
        if options.out:
            records.to_csv(options.out, mode="a", header=not options.out.exists(), index=False, float_format="%.6g")
        show(records, options.by)
        print(f"{time.process_time() - start:.0f} s\n", flush=True)


if __name__ == "__main__":
    main()
