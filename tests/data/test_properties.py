"""However a table is spelled or holed, the reader gives the right returns or an InputError."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from bayesrisk.core.errors import InputError
from bayesrisk.data.reader import load_returns, read_table, read_weights

quick = settings(
    max_examples=100, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
DATE_FORMS = [
    "%Y-%m-%d",
    "%Y%m%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%y",
    "%y/%m/%d",
    "%b %d, %Y",
    "%Y-%m-%dT16:00Z",
]


@quick
@given(
    seed=st.integers(0, 1000),
    columns=st.integers(1, 4),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'"]),
    dates=st.sampled_from(DATE_FORMS),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Clôture, 2021\n\n"]),
    step=st.sampled_from([1, -1]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_spelling_changes_nothing(write, walk, seed, columns, delimiter, marks, dates, encoding, title, step, quoting):
    prices = (10 * walk(40, columns, seed)).round(2)
    table = str.maketrans({".": marks[0], ",": marks[1:]})
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, quoting=quoting).writerows(
        [["Date", *prices]]
        + [[f"{date:{dates}}", *(f"{x:,.2f}".translate(table) for x in row)] for date, row in prices[::step].iterrows()]
    )
    returns = load_returns(write(title + buffer.getvalue(), encoding=encoding)).returns
    pd.testing.assert_frame_equal(returns, prices.pct_change().iloc[1:], check_freq=False, atol=1e-14)


@quick
@given(
    columns=st.sampled_from([2, 3, 25]),
    holes=st.lists(st.tuples(st.integers(0, 59), st.integers(1, 14), st.integers(0, 24)), max_size=6),
    start=st.sampled_from([None, "2021-01-20"]),
)
def test_every_return_is_the_true_one_between_its_dates(write, walk, columns, holes, start):
    truth = walk(60, columns)
    prices = truth.copy()
    for row, length, column in holes:
        prices.iloc[row : row + length, column % columns] = np.nan
    returns = load_returns(write(prices), start=start).returns
    expected = truth.loc[returns.index, returns.columns].pct_change()
    assert not ((returns - expected).abs() > 1e-13).any().any()
    assert (returns != 0).all().all()


@quick
@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_floats_round_trip(write, values):
    text = "date,x\n" + "".join(f"2024-01-15,{value!r}\n" for value in values)
    assert read_table(write(text))["x"].tolist() == values


@quick
@given(
    st.lists(
        st.sampled_from([*',;\n\n"% -', "date", "A", "Close", "2024-01-15", "1/2/24", "1.5", "0", "NA"]),
        max_size=40,
    )
)
def test_nonsense_is_refused_or_clean(write, pieces):
    path = write("".join(pieces))
    for read in (read_table, read_weights):
        with suppress(InputError):
            read(path)
    with suppress(InputError):
        returns = load_returns(path).returns
        assert len(returns) and returns.index.is_unique and not np.isinf(returns.to_numpy()).any()
