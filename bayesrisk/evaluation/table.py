"""Any table of forecasts, turned into one long table of positive losses."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.errors import InputError, listing, notify, require_choice, warn
from bayesrisk.core.levels import Levels, parse_level, parse_levels, percent
from bayesrisk.data.frames import date_text
from bayesrisk.evaluation.inputs import counted

NUMBERS = ("return", "var", "es", "sigma", "pit")
COLUMNS = ("date", "model", "alpha", *NUMBERS, "status")
SIGNS = ("auto", "positive", "negative")

_ALIASES = {name: name for name in COLUMNS} | {
    **dict.fromkeys(("dates", "datetime", "timestamp", "time", "day"), "date"),
    **dict.fromkeys(("returns", "ret", "pnl", "p&l"), "return"),
    **dict.fromkeys(("level", "confidence"), "alpha"),
    **dict.fromkeys(("cvar", "expected_shortfall"), "es"),
    **dict.fromkeys(("vol", "volatility"), "sigma"),
    "value_at_risk": "var",
}
_ROLE = re.compile(r"(?<![a-z])(var|es|cvar|sigma|pit)(?![a-z])")
_NAMED_LEVEL = re.compile(r"(?<![a-z])var[_ ]?(9\d(?:\.\d)?|975|0\.\d+)(?![\d%])|([\d.]+)[_ ]?(?:%|pct)")
_DATE_FORMATS = [f"{a}{s}{b}{s}%Y" for s in "/.-" for a, b in (("%d", "%m"), ("%m", "%d"))]


class Notes(list[str]):
    """What the user should know about an evaluation: said at once, and kept for the report."""

    def tell(self, message: str) -> None:
        self.append(message)
        notify(message)

    def doubt(self, message: str) -> None:
        self.append(message)
        warn(message)


def long_table(source: pd.DataFrame, level: Levels | None, sign: str | None, notes: Notes) -> pd.DataFrame:
    """The columns of ``COLUMNS``, sorted by model, level and date. ``sign`` is None for a run."""
    if source.empty:
        raise InputError("The table of forecasts is empty.")
    table = _dated(_named(source))
    if "return" not in table:
        raise InputError(
            f"The table has no 'return' column, only {listing(source.columns, 12)}. Name the realised "
            "returns or profits 'return'; a loss is negative there."
        )
    table["alpha"] = _levels(table, level)
    if "var" in table and ("model" in table or not any(map(_another_var, table.columns))):
        others = [name for name in table if name not in COLUMNS]
        if others and sign is not None:
            notes.tell(f"Ignored columns: {listing(others)}.")
    else:
        table = _from_wide(table, notes)
    table = _typed(_at_levels(table, level))
    if sign is not None:
        _make_positive(table, sign, notes)
    for (model, alpha), rows in table.groupby(["model", "alpha"], sort=False):
        _check_plausible(f"'{model}' at {percent(alpha)}", rows.dropna(subset=["return", "var"]), notes)
    return table


def _key(name: object) -> str:
    return re.sub(r"[\s-]+", "_", str(name).strip().lower())


def _another_var(name: str) -> bool:
    """Whether a column beside 'var' is a second model's VaR, not a bound on the first."""
    words = set(_key(name).split("_"))
    return "var" in words and bool(words - {"var", "low", "high", "lower", "upper"})


def _named(source: pd.DataFrame) -> pd.DataFrame:
    if isinstance(source.columns, pd.MultiIndex):
        raise InputError("The table has several header rows. Give each column one name.")
    exact = {_key(name) for name in source.columns} & set(COLUMNS)
    names = []
    for name in source.columns:
        role = _ALIASES.get(_key(name))
        names.append(role if role and (role == _key(name) or role not in exact) else str(name).strip())
    table = source.set_axis(names, axis=1)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"Two columns both mean '{twice}'. Rename or drop one.")
    for place, name in enumerate(source.index.names):
        labels = source.index.get_level_values(place)
        role = _ALIASES.get(_key(name), "date" if _holds_dates(labels) else None)
        if role in ("date", "model", "alpha") and role not in table:
            table[role] = labels
    return table.reset_index(drop=True)


def _holds_dates(labels: Any) -> bool:
    if isinstance(labels.dtype, pd.PeriodDtype) or labels.dtype.kind == "M":
        return True
    first = pd.Series(labels[:1]).astype(str)
    return labels.dtype.kind == "O" and not first.str.fullmatch(r"[\d.]{1,7}").any() and bool(_parse_dates(first))


def _parse_dates(text: pd.Series) -> list[pd.Series]:
    """Every reading of ``text`` under which all of it is dates."""
    text = text.astype(str).str.strip()
    zoned = bool(text.str.contains(r":\d\d(?:Z|[+-]\d\d:?\d\d)$").any())
    iso = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned)
    if not iso.hasnans:
        return [iso]
    readings = (pd.to_datetime(text, format=form, errors="coerce") for form in _DATE_FORMATS)
    return [dates for dates in readings if not dates.hasnans]


def _dated(table: pd.DataFrame) -> pd.DataFrame:
    if "date" not in table:
        found = [name for name in table if name not in COLUMNS and _holds_dates(table[name])]
        table = table.rename(columns=dict.fromkeys(found[:1], "date"))
    # What to_csv makes of an unnamed index: as a VaR column it would become a model.
    table = table.drop(columns=[name for name in table if re.fullmatch(r"Unnamed: \d+|index|", name)])
    if "date" not in table:
        return table
    dates = table["date"]
    if dates.hasnans:
        raise InputError(f"Row {np.argmax(dates.isna()) + 1} of the table has no date.")
    if isinstance(dates.dtype, pd.PeriodDtype):
        table["date"] = dates.dt.to_timestamp(how="end").dt.normalize()
    elif dates.dtype.kind not in "Miuf":
        numbers, readings = pd.to_numeric(dates, errors="coerce"), _parse_dates(dates)
        if not numbers.hasnans:
            readings = [numbers]
        if not readings or not all(reading.equals(readings[0]) for reading in readings):
            fault = "could be day first or month first" if readings else "cannot all be read"
            raise InputError(f"The dates, which start at '{dates.iloc[0]}', {fault}. Write them as 2024-12-31.")
        table["date"] = readings[0]
    return table


def _levels(table: pd.DataFrame, level: Levels | None) -> Any:
    if "alpha" in table:
        return table["alpha"].map({value: parse_level(value) for value in table["alpha"].unique()}).astype(float)
    if level is None:
        raise InputError("The table has no 'alpha' column. Say which level its VaR is for with level= (--level).")
    if len(levels := parse_levels(level)) > 1:
        raise InputError("The table has no 'alpha' column, so it holds one level. Give just that one.")
    return levels[0]


def _at_levels(table: pd.DataFrame, level: Levels | None) -> pd.DataFrame:
    if level is None:
        return table
    held = sorted(table["alpha"].unique())
    for alpha in parse_levels(level):
        if alpha not in held:
            raise InputError(f"There are no forecasts at {percent(alpha)}, only at {listing(map(percent, held))}.")
    return table[table["alpha"].isin(parse_levels(level))]


def _from_wide(table: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """One block of rows per VaR column. ``es_x``, ``sigma_x`` and ``pit_x`` go with ``x`` or ``var_x``."""
    shared = [name for name in ("date", "alpha", "return", "status") if name in table]
    models: dict[str, dict[str, str]] = {}
    stems, companions = {}, []
    for name in table.columns.difference(shared, sort=False):
        if table[name].notna().any() and pd.to_numeric(table[name], errors="coerce").isna().all():
            if name != "model":
                notes.tell(f"Ignored column '{name}', which holds no numbers.")
            continue
        found = _ROLE.search(_key(name))
        role = _ALIASES[found[1]] if found and "caviar" not in _key(name) else "var"
        stem = re.sub(r"[\W_]+", "_", _ROLE.sub("", _key(name), count=1)).strip("_")
        if role == "var":
            models[name], stems[stem] = {"var": name}, name
        else:
            companions.append((name, role, stem))
    if not models or ("model" in table and len(models) > 1):
        raise InputError(f"The table has no 'var' column, only {listing(table.columns, 12)}. Name the VaR 'var'.")
    for name, role, stem in companions:
        owner = stems.get(stem, next(iter(models)) if len(models) == 1 and not stem else None)
        if owner is None or role in models[owner]:
            raise InputError(
                f"Column '{name}' looks like a model's {role}, but matches no one VaR column. Name the pair "
                f"like 'var_hs' and '{role}_hs', or rename it if it is a VaR."
            )
        models[owner][role] = name
    notes.tell(f"Read as VaR, one model per column: {listing(models, 20)}.")
    blocks = []
    for model, roles in models.items():
        _check_named_level(model, table["alpha"])
        columns = {role: _numbers(table, name) for role, name in roles.items()}
        blocks.append(table[shared].assign(model=table.get("model", model), **columns))
    return pd.concat(blocks, ignore_index=True)


def _check_named_level(name: str, levels: pd.Series) -> None:
    if found := _NAMED_LEVEL.search(name.lower()):
        text = "97.5" if found[1] == "975" else found[1] or found[2]
        try:
            alpha = parse_level(text if found[1] and text.startswith("0.") else f"{text}%")
        except InputError:
            return
        if (levels != alpha).any():
            raise InputError(
                f"Column '{name}' is named for the {percent(alpha)} level, but would be tested at "
                f"{listing(map(percent, levels.unique()))}. Evaluate one level at a time, or rename it."
            )


def _where(table: pd.DataFrame, faulty: Any) -> str:
    place = int(np.argmax(faulty))
    when = f"on {date_text(table['date'].iloc[place])}" if "date" in table else f"in row {place + 1}"
    return f"{when} for model '{table['model'].iloc[place]}'" if "model" in table else when


def _numbers(table: pd.DataFrame, name: str) -> Any:
    column = table[name]
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    faulty = np.isinf(values) | (column.dtype.kind in "Mmb")
    if column.dtype.kind == "O":
        blank = column.isna() | column.astype(str).str.strip().str.lower().isin(["", "na", "n/a", "nan", "null"])
        faulty |= np.isnan(values) & ~blank.to_numpy()
    if faulty.any():
        raise InputError(
            f"Column '{name}' holds '{column[faulty].iloc[0]}' {_where(table, faulty)}, which is not a "
            "finite number. Correct it, or leave the cell empty."
        )
    return values


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    if "model" in table and table["model"].hasnans:
        raise InputError(f"Row {np.argmax(table['model'].isna()) + 1} of the table names no model.")
    table = table.assign(
        **{name: _numbers(table, name) if name in table else np.nan for name in NUMBERS},
        model=table["model"].astype(str) if "model" in table else "model",
        status=table["status"].fillna("").astype(str) if "status" in table else "ok",
    )
    if "date" not in table:
        table["date"] = table.groupby(["model", "alpha"]).cumcount()
    if (twice := table.duplicated(["date", "model", "alpha"])).any():
        raise InputError(
            f"There are two forecasts at one level {_where(table, twice)}. Keep one, or tell them apart in a "
            "'model' or 'alpha' column."
        )
    if (outside := (table["pit"] < 0) | (table["pit"] > 1)).any():
        raise InputError(f"Column 'pit' is outside 0 to 1 {_where(table, outside)}. It must be a probability.")
    if (negative := table["sigma"] < 0).any():
        raise InputError(f"Column 'sigma' is negative {_where(table, negative)}. It must be a standard deviation.")
    order = np.lexsort((pd.factorize(table["date"], sort=True)[0], table["alpha"], pd.factorize(table["model"])[0]))
    return table.iloc[order][list(COLUMNS)].reset_index(drop=True)


def _make_positive(table: pd.DataFrame, sign: str, notes: Notes) -> None:
    require_choice("sign", sign, SIGNS)
    risks = table[["var", "es"]]
    above, below = risks > 0, risks < 0
    if sign == "auto":
        if above.any(axis=None) and below.any(axis=None):
            rare, word = (below, "negative") if below.sum().sum() <= above.sum().sum() else (above, "positive")
            name = "var" if rare["var"].any() else "es"
            raise InputError(
                f"The forecasts mix signs: '{name}' is {word} in {counted(int(rare[name].sum()), 'row')}, "
                f"first {_where(table, rare[name])}. Correct them, or say how a loss is written with "
                "sign='positive' or sign='negative' (--sign)."
            )
        sign = "negative" if below.any(axis=None) else "positive"
        meaning = "negative return quantiles, and shown as positive losses"
        notes.tell(f"VaR and ES are read as {meaning if sign == 'negative' else 'positive losses'}.")
    if sign == "negative":
        table[["var", "es"]] = -risks


def _check_plausible(who: str, rows: pd.DataFrame, notes: Notes) -> None:
    returns, var, es = rows["return"], rows["var"], rows["es"]
    if (var < 0).sum() > len(rows) / 2:
        notes.doubt(f"The VaR of {who} is a gain on most days. Check its sign.")
    elif len(rows) >= 20 and (typical := returns.abs().mean()) > 0:
        ratio = var.median() / typical
        if not 0.15 < ratio < 30:
            notes.doubt(
                f"The VaR of {who} is {ratio:.3g} times the mean absolute return, where 2 to 5 is usual. "
                "Check that both are in the same units."
            )
    if (inverted := es < var - 1e-9 * var.abs()).any():
        notes.doubt(
            f"The ES of {who} is below its VaR on {counted(int(inverted.sum()), 'day')}, first "
            f"{date_text(rows['date'][inverted].iloc[0])}, which cannot be right. Are the columns swapped?"
        )
    known = rows["pit"].notna()
    hit, low = (returns < -var)[known], (rows["pit"] < rows["alpha"])[known]
    if (hit != low).sum() > max(5, (hit | low).sum() / 2):
        notes.doubt(
            f"The pit of {who} disagrees with its VaR about which days were violations. It must be the "
            "probability of a return below the one realised, and the level must be the VaR's own."
        )
