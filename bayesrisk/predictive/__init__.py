"""Forecast distributions."""
