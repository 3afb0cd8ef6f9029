"""Backtests, losses and model comparison.

``evaluate`` runs everything on a run or a table. Each test and loss is also a plain function on arrays, in
which VaR and ES are positive losses, a violation is ``return < -var``, and a day with a NaN is left out.
"""

from bayesrisk.evaluation.acerbi_szekely import z1, z2, zes
from bayesrisk.evaluation.confidence_set import mcs
from bayesrisk.evaluation.coverage import cc, ind, traffic_light, uc
from bayesrisk.evaluation.driver import evaluate
from bayesrisk.evaluation.esr import esr_auxiliary, esr_intercept, esr_intercept_onesided, esr_strict
from bayesrisk.evaluation.inputs import BacktestResult
from bayesrisk.evaluation.losses import al_loss, fz0_loss, tick_loss
from bayesrisk.evaluation.pairwise import dm, gw
from bayesrisk.evaluation.pit import berkowitz, de_c, de_u
from bayesrisk.evaluation.quantile_regression import vqr
from bayesrisk.evaluation.residuals import er, er_std, nz, nz_general, nz_general_onesided, nz_onesided
from bayesrisk.evaluation.result import Evaluation
from bayesrisk.evaluation.suite import TESTS
from bayesrisk.evaluation.timing import caviar, dq, dq1, dq4, duration

__all__ = [
    "TESTS",
    "BacktestResult",
    "Evaluation",
    "al_loss",
    "berkowitz",
    "caviar",
    "cc",
    "de_c",
    "de_u",
    "dm",
    "dq",
    "dq1",
    "dq4",
    "duration",
    "er",
    "er_std",
    "esr_auxiliary",
    "esr_intercept",
    "esr_intercept_onesided",
    "esr_strict",
    "evaluate",
    "fz0_loss",
    "gw",
    "ind",
    "mcs",
    "nz",
    "nz_general",
    "nz_general_onesided",
    "nz_onesided",
    "tick_loss",
    "traffic_light",
    "uc",
    "vqr",
    "z1",
    "z2",
    "zes",
]
