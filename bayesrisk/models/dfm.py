"""The dynamic factor model of Aramonte, del Giudice Rodriguez and Wu (2011)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError
from bayesrisk.core.limits import whole_number
from bayesrisk.fitting.coverage import through_factors
from bayesrisk.fitting.process import Request
from bayesrisk.fitting.solution import Solution, merged
from bayesrisk.inference.solver import Solver
from bayesrisk.inference.space import Space
from bayesrisk.models.dcc import Dcc, DccProcess
from bayesrisk.models.garch import Garch
from bayesrisk.models.historical import Panel, PanelModel, PastDates, on_dates
from bayesrisk.portfolio.history import History, Window

_MOST_AUTOMATIC = 8
_PRIOR_CORRELATION = 0.1  # the weak prior's deviation for a factor's correlation with any factor's last value


class Components:
    """The ``most`` leading principal components of a panel, from the smaller of its two Gram matrices."""

    def __init__(self, values: Floats, most: int) -> None:
        from scipy.linalg import eigh

        self.mean = values.mean(axis=1, keepdims=True)
        self._centred = centred = values - self.mean
        self._wide = len(centred) > centred.shape[1]
        gram = centred.T @ centred if self._wide else centred @ centred.T
        strengths, axes = eigh(gram, subset_by_index=(max(len(gram) - most, 0), len(gram) - 1), driver="evx")
        self.strengths, self._axes, self._total = strengths[::-1], axes[:, ::-1], np.trace(gram)
        self.rank = int((self.strengths > 1e-10 * self.strengths[0]).sum())  # at most ``most``

    def loadings(self, count: int) -> Floats:
        """Orthonormal columns, each signed to have a positive sum."""
        axes = self._axes[:, :count]
        return _signed(self._centred @ axes / np.sqrt(self.strengths[:count]) if self._wide else axes)

    def chosen_count(self) -> int:
        """The number of static factors that minimises Bai and Ng's (2002) IC_p2."""
        assets, periods = self._centred.shape
        counts = np.arange(1, max(min(_MOST_AUTOMATIC, self.rank // 2), 1) + 1)
        left = np.maximum(self._total - np.cumsum(self.strengths)[counts - 1], 1e-300)
        penalty = (assets + periods) / (assets * periods) * np.log(min(assets, periods))
        return int(counts[np.argmin(np.log(left) + counts * penalty)])


def _signed(axes: Floats) -> Floats:
    return axes * np.where(axes.sum(axis=0) < 0, -1, 1)


def autoregression(factors: Floats, flat: bool) -> Floats:
    """The VAR(1) matrix by OLS. The weak prior shrinks each entry by its heteroskedasticity-robust variance.

    A few turbulent days decide the OLS estimate, and its forecast of the mean is then mostly noise. Principal
    components are orthogonal, so each entry can be treated on its own.
    """
    before, after = factors[:, :-1], factors[:, 1:]
    transition: Any = np.linalg.lstsq(before.T, after.T)[0].T
    if flat:
        return transition
    sizes = (before**2).sum(axis=1)
    sampling = (after - transition @ before) ** 2 @ (before**2).T / sizes**2
    prior = _PRIOR_CORRELATION**2 * sizes[:, None] / sizes
    return transition * prior / (prior + sampling)


class Structure:
    """X[t] = mean + Λ F[t] + e[t], and F[t] = A F[t-1] + H u[t] + a remainder, with k shocks u."""

    def __init__(self, values: Floats, components: Components, k: int, p: int, flat: bool) -> None:
        self.mean, self.loadings, self.lag = components.mean, components.loadings(k * (p + 1)), min(p, 1)
        self.transition, self.impact = np.zeros((k, k)), np.eye(k)
        if p:
            factors = self.loadings.T @ (values - self.mean)
            self.transition = autoregression(factors, flat)
            surprises = factors[:, 1:] - self.transition @ factors[:, :-1]
            self.impact = _signed(np.linalg.eigh(surprises @ surprises.T)[1][:, : -k - 1 : -1])

    def split(self, values: Floats) -> tuple[Floats, Floats, Window]:
        """The static factors; their part that A and the shocks explain; and the shocks, as a window."""
        factors = self.loadings.T @ values - self.loadings.T @ self.mean
        expected = self.transition @ factors[:, : factors.shape[1] - self.lag]
        shocks = self.impact.T @ (factors[:, self.lag :] - expected)
        frame = pd.DataFrame(shocks.T, columns=[f"shock{i + 1}" for i in range(len(shocks))])
        return factors, expected + self.impact @ shocks, History(frame).window()


class DfmProcess(PastDates):
    """A scenario is a past date's returns, with what the shocks explained replaced by its counterpart today."""

    def __init__(self, panel: Panel, structure: Structure, shocks: DccProcess) -> None:
        super().__init__(panel)
        self.structure, self.shocks = structure, shocks

    def _values(self, window: Window) -> Floats:
        """Held or not, every member makes up the factors."""
        if window.listed is not None and not (whole := window.listed[self.panel.members]).all():
            name = window.history.columns[self.panel.members[np.argmin(whole)]]
            raise InputError(f"Column '{name}' is part of dfm's factors, but has gaps from {window.span}. Fit again.")
        return self.panel.values(window)

    def scenarios(self, window: Window, request: Request) -> Iterator[Floats]:
        values, model = self._values(window), self.structure
        factors, explained, shocks = model.split(values)
        coming = model.transition @ factors[:, -1:] + model.impact @ next(self.shocks.scenarios(shocks, request))
        scenarios = model.loadings @ (coming - explained)
        scenarios += values[:, model.lag :]
        yield self.panel.spread(scenarios)

    def paths(self, window: Window, horizon: int, count: int, rng: np.random.Generator) -> Floats:
        values, model = self._values(window), self.structure
        factors, explained, shocks = model.split(values)
        dates, stretch = self.redated(window, rng.integers(len(shocks), size=(count, horizon)))
        drawn, remainder = self.shocks.paths_on_dates(shocks, dates, stretch), factors[:, model.lag :] - explained
        paths, state = on_dates(values[:, model.lag :], dates, stretch), factors[:, -1:]
        stretches = np.broadcast_to(stretch, dates.shape)
        for step in range(horizon):
            coming = model.transition @ state + model.impact @ drawn[:, :, step]
            paths[:, :, step] += model.loadings @ (coming - explained[:, dates[:, step]] * stretches[:, step])
            state = coming + remainder[:, dates[:, step]] * stretches[:, step]
        return self.panel.spread(paths)

    def correlations(self, window: Window) -> tuple[list[str], Floats] | None:
        shocks = self.structure.split(self._values(window))[2]
        return self.shocks.correlations(shocks) if len(shocks.weights) > 1 else None


def _shock_model(several: bool) -> Dcc:
    return Dcc("dcc" if several else "ccc", "fhs", Garch(mean="zero"))


@dataclass(frozen=True)
class Dfm(PanelModel):
    """k (p + 1) principal components, a VAR(1) on them if p > 0, and a DCC on their k common shocks.

    Each scenario pairs one date's decorrelated shocks, at today's covariance, with the same date's idiosyncratic
    returns. ``k="auto"`` chooses by Bai and Ng's (2002) criterion in each window.
    """

    k: int | str = 2
    p: int = 0

    def _check(self) -> None:
        super()._check()
        self._set("k", self.k if self.k == "auto" else whole_number("k", self.k, 1, 50))
        self._set("p", whole_number("p", self.p, 0, 10))

    @property
    def name(self) -> str:
        return "dfm"

    def spaces(self) -> list[tuple[str, Space]]:
        return _shock_model(several=self.k != 1).spaces()

    def _estimate_jointly(self, window: Window, solver: Solver) -> Solution:
        panel = Panel.shared(window, self.winsor, solver)
        values = panel.values(window)
        most = max(2 * _MOST_AUTOMATIC, (1 if self.k == "auto" else int(self.k)) * (self.p + 1))
        components = solver.shared(f"components {self.winsor} {most}", lambda: Components(values, most))
        k = max(components.chosen_count() // (self.p + 1), 1) if self.k == "auto" else int(self.k)
        if k * (self.p + 1) > components.rank:
            raise InputError(
                f"dfm with k={k} and p={self.p} needs {k * (self.p + 1)} independent columns, but there are only "
                f"{components.rank} from {window.span}. Lower k or p."
            )
        structure = Structure(values, components, k, self.p, solver.priors.name == "flat")
        shocks = _shock_model(several=k > 1)
        inner = shocks.fit_unchecked(structure.split(values)[2], solver.within(f"dfm {k} {self.p} {self.winsor}"))

        def assemble(points: Any) -> DfmProcess:
            return DfmProcess(panel, structure, inner.assemble(points))

        constants = merged([inner.constants, lambda: {"k": float(k)}])
        return replace(through_factors(inner), assemble=assemble, constants=constants)
