"""Tables of coverage from the records of many replications."""

import pandas as pd


def summary(records: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """In percent, over both levels unless ``by`` parts them. A fit that gave no interval counts as a miss.

    ``above`` is how often the true VaR or ES lay above its interval, and ``width`` the median width over the truth.
    ``quiet`` is the coverage among the forecasts that did not warn.
    """
    records = records.assign(
        covered=records["truth"].between(records["low"], records["high"]),
        above=records["truth"] > records["high"],
        width=(records["high"] - records["low"]) / records["truth"],
        warned=records["warning"].fillna("") != "",
        failed=records["low"].isna(),
    )

    def row(part: pd.DataFrame) -> pd.Series:
        shares = {
            "VaR": part["covered"][part["measure"] == "var"].mean(),
            "ES": part["covered"][part["measure"] == "es"].mean(),
            "above": part["above"].mean(),
            "width": part["width"].median(),
            "warned": part["warned"].mean(),
            "quiet": part["covered"][~part["warned"]].mean(),
            "failed": part["failed"].mean(),
        }
        count = len(part[["group", "rows", "number"]].drop_duplicates())
        return pd.Series({"N": count} | {name: 100 * share for name, share in shares.items()})

    return pd.DataFrame({key: row(part) for key, part in records.groupby(by, sort=False)}).T.rename_axis(by)
