"""What is fitted, and to which truths. An interval takes its model as right, so each truth is one that it can match."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from diagnostics.interval_coverage import markets
from diagnostics.interval_coverage.markets import Market
from diagnostics.interval_coverage.truths import (
    Bekk,
    Continued,
    Factored,
    Independent,
    Parametric,
    Truth,
    strong_leverage,
)

GROUPS = (*markets.CLASSES, "leverage")


class Case(NamedTuple):
    model: str
    sources: tuple[Callable[[Market], Truth], ...]  # taken in turn
    assets: int = 1
    horizon: int = 1
    ranges: bool = False
    leverage: bool = False  # whether the model can match the hard cases of strong leverage

    def groups(self, half: str) -> list[str]:
        return [group for group in GROUPS if (self.leverage if group == "leverage" else self._markets(half, group))]

    def _markets(self, half: str, group: str) -> list[Market]:
        if self.assets > 1:
            return markets.baskets(half, group, self.assets)
        return [market for market in markets.singles(half, group) if market.ranges is not None or not self.ranges]

    def truth(self, half: str, group: str, number: int) -> tuple[str, Truth]:
        """The group's truths in turn, with their names."""
        if group == "leverage":
            hard = list(strong_leverage().items())
            return hard[number % len(hard)]
        number, source = divmod(number, len(self.sources))
        return _fitted(self, half, group, number % len(self._markets(half, group)), source)


@cache
def _fitted(case: Case, half: str, group: str, place: int, source: int) -> tuple[str, Truth]:
    market = case._markets(half, group)[place]
    return market.name, case.sources[source](market)


def _from(*models: str, **options: object) -> tuple[Callable[[Market], Truth], ...]:
    return tuple(partial(Parametric.fitted, model, **options) for model in models)


def _own(model: str, assets: int = 1) -> Case:
    return Case(model, _from(model), assets, leverage=model == "ngarch-skewt")


_OBSERVED_FACTORS, _HIDDEN_FACTORS = (partial(Factored, hidden=False),), (partial(Factored, hidden=True),)
_ONE_DAY = {
    "hs": Case("hs", (Independent,)),
    "ewma": Case("ewma:decay=auto", (partial(Continued, "ewma:decay=auto"),)),
    **{name: _own(name) for name in ("garch-normal", "garch-t", "gjr-t", "gjr-skewt", "ngarch-skewt")},
    **{name: _own(name) for name in ("egarch-skewt", "aparch-skewt", "cgarch-skewt", "har-skewt", "mixn")},
    "har-ranges": Case("har-skewt", _from("har-skewt", ranges=True), ranges=True),
    "ensemble": Case("ensemble", _from("ngarch-skewt", "har-skewt"), leverage=True),
    "ensemble-ranges": Case("ensemble", _from("har-skewt", ranges=True), ranges=True),
    **{name: Case(name, _from("garch-skewt")) for name in ("garch-fhs", "garch-evt", "caviar-ig", "care-ig")},
    **{name: Case(name, _from("ngarch-skewt"), leverage=True) for name in ("ngarch-fhs", "ngarch-evt")},
    "ensemble-own": Case("ensemble:members=ngarch-skewt+ngarch-fhs", _from("ngarch-skewt"), leverage=True),
    "har-fhs": Case("har-fhs", _from("har-skewt")),
    **{name: Case(name, _from("garch-skewt")) for name in ("caviar-sav", "care-sav")},
    **{name: _own(name, 3) for name in ("ccc-t", "dcc-normal", "dcc-t", "cdcc-t", "comfort")},
    **{name: _own(name, 3) for name in ("copula-normal", "copula-t", "copula-skewt")},
    **{name: Case(name, _from("dcc-t"), 3) for name in ("dcc-fhs", "dcc-al")},
    "composite": Case("dcc-t:composite=true", _from("dcc-t"), 3),
    "bekk-al": Case("bekk-al", (Bekk,), 3),
    "copula-fhs": Case("copula-t:margins=ngarch-fhs", _from("copula-t"), 3),
    "asset-fhs": Case("asset-fhs", _from("ccc-t"), 3),
    "dfm": Case("dfm", _HIDDEN_FACTORS, 5),
    "factors-t": Case("dcc-t:on=factors", _OBSERVED_FACTORS, 5),
    "factors-fhs": Case("dcc-fhs:on=factors", _OBSERVED_FACTORS, 5),
    "shrunk": Case("ngarch-skewt:hierarchical=true", _from("copula-t", weights=[1.0, 0.0, 0.0, 0.0]), 4),
}
_TEN_DAYS = "ngarch-skewt", "ngarch-fhs", "garch-fhs", "ensemble", "dcc-t", "dcc-fhs", "asset-fhs", "dfm"
CASES = _ONE_DAY | {f"{name}@10": _ONE_DAY[name]._replace(horizon=10) for name in _TEN_DAYS}
