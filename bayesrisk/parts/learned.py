"""The priors that were learned from market series. ``python -m diagnostics.learn_prior`` rebuilds their file."""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bayesrisk.inference.joint_prior import JointPrior

FILE = Path(__file__).with_name("learned_priors.json")
SIGNED = "mu", "skew", "theta", "tilt", "leverage", "leverage_slow"  # these change sign with the returns


@cache
def learned_prior(variance: str) -> JointPrior | None:
    """The prior of a built-in variance with a constant mean and a skewed t, the same for long and short positions."""
    if (stored := _stored().get(variance)) is None:
        return None
    covariance = np.outer(stored["spreads"], stored["spreads"]) * stored["correlations"]
    return JointPrior.normal(tuple(stored["names"]), np.array(stored["centres"]), covariance).mirrored(SIGNED)


@cache
def _stored() -> dict[str, Any]:
    return json.loads(FILE.read_text(encoding="utf-8"))
