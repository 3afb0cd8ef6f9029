import numpy as np
import pandas as pd
import pytest

from bayesrisk.core.errors import InputError
from bayesrisk.core.files import write_csv
from bayesrisk.data.reader import read_table, read_weights


def test_forecasts_survive_a_round_trip(tmp_path):
    table = pd.DataFrame(
        {
            "date": pd.to_datetime(["2024-01-02"] * 2 + ["2024-01-03"] * 2).as_unit("us"),
            "model": ["=cmd()", 'dcc-t:ar=3,label="x"', "250", "NA"],
            "var": np.random.default_rng(0).normal(size=4) / 3,
            "es": [0.1, np.nan, 1e-300, 2.0],
            "status": ["ok", "", "ok", "failed"],
        }
    )
    pd.testing.assert_frame_equal(read_table(write_csv(tmp_path / "f.csv", table)), table, check_exact=True)


def test_percent_cells_and_bad_cells(write):
    table = read_table(write("Datum;alpha;var\n15.01.2024;1%;(0,02)\n15.01.2024;2,5 %;−0,03\n"))
    assert table[["alpha", "var"]].to_numpy().tolist() == [[0.01, -0.02], [0.025, -0.03]]
    with pytest.raises(InputError, match="line 3: column 'var'"):
        read_table(write("date,var\n2024-01-15,1\n2024-01-16,oops\n2024-01-17,2\n"))


@pytest.mark.parametrize(
    "text",
    [
        "name,weight\nAAPL,0.6\nIBM,-0.25\n",
        "AAPL,0.6\nIBM,-0.25",
        ",0\nAAPL,0.6\nIBM,-0.25",
        "AAPL,IBM\n0.6,-0.25\n",
        "Book 7\n\nTicker;Shares;Weight\nAAPL;10;60%\nIBM;5;-25%\nTotal;15;35%\n",
        "Name,Ticker,Weight (%)\nApple,AAPL,60\nBig Blue,IBM,-25\n",
        "AAPL 0.6\nIBM -0.25\n",
    ],
)
def test_weights_by_name(write, text):
    assert read_weights(write(text)).to_dict() == {"AAPL": 0.6, "IBM": -0.25}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("AAPL=0.6,IBM=0.4", {"AAPL": 0.6, "IBM": 0.4}),
        ("AAPL=60%, EURUSD=X=-40%", {"AAPL": 0.6, "EURUSD=X": -0.4}),
        ("A=$1,200,000,7203=-$300,000", {"A": 1_200_000, "7203": -300_000}),
        ("A=0,6;B=0,4", {"A": 0.6, "B": 0.4}),
        ("A:2 B:3", {"A": 2, "B": 3}),
    ],
)
def test_inline_weights(text, expected):
    assert read_weights(text).to_dict() == expected


def test_bare_weights_and_money(write):
    for given in ("0.6,0.4", "0.6 0.4", "0,6;0,4", write("0.6\n0.4\n", "a.csv"), write("0.6,0.4", "b.csv")):
        assert read_weights(given).tolist() == [0.6, 0.4]
    path = write('ticker,value\n0005,"$1,200,000"\n7203,"($300,000)"\n')
    assert read_weights(path).to_dict() == {"0005": 1_200_000, "7203": -300_000}


def test_dated_weights(write):
    wide = read_weights(write("date,A,B\n2024-02-15,1,0\n2024-01-15,0.6,0.4\n"))
    long = read_weights(write("date,asset,weight\n2024-01-15,A,0.6\n2024-01-15,B,0.4\n2024-02-15,A,1\n"))
    pd.testing.assert_frame_equal(wide, long)
    assert wide.loc["2024-01-15"].tolist() == [0.6, 0.4]


@pytest.mark.parametrize("cell", ["", "n/a", "inf", "tbd", "about 0.5"])
@pytest.mark.parametrize("row", range(3))
def test_a_position_with_a_broken_weight_never_vanishes(write, cell, row):
    lines = [f"{name},{cell if place == row else 0.3}" for place, name in enumerate("ABC")]
    with pytest.raises(InputError, match=f"line {row + 2}"):
        read_weights(write("\n".join(["name,weight", *lines])))


def test_weight_refusals(write):
    for given, message in (
        ("A=0.5,A=0.5", "'A' twice"),
        ("A=half", "not a number"),
        ("1,200,000", "thousands"),
        ("weights.csv", "no file"),
        (write("ticker,shares\nA,10\nB,20\n"), "multiplied by prices"),
    ):
        with pytest.raises(InputError, match=message):
            read_weights(given)
