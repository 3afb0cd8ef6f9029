"""Tests for breaks in correlation."""

from bayesrisk.breaks.find import Breaks, find_breaks
from bayesrisk.breaks.search import TESTS, default_min_segment, last_segment_start, last_segment_starts

__all__ = [
    "TESTS",
    "Breaks",
    "default_min_segment",
    "find_breaks",
    "last_segment_start",
    "last_segment_starts",
]
