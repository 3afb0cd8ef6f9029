"""The commands that look at the data: ``describe`` and ``breaks``."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from bayesrisk.cli.guard import fail_unless, warnings_so_far
from bayesrisk.cli.options import Json, Source, flag
from bayesrisk.core.errors import listing, notify
from bayesrisk.core.files import write_csv, write_text

if TYPE_CHECKING:
    import pandas as pd

    from bayesrisk.breaks import Breaks

_FILTER = "garch-normal"


def describe(
    source: Source,
    out: Annotated[Path | None, flag("--out", "Write the statistics and a report with plots here.", "DIR")] = None,
    json: Json = False,
) -> None:
    """How the files were read, each column's statistics, and every warning about the data."""
    from bayesrisk.cli import inputs, output
    from bayesrisk.data.statistics import describe
    from bayesrisk.report.text import pvalue, share

    output.require_free(out)
    reading = inputs.read(source)
    table = describe(reading.returns).reset_index()
    if out is not None:
        from bayesrisk.report.describe import describe_page

        write_csv(out / "statistics.csv", table)
        notify(f"Wrote the statistics and {write_text(out / 'report.html', describe_page(reading))}")
    if json:
        faults = [asdict(fault) for fault in reading.warnings]
        output.print_json(returns=reading.kind, statistics=table, notes=reading.notes, warnings=faults)
        return
    output.say("How the data were read")
    for note in reading.notes:
        output.say(note, "- ")
    output.say()
    output.say(f"Statistics of the {reading.kind} returns")
    formats = dict.fromkeys(("mean", "median", "min", "max", "sd", "mad"), share)
    output.print_table(
        table, {**formats, "skewness": ".2f", "kurtosis": ".2f", "jarque_bera": ",.1f", "pvalue": pvalue}
    )
    output.say()
    output.say(f"Warnings: {len(reading.warnings) or 'none'}")
    for fault in reading.warnings:
        output.say(str(fault), "- ")


def breaks(
    source: Source,
    test: Annotated[
        Literal["wied", "duan-wied"], flag("--test", "wied, or duan-wied to allow for breaks in variance.", "TEST")
    ] = "wied",
    single: Annotated[bool, flag("--single", "Look for one break at most.")] = False,
    raw: Annotated[bool, flag("--raw", "Test the returns themselves, not their GARCH residuals.")] = False,
    out: Annotated[Path | None, flag("--out", "Write the tables and a report with plots here.", "DIR")] = None,
    seed: Annotated[int, flag("--seed", "Seeds the bootstrap.", "N")] = 0,
    json: Json = False,
) -> None:
    """Test whether the correlations are constant, and date the changes."""
    from bayesrisk.breaks.find import find_breaks
    from bayesrisk.breaks.search import checked_min_segment
    from bayesrisk.cli import inputs, output

    output.require_free(out)
    reading = inputs.complete(inputs.read(source))
    checked_min_segment(len(reading.returns), reading.returns.shape[1], None)  # refuse before any filtering
    note = (
        "Testing the returns as they are. Volatility clustering makes the tests find breaks where there are none."
        if raw
        else f"Testing the standardised residuals of {_FILTER}, as volatility clustering gives false breaks. "
        "--raw tests the returns themselves."
    )
    reading = replace(reading, notes=[*reading.notes, note])
    reading.announce()
    tested, failed = (reading.returns, []) if raw else _standardised(reading.returns)
    found = find_breaks(tested, test, not single, seed)
    if out is not None:
        from bayesrisk.report.breaks import breaks_page

        write_csv(out / "breaks.csv", found.to_frame())
        write_csv(out / "segments.csv", found.segments)
        page = breaks_page(found, tested, reading.notes, warnings_so_far())
        notify(f"Wrote the tables and {write_text(out / 'report.html', page)}")
    if json:
        output.print_json(
            **{name: getattr(found, name) for name in ("test", "statistic", "pvalue", "critical_value", "dates")},
            filtered=not raw,
            breaks=found.to_frame(),
            segments=found.segments,
            correlations=[matrix.to_dict() for matrix in found.correlations],
        )
    else:
        _print_breaks(found)
    fail_unless(not failed, f"The {_FILTER} filter of {listing(failed)}")


def _standardised(returns: "pd.DataFrame") -> tuple["pd.DataFrame", list[str]]:
    """Each column's residuals, and the columns whose fit did not converge."""
    import pandas as pd

    from bayesrisk.models.registry import model

    fits = {name: model(_FILTER).fit(column) for name, column in returns.items()}
    paths = {name: fit.filtered() for name, fit in fits.items()}
    residuals = pd.DataFrame({name: (path["return"] - path["mean"]) / path["sigma"] for name, path in paths.items()})
    return residuals, [name for name, fit in fits.items() if not fit.converged]


def _print_breaks(found: "Breaks") -> None:
    from bayesrisk.cli import output
    from bayesrisk.report.breaks import verdict
    from bayesrisk.report.text import pvalue

    for sentence in verdict(found):
        output.say(sentence)
    if found.dates:
        output.say()
        output.print_table(
            found.to_frame(), {"pvalue": pvalue, "correlation_before": ".3f", "correlation_after": ".3f"}
        )
    output.say()
    output.print_table(found.segments, {"mean_correlation": ".3f"})
