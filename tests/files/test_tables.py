"""Workbooks and Parquet give what the same table gives as CSV."""

import datetime as dt
import io
import sys
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

import jsarima as js
from jsarima import limits
from jsarima.cli.reading import describe

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.date_range("1994-01", periods=6, freq="MS", name="month")
Y = pd.Series([1.234, 2.345, np.nan, 987.0, 1.05, -5e-7], MONTHS, name="sales")
ROWS = [["month", "sales"], *([t, None if np.isnan(v) else v] for t, v in Y.items())]
LONG = pd.concat({"007": Y, "NA": 2 * Y}, names=["shop"]).reset_index()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return io.BytesIO(file.getvalue())


@pytest.fixture(params=["calamine", "openpyxl"])
def _either_library(request, monkeypatch):
    if request.param == "openpyxl":
        monkeypatch.setitem(sys.modules, "python_calamine", None)


def formatted(rows, formats=(), merged=()):
    """A workbook whose first columns have these formats."""
    book, file = openpyxl.load_workbook(workbook(data=rows)), io.BytesIO()
    for column, form in zip(book["data"].columns, formats, strict=False):
        for cell in column:
            cell.number_format = form
    for cells in merged:
        book["data"].merge_cells(cells)
    book.save(file)
    return io.BytesIO(file.getvalue())


def parquet(frame):
    return io.BytesIO(frame.to_parquet())


def check(found, expected=Y):
    assert (found.name, list(found.index)) == (expected.name, list(expected.index))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("write", ["to_csv", "to_excel", "to_parquet"])
@pytest.mark.parametrize("frame", [LONG, LONG.set_index(["shop", "month"]), LONG[::-1]])
def test_every_format_gives_the_same_whatever_the_file_is_called(tmp_path, write, frame):
    getattr(frame, write)(tmp_path / "table.xlsx")
    found = js.read_table(tmp_path / "table.xlsx").sort_values(["unique_id", "ds"])
    assert found.unique_id.tolist() == LONG.shop.tolist()
    assert found.ds.tolist() == LONG.month.tolist()
    np.testing.assert_array_equal(found.y, LONG.sales)


@pytest.mark.parametrize("options", [{}, {"decimal": ","}, {"header_line": 4}])
@pytest.mark.parametrize("calamine", [True, False])
def test_a_sheet_with_titles_margins_and_notes(monkeypatch, options, calamine):
    if not calamine:
        monkeypatch.setitem(sys.modules, "python_calamine", None)
    rows = [[], ["Sales, 1994"], [], *ROWS, ["Total", 99], [], ["Source: us", None, None, 2024]]
    check(js.read_table(workbook(data=[[None, *row] for row in rows]), **options))


def test_numbers_typed_as_text_do_not_change_stored_ones():
    rows = [["year", "a", "b"], [2001, 1.234, "0,5"], [2002, 2.345, "1,5"]]
    assert js.read_table(workbook(data=rows), target_col="a").tolist() == [1.234, 2.345]
    with pytest.raises(ValueError, match="set decimal=','"):
        js.read_table(workbook(data=rows))
    assert js.read_table(workbook(data=rows), decimal=",").y.tolist() == [1.234, 2.345, 0.5, 1.5]


def test_a_date_and_a_clock_in_two_cells():
    rows = [[dt.date(1994, 1, 1), dt.time(hour), hour] for hour in range(4)]
    found = js.read_table(workbook(data=[["day", "at", "y"], *rows]))
    assert list(found.index) == list(pd.date_range("1994", periods=4, freq="h"))


HOURS = pd.Series(
    np.arange(72.0), pd.date_range("2020-01-01 01:00", periods=72, freq="h"), name="y"
)
DAY = 43831  # a sheet's number for 2020-01-01


@pytest.mark.usefixtures("_either_library")
@pytest.mark.parametrize("form", ["h:mm", "[h]:mm"])
@pytest.mark.parametrize("clock", [np.arange(1, 25) / 24, np.full(24, 1 / 24).cumsum()])
def test_hours_that_run_to_24(form, clock):
    rows = [[DAY + i // 24, clock[i % 24], i] for i in range(72)]
    check(js.read_table(formatted([["day", "hour", "y"], *rows], ["yyyy-mm-dd", form])), HOURS)


def test_hours_across_that_run_to_24():
    header = ["day", *map(dt.time, range(1, 24)), dt.datetime(1900, 1, 1)]
    rows = [[dt.date(2020, 1, 1 + day), *range(24 * day, 24 * day + 24)] for day in range(3)]
    check(js.read_table(workbook(data=[header, *rows])).rename("y"), HOURS)


def test_times_that_drift_are_rounded_but_fine_ones_are_kept():
    rows = [[DAY + (i + 1) * (1 / 24 - 6e-10), i] for i in range(72)]
    check(js.read_table(formatted([["t", "y"], *rows], ["yyyy-mm-dd h:mm"])), HOURS)
    fine = HOURS.set_axis(pd.date_range("2020", periods=72, freq="250ms"))
    check(js.read_table(workbook(data=[["t", "y"], *fine.items()])), fine)


def test_dates_from_1900_are_not_clocks():
    y = Y.set_axis(pd.date_range("1900-03", periods=6, freq="MS")).dropna()
    check(js.read_table(workbook(data=[[dt.time(9)], ["month", "sales"], *y.items()])), y)


def test_merged_dates():
    rows = [[t.date() - dt.timedelta(t.hour == 0), t.hour or 24, v] for t, v in HOURS.items()]
    file = formatted([["day", "hour", "y"], *rows], merged=["A2:A25", "A26:A49", "A50:A73"])
    check(js.read_table(file), HOURS)
    LONG.set_index(["month", "shop"]).sort_index().to_excel(file := io.BytesIO())
    found = js.read_table(io.BytesIO(file.getvalue()))
    np.testing.assert_array_equal(found.y, LONG.sales)


@pytest.mark.usefixtures("_either_library")
def test_errors_are_gaps_even_at_the_ends():
    cells = ["y", "#N/A", 1.5, "#REF!", 3, "#DIV/0!"]
    found = js.read_table(workbook(data=[[cell] for cell in cells]))
    np.testing.assert_array_equal(found, [np.nan, 1.5, np.nan, 3, np.nan])


@pytest.mark.usefixtures("_either_library")
def test_a_stray_cell_is_named():
    book, file = openpyxl.load_workbook(workbook(data=ROWS, other=ROWS)), io.BytesIO()
    book["other"]["XFD1048576"] = "x"
    book["data"]["XFD1048576"].number_format = "0.0"  # a format alone is no cell
    book.save(file)
    with pytest.raises(ValueError, match=r"'other' reaches to XFD1048576.* stray cell"):
        js.read_table(io.BytesIO(file.getvalue()))
    check(js.read_table(io.BytesIO(file.getvalue()), sheet="data"))


@pytest.mark.parametrize("firsts", [[MONTHS[0]] * 30, pd.date_range("1990", periods=30)])
def test_a_list_of_contents_is_passed_over(firsts):
    contents = [[f"S{n}", first, MONTHS[-1], 6, 1] for n, first in enumerate(firsts)]
    header = ["id", "first", "last", "count", "month"]
    check(js.read_table(workbook(Index=[header, *contents], Data=ROWS)))


def test_sheets():
    notes = [["Note", "Text"], *([n, "A remark"] for n in range(1, 30))]
    costs = [["month", "cost"], *([t, 1] for t in MONTHS)]
    check(js.read_table(workbook(Notes=notes, Data=ROWS)))
    book = workbook(Costs=costs, Sales=ROWS).getvalue()
    with pytest.warns(UserWarning, match="read the sheet 'Costs'.* set sheet='Sales'"):
        assert js.read_table(io.BytesIO(book)).name == "cost"
    for sheet in ("Sales", "SALES", 3, "3"):  # the first is empty
        check(js.read_table(io.BytesIO(book), sheet=sheet))
    for sheet, message in (0, "no sheet 0, among 'Sheet', 'Costs'.* from 1"), (1, "sheet is empty"):
        with pytest.raises(ValueError, match=message):
            js.read_table(io.BytesIO(book), sheet=sheet)


def test_parquet_keeps_its_types():
    check(js.read_table(parquet(Y.to_period().to_frame())))
    exact = pd.Series([Decimal("1.500"), None, Decimal("2.250")], name="y")
    check(js.read_table(parquet(exact.to_frame())), exact.astype(float))
    file = io.BytesIO()
    pl.DataFrame({"month": list(MONTHS.date), "sales": Y.tolist()}).write_parquet(file)
    check(js.read_table(io.BytesIO(file.getvalue())))


@pytest.mark.parametrize("frequency", ["h", "D"])
@pytest.mark.parametrize("dtype", ["datetime64[us, {}]", "timestamp[us, tz={}][pyarrow]"])
def test_parquet_keeps_a_time_zone(frequency, dtype):
    y = Y.set_axis(pd.date_range("2024-10-27", periods=6, freq=frequency, tz="Europe/Berlin"))
    found = js.read_table(parquet(y.reset_index().astype({"index": dtype.format(y.index.tz)})))
    check(found, y)
    assert str(found.index.tz) == "Europe/Berlin"


def test_parquet_keeps_weeks_that_end_on_another_day_than_sunday():
    y = Y.set_axis(pd.period_range("2020-01-04", periods=6, freq="W-SAT"))
    check(found := js.read_table(parquet(y.to_frame())), y)
    assert "weekly" in describe(found)
    assert js.read_table(parquet(pd.DataFrame({"a": y, "b": y}))).ds.dtype == y.index.dtype


def test_a_nameless_index_is_dates_or_nothing():
    coded = Y.set_axis(MONTHS.strftime("%Y%m%d").astype(int).rename(None))
    check(js.read_table(parquet(coded[::-1].to_frame())))
    hours = HOURS.set_axis(HOURS.index.strftime("%Y%m%d%H").astype(int))
    check(js.read_table(parquet(hours[::-1].to_frame())), HOURS)
    for name in None, "__null_dask_index__", "__index_level_0__":
        frame = Y.reset_index().set_axis(pd.Index([5, 3, 9, 0, 1, 2], name=name))
        check(js.read_table(parquet(frame)))


def test_parquet_keeps_gaps_at_the_ends():
    y = pd.Series([np.nan, 1.5, np.nan, 3, np.nan], name="y")
    check(js.read_table(parquet(y.to_frame())), y)
    long = pd.concat([y.to_frame().assign(shop=shop) for shop in "ab"], ignore_index=True)
    np.testing.assert_array_equal(js.read_table(parquet(long)).y, long.y)


@pytest.mark.parametrize("write", ["to_csv", "to_excel", "to_parquet"])
def test_a_boolean_regressor(tmp_path, write):
    getattr(Y.to_frame().assign(promo=Y > 2), write)(path := tmp_path / "table.xlsx")
    assert js.read_table(path, exog="promo").promo.tolist() == [0, 1, 0, 1, 0, 0]
    check(js.read_table(path))


def test_a_folder_of_parquet_files(tmp_path):
    LONG.to_parquet(tmp_path / "shops", partition_cols="shop", index=False)
    (tmp_path / "shops" / "_SUCCESS").touch()
    found = js.read_table(tmp_path / "shops")
    assert found.unique_id.tolist() == LONG.shop.tolist()
    np.testing.assert_array_equal(found.y, LONG.sales)
    (parts := tmp_path / "parts").mkdir()
    with pytest.raises(ValueError, match="no Parquet files"):
        js.read_table(parts)
    for n in range(12):
        pd.DataFrame({"y": [n, n]}).to_parquet(parts / f"part.{n}.parquet")
    assert js.read_table(parts).tolist() == sorted([*range(12)] * 2)


def test_oversized_data_is_refused_unread(tmp_path, monkeypatch):
    for name in "ab":
        LONG.to_parquet(tmp_path / f"{name}.parquet")
    monkeypatch.setattr(limits, "TABLE_CELLS", 50)
    assert len(js.read_table(tmp_path / "a.parquet")) == 12
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    monkeypatch.delattr(pd, "read_parquet")
    monkeypatch.delattr(pd, "read_excel")
    for source in tmp_path, parquet(pd.DataFrame({"y": [list(range(51))]})):
        with pytest.raises(ValueError, match="limit of 50 cells"):
            js.read_table(source)
    with pytest.raises(ValueError, match="save the sheet as CSV"):
        js.read_table(workbook(data=ROWS))


@pytest.mark.parametrize(
    ("file", "extra"), [(workbook, "excel"), (lambda: parquet(LONG), "parquet")]
)
def test_an_absent_extra_is_named(monkeypatch, file, extra):
    with pytest.raises(ValueError, match=r"js\.read_table"):
        js.read_csv(file())
    content = file()
    for library in ("python_calamine", "openpyxl", "pyarrow"):
        monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf"pip install 'jsarima\[{extra}\]'"):
        js.read_table(content)


def test_mistakes_get_a_message():
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr("sales.csv", "1\n2\n")
    for content, options, message in [
        (archive.getvalue(), {}, "zip archive.* unpack"),
        (workbook(data=ROWS).getvalue()[:500], {}, "cannot be read as Excel"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), {}, "cannot be read as Excel"),
        (LONG.to_parquet()[:100], {}, "cannot be read as Parquet"),
        (workbook().getvalue(), {}, "workbook is empty"),
        (b"1\n2\n", {"sheet": 1}, "only a workbook has sheets"),
    ]:
        with pytest.raises(ValueError, match=message):
            js.read_table(io.BytesIO(content), **options)
    with pytest.raises(TypeError, match="no option 'sheet_name'"):
        js.read_table(archive, sheet_name=1)
