"""Posterior draws and their diagnostics."""

from dataclasses import dataclass, field

import numpy as np

from bayesrisk.core.arrays import Floats

MAX_PARETO_K = 0.7
MAX_R_HAT = 1.01
MAX_DIVERGENT = 0.005
MIN_BFMI = 0.3


def least_effective(chains: bool) -> int:
    """The fewest effective draws to rely on. R-hat itself needs 100 in each chain."""
    return 400 if chains else 50


@dataclass(frozen=True)
class Posterior:
    """Equally weighted draws of the unconstrained coordinates, as [chain, draw, coordinate]."""

    draws: Floats
    raw: Floats  # before the sandwich correction; the same as ``draws`` for a true likelihood
    stats: dict[str, Floats] = field(default_factory=dict)  # [chain, draw] each, under ArviZ's names
    diagnostics: dict[str, float] = field(default_factory=dict)

    def complaints(self) -> list[str]:
        """What is wrong with these draws, in plain words."""
        found, said = self.diagnostics, []
        if not found.get("r_hat", 1.0) < MAX_R_HAT:
            said.append(f"the chains disagree (R-hat {found['r_hat']:.3f}, should be under {MAX_R_HAT})")
        if found.get("divergent", 0.0) >= MAX_DIVERGENT:
            said.append(f"{found['divergent']:.1%} of the draws diverged, so part of the posterior may be missed")
        if not found.get("ess", np.inf) >= (needed := least_effective("r_hat" in found)):
            said.append(f"only {found['ess']:.0f} draws are effectively independent (at least {needed} needed)")
        if not found.get("bfmi", 1.0) >= MIN_BFMI:
            said.append(
                f"the sampler was slow to reach the tails (BFMI {found['bfmi']:.2f}, should be over {MIN_BFMI})"
            )
        if not found.get("pareto_k", 0.0) <= MAX_PARETO_K:
            said.append(
                f"the Laplace approximation is poor (Pareto k {found['pareto_k']:.2f}, should be under "
                f"{MAX_PARETO_K}); use method nuts"
            )
        if not found.get("sandwich_ess", np.inf) >= least_effective(chains=False):
            said.append("the sandwich correction is unstable, so the intervals may be too narrow or too wide")
        return said
