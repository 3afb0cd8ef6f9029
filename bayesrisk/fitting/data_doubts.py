"""Warnings about the data that a fit or a forecast rests on."""

from dataclasses import replace

from bayesrisk.portfolio.closing import closing_warnings
from bayesrisk.portfolio.history import History, Window
from bayesrisk.portfolio.ranges import require_same_units


def data_warnings(window: Window) -> list[str]:
    return stale_warnings(window) + closing_warnings(window)


def range_warnings(fitted: History, newer: History) -> list[str]:
    """What is amiss with newer data's ranges, for a fit that was made with ranges."""
    if fitted.ranges is None:
        return []
    if newer.ranges is None:
        return [
            "The fit was made with ranges, and the newer data have none, so each is guessed from its return. Give "
            "them too (ranges= or realised=), or fit again without."
        ]
    require_same_units(fitted.columns, fitted.ranges, fitted.values, newer.ranges, newer.values)
    return []


def stale_warnings(window: Window) -> list[str]:
    warnings = []
    for name, (start, stop) in list(window.history.stale(window).items())[:10]:
        which = f"its last {stop - start} returns" if stop == window.stop else f"{stop - start} returns in a row"
        warnings.append(
            f"Column '{name}' is stale: {which}, {replace(window, start=start, stop=stop).span}, are zero. Its risk, "
            "and so the portfolio's, will be understated. Mend the prices or drop the column."
        )
    return warnings
