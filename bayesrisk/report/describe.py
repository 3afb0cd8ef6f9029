"""The page on a file of returns."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from scipy.special import chdtri, ndtri

from bayesrisk.core.errors import InputError
from bayesrisk.data.frames import date_text
from bayesrisk.data.layout import count
from bayesrisk.data.reader import Reading
from bayesrisk.data.statistics import autocorrelations, describe, mahalanobis_distances
from bayesrisk.report.axes import panels, time_axis, time_values
from bayesrisk.report.figures import BLUE, FAINT, INK, RED, colour, embed, label, legend, new_figure, style
from bayesrisk.report.page import render, table
from bayesrisk.report.text import pvalue, share

_MOST_DRAWN = 10
_MOST_IN_DISTANCE = 30
_LAGS = 20
_HEADINGS = ["Column", "Rows", "First", "Last", "Mean", "Median", "Min", "Max", "SD", "MAD"]
_HEADINGS += ["Skewness", "Kurtosis", "Jarque-Bera", "p-value"]


def describe_page(reading: Reading) -> str:
    """One self-contained HTML page: how the data were read, warnings, statistics and diagnostic plots."""
    returns, statistics = reading.returns, describe(reading.returns)
    drawn = returns
    if returns.shape[1] > _MOST_DRAWN:
        drawn = returns[statistics["kurtosis"].fillna(0).nlargest(_MOST_DRAWN - 1).index]
        drawn = pd.concat([returns.mean(axis=1).rename("Mean of all columns"), drawn], axis=1)
    with style():
        columns, distances = _columns(drawn), _distances(returns, statistics)
    formats = dict.fromkeys(_HEADINGS[4:10], share)
    return render(
        "describe.html",
        subject=f"{count(returns.shape[1], 'column')}, {count(len(returns), 'row')} of {reading.kind} returns, "
        f"{date_text(returns.index[0])} to {date_text(returns.index[-1])}",
        notes=reading.notes,
        warnings=[str(fault) for fault in reading.warnings],
        statistics=table(
            statistics.reset_index().set_axis(_HEADINGS, axis=1),
            {**formats, "Skewness": ".2f", "Kurtosis": ".2f", "Jarque-Bera": ",.0f", "p-value": pvalue},
            style="dense names",
        ),
        many=returns.shape[1] > 3 * _MOST_DRAWN,
        chosen=_MOST_DRAWN - 1 if drawn is not returns else 0,
        columns=columns,
        **distances,
    )


def _positions(number: int) -> np.ndarray:
    return (np.arange(number) + 0.5) / number


def _columns(returns: pd.DataFrame) -> Markup:
    """A row per column: its returns, their autocorrelations, and their quantiles against the normal's."""
    figure, grid = panels(3 * returns.shape[1], columns=3, height=1.7)
    lags, marks = np.arange(1, _LAGS + 1), {}
    for place, (name, column) in enumerate(returns.items()):
        history, memory, shape = grid[3 * place : 3 * place + 3]
        values = np.sort(column.dropna().to_numpy())
        history.plot(time_values(column.index), column.to_numpy(), color=BLUE, linewidth=0.4, rasterized=True)
        time_axis(history, column.index, most_ticks=5)
        history.set_title(label(name, 28))
        band = 1.96 / np.sqrt(len(values))
        marks["95% band for independent data"] = memory.axhspan(-band, band, color=FAINT, alpha=0.4, linewidth=0)
        for title, series, tint in (("Returns", column, BLUE), ("Squared returns", column**2, colour(1))):
            (marks[title],) = memory.plot(lags, autocorrelations(series, _LAGS), ".-", color=tint, markersize=3)
        memory.set(title="Autocorrelation by lag", xlim=(0, _LAGS + 1))
        normal = ndtri(_positions(len(values)))
        (marks["Normal"],) = shape.plot(normal, values.mean() + values.std() * normal, color=INK, linewidth=0.7)
        shape.plot(normal, values, ".", color=BLUE, markersize=3, rasterized=True)
        shape.set(title="Q-Q against the normal", xmargin=0.05)
        for axes in (history, shape):
            axes.yaxis.set_major_formatter(lambda y, _: f"{100 * y:,.6g}%")
        for axes in (history, memory, shape):
            axes.locator_params(axis="y", nbins=4)
    figure.legend(marks.values(), marks, loc="lower center", ncols=len(marks), borderaxespad=0)
    return embed(figure, "Each column's returns, autocorrelations and normal Q-Q plot")


def _distances(returns: pd.DataFrame, statistics: pd.DataFrame) -> dict[str, Any]:
    """The Mahalanobis figure, or the reason why there is none."""
    width = min(returns.shape[1], _MOST_IN_DISTANCE, max(1, len(returns) // 5))
    some = f"Of the first {width} columns among those with the most rows." if width < returns.shape[1] else ""
    try:
        squared = mahalanobis_distances(returns[statistics["n"].nlargest(width).index])
    except InputError as error:
        return {"distances": None, "distances_note": f"They cannot be computed. {error}"}
    figure, distance = new_figure(), np.sqrt(squared.to_numpy())
    history, shape = figure.subplots(1, 2, width_ratios=(2, 1))
    history.plot(time_values(squared.index), distance, ".", color=BLUE, markersize=2.5, rasterized=True)
    limit = history.axhline(np.sqrt(chdtri(width, 0.025)), color=RED)
    time_axis(history, squared.index)
    history.set_title("Distance of each row")
    expected = np.sqrt(chdtri(width, 1 - _positions(len(distance))))
    (normal,) = shape.plot(expected, expected, color=INK, linewidth=0.7)
    shape.plot(expected, np.sort(distance), ".", color=BLUE, markersize=3, rasterized=True)
    shape.set(title="Q-Q against the normal's", xmargin=0.05)
    legend(figure, [limit, normal], ["97.5% of normal data lie below", "Normal"])
    furthest = ", ".join(map(date_text, squared.nlargest(5).index))
    return {
        "distances": embed(figure, "Robust Mahalanobis distances by date, and against their normal quantiles"),
        "distances_note": f"{some} The furthest rows are {furthest}.",
    }
