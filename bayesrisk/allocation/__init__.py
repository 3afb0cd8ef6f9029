"""Minimum-risk portfolios."""
