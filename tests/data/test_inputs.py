import subprocess
import sys
from decimal import Decimal

import jax.numpy as jnp
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

from jsarima import datasets
from jsarima.data.inputs import read_panel, read_series

nan = np.nan
MONTHS = pd.date_range("2020-01-01", periods=12, freq="MS")


def long_frame():
    ids = ["a"] * 4 + ["b"] * 3
    dates = MONTHS[[0, 1, 2, 3, 4, 5, 7]]
    return pd.DataFrame({"unique_id": ids, "ds": dates, "y": range(7), "x": range(10, 17)})


@pytest.mark.parametrize(
    "y",
    [
        [1, None, 3],
        (1, pd.NA, Decimal(3)),
        np.float32([1, nan, 3]),
        np.array([[1], [nan], [3]]),
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        jnp.array([1, nan, 3]),
        jnp.array([1, nan, 3], jnp.bfloat16),
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="float64[pyarrow]"),
        pd.DataFrame({"y": [1, nan, 3]}),
        pl.Series([1, None, 3]),
        pl.DataFrame({"y": [1, None, 3]}),
    ],
    ids=lambda y: type(y).__name__,
)
def test_every_container_gives_the_same_numbers(y):
    panel = read_series(y)
    assert_array_equal(panel.values, np.array([1, nan, 3]), strict=True)
    expected = pd.Series if isinstance(y, pd.Series | pd.DataFrame) else np.ndarray
    assert type(panel.wrap(panel.values)) is type(panel.wrap_future([1.0])) is expected
    assert panel.period is None


def test_the_numbers_are_our_own():
    y, frame = np.ones((2, 3)), long_frame().astype({"y": float, "x": float})
    assert not np.shares_memory(read_series(y[0]).values, y)
    assert not np.shares_memory(read_series(y[0], y[1]).exog, y)
    assert not np.shares_memory(read_panel(y).values, y)
    assert not np.shares_memory(read_panel(frame).values, frame.y.to_numpy())


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([], "empty"),
        ([nan, nan], "no numbers"),
        ([1, np.inf], "infinite value at position 1"),
        ([1, "two"], "'two', which is not a number"),
        ([1j], "real numbers"),
        (MONTHS, "real numbers"),
        (np.ones((3, 3)), "fit_batch"),
        (long_frame(), "4 columns"),
        ({"a": 1}, "not dict"),
        (3.0, "one dimension"),
    ],
)
def test_a_bad_series_is_refused_with_its_cause(y, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_series(y)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.ones(3), "use fit for one"),
        ([1, 2], "use fit for one"),
        ([], "no series"),
        (long_frame()[:0], "no series"),
        (long_frame().drop(columns="ds"), "time_col="),
        (long_frame().assign(unique_id=None), "missing ids"),
        (long_frame().assign(y="n/a"), "not a number"),
        ("sales.csv", "not str"),
    ],
)
def test_a_bad_batch_is_refused_with_its_cause(data, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_panel(data)


def test_a_series_comes_back_as_it_went_in():
    y = datasets.load("uk_gas")
    assert_series_equal(read_series(y).wrap(y.to_numpy()), y)


def test_bad_members_of_a_list_get_their_own_problems():
    good = pd.Series([1.0, 2, 3], MONTHS[:3])
    bad = [[], [nan], [np.inf], ["x"], None, pd.Series(1.0, MONTHS[[0, 0]])]
    panel = read_panel([good, *bad, good.to_period(), [4, 5]])
    causes = ["empty", "no numbers", "infinite", "not a number", "NoneType", "duplicate"]
    assert list(panel.problems) == [1, 2, 3, 4, 5, 6]
    assert all(cause in text for cause, text in zip(causes, panel.problems.values(), strict=True))
    assert_array_equal(panel.padded([0, 7, 8], 3)[0], [[1, 2, 3], [1, 2, 3], [4, 5, nan]])
    future = panel.future_frame({"mean": np.zeros((9, 1))})
    assert list(future.ds[[0, 7, 8]]) == [MONTHS[3], pd.Period("2020-04"), 2]
    assert panel.period == 12


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"y": [1, np.inf, 3]}, "infinite value at 2020-02-01"),
        ({"y": [1, "n/a", 3]}, "'n/a'"),
        ({"y": nan}, "no numbers"),
        ({"x": [1, nan, 3]}, "regressor 'x' is missing at 2020-02-01"),
        ({"ds": MONTHS[[0, 1, 1]]}, "duplicate"),
        ({"ds": [MONTHS[0], pd.NaT, MONTHS[2]]}, "date is missing"),
        ({"ds": pd.to_datetime(["2020-01-01", "2020-01-03", "2020-01-08"])}, "irregular"),
    ],
)
def test_one_bad_series_leaves_the_rest_of_a_frame_alone(changes, cause):
    bad = pd.DataFrame({"unique_id": "aa", "ds": MONTHS[:3], "y": 1, "x": 1} | changes)
    panel, clean = read_panel(pd.concat([long_frame(), bad])), read_panel(long_frame())
    assert list(panel.problems) == [1]
    assert cause in panel.problems[1]
    assert_array_equal(panel.take([0, 2]).values, clean.values)
    future = panel.future_frame({"mean": np.zeros((3, 1))}).drop(1).reset_index(drop=True)
    assert_frame_equal(future, clean.future_frame({"mean": np.zeros((2, 1))}))


@pytest.mark.parametrize(
    "convert", [pd.DataFrame, pl.from_pandas, lambda f: pl.from_pandas(f).lazy()]
)
def test_an_unsorted_long_frame(convert):
    frame = long_frame().assign(note="text").iloc[[6, 2, 0, 4, 3, 5, 1]]
    panel = read_panel(convert(frame))
    assert (list(panel.ids), panel.exog_names, panel.problems) == (["a", "b"], ("x",), {})
    y, exog = panel.padded([1, 0], 5)
    assert_array_equal(y, [[4, 5, nan, 6, nan], [0, 1, 2, 3, nan]])
    assert_array_equal(exog[..., 0], [[14, 15, nan, 16, 0], [10, 11, 12, 13, 0]])
    assert read_panel(convert(frame), []).exog_names == ()


def test_a_frame_that_spans_many_blocks():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(3000, 100))
    y[:, 1:-1][rng.random((3000, 98)) < 0.05] = nan
    rows, steps = rng.permutation(np.argwhere(~np.isnan(y))).T
    dates = pd.date_range("1990", periods=110, freq="ME")[steps + rows % 10]
    panel = read_panel(pd.DataFrame({"unique_id": rows, "ds": dates, "y": y[rows, steps]}))
    assert_array_equal(panel.values, y.ravel())


@pytest.mark.parametrize("id_type", ["str", "object", "string", "category", "int32", "Int64"])
@pytest.mark.parametrize(
    "times",
    [
        MONTHS.as_unit("ms"),
        MONTHS.tz_localize("Asia/Tokyo"),
        MONTHS.to_period(),
        MONTHS.date,
        np.arange(12, dtype="int16"),
    ],
)
def test_pandas_frames_keep_their_names_and_types(id_type, times):
    frame = pd.DataFrame({"shop": 7, "day": times, "sales": 1.0}).astype({"shop": id_type})
    panel = read_panel(frame[:10], id_col="shop", time_col="day", target_col="sales")
    future = panel.future_frame({"sales": np.ones((1, 2))})
    assert_frame_equal(future, frame[10:].reset_index(drop=True))


@pytest.mark.parametrize("id_type", [pl.String, pl.Categorical, pl.Enum(["8", "7"]), pl.UInt32])
@pytest.mark.parametrize(
    "time_type", [pl.Date, pl.Datetime("ms"), pl.Datetime("ns", "Asia/Tokyo"), pl.Int32]
)
def test_polars_frames_keep_their_types(id_type, time_type):
    days = pl.Series(range(12)).cast(pl.Date).cast(time_type)
    frame = pl.DataFrame({"unique_id": pl.Series(["7"] * 12).cast(id_type), "ds": days, "y": 1.0})
    future = read_panel(frame[:10]).future_frame({"y": np.ones((1, 2))})
    assert future.schema == frame.schema
    assert future.equals(frame[10:])


def test_native_turns_an_index_of_ids_into_a_column():
    panel = read_panel(pl.from_pandas(long_frame()))
    table = panel.native(pd.DataFrame({"aic": [1.0, 2.0], "status": ["ok", None]}, panel.ids))
    assert table.rows() == [("a", 1.0, "ok"), ("b", 2.0, None)]


def test_narwhals_waits_until_needed_and_pyarrow_is_not():
    script = """
import sys
sys.modules["pyarrow"] = None
import pandas as pd
from jsarima.data.inputs import read_panel
data = {"unique_id": ["a", "a"], "ds": ["2020-01-01", "2020-01-02"], "y": [1, 2]}
read_panel(pd.DataFrame(data))
print("narwhals" in sys.modules)
import polars as pl
print(read_panel(pl.DataFrame(data)).future_frame({"mean": [[1.0]]})["ds"][0])
"""
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert output.stdout.split() == ["False", "2020-01-03", "00:00:00"], output.stderr


# Rscript -e 'x <- AirPassengers; c(length(x), sum(x), start(x), frequency(x))', and so on
@pytest.mark.parametrize(
    ("name", "length", "total", "year", "period"),
    [
        ("air_passengers", 144, 40363, 1949, 12),
        ("johnson_johnson", 84, 403.18, 1960, 4),
        ("co2", 468, 157741.05, 1959, 12),
        ("uk_gas", 108, 36464.1, 1960, 4),
        ("nile", 100, 91935, 1871, 1),
        ("seatbelts", 192, 3462608.89580892, 1969, 12),
    ],
)
def test_bundled_series_match_r(name, length, total, year, period):
    data = datasets.load(name)
    assert name in datasets.names()
    assert (len(data), data.index[0].year) == (length, year)
    assert data.to_numpy().sum() == pytest.approx(total, rel=1e-12)
    assert read_series(pd.DataFrame(data).iloc[:, 0]).period == period


def test_an_unknown_dataset_lists_the_known():
    with pytest.raises(ValueError, match="air_passengers"):
        datasets.load("airline")


def test_a_series_of_lists_keeps_its_ids():
    panel = read_panel(long_frame().groupby("unique_id").y.agg(list))
    assert (list(panel.ids), panel.lengths.tolist()) == (["a", "b"], [4, 3])
