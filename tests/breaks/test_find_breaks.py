import dataclasses

import numpy as np
import pandas as pd
import pytest

from bayesrisk.breaks import default_min_segment, find_breaks, last_segment_start, last_segment_starts
from bayesrisk.breaks.search import Search
from bayesrisk.core.errors import InputError, RiskWarning

TWO_BREAKS = (0.0, 400), (0.9, 400), (0.1, 400)


def dated(values):
    index = pd.bdate_range("2020-01-01", periods=len(values))
    return pd.DataFrame(values, index=index, columns=list("ABCDEFGH")[: values.shape[1]])


def test_the_result_describes_its_segments(simulate, name):
    frame = dated(simulate(*TWO_BREAKS))
    result = find_breaks(frame, name)
    assert len(result.dates) == 2
    assert result.segments["start"].tolist() == [frame.index[0], *result.dates]
    assert result.segments["rows"].sum() == len(frame)
    assert result.segments["mean_correlation"].tolist() == pytest.approx([0, 0.9, 0.1], abs=0.1)
    for (start, end), matrix in zip(result.segments[["start", "end"]].to_numpy(), result.correlations):
        pd.testing.assert_frame_equal(
            matrix,
            frame[start:end].corr(),
            check_names=False,
            check_column_type=False,
            check_index_type=False,
        )
    table = result.to_frame()
    assert table["date"].tolist() == result.dates and (table["pvalue"] <= 0.05).all()
    assert result.path.index.equals(frame.index)
    assert result.path.max() == result.statistic > result.critical_value
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.dates = []


def test_a_date_is_the_first_row_of_the_new_regime(name):
    # Products of +1 up to row 199 and of -1 from row 200 leave no doubt about the date.
    first = np.tile([1.0, -1.0], 200)
    values = np.column_stack([first, first * np.repeat([1, -1], 200)])
    values += np.random.default_rng(0).normal(scale=0.01, size=values.shape)
    assert find_breaks(values, name, multiple=False).dates == [200]


def test_no_break_still_reports_the_whole_sample(simulate, name):
    values = np.tile(simulate((0.4, 40)), (10, 1))
    result = find_breaks(values, name)
    assert result.dates == [] and result.to_frame().empty and len(result.correlations) == 1
    assert result.pvalue > 0.05 and 0 < result.statistic < result.critical_value
    assert last_segment_starts(values, name, 0) == (0, 0)


def test_array_entries_agree_with_find_breaks_on_market_data(shared, name):
    returns = pd.read_csv(shared / "data" / "top8_dax_daily_log_returns.csv.gz", index_col=0).to_numpy()
    starts = []
    for first in range(0, 2400, 400):
        window = returns[first : first + 1000]
        expected = tuple(max(find_breaks(window, name, many, 3).dates, default=0) for many in (False, True))
        assert last_segment_starts(window, name, 3) == expected
        assert tuple(last_segment_start(window, name, many, 3) for many in (False, True)) == expected
        starts += expected
    assert 0 < max(starts) <= 1000 - default_min_segment(8)


def test_units_and_column_order_do_not_matter_and_the_input_is_untouched(simulate, name):
    values = np.asfortranarray(simulate(*TWO_BREAKS))
    before = values.copy()
    result = find_breaks(values, name, seed=7)
    other = find_breaks(values[:, ::-1] * [1e-6, 1, 100, 1e6] + [0, 5, -3, 0], name, seed=7)
    assert other.dates == result.dates == list(Search(values, name, 7).multiple())
    assert other.statistics == pytest.approx(result.statistics)
    assert (values == before).all()


def test_the_seed_decides_the_bootstrap(simulate, name):
    values = simulate((0.4, 300))
    first, again, other = (find_breaks(values, name, seed=seed) for seed in (1, 1, 2))
    assert (first.statistic, first.critical_value) == (again.statistic, again.critical_value)
    assert (first.statistic, first.critical_value) != (other.statistic, other.critical_value)


def test_a_late_break_leaves_a_full_segment(simulate, name):
    values = simulate((0.0, 800), (0.9, 200))
    free, held = (find_breaks(values, name, min_segment=rows).segments["rows"].iloc[-1] for rows in (50, 300))
    assert free < 300 <= held < 400


def test_refinement_drops_a_false_break_and_moves_a_misplaced_one(simulate, name):
    values = np.vstack([np.tile(simulate((rho, 40)), (10, 1)) for rho in (0.0, 0.9)])
    (row,) = Search(values, name, 0)._refine([0, 150, 440, 800])
    assert abs(row - 400) <= 10


def test_a_stale_regime_is_reported(simulate):
    frame = dated(simulate((0.0, 400), (0.9, 400)))
    frame.iloc[300:, 3] = 0.0
    with pytest.warns(RiskWarning) as caught:
        result = find_breaks(frame)
    text = " ".join(str(warning.message) for warning in caught)
    assert "could not be tested" in text and "Column 'D' is constant" in text
    assert np.isnan(result.segments["mean_correlation"].iloc[-1])


@pytest.mark.parametrize("entry", [find_breaks, last_segment_start])
@pytest.mark.parametrize(
    ("shape", "message"),
    [((500,), "two columns"), ((500, 1), "two columns"), ((159, 8), "160 rows"), ((500, 41), "limit of 40")],
)
def test_impossible_shapes(entry, shape, message):
    with pytest.raises(InputError, match=message):
        entry(np.random.default_rng(0).normal(size=shape))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"test": "duan"}, "duan-wied"),
        ({"size": 5}, "size"),
        ({"size": float("nan")}, "size"),
        ({"seed": -1}, "seed"),
        ({"min_segment": 5}, "at least 20"),
        ({"min_segment": 200}, "400 rows"),
    ],
)
def test_bad_options(simulate, options, message):
    with pytest.raises(InputError, match=message):
        find_breaks(simulate((0.4, 300)), **options)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda f: 0.01,
        lambda f: f["A"],
        lambda f: f["A"] - f["B"],
        lambda f: f["C"].mask(f.index == f.index[9]),
    ],
)
def test_bad_columns_are_refused_by_both_entries(simulate, name, spoil):
    frame = dated(simulate((0.4, 300))).assign(C=spoil)
    with pytest.raises(InputError, match="'C'"):
        find_breaks(frame, name)
    with pytest.raises(InputError):
        last_segment_start(frame.to_numpy(), name, True, 0)


def test_no_break_in_few_rows_per_pair_comes_with_a_warning(simulate):
    with pytest.warns(RiskWarning, match="little power"):
        assert find_breaks(np.tile(simulate((0.4, 40), assets=8), (5, 1))).dates == []
