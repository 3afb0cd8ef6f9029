"""Rolling backtests."""
