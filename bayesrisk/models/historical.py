"""Historical simulation, plain and filtered asset by asset: one scenario per past date."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayesrisk.core.arrays import Floats, Ints
from bayesrisk.core.errors import InputError
from bayesrisk.data.frames import is_constant
from bayesrisk.fitting.model import Model
from bayesrisk.fitting.process import AssetProcess, Request
from bayesrisk.fitting.solution import Solution, joined
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.models import multivariate
from bayesrisk.models.composition import standardised
from bayesrisk.models.garch import Garch
from bayesrisk.models.garch_process import GarchProcess
from bayesrisk.models.multivariate import Multivariate
from bayesrisk.portfolio.history import Window
from bayesrisk.predictive.base import Predictive
from bayesrisk.predictive.scenarios import Scenarios


def checked_winsor(share: object) -> float:
    if isinstance(share, bool) or not (isinstance(share, int | float) and 0 <= share < 0.25):
        raise InputError(
            f"winsor is the share cut back in each tail, from 0 to under 0.25 (say 0.0025), not {share!r}."
        )
    return float(share)


def winsorised(values: Floats, share: float) -> Floats:
    """Each row held between its own ``share`` and 1 - ``share`` quantiles."""
    if not share:
        return values
    ordered, (whole, part) = np.sort(values, axis=1), divmod(share * (values.shape[1] - 1), 1)
    low, high = (
        (1 - part) * side[:, int(whole)] + part * side[:, int(whole) + 1] for side in (ordered, ordered[:, ::-1])
    )
    return np.clip(values, low[:, None], high[:, None])


class Panel:
    """The assets that have data throughout a window, winsorised within it."""

    def __init__(self, window: Window, winsor: float) -> None:
        self.members: Ints = np.arange(len(window.weights)) if window.listed is None else np.flatnonzero(window.listed)
        self._window, self._winsor = window, winsor
        self._values = self._cut(window)

    @classmethod
    def shared(cls, window: Window, winsor: float, solver: Solver) -> "Panel":
        if window.history.book is None:  # whose positions may well cancel
            standardised(window.series, "", window)  # refuses a portfolio that never moves
        return solver.shared(f"panel {winsor}", lambda: cls(window, winsor))

    def _cut(self, window: Window) -> Floats:
        whole = len(self.members) == len(window.weights)
        return winsorised(window.values if whole else window.values[self.members], self._winsor)

    def values(self, window: Window) -> Floats:
        if window is self._window:
            return self._values
        if self._window.listed is not None and (new := (window.weights != 0) & ~self._window.listed).any():
            name = window.history.columns[int(np.argmax(new))]
            raise InputError(f"Column '{name}' has a weight, but lacked data when the model was fitted. Fit it again.")
        return self._cut(window)

    def spread(self, values: Floats) -> Floats:
        """Values for the members as values for every asset, with NaN for the others."""
        if len(self.members) == len(self._window.weights):
            return values
        every = np.full((len(self._window.weights), *values.shape[1:]), np.nan)
        every[self.members] = values
        return every


def on_dates(values: Floats, dates: Ints, stretch: Floats | float) -> Floats:
    """Each row's values on those dates, stretched in place: there may be millions."""
    picked = values[:, dates]
    picked *= stretch
    return picked


class PastDates(AssetProcess):
    """Scenarios that are a fixed set. Paths draw their dates independently."""

    def __init__(self, panel: Panel) -> None:
        self.panel = panel

    @property
    def simulated(self) -> bool:
        return False

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        yield self.panel.spread(self.panel.values(window))

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        dates, stretch = self.redated(window, rng.integers(len(window), size=(count, horizon)))
        return self.panel.spread(on_dates(self.panel.values(window), dates, stretch))


class RawHistory(PastDates):
    def predict(self, window: Window, request: Request) -> Predictive:
        return Scenarios(window.series)


@dataclass(frozen=True)
class HistoricalSimulation(Model):
    """The window's own returns, each equally likely. ``winsor`` first cuts back that share of each asset's tails."""

    winsor: float = 0.0

    minimum_rows: ClassVar[int] = 30

    def _check(self) -> None:
        self._set("winsor", checked_winsor(self.winsor))

    @property
    def name(self) -> str:
        return "hs"

    @property
    def gaps(self) -> str:
        return "unheld"

    def estimate(self, window: Window, solver: Solver) -> Solution:
        panel, kind = Panel.shared(window, self.winsor, solver), PastDates if self.winsor else RawHistory
        return Solution([], lambda _: kind(panel))


@dataclass(frozen=True)
class PanelModel(Multivariate):
    """A model for many assets, each of which enters a window only if it has data throughout it."""

    winsor: float = 0.0

    def _check(self) -> None:
        self._set("winsor", checked_winsor(self.winsor))

    @property
    def gaps(self) -> str:
        return "refuse" if self.uses_factors else "panel"


class FilteredAssets(PastDates):
    """``moving`` lists the members that have a margin. The others never moved, and are taken not to."""

    def __init__(self, panel: Panel, moving: Ints, margins: Sequence[GarchProcess]) -> None:
        super().__init__(panel)
        self.moving, self.margins = moving, margins

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        values = self.panel.values(window).copy()
        z, sds, mean = multivariate.filter_margins(self.margins, window, values[self.moving])
        values[self.moving] = mean[:, None] + sds[:, -1:] * z
        yield self.panel.spread(values)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        values = self.panel.values(window)
        dates, stretch = self.redated(window, rng.integers(len(window), size=(count, horizon)))
        paths, past = values[:, dates], values[self.moving]
        z = multivariate.filter_margins(self.margins, window, past).z
        paths[self.moving] = multivariate.drive_margins(self.margins, window, on_dates(z, dates, stretch), past)
        return self.panel.spread(paths)


@dataclass(frozen=True)
class AssetFhs(PanelModel):
    """One Gaussian GARCH per asset. Each past date's standardised residuals, at today's volatilities, are a scenario.

    After Barone-Adesi, Giannopoulos and Vosper (1999), as in Aramonte, del Giudice Rodriguez and Wu (2011).
    """

    @property
    def name(self) -> str:
        return "asset-fhs"

    def spaces(self) -> list[tuple[str, Space]]:
        return multivariate.margin_spaces(_MARGIN)

    def _estimate_jointly(self, window: Window, solver: Solver) -> Solution:
        panel, columns = Panel.shared(window, self.winsor, solver), window.history.columns
        values = panel.values(window)
        scoped = solver.within(f"winsor {self.winsor}") if self.winsor else solver
        moving = np.flatnonzero(~is_constant(values))
        if not len(moving):
            raise window.constant()
        stages, margins = joined(
            [_MARGIN.fit_series(values[i], columns[panel.members[i]], window, scoped) for i in moving]
        )

        def assemble(points: Any) -> FilteredAssets:
            return FilteredAssets(panel, moving, margins(points))

        return Solution(stages, assemble, most_draws=multivariate.POSTERIOR_DRAWS // 4)


_MARGIN = Garch(innovations="fhs")
