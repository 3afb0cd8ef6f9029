"""Galeano and Wied's (2017) search for several breaks, on arrays, with either test."""

from itertools import pairwise
from numbers import Real

import numpy as np

from bayesrisk.breaks.base import EDGE, BreakTest, Degenerate, pair_count
from bayesrisk.breaks.duan_wied import DuanWiedTest
from bayesrisk.breaks.wied import WiedTest
from bayesrisk.core.arrays import Floats
from bayesrisk.core.errors import InputError, require_choice
from bayesrisk.core.limits import checked_seed, whole_number

TESTS: dict[str, type[BreakTest]] = {"wied": WiedTest, "duan-wied": DuanWiedTest}
MAX_BREAK_ASSETS = 40
MAX_PRODUCTS = 20_000_000  # rows x pairs
_DATING_PASSES = 5  # dates can cycle, so the passes are capped


def default_min_segment(assets: int) -> int:
    """The fewest rows in a regime: 50, ten per asset, or two per pair of assets, whichever is most."""
    return max(50, 10 * assets, 2 * pair_count(assets))


def last_segment_start(values: Floats, test: str = "wied", multiple: bool = True, seed: int = 0) -> int:
    """The first row of the last correlation regime of ``values`` (T x N), or 0 when there is no break.

    This is the last date of :func:`find_breaks` at its default size and minimum segment, as a row number.
    """
    search = Search(values, test, seed)
    return max(search.multiple() if multiple else search.single(), default=0)


def last_segment_starts(values: Floats, test: str = "wied", seed: int = 0) -> tuple[int, int]:
    """:func:`last_segment_start` for one break and for several, sharing the whole-sample test."""
    search = Search(values, test, seed)
    return max(search.single(), default=0), max(search.multiple(), default=0)


class Search:
    """The tests of one sample. A stretch is tested once, with random numbers that depend only on its ends."""

    def __init__(
        self, values: Floats, test: str, seed: int, size: float = 0.05, min_segment: int | None = None
    ) -> None:
        require_choice("test", test, TESTS)
        if not isinstance(size, Real) or not 0.001 <= size <= 0.5:
            raise InputError(f"size must be a probability from 0.001 to 0.5, such as 0.05, not {size!r}.")
        self._values: Floats = _finite_table(values)
        self.rows: int = len(self._values)
        self.min_segment: int = checked_min_segment(*self._values.shape, min_segment)
        self.size: float = float(size)
        self._kind: type[BreakTest] = TESTS[test]
        self._seed: int = checked_seed(seed)
        self.skipped: dict[tuple[int, int], str] = {}
        self._tests: dict[tuple[int, int], BreakTest] = {}
        whole = self.test(0, self.rows)
        if whole is None:
            raise InputError(
                f"The correlations cannot be tested for a break: {self.skipped[0, self.rows]}. "
                "Drop the column at fault, or check the prices."
            )
        self.whole: BreakTest = whole

    def test(self, start: int, end: int) -> BreakTest | None:
        """The test of ``values[start:end]``; None if they are too few to split, or ``skipped`` says why."""
        span = start, end
        if span not in self._tests and span not in self.skipped and end - start >= 2 * self.min_segment:
            generator = np.random.default_rng([self._seed, start, end])
            try:
                self._tests[span] = self._kind(self._values[start:end], generator, self.size)
            except Degenerate as reason:
                self.skipped[span] = str(reason)
        return self._tests.get(span)

    def single(self) -> dict[int, BreakTest]:
        """At most one break: its row, and the test that supports it."""
        return {self.whole.locate(self.min_segment): self.whole} if self.whole.rejects(self.size) else {}

    def multiple(self) -> dict[int, BreakTest]:
        """Every break in rising order: its row, and its test between the neighbouring breaks."""
        bounds = [0, *self.single(), self.rows]
        while len(bounds) > 2 and (row := self._next_break(bounds)) is not None:
            bounds = sorted([*bounds, row])
        return self._refine(bounds)

    def _level(self, segments: int) -> float:
        """The level for each of ``segments`` tests that keeps the chance of any false break at ``size``."""
        return self.size if segments <= 1 else 1 - (1 - self.size) ** (1 / segments)

    def _next_break(self, bounds: list[int]) -> int | None:
        tests = {start: test for start, end in pairwise(bounds) if (test := self.test(start, end))}
        for start in sorted(tests, key=lambda start: -tests[start].statistic):
            if tests[start].rejects(self._level(len(bounds) - 1)):
                return start + tests[start].locate(self.min_segment)
        return None

    def _refine(self, bounds: list[int]) -> dict[int, BreakTest]:
        """Date each break again between its neighbours; drop the weakest that fails there, and repeat."""
        while True:
            self._redate(bounds)
            inner = range(1, len(bounds) - 1)
            tests = {bounds[k]: self.test(bounds[k - 1], bounds[k + 1]) for k in inner}
            level = self._level(len(inner))
            held = {row: test for row, test in tests.items() if test and test.rejects(level)}
            failed = {row: test.statistic if test else 0.0 for row, test in tests.items() if row not in held}
            if not failed:
                return held
            bounds.remove(min(failed, key=failed.__getitem__))

    def _redate(self, bounds: list[int]) -> None:
        # A misplaced break leaves foreign rows beside it, which pass for a second break until it is moved.
        for _ in range(_DATING_PASSES):
            before = bounds.copy()
            for k in range(1, len(bounds) - 1):
                if test := self.test(bounds[k - 1], bounds[k + 1]):
                    bounds[k] = bounds[k - 1] + test.locate(self.min_segment)
            if bounds == before:
                return


def checked_min_segment(rows: int, assets: int, min_segment: int | None) -> int:
    """The minimum segment for a table of this shape, or an error if the table cannot be tested."""
    pairs = pair_count(assets)
    if assets < 2:
        raise InputError(f"A test for breaks in correlation needs at least two columns, not {assets}.")
    if assets > MAX_BREAK_ASSETS:
        raise InputError(
            f"There are {assets:,} assets ({pairs:,} correlations), above the break tests' limit of "
            f"{MAX_BREAK_ASSETS} assets. Choose fewer columns (--columns), or test factors or sectors."
        )
    if rows * pairs > MAX_PRODUCTS:
        raise InputError(
            f"A break test on {assets} assets takes at most {MAX_PRODUCTS // pairs:,} rows, not {rows:,}. "
            "Use a shorter period, a lower frequency or fewer columns."
        )
    if min_segment is None:
        min_segment = default_min_segment(assets)
    min_segment = whole_number(f"min_segment for {assets} assets", min_segment, max(EDGE, 2 * pairs))
    if rows < 2 * min_segment:
        raise InputError(
            f"A break test on {assets} assets ({pairs:,} {'pair' if pairs == 1 else 'pairs'}) needs at least "
            f"{2 * min_segment:,} rows, two segments of {min_segment:,}, but there are only {rows:,}. "
            "Use more rows or fewer assets."
        )
    return min_segment


def _finite_table(values: Floats) -> Floats:
    try:
        table = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"A break test needs a table of numbers ({error}).") from error
    if table.ndim != 2:
        raise InputError(f"A break test needs a row per period and at least two columns, not shape {table.shape}.")
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"Column {column + 1} is {table[row, column]} in row {row}. Drop or mend that row.")
    return table
