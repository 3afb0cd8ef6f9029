"""The tests by name, and which columns each one needs."""

import inspect
from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd

from bayesrisk.core.errors import InputError, suggest
from bayesrisk.evaluation import acerbi_szekely, coverage, esr, pit, quantile_regression, residuals, timing
from bayesrisk.evaluation.inputs import SERIES, BacktestResult, unavailable

TESTS: dict[str, Callable[..., BacktestResult]] = {
    test.__name__: test
    for test in (
        *(coverage.uc, coverage.ind, coverage.cc, coverage.traffic_light),
        *(timing.duration, timing.dq1, timing.dq4, timing.caviar, quantile_regression.vqr, pit.berkowitz),
        *(acerbi_szekely.z1, acerbi_szekely.z2, acerbi_szekely.zes, pit.de_u, pit.de_c),
        *(residuals.er, residuals.er_std, residuals.nz, residuals.nz_onesided),
        *(residuals.nz_general, residuals.nz_general_onesided),
        *(esr.esr_strict, esr.esr_auxiliary, esr.esr_intercept, esr.esr_intercept_onesided),
    )
}


def chosen_tests(tests: str | Iterable[str] | None) -> list[str]:
    """The names asked for, once each; all of them for ``None``."""
    if tests is None:
        return list(TESTS)
    names = [str(name).strip().lower() for name in (tests.split(",") if isinstance(tests, str) else tests)]
    for name in names:
        if name not in TESTS:
            raise InputError(f"There is no test named '{name}'. {suggest(name, TESTS)}")
    return list(dict.fromkeys(names))


def run_test(name: str, rows: pd.DataFrame, **settings: Any) -> BacktestResult:
    """One test on one model's rows at one level. Each test takes the columns and settings it names."""
    usable = rows["return"].notna() & rows["var"].notna()
    if not usable.any():
        return unavailable("no day has both a return and a forecast")
    wanted = inspect.signature(TESTS[name]).parameters
    series = {
        key: rows["return" if key == "returns" else key].where(usable).to_numpy()
        for key in SERIES
        if key in wanted
    }
    if absent := [f"'{key}'" for key, values in series.items() if pd.isna(values).all()]:
        return unavailable(f"needs the {' and '.join(absent)} column{'s' * (len(absent) > 1)}")
    try:
        return TESTS[name](**series, **{key: value for key, value in settings.items() if key in wanted})
    except InputError as error:  # one model's impossible numbers must not stop the others
        return unavailable(str(error))
