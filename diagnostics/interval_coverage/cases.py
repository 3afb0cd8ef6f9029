"""What is fitted, and to which truths.

An interval takes its model as right, so most truths are ones that the model can match. The exceptions are ensembles,
whose truth is one member, and the sav forms, which have no law to simulate and are given a GARCH.
"""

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
    replications: int  # by default, for each group and length
    sources: tuple[Callable[[Market], Truth], ...]  # taken in turn
    assets: int = 1
    horizon: int = 1
    ranges: bool = False
    leverage: bool = False  # whether the model can match the hard cases of strong leverage

    @property
    def samples(self) -> int:
        """Posterior draws, by default. A joint posterior of several assets needs more, to be found at all."""
        if self.model == "comfort":
            return 1000
        return 200 if self.assets == self.horizon == 1 else 100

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


def _case(model: str, replications: int, *sources: str, assets: int = 1, ranges: bool = False) -> Case:
    """Its truths are fits of the ``sources``, or of the model itself."""
    sources = sources or (model,)
    truths = _from(*sources, ranges=ranges)
    return Case(model, replications, truths, assets, ranges=ranges, leverage="ngarch-skewt" in sources)


def _factored(model: str, hidden: bool) -> Case:
    return Case(model, 50, (partial(Factored, hidden=hidden),), assets=5)


# Slow models have fewer replications.
_ONE_DAY = {
    **{name: _case(name, 200) for name in ("garch-normal", "garch-t", "gjr-skewt", "ngarch-skewt", "har-skewt")},
    "har-ranges": _case("har-skewt", 200, ranges=True),
    "ensemble": _case("ensemble", 120, "ngarch-skewt", "har-skewt", "gjr-skewt"),
    "ensemble-ranges": _case("ensemble", 100, "har-skewt", ranges=True),
    "ensemble-own": _case("ensemble:members=ngarch-skewt+ngarch-fhs", 50, "ngarch-skewt"),
    **{name: _case(name, 100) for name in ("egarch-skewt", "aparch-skewt", "cgarch-skewt", "mixn")},
    "ewma": Case("ewma:decay=auto", 200, (partial(Continued, "ewma:decay=auto"),)),
    "shrunk": Case("ngarch-skewt:hierarchical=true", 50, _from("copula-t", weights=[1.0, 0.0, 0.0, 0.0]), assets=4),
    "hs": Case("hs", 100, (Independent,)),
    **{name: _case(name, 100, "garch-skewt") for name in ("garch-fhs", "caviar-ig")},
    **{name: _case(name, 50, "ngarch-skewt") for name in ("ngarch-fhs", "ngarch-evt")},
    "har-fhs": _case("har-fhs", 50, "har-skewt"),
    **{name: _case(name, 50, "garch-skewt") for name in ("caviar-sav", "care-ig", "care-sav")},
    "dcc-al": _case("dcc-al", 30, "dcc-t", assets=3),
    "bekk-al": Case("bekk-al", 30, (Bekk,), assets=3),
    **{name: _case(name, 50, assets=3) for name in ("ccc-t", "dcc-normal", "dcc-t", "cdcc-t")},
    "composite": _case("dcc-t:composite=true", 50, "dcc-t", assets=3),
    "dcc-fhs": _case("dcc-fhs", 50, "dcc-t", assets=3),
    **{name: _case(name, 20, assets=3) for name in ("copula-normal", "copula-t", "copula-skewt")},
    "comfort": _case("comfort", 25, assets=3),
    "copula-fhs": _case("copula-t:margins=ngarch-fhs", 20, "copula-t", assets=3),
    "asset-fhs": _case("asset-fhs", 50, "ccc-t", assets=3),
    "dfm": _factored("dfm", hidden=True),
    "factors-t": _factored("dcc-t:on=factors", hidden=False),
    "factors-fhs": _factored("dcc-fhs:on=factors", hidden=False),
}
_TEN_DAYS = {
    "ngarch-skewt": 20,
    "ngarch-fhs": 20,
    "ensemble": 20,
    "dcc-t": 10,
    "dcc-fhs": 10,
    "asset-fhs": 30,
    "dfm": 10,
}
CASES = _ONE_DAY | {
    f"{name}@10": _ONE_DAY[name]._replace(horizon=10, replications=count) for name, count in _TEN_DAYS.items()
}
