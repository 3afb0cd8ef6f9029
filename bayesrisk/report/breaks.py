"""The page on breaks in correlation."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from markupsafe import Markup

from bayesrisk.breaks import Breaks
from bayesrisk.core.errors import listing
from bayesrisk.core.levels import percent
from bayesrisk.data.frames import date_text
from bayesrisk.data.layout import count
from bayesrisk.report.axes import time_axis, time_values
from bayesrisk.report.figures import BLUE, FAINT, INK, RED, embed, legend, new_figure, style
from bayesrisk.report.page import render, table
from bayesrisk.report.text import pvalue

_TESTS = {"wied": "Wied's fluctuation test", "duan-wied": "Duan and Wied's residual test"}
_ROLLING_ROWS = 120


def verdict(breaks: Breaks) -> list[str]:
    """What was found, in sentences."""
    whole = (
        f"On the whole sample, {_TESTS[breaks.test]} gives {breaks.statistic:.4g} against a {percent(breaks.size)} "
        f"critical value of {breaks.critical_value:.4g} (p-value {pvalue(breaks.pvalue)})."
    )
    if not breaks.dates:
        return ["No break in the correlations was found.", whole]
    dates = listing(map(date_text, breaks.dates), most=12)
    return [f"Found {count(len(breaks.dates), 'break')} in the correlations: {dates}.", whole]


def breaks_page(breaks: Breaks, tested: pd.DataFrame, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> str:
    """One self-contained HTML page. ``tested`` is the table in which the breaks were sought."""
    with style():
        figure = _figure(breaks, tested)
    found = breaks.to_frame().set_axis(["Date", "Statistic", "p-value", "Mean correlation before", "After"], axis=1)
    segments = breaks.segments.set_axis(["From", "To", "Rows", "Mean correlation"], axis=1)
    spans = [f"{date_text(start)} to {date_text(end)}" for start, end in zip(segments["From"], segments["To"])]
    return render(
        "breaks.html",
        subject=f"{listing(tested.columns, 8)}; {date_text(tested.index[0])} to {date_text(tested.index[-1])}",
        verdict=verdict(breaks),
        figure=figure,
        found=table(found, {"p-value": pvalue, "Mean correlation before": ".3f", "After": ".3f"}) if len(found) else "",
        segments=table(segments, {"Mean correlation": ".3f"}),
        matrices=[
            table(
                matrix.reset_index(names="", allow_duplicates=True),
                dict.fromkeys(matrix, ".2f"),
                caption=span,
                style="dense",
            )
            for matrix, span in zip(breaks.correlations, spans)
        ],
        notes=list(notes),
        warnings=list(warnings),
    )


def _figure(breaks: Breaks, tested: pd.DataFrame) -> Markup:
    figure, x = new_figure(height=5), time_values(tested.index)
    above, below = figure.subplots(2, sharex=True)
    rows = min(_ROLLING_ROWS, len(tested) // 4)
    marks = {f"Over {rows} rows, centred": above.plot(x, _rolling_correlation(tested, rows), color=FAINT)[0]}
    for segment in breaks.segments.itertuples():
        span = time_values([segment.start, segment.end])
        (marks["Within each regime"],) = above.plot(span, [segment.mean_correlation] * 2, color=BLUE, linewidth=2)
    above.set_title("Mean correlation")
    below.plot(x, breaks.path.to_numpy(), color=BLUE)
    marks["Critical value"] = below.axhline(breaks.critical_value, color=INK, linestyle="--")
    below.set_title("The test's fluctuation process on the whole sample")
    for axes in (above, below):
        for place in x[tested.index.get_indexer(breaks.dates)]:
            marks["Break"] = axes.axvline(place, color=RED)
    time_axis(below, tested.index)
    legend(figure, marks.values(), marks)
    return embed(figure, "Mean correlation and the fluctuation process, with the breaks marked")


def _rolling_correlation(tested: pd.DataFrame, rows: int) -> np.ndarray:
    total = np.zeros(len(tested))
    for place in range(1, tested.shape[1]):
        pairs = tested.iloc[:, :place].rolling(rows, center=True).corr(tested.iloc[:, place]).to_numpy()
        total += np.where(np.isfinite(pairs), pairs, np.nan).sum(axis=1)
    return total / (tested.shape[1] * (tested.shape[1] - 1) / 2)
