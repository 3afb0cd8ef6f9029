"""The tables of the backtest page. Each takes the rows of one level, and gives None if there is nothing to show."""

from collections.abc import Callable
from typing import Any

import pandas as pd
from markupsafe import Markup

from bayesrisk.core.errors import listing
from bayesrisk.core.levels import percent
from bayesrisk.evaluation.coverage import zone
from bayesrisk.evaluation.judgement import FAIL, PASS
from bayesrisk.report.page import Cell, table
from bayesrisk.report.text import MISSING, cell_text, number, pvalue, share

_ZONES = {"green": "good", "yellow": "warn", "red": "bad"}
_MOST_COLUMNS = 8
_MOST_YEARS = 14
_SIZE = 0.05

QUESTIONS = {
    "uc": "Violation rate (Kupiec)",
    "ind": "Independence (Christoffersen)",
    "cc": "Rate and independence",
    "traffic_light": "Basel traffic light, last 250",
    "duration": "Waits between violations",
    "dq1": "Dynamic quantile, 1 lag",
    "dq4": "Dynamic quantile, 4 lags",
    "caviar": "Predictability, by logit",
    "vqr": "Quantile regression",
    "berkowitz": "Censored tail (Berkowitz)",
    "z1": "ES, Acerbi-Székely 1",
    "z2": "ES, Acerbi-Székely 2",
    "zes": "ES, Acerbi-Székely minimally biased",
    "de_u": "ES, Du-Escanciano mean",
    "de_c": "ES, Du-Escanciano autocorrelation",
    "er": "ES residuals (McNeil-Frey)",
    "er_std": "ES residuals, standardised",
    "nz": "Joint calibration (Nolde-Ziegel)",
    "nz_onesided": "Joint calibration, one-sided",
    "nz_general": "Weighted calibration",
    "nz_general_onesided": "Weighted calibration, one-sided",
    "esr_strict": "ES regression, strict",
    "esr_auxiliary": "ES regression, auxiliary",
    "esr_intercept": "ES regression, intercept",
    "esr_intercept_onesided": "ES intercept, one-sided",
}


def _outcome_tone(outcome: str) -> str:
    return {PASS: "good", FAIL: "bad"}.get(outcome, "warn")


def _in_parts(frame: pd.DataFrame, fixed: int, most: int) -> Markup:
    """A wide table as several that fit the page, each repeating the first ``fixed`` columns."""
    others = frame.shape[1] - fixed
    width = -(-others // -(-others // most))
    starts = range(fixed, frame.shape[1], width)
    parts = ([*range(fixed), *range(start, min(start + width, frame.shape[1]))] for start in starts)
    return Markup("").join(table(frame.iloc[:, columns], style="dense") for columns in parts)


def interval(row: pd.Series, name: str, form: Callable[[float], str]) -> str:
    low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
    return "" if pd.isna(low) or pd.isna(high) else f"{form(low)} to {form(high)}"


def today(forecasts: pd.DataFrame, models: list[str], form: Callable[[float], str]) -> Markup:
    columns: dict[str, list[Any]] = {"Model": models}
    for alpha, level in forecasts.groupby("alpha"):
        rows = [level[level["model"] == model].iloc[0] for model in models]
        for name, title in (("var", "VaR"), ("es", "ES")):
            columns[f"{title} {percent(alpha)}"] = [
                Cell(cell_text(row[name], form), "" if row["status"] == "ok" else "warn", interval(row, name, form))
                for row in rows
            ]
        columns[f"Backtest {percent(alpha)}"] = [Cell(row["outcome"], _outcome_tone(row["outcome"])) for row in rows]
    return table(pd.DataFrame(columns))


def standings(rows: pd.DataFrame) -> Markup:
    names = {
        "rank": "Rank",
        "model": "Model",
        "n": "Forecasts",
        "violations": "Violations",
        "expected": "Expected",
        "zone": "Traffic light",
        "outcome": "Outcome",
        "reason": "Why",
    }
    tones = {"Traffic light": lambda name: _ZONES.get(name, ""), "Outcome": _outcome_tone}
    shown = rows[list(names)].rename(columns=names)
    return table(shown, {"Expected": ",.1f"}, tones=tones, style="dense reasons")


def violations_by_year(forecasts: pd.DataFrame, models: list[str], alpha: float) -> Markup | None:
    rows = forecasts.dropna(subset=["return", "var"])
    if rows.empty or rows["date"].dtype.kind != "M":
        return None
    hits = (rows["return"] < -rows["var"]).groupby([rows["date"].dt.year, rows["model"]]).agg(["sum", "size"])
    columns: dict[str, list[Any]] = {"Model": models}
    for year, tallies in hits.groupby(level=0):
        cells = {
            model: Cell(f"{seen:,}", _excess_tone(seen, days, alpha), f"{days * alpha:,.1f}")
            for (_, model), seen, days in tallies.itertuples()
        }
        columns[str(year)] = [cells.get(model, Cell(MISSING)) for model in models]
    return _in_parts(pd.DataFrame(columns), 1, _MOST_YEARS)


def _excess_tone(violations: int, days: int, alpha: float) -> str:
    return {"yellow": "warn", "red": "bad"}.get(zone(violations, days, alpha), "")


def tests(rows: pd.DataFrame, models: list[str]) -> Markup | None:
    if rows.empty:
        return None
    names = rows["test"].unique()
    values = rows.pivot(index="test", columns="model", values="pvalue").loc[names, models]
    cells = [
        [name, QUESTIONS.get(name, ""), *(Cell(cell_text(p, pvalue), _pvalue_tone(p)) for p in row)]
        for name, row in zip(names, values.to_numpy())
    ]
    return _in_parts(pd.DataFrame(cells, columns=["Test", "Checks", *models]), 2, _MOST_COLUMNS)


def _pvalue_tone(value: float) -> str:
    return "bad" if value < 0.01 else "warn" if value < _SIZE else ""


def caveats(rows: pd.DataFrame) -> list[str]:
    """The notes that say why a p-value is missing or unreliable, each once."""
    noted = rows[rows["pvalue"].isna() | rows["note"].str.contains("oversized")]
    said: dict[tuple[str, str], list[str]] = {}
    for (test, note), group in noted.groupby(["test", "note"], sort=False):
        whose = "" if len(group) == rows["model"].nunique() else f" for {listing(group['model'])}"
        said.setdefault((whose, note), []).append(test)
    return [f"{', '.join(names)}{whose}: {note}." for (whose, note), names in said.items()]


def test_details(rows: pd.DataFrame) -> Markup:
    names = {"model": "Model", "test": "Test", "statistic": "Statistic", "pvalue": "p-value", "note": "Note"}
    shown = rows[list(names)].rename(columns=names)
    return table(shown, {"p-value": pvalue}, tones={"p-value": _pvalue_tone}, style="dense names")


def losses(rows: pd.DataFrame, models: list[str], decimals: bool) -> Markup:
    names = {
        "model": "Model",
        "n": "Forecasts",
        "missing": "Missing",
        "breach_size": "Mean loss beyond VaR",
        "tick": "Tick",
        "fz0": "FZ0",
        "al": "AL",
    }
    shown = rows.set_index("model").loc[models].reset_index()[list(names)].rename(columns=names)
    return table(shown, {"Mean loss beyond VaR": share if decimals else number, "FZ0": ".4f", "AL": ".4f"})


def pairwise(rows: pd.DataFrame, models: list[str]) -> Markup | None:
    if rows.empty or len(models) < 2:
        return None
    conditional = rows[rows["test"] == "gw"].set_index(["model_a", "model_b"])["pvalue"].to_dict()
    cells = {}
    for row in rows[rows["test"] == "dm"].itertuples():
        pair = row.model_a, row.model_b
        for own, other in (pair, pair[::-1]):
            tone, mark = ("", "")
            if row.pvalue_hac < _SIZE:
                tone, mark = ("good", "▲") if row.winner == own else ("bad", "▼")
            text = mark + cell_text(row.pvalue_hac, pvalue)
            cells[own, other] = Cell(text, tone, cell_text(conditional.get(pair), pvalue))
    numbered = [f"{place}. {model}" for place, model in enumerate(models, 1)]
    heads = numbered if len(models) <= _MOST_COLUMNS else [str(place + 1) for place in range(len(models))]
    matrix = [[name, *(cells.get((own, other), Cell("")) for other in models)] for name, own in zip(numbered, models)]
    return _in_parts(pd.DataFrame(matrix, columns=["Model", *heads]), 1, _MOST_YEARS)


def confidence_set(rows: pd.DataFrame, models: list[str]) -> Markup | None:
    if rows.empty or len(models) < 2:
        return None
    columns: dict[str, Any] = {"Model": models}
    for method, title in (("R", "range"), ("SQ", "semi-quadratic")):
        found = rows[rows["method"] == method].set_index("model").loc[models]
        columns[f"p-value, {title}"] = [Cell(cell_text(value, pvalue)) for value in found["pvalue"]]
        columns[f"In the set, {title}"] = [
            Cell(MISSING) if pd.isna(value) else Cell(cell_text(included), "good" if included else "")
            for value, included in zip(found["pvalue"], found["included"])
        ]
    return table(pd.DataFrame(columns))
