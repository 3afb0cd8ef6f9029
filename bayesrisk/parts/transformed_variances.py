"""Variances whose recursion runs on a transform of them: the log for EGARCH, and a power for APARCH."""

import math
from collections.abc import Mapping
from dataclasses import replace

from bayesrisk.graph.operation import Tensor, namespace
from bayesrisk.graph.packing import Named
from bayesrisk.graph.recursion import State
from bayesrisk.inference.coordinate import Coordinate, Normal
from bayesrisk.parts import coordinates
from bayesrisk.parts.parameters import Parameters, require_stationary
from bayesrisk.parts.quadratic_variances import usual_starts
from bayesrisk.parts.variance import Arguments, Variance


class Egarch(Variance):
    """ln h[t+1] = omega + alpha (|z[t]| - sqrt(2/π)) + gamma z[t] + beta ln h[t] (Nelson 1991)."""

    name = identity = "egarch"
    arguments = ("omega", "alpha", "beta", "gamma")
    hidden_states = 1
    signed_regressors = True

    def step(self, state: State, e: Tensor, push: Tensor, p: Named) -> State:
        (h, log_h), xp = state, namespace(e)
        news = (p.alpha * abs(e) + p.gamma * e) / xp.sqrt(h)
        next_log = p.omega + push - p.alpha * math.sqrt(2 / math.pi) + p.beta * log_h + news
        return xp.exp(next_log), next_log

    def state_at(self, h: Tensor, p: Named) -> State:
        return h, namespace(h).log(h)

    def coordinates(self, regressors: bool) -> list[Coordinate]:
        return [
            coordinates.persistence(),
            Coordinate("alpha", prior=Normal(0.15, 0.08), owner="alpha"),
            Coordinate("gamma", prior=Normal(0.0, 0.1), owner="gamma"),
            Coordinate("omega", prior=Normal(0.0, 0.1), owner="omega", meaning="omega - (1 - beta) ln s²"),
        ]

    def starts(self) -> list[dict[str, float]]:
        peaks = (0.96, 0.15), (0.6, 0.3), (0.995, 0.04)
        return [{"persistence": beta, "alpha": alpha, "gamma": 0.0, "omega": 0.0} for beta, alpha in peaks]

    def to_arguments(self, c: Named) -> Arguments:
        return {"omega": c.omega, "alpha": c.alpha, "beta": c.persistence, "gamma": c.gamma}

    def to_coordinates(self, p: Mapping[str, float]) -> dict[str, float]:
        return {"persistence": p["beta"], "alpha": p["alpha"], "gamma": p["gamma"], "omega": p["omega"]}

    def read(self, given: Parameters) -> Arguments:
        p = {name: given.get(name) for name in self.arguments}
        require_stationary(abs(p["beta"]), f"{given.prefix}variance")
        return p

    def rescaled(self, p: Arguments, scale: Tensor) -> Arguments:
        return self.pushed(p, 2 * (1 - p["beta"]) * namespace(scale).log(scale))

    def push_unit(self, p: Arguments, scale: Tensor) -> Tensor:
        return 1.0

    def pushed(self, p: Arguments, push: Tensor) -> Arguments:
        return p | {"omega": p["omega"] + push}

    def typical_variance(self, p: Arguments) -> float:
        return math.exp(p["omega"] / (1 - p["beta"]))


class Aparch(Variance):
    """s[t+1]^delta = omega + alpha (|e[t]| - gamma e[t])^delta + beta s[t]^delta, with s = sqrt(h).

    After Ding, Granger and Engle (1993). Persistence is beta + alpha E(|z| - gamma z)^delta, for a normal z.
    """

    name = identity = "aparch"
    arguments = ("omega", "alpha", "beta", "gamma", "delta")
    hidden_states = 1
    always_positive = True
    narrow_intervals = "under APARCH, most of all for a currency that had been pegged. Compare with the default model's"

    def step(self, state: State, e: Tensor, push: Tensor, p: Named) -> State:
        _, power = state
        shock = abs(e) - p.gamma * e + 1e-100  # a power below 1 has no slope at zero
        next_power = p.omega + push + p.alpha * shock**p.delta + p.beta * power
        return next_power ** (2 / p.delta), next_power

    def state_at(self, h: Tensor, p: Named) -> State:
        return h, h ** (p.delta / 2)

    def coordinates(self, regressors: bool) -> list[Coordinate]:
        return [
            coordinates.persistence(),
            coordinates.news_share(),
            Coordinate("gamma", -0.9997, 0.9997, Normal(0.0, 1.5), "gamma"),
            Coordinate("delta", 0.1, 4.0, Normal(-0.6, 0.6), "delta"),
            replace(coordinates.intercept(shared=regressors), meaning="omega / s^delta"),
        ]

    def starts(self) -> list[dict[str, float]]:
        return usual_starts(gamma=0.0, delta=1.5)

    def to_arguments(self, c: Named) -> Arguments:
        news, beta = coordinates.news_and_memory(c.persistence, c.share)
        alpha = news / _mean_shock(c.gamma, c.delta)
        return {"omega": c.omega, "alpha": alpha, "beta": beta, "gamma": c.gamma, "delta": c.delta}

    def to_coordinates(self, p: Mapping[str, float]) -> dict[str, float]:
        news = p["alpha"] * _mean_shock(p["gamma"], p["delta"])
        return coordinates.persistence_and_share(news, p["beta"]) | {
            name: p[name] for name in ("gamma", "delta", "omega")
        }

    def read(self, given: Parameters) -> Arguments:
        p = {name: given.get(name, 0.0) for name in ("omega", "alpha", "beta")}
        p |= {"gamma": given.get("gamma", -1.0, 1.0), "delta": given.get("delta", 0.1, 4.0)}
        require_stationary(self.to_coordinates(p)["persistence"], f"{given.prefix}variance")
        return p

    def push_unit(self, p: Arguments, scale: Tensor) -> Tensor:
        return scale ** p["delta"]

    def typical_variance(self, p: Arguments) -> float:
        return (p["omega"] / (1 - p["beta"])) ** (2 / p["delta"])


def _mean_shock(gamma: Tensor, delta: Tensor) -> Tensor:
    """E(|z| - gamma z)^delta for a normal z."""
    # Stirling's series for Γ((delta + 1) / 2), four places along: PyTensor cannot compile the slope of its own.
    x, xp = (delta + 9) / 2, namespace(delta)
    log_gamma = (x - 0.5) * xp.log(x) - x + 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5)
    absolute = math.sqrt(2) * 2 ** (delta / 2) * xp.exp(log_gamma) / ((x - 1) * (x - 2) * (x - 3) * (x - 4))
    return absolute * ((1 - gamma) ** delta + (1 + gamma) ** delta) / 2
