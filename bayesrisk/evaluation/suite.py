"""The tests by name, and which columns each one needs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, suggest
from bayesrisk.evaluation.acerbi_szekely import z1, z2, zes
from bayesrisk.evaluation.coverage import cc, ind, traffic_light, uc
from bayesrisk.evaluation.esr import esr_auxiliary, esr_intercept, esr_intercept_onesided, esr_strict
from bayesrisk.evaluation.inputs import SERIES, BacktestResult, unavailable
from bayesrisk.evaluation.pit import berkowitz, de_c, de_u
from bayesrisk.evaluation.quantile_regression import vqr
from bayesrisk.evaluation.residuals import er, er_std, nz, nz_general, nz_general_onesided, nz_onesided
from bayesrisk.evaluation.table import NUMBERS
from bayesrisk.evaluation.timing import caviar, dq1, dq4, duration

TESTS: dict[str, Callable[..., BacktestResult]] = {
    test.__name__: test
    for test in (
        *(uc, ind, cc, traffic_light),
        *(duration, dq1, dq4, caviar, vqr, berkowitz),
        *(z1, z2, zes, de_u, de_c),
        *(er, er_std, nz, nz_onesided),
        *(nz_general, nz_general_onesided),
        *(esr_strict, esr_auxiliary, esr_intercept, esr_intercept_onesided),
    )
}
_PARAMETERS = {name: set(inspect.signature(test).parameters) for name, test in TESTS.items()}


def chosen_tests(tests: str | Iterable[str] | None) -> list[str]:
    """The names asked for, once each; all of them for ``None``."""
    if tests is None:
        return list(TESTS)
    names = [str(name).strip().lower() for name in (tests.split(",") if isinstance(tests, str) else tests)]
    for name in names:
        if name not in TESTS:
            raise InputError(f"There is no test named '{name}'. {suggest(name, TESTS)}")
    return list(dict.fromkeys(names))


def model_series(rows: pd.DataFrame) -> dict[str, Floats]:
    """One model's columns under the tests' argument names, all NaN on days without a return or a VaR."""
    values = rows[list(NUMBERS)].to_numpy(dtype=np.float64, copy=True)
    values[np.isnan(values[:, :2]).any(axis=1)] = np.nan
    return dict(zip(SERIES, values.T))


def run_test(name: str, series: dict[str, Floats], **settings: Any) -> BacktestResult:
    """One test on one model at one level. Each test takes the series and settings that it names."""
    if np.isnan(series["var"]).all():
        return unavailable("no day has both a return and a forecast")
    wanted = _PARAMETERS[name]
    if absent := [f"'{key}'" for key in series if key in wanted and np.isnan(series[key]).all()]:
        return unavailable(f"needs the {' and '.join(absent)} column{'s' * (len(absent) > 1)}")
    try:
        return TESTS[name](**{key: value for key, value in (series | settings).items() if key in wanted})
    except InputError as error:  # one model's impossible numbers must not stop the others
        return unavailable(str(error))
