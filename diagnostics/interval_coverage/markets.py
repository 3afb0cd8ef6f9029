"""The real returns that truths are fitted to, in groups.

They are the arena's. The half to choose on ends with 2015, and the half to report on has other series, from 2016.
"""

from functools import cache
from typing import NamedTuple

import pandas as pd

from diagnostics.arena import series as arena

CLASSES = {
    "indices": ("indices", "realised"),
    "stocks": ("stocks",),
    "currencies": ("currencies",),
    "funds": ("funds", "coins"),
}
_FEWEST_DAYS = 1000


class Market(NamedTuple):
    name: str
    returns: pd.DataFrame
    ranges: pd.DataFrame | None = None


_load = cache(arena.load)


@cache
def singles(half: str, group: str) -> list[Market]:
    found = []
    for one in _load(half):
        first = one.first if half == "report" else 0
        if one.asset_class in CLASSES[group] and len(one.returns) - first >= _FEWEST_DAYS:
            found.append(Market(one.name, one.returns[first:], None if one.ranges is None else one.ranges[first:]))
    return found


@cache
def baskets(half: str, group: str, size: int) -> list[Market]:
    """Each series with the next ones in the group, on the days they share. Two sources of one index count once."""
    members = [market.returns for market in singles(half, group)]
    found = []
    for first in range(len(members)):
        basket = members[first]
        for other in members[first + 1 :] + members[:first]:
            joined = pd.concat([basket, other], axis=1, join="inner")
            if basket.shape[1] < size and len(joined) >= _FEWEST_DAYS and joined.corr().iloc[-1, :-1].max() < 0.99:
                basket = joined
        if basket.shape[1] == size:
            names = [f"asset{number + 1}" for number in range(size)]
            found.append(Market("+".join(basket.columns), basket.set_axis(names, axis=1)))
    return found
