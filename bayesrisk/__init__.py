"""Value-at-Risk and Expected Shortfall forecasts, their uncertainty, and their backtests.

Names load on first use, so importing the package costs nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_PUBLIC = {
    "core.errors": "InputError RiskWarning",
    "data.reader": "read_returns sample_returns",
    "data.faults": "find_faults",
    "data.statistics": "describe",
    "models.registry": "model list_models",
    "models.base": "Model",
    "models.fit": "Fit",
    "models.forecast": "Forecast",
    "models.saved": "load_fit",
    "models.historical": "HistoricalSimulation AssetFhs",
    "models.garch": "Garch Ewma",
    "models.mixn": "MixN",
    "models.caviar": "Caviar Care",
    "models.dcc": "Dcc",
    "models.copula": "Copula",
    "models.dcc_al": "DccAl",
    "models.comfort": "Comfort",
    "models.dfm": "Dfm",
    "models.ensemble": "Ensemble",
    "rolling.backtest": "backtest",
    "rolling.run": "Run",
    "rolling.folder": "load_run",
    "allocation.optimum": "optimize Optimum",
    "allocation.backtest": "backtest_allocation",
    "allocation.result": "AllocationRun",
    "evaluation": "evaluate Evaluation mcs",
    "breaks": "find_breaks Breaks",
    "studies": "run_study",
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names.split()}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "evaluation":
        return import_module("bayesrisk.evaluation")
    if name not in _HOMES:
        raise AttributeError(f"module 'bayesrisk' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"bayesrisk.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "evaluation", "__version__"]
