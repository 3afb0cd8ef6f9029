"""Tests for breaks in correlation."""
