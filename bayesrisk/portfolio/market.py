"""Prices, exchange rates, yields and implied volatilities on one calendar."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.portfolio.curves import tenor_text

KINDS = ("price", "volatility", "rates", "currency")
STALE_DAYS = 7  # a level may be carried forward over at most a week of holidays
_LARGEST_DECIMAL_VOLATILITY = 3.0


@dataclass(frozen=True, eq=False)
class Market:
    """A column for everything that could be a risk factor, and a row for each date.

    ``levels`` has each date's close, and ``moves`` the change since the date before: a simple return, or for a yield
    the difference in decimals. Both are NaN where there are no data.
    """

    base: str
    levels: pd.DataFrame
    moves: pd.DataFrame
    kinds: dict[str, str]
    tenors: dict[str, list[float]]  # of each currency's curve, in years
    last_seen: dict[str, str]  # the date of each column's last value, which may precede the calendar's end

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.moves.index

    def day(self, row: int) -> date:
        return self.dates[row].date()

    def currency_factor(self, currency: str) -> str:
        """The name of the pair that prices a currency in the base."""
        return f"{currency}/{self.base}"

    def curve_factors(self, currency: str) -> list[str]:
        return [f"{currency} {tenor_text(years)}".strip() for years in self.tenors[currency]]

    def level(self, name: str, row: int) -> float:
        return float(self._levels[row, self._places[name]])

    def curve(self, currency: str, row: int) -> tuple[Floats, Floats]:
        """The tenors in years, and their yields."""
        return np.array(self.tenors[currency]), self._levels[row, self._curve_places[currency]]

    def volatility(self, name: str, row: int) -> float:
        """An implied volatility as a decimal, whether its column has decimals or, like the VIX, percent."""
        in_percent = np.nanmedian(self._levels[:, self._places[name]]) > _LARGEST_DECIMAL_VOLATILITY
        return self.level(name, row) / (100 if in_percent else 1)

    def rows(self, rows: slice) -> "Market":
        return replace(self, levels=self.levels.iloc[rows], moves=self.moves.iloc[rows])

    @cached_property
    def _levels(self) -> Floats:
        return self.levels.to_numpy()

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.levels.columns)}

    @cached_property
    def _curve_places(self) -> dict[str, list[int]]:
        return {currency: [self._places[name] for name in self.curve_factors(currency)] for currency in self.tenors}
