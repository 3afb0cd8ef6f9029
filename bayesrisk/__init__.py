"""Value-at-Risk and Expected Shortfall forecasts, their uncertainty, and their backtests."""

__version__ = "0.1.0"
