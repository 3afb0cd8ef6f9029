"""Backtests, losses and model comparison."""
