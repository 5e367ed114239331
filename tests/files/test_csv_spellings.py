"""Encodings, separators, numbers and dates: every spelling gives the clean file's result."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import jsarima as js
from jsarima import limits

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.date_range("1994-01", periods=30, freq="MS")
VALUES = 900 + 37.25 * np.arange(30)


def text_of(rows, separator=","):
    file = io.StringIO()
    csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)
    return file.getvalue()


def read(content, **options):
    return js.read_csv(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


def dates_of(labels, **options):
    return list(
        read(text_of([("when", "y"), *((label, 1.5) for label in labels)]), **options).index
    )


def values_of(cells, separator=",", **options):
    return read(
        text_of([("date", "y"), *zip(MONTHS.date, cells, strict=False)], separator), **options
    ).tolist()


CLEAN = text_of([("date", "Umsätze"), *zip(MONTHS.date, VALUES, strict=True)])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_encodings_and_line_ends(encoding, end):
    y = read(CLEAN.replace("\n", end).encode(encoding))
    assert (y.name, list(y.index), y.tolist()) == ("Umsätze", list(MONTHS), list(VALUES))


def test_a_code_page_is_read_aloud_and_can_be_named():
    with pytest.warns(UserWarning, match="line 1 .* Windows-1252.*encoding="):
        assert read(CLEAN.encode("cp1252")).name == "Umsätze"
    cyrillic = CLEAN.replace("Umsätze", "Выручка").encode("cp1251")
    assert read(cyrillic, encoding="cp1251").name == "Выручка"
    with pytest.raises(ValueError, match=r"line 1 .* not utf-8"):
        read(cyrillic, encoding="utf-8")


def test_sources(tmp_path, monkeypatch):
    path = tmp_path / "sales.csv"
    path.write_text(CLEAN, "utf-8")
    for source in (path, str(path), io.StringIO(CLEAN)):
        assert js.read_csv(source).tolist() == list(VALUES)
    with pytest.raises(ValueError, match="only local files"):
        js.read_csv(path.as_uri())
    with pytest.raises(ValueError, match="gzip"):
        read(gzip.compress(CLEAN.encode()))
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    for source in (path, io.StringIO(CLEAN)):
        with pytest.raises(ValueError, match="larger than the limit"):
            js.read_csv(source)


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize(
    ("grouping", "decimal"),
    [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", ".")],
)
def test_separators_and_marks(separator, grouping, decimal):
    marks = str.maketrans({",": grouping, ".": decimal})
    assert values_of([f"{v:,}".translate(marks) for v in VALUES], separator) == list(VALUES)


def test_a_separator_that_the_file_declares_or_the_user_names():
    assert read("sep=~\n" + CLEAN.replace(",", "~")).tolist() == list(VALUES)
    assert read(CLEAN.replace(",", "~"), separator="~").tolist() == list(VALUES)


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["$1,200.50", "($3.00)", "-$4", "$-5", "$ -"], ",", [1200.5, -3, -4, -5, 0]),
        (["1.200,50 €", "3,00- €", "\u22124 €"], ";", [1200.5, -3, -4]),
        (["5%", "-0.5 %", "0"], ",", [5, -0.5, 0]),
        (["1e3", "1.5E-2", "+.5", " 7 "], ",", [1000, 0.015, 0.5, 7]),
        (["12,34,567.5", "\uff11\uff0e\uff15"], ",", [1234567.5, 1.5]),
        (["1", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?"], ",", [1, *[np.nan] * 5]),
        (["1.234", "2.345"], ",", [1.234, 2.345]),
        (["1.234", "0.345"], ";", [1.234, 0.345]),
        (["1.234", "1.234.567"], ";", [1234, 1234567]),
        (["1,234", "1234,567"], ";", [1.234, 1234.567]),
        (["987", "1.050", "1.234"], ";", [987, 1050, 1234]),
        (["987", "1,050", "1,234"], "\t", [987, 1050, 1234]),
        (["1", "NA", "n/a", "#N/A", "", "NULL", "NaN", ".", "2"], ",", [1, *[np.nan] * 7, 2]),
    ],
)
def test_numbers(cells, separator, expected):
    np.testing.assert_array_equal(values_of(cells, separator), expected)


@pytest.mark.parametrize(
    ("cells", "separator", "message"),
    [
        (["1.234", "2.345"], ";", r"line 2 holds '1.234'.*decimal=','"),
        (["1,234", "2,345"], "\t", "line 2 holds '1,234'.*decimal="),
        (["987", "1.050"], ",", "line 3 holds '1.050'.*decimal="),
        (["1.5", "2.5", "3,5"], ";", "line 4 holds '3,5', but the file has a decimal point"),
        (["1", "2", "12x", "3"], ",", "line 4 holds '12x'.*missing="),
        (["1", "#12", "3"], ",", "line 3 holds '#12'"),
        (["1", "1_000", "3"], ",", "line 3 holds '1_000'"),
        (["5%", "0.06"], ",", "line 2 holds '5%' but line 3 holds '0.06'"),
        (["$5", "€6"], ",", "one unit"),
    ],
)
def test_doubtful_numbers_are_refused(cells, separator, message):
    with pytest.raises(ValueError, match=message):
        values_of(cells, separator)


def test_options_and_other_columns_settle_numbers():
    assert values_of(["1.234"] * 2, ";", decimal=",") == [1234] * 2
    assert values_of(["1.234"] * 2, ";", decimal=".") == [1.234] * 2
    assert np.isnan(values_of(["1", "-999", "X"], missing=["-999", "x"])[1:]).all()
    assert np.isnan(values_of(["1,5", "-999,0", "-999,00"], ";", missing=-999)[1:]).all()
    assert read("t;a;b\n1;1.234;0,5\n2;2.345;1,5", target_col="a").tolist() == [1234, 2345]


def test_customs_are_followed_aloud():
    with pytest.warns(UserWarning, match="line 2 holds '1,234'.*thousands"):
        assert values_of(["1,234", "2,345"]) == [1234, 2345]
    with pytest.warns(UserWarning, match="line 3 holds '-'.*gap"):
        assert np.isnan(values_of(["1", "-", "2"])[1])


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.floats(allow_nan=False), min_size=2, max_size=30), st.booleans())
def test_any_floats_return_to_the_last_bit(values, european):
    cells = [repr(v).replace(".", "," if european else ".") for v in values]
    assert values_of(cells, ";", decimal="," if european else ".") == values


@pytest.mark.parametrize(
    "pattern",
    [
        *(
            "%Y-%m",
            "%Y/%m",
            "%m/%Y",
            "%m.%Y",
            "%Y.%m",
            "%Y%m",
            "%Y%m%d",
            "%YM%m",
            "%m/%y",
            "%Y年%m月",
        ),
        *("%b %Y", "%B %Y", "%b-%y", "%Y %b", "%b%Y", "%d-%b-%y", "%d%b%Y", "%A, %B %d, %Y"),
        *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%m/%d/%y", "%y/%m/%d"),
        *("%Y-%m-%dT%H:%M:%S.%f", "%m/%d/%Y %I:%M %p", "%Y%m%d %H:%M"),
    ],
)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_monthly_spellings(pattern, case):
    assert dates_of([case(month.strftime(pattern)) for month in MONTHS]) == list(MONTHS)


@pytest.mark.parametrize("pattern", ["{y}Q{q}", "{y}-q{q}", "Q{q} {y}", "{q}Q{y}", "{y} T{q}"])
def test_quarterly_spellings(pattern):
    quarters = pd.date_range("1994-04", periods=14, freq="QS")
    assert dates_of([pattern.format(y=d.year, q=d.quarter) for d in quarters]) == list(quarters)


@pytest.mark.parametrize("pattern", ["{}-{}", "{}.{}", "{}0{}"])
@pytest.mark.parametrize(("parts", "name"), [(4, "quarter"), (2, "half-year")])
@pytest.mark.parametrize("footer", [[], ["Total"]])
def test_years_of_four_or_two_parts_are_read_aloud(pattern, parts, name, footer):
    labels = [
        pattern.format(year, part + 1) for year in (1994, 1995, 1996) for part in range(parts)
    ]
    with pytest.warns(UserWarning, match=f"line 2 holds .* read as a {name}"):
        assert dates_of(labels + footer) == list(
            pd.date_range("1994", "1996-12", freq=f"{12 // parts}MS")
        )


def test_named_months_are_never_quarters():
    months = MONTHS[MONTHS.month <= 4]
    assert dates_of(months.strftime("%b %Y")) == list(months)


@pytest.mark.parametrize("footer", [[], ["Total"]])
def test_fiscal_years_that_could_be_months(footer):
    found = dates_of([f"200{i}/0{i + 1}" for i in range(1, 8)] + footer)
    assert found == list(pd.date_range("2001", "2007", freq="YS"))


@pytest.mark.parametrize("pattern", ["%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_hours_written_as_numbers_are_not_unix_times(pattern):
    hours = pd.date_range("2020-01-31 20:00", periods=9, freq="h")
    labels = hours.strftime(pattern)
    assert list(read("time,y\n" + "".join(f"{t},1\n" for t in labels)).index) == list(hours)


def test_other_spellings():
    weeks = pd.date_range("2020-12-14", periods=6, freq="7D")  # 2020 has a week 53
    assert dates_of(weeks.strftime("%G-W%V")) == list(weeks)
    assert dates_of(["Jän 1994", "févr. 1994", "März 1994", "abril de 1994"]) == list(MONTHS[:4])
    assert dates_of([f"{1994 + i / 12:.3f}" for i in range(30)]) == list(MONTHS)
    assert [d.year for d in dates_of(["1998/99", "1999/00", "2000/01"])] == [1998, 1999, 2000]
    assert dates_of([f"{year}.0" for year in range(1871, 1877)]) == list(range(1871, 1877))
    with pytest.warns(UserWarning, match="spreadsheet"):
        assert list(read("date,y\n34335,1\n34366,2").index) == list(MONTHS[:2])


def test_two_digit_years_stay_in_one_run():
    months = pd.date_range("1965-01", "2003-12", freq="MS")
    with pytest.warns(UserWarning, match="1965"):
        assert dates_of(months.strftime("%b-%y")) == list(months)


def test_the_order_of_day_and_month():
    labels = MONTHS[:6].strftime("%d/%m/%Y")  # six months, or six days
    with pytest.raises(ValueError, match=r"line 3 holds '01/02/1994'.*day_first=False"):
        dates_of(labels)
    assert dates_of(labels, day_first=True) == list(MONTHS[:6])
    assert dates_of(labels, date_format="%d/%m/%Y") == list(MONTHS[:6])
    assert dates_of(labels, day_first=False) == list(pd.date_range("1994-01-01", periods=6))
    with pytest.raises(ValueError, match="line 2 holds '13/01/1994' but line 3 holds '01/14/1994'"):
        dates_of(["13/01/1994", "01/14/1994"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.dates(pd.Timestamp("1970").date(), pd.Timestamp("1985").date()),
    st.sampled_from(["D", "B", "7D", "MS", "ME", "QS", "YS"]),
    st.integers(2, 40),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y"]),
)
def test_dates_are_right_or_refused(start, frequency, count, pattern):
    dates = pd.date_range(start, periods=count, freq=frequency)
    try:
        found = dates_of(dates.strftime(pattern))
    except ValueError as error:
        found = list(dates) if "day_first=True" in str(error) else error
    assert found == list(dates)


def test_time_zones():
    hours = pd.date_range("2024-10-26 20:00", periods=12, freq="h", tz="Europe/Berlin")
    assert dates_of(map(str, hours)) == list(hours)
    days = pd.date_range("2024-10-24", periods=8, tz="Europe/Berlin")
    assert dates_of(map(str, days)) == list(days.tz_localize(None))
    with pytest.raises(ValueError, match="time zone to all"):
        dates_of(["2024-01-01 00:00Z", "2024-01-01 01:00"])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1994-13-01", "1994-02-01", "1994-03-01"], "line 2 holds '1994-13-01'"),
        (["1994-01-01", "1994-02-30", "1994-03-01"], "line 3 holds '1994-02-30'"),
        (["1994-01-01", "1994-02-01", "1994-03-0x"], "line 4 holds '1994-03-0x'"),
        (["1994-01-0x", "1994-02-01", "1994-03-01"], "line 2 holds '1994-01-0x'"),
        (["1994-01-01", "", "1994-03-01"], "line 3 has a value but no date"),
        (["1994-01-01", "1994-02-01", "1994-01-01"], "lines 2 and 4 .*duplicate"),
        (["Jan-01", "Jan-02", "Jan-03", "Jan-04"], "a day with no year"),
        (["1994d001", "1994d002", "1994d003"], "line 2 holds '1994d001'.*date_format="),
    ],
)
def test_bad_dates_are_named(labels, message):
    with pytest.raises(ValueError, match=message):
        dates_of(labels)


def test_a_format_reads_what_nothing_else_does():
    found = dates_of(["1994d001", "1994d002"], date_format="%Yd%j")
    assert found == list(pd.date_range("1994", periods=2))
