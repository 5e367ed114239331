"""Made-up files in the shapes that statistical offices publish, and the advice that they get."""

import ast
import io
import re
import shlex
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import jsarima as js
from jsarima.cli import arguments, reading
from jsarima.cli.messages import in_flags

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MONTHS = pd.date_range("2010-01", periods=36, freq="MS")
HOURS = pd.date_range("2021-11-06", periods=72, freq="h")
YEARS = (2010, 2011, 2012)
NAMES = list(MONTHS[:12].strftime("%b"))


def wave(index):
    steps = np.arange(len(index))
    return pd.Series((50 + steps / 4 + 9 * np.sin(steps * np.pi / 6)).round(1), index)


Y, LOAD = wave(MONTHS), wave(HOURS)
QUARTERLY = wave(pd.date_range("2010", periods=12, freq="QS"))
DAILY = wave(pd.date_range("2010-12-01", periods=70))
YEARLY = wave(range(2001, 2013))


def lines(pattern, y=Y):
    """A line for each point. The pattern is the body of an f-string, of t, v and i."""
    code = compile(f'f"""{pattern}\n"""', "pattern", "eval")
    return "".join(eval(code, {"t": t, "v": v, "i": i}) for i, (t, v) in enumerate(y.items()))


def row(pattern, y=Y):
    return lines(pattern, y).replace("\n", "")


def by_year(pattern, total=""):
    return "".join(lines(pattern, Y[str(year)]) + total.format(year) for year in YEARS)


def grid(cell, start="{}", end=""):
    return "".join(start.format(year) + row(cell, Y[str(year)]) + end + "\n" for year in YEARS)


def read(text, **options):
    return js.read_csv(io.StringIO(text), **options)


def check(found, expected):
    """One series, or a dict of several."""
    if isinstance(expected, dict):
        assert list(found.unique_id.unique()) == list(expected)
        for name, own in expected.items():
            check(found[found.unique_id == name].set_index("ds").y, own)
    else:
        assert list(found.index) == list(expected.index)
        np.testing.assert_array_equal(found, expected)


PLAIN = "date,sales\n" + lines("{t:%Y-%m},{v}")
TWO = {"A": Y, "B": -Y}
IN_ROWS = {"S1": Y.reset_index(drop=True), "S2": (Y + 100).reset_index(drop=True)}
ROWS = "S1" + row(",{v}") + "\nS2" + row(",{v + 100}") + "\n"
ACROSS = "A" + row(",{v}", YEARLY) + "\nB" + row(",{-v}", YEARLY) + "\n"
TWO_YEARLY = {"A": YEARLY, "B": -YEARLY}

QUIET = {
    "unnamed year and month": ("Table 7\n;;Index\n" + lines("{t:%Y;%B};{v}"), Y),
    "a year on its first row, names over units, and a footer": (
        "Tabelle: 61111\nPreise: Monate;;;\n;;A;B\n;;2020=100;in (%)\n"
        + lines("{t.year if t.month == 1 else ''};{t:%B};{v};{-v}").replace(".", ",")
        + '2013;January;...;...\n______\n"Mai 2011: 2 Werte\nfehlen"\nStand: 01.02.2024 / 10:00:00',
        TWO,
    ),
    "a month far from its year": (
        "code;Zeit;merkmal;label;wert\n" + lines("61111;{t.year};MONAT{t:%m};{t:%B};{v}"),
        Y,
    ),
    "quarters in words": (
        ";;BIP\n" + lines("{t.year};{t.quarter}. Quartal;{v}", QUARTERLY),
        QUARTERLY,
    ),
    "overlapping seasons": (
        " SEAS YR TOTAL\n" + lines(" {'DJFMAMJJASONDJ'[i % 12 :][:3]} {t.year} {v}"),
        Y,
    ),
    "a year only beside January": (
        "Period,Sales\n" + lines("{t.year if t.month == 1 else ''} {t:%b},{v}"),
        Y,
    ),
    "years above months": (
        f",{row(''',{t.year if t.month == 1 else ''}''')[1:]}\n{row(',{t:%b}')}\n"
        f"A{row(',{v}')}\nB{row(',{-v}')}\n",
        TWO,
    ),
    "months down and years across": (
        "Month,2010,2011,2012\n"
        + "".join(name + row(",{v}", Y[n::12]) + "\n" for n, name in enumerate(NAMES)),
        Y,
    ),
    "years in rows, under their range": (
        "  2010  2012\n" + grid("{v:8.2f}", " {}") + "  -99.99\n  Index 3, from 2010 to 2012\n",
        Y,
    ),
    "years in rows, with months by number": (
        "Year," + ",".join(map(str, range(1, 13))) + "\n" + grid(",{v}"),
        Y,
    ),
    "years in rows, then seasons": (
        f"Global means\nYear,{','.join(NAMES)},J-D,DJF,MAM\n" + grid(",{v}", end=",1,***,2"),
        Y,
    ),
    "fixed widths with a short last year": (
        "Areal values for each month and year since 2010, from 1 km grids\n"
        "Last updated 01-Feb-2013 09:30\n"
        + f"year{''.join(f'{name.lower():>7}' for name in NAMES)}    win    ann\n"
        + grid("{v:7.1f}", end="   4.10   9.20")
        + f"2013{7.5:7}{'':77}   3.30\n",
        pd.concat([Y, pd.Series([7.5], [pd.Timestamp("2013")])]),
    ),
    "a station's record": (
        "Hilltop\nLocation: 4509E 2072N, Lat 51.7 Lon -1.2, 63 metres amsl\n"
        "Estimated data is marked with a * after the value, in any year or month.\n"
        "   yyyy  mm      A       B\n              degC    days\n"
        + lines("{t.year:7}{t.month:4}{v:7}{' *'[i % 5 == 0]}{-v:7}{'  Provisional' * (i > 33)}")
        + "Site closed\n",
        TWO,
    ),
    "comments, and a decimal date": (
        '# From March 2010 "by hand\n#\n#  (-99.99 missing; -1 none)\n#          decimal mean\n'
        + lines("{t.year} {t.month:3} {t.year + (t.month - 0.5) / 12:10.3f} {v:8}"),
        Y,
    ),
    "a header in a comment": (
        "% Made up, 2024\n% year month A B\n" + lines("{t:%Y %m} {v} {-v}"),
        TWO,
    ),
    "the middles of months": ("time,y\n" + lines("{t.year + (t.month - 0.5) / 12:.3f},{v}"), Y),
    "unnamed year, month and day": (lines("{t.year} {t.month} {t.day} {v}", DAILY), DAILY),
    "a key above the table": (
        "lat,lon,height\n52.5,13.4,38\n\ntime,heat\n" + lines("{t:%Y-%m-%dT%H:%M},{v}", LOAD),
        LOAD,
    ),
    "a block of properties": (
        "Title:      Sales of 2 kinds\nDate Range: 2010-01-01 to 2012-12-01\n"
        "Updated:    2024-02-02 7:44 AM CST\n\nDATE        VALUE\n" + lines("{t:%Y-%m-%d}  {v}"),
        Y,
    ),
    "numbered footnotes": (
        "year,y\n" + lines("{t},{v}", YEARLY) + "\n1,Revised figures\n2012,Provisional, see 4\n",
        YEARLY,
    ),
    "footnotes with figures": (PLAIN + "\nBase year 2015,100\nUpdated,2024-05-01\n", Y),
    "flags": (
        "unit,geo\\time" + row("\t{t} ", YEARLY[::-1]) + "\t2000 \n"
        "NR,A" + row("\t{v} {['p', '', 'be'][i % 3]}", YEARLY[::-1]) + "\t: c\n"
        "NR,B" + row("\t{-v} e", YEARLY[::-1]) + "\t: \n",
        {"NR,A": YEARLY, "NR,B": -YEARLY},
    ),
    "flagged dates": ("date,y\n" + lines("{t:%Y %b}{' [r]' * (i > 30)},{v}{'(P)' * (i > 33)}"), Y),
    "years with codes": (
        "Country" + row(",{t} [YR{t}]", YEARLY) + f"\n{ACROSS},,\nLast Updated: 01/02/2024,,\n",
        TWO_YEARLY,
    ),
    "years with a prefix": ("Area" + row(",Y{t}", YEARLY) + "\n" + ACROSS, TWO_YEARLY),
    "a date of publication in each row": (
        "FLOW,LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG\n"
        + lines("X(1.0),12/03/24 23:00:00,A,{t},{v},{'p' * (i > 9)}", YEARLY)
        + lines("X(1.0),12/03/24 23:00:00,B,{t},{-v},", YEARLY),
        TWO_YEARLY,
    ),
    "a name only on its first row": (
        "shop,date,y\n"
        + lines("{'A' * (not i)},{t:%F},{v}")
        + lines("{'B' * (not i)},{t:%F},{-v}"),
        TWO,
    ),
    "joined files": (
        "date,shop,y\n" + lines("{t:%F},1,{v}") + "\ndate,shop,y\n" + lines("{t:%F},2,{-v}"),
        {"1": Y, "2": -Y},
    ),
    "a header for each year": ("date,y\n" + by_year("{t:%F},{v}", "\nA new year\ndate,y\n"), Y),
    "empty rows on stray dates": (
        "Date,A,B\n" + lines("{t:%F},{v},{-v}") + lines("{t:%Y-%m}-0{2 + i % 7},,", Y[1::3]),
        TWO,
    ),
    "series in rows": ("V1" + row(",V{i + 2}") + "\n" + ROWS, IN_ROWS),
    "series in rows, under steps": ("id" + row(",{i + 1}") + "\n" + ROWS, IN_ROWS),
    "series in rows, with no header": (ROWS, IN_ROWS),
    "money, not months": (
        "year,kind,y\n" + "".join(lines(f"{{t}},M{n},{{v}}", YEARLY) for n in (1, 2, 3)),
        dict.fromkeys(("M1", "M2", "M3"), YEARLY),
    ),
    "the month before the year": (lines("{t.month},{t.year},{v}"), Y),
    "days of the year": ("YEAR,DOY,T\n" + lines("{t.year},{t.day_of_year},{v}", DAILY), DAILY),
    "no name for the years": (" ".join(NAMES) + " YEAR\n" + grid(" {v}", end=" 9.5"), Y),
    "a header after one year": (
        "Year "
        + " ".join(NAMES)
        + "\n"
        + grid(" {v}").replace("2011", "\nYear " + " ".join(NAMES) + "\n2011"),
        Y,
    ),
    "an index, and a country called HR": (
        "date,Index,HR\n" + lines("{t:%F},{v},{-v}"),
        {"Index": Y, "HR": -Y},
    ),
    "a station's number": ("# STN,YYYYMMDD,TG\n" + lines("260,{t:%Y%m%d},{v}", DAILY), DAILY),
    "days across": (
        f"Year,Month{row(',{t.day}', DAILY[:31])}\n"
        + "".join(f"{m:%Y,%m}{row(',{v}', DAILY[f'{m:%Y-%m}'])}\n" for m in MONTHS[11:14]),
        DAILY,
    ),
    "hours across": (
        f"date{row(',{t:%H:%M}', LOAD[:24])}\n"
        + "".join(f"{day}{row(',{v}', LOAD[day])}\n" for day in HOURS[::24].strftime("%F")),
        LOAD,
    ),
    **{
        f"a clock like {clock}": ("Date,Time,Load\n" + lines(f"{{t:%F,{clock}}},{{v}}", LOAD), LOAD)
        for clock in ("%H.%M.%S", "%H.%M", "%Hh%M", "%H%M", "%H:00 - %H:59")
    },
    **{
        f"ranges like {span}": (
            "Period,Load\n"
            + "".join(f"{span.format(t, t + HOURS.freq)},{v}\n" for t, v in LOAD.items()),
            LOAD,
        )
        for span in (
            '"{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}"',
            "{:%F %R} to {:%F %R} (CET)",
            "{:%FT%T}/{:%FT%T}",
            "{:%F %R} \u2013 {:%R}",
            "{:%F %R}-{:%R}",
        )
    },
    "ranges of days": ("t,y\n" + lines("{t:%d %b %Y} - {t:28 %b %Y},{v}"), Y),
    "a range in a title and a footer": ("2010-01 - 2012-12\n" + PLAIN + "2010-01 - 2012-12\n", Y),
    "stray quotation marks in a footnote": (PLAIN + '\n1,"See <a href="n.html">this</a>."\n', Y),
    "an open quotation mark in a footnote": (PLAIN + '\n"Source: our own books\n', Y),
    "a date only on its first row": (
        "date,shop,y\n" + lines("{t:%F},A,{v}\n,B,{-v}") + ",Total,0\n",
        TWO,
    ),
    "days that end at 0:00": (
        "date,time,y\n" + lines("{t:%F},{(t.hour + 1) % 24}:00,{v}", LOAD),
        LOAD.shift(1, "h"),
    ),
    "a dotted clock in the date's cell": ("t;y\n" + lines("{t:%d.%m.%Y %H.%M.%S};{v}", LOAD), LOAD),
}


@pytest.mark.parametrize(("text", "expected"), QUIET.values(), ids=QUIET)
def test_shapes_that_leave_no_doubt(text, expected):
    check(read(text), expected)


TOTALS = {
    "years and quarters first": (
        '"Title","Index"\n"Release date","14-02-2024"\n"Important notes",\n2010,1\n2011,2\n2012,3\n'
        + lines("{t.year} Q{t.quarter},4", QUARTERLY)
        + lines("{t:%Y %b},{v}").upper()
    ),
    "a thirteenth period": "id\tyear\tperiod\tvalue\n"
    + by_year("X1 \t{t:%Y\tM%m}\t{v}", "X1 \t{}\tM13\t7\n"),
    "a thirteenth month": "year,month,y\n" + by_year("{t:%Y,%m},{v}", "{},13,7\n"),
    "a thirteenth code": "YYYYMM,Value\n200913,7\n" + by_year("{t:%Y%m},{v}", "{}13,7\n"),
    "a word for the month": "year,month,y\n" + by_year("{t:%Y,%b},{v}", "{},Annual,7\n"),
    "no month": "year,month,y\n" + by_year("{t:%Y,%b},{v}", "{},,7\n"),
    "a word by the year": "date,y\n" + by_year("{t:%F},{v}", "Total {},7\n"),
    "years after codes": ",y\n" + lines("{t:%Y%m},{v}") + "\nAnnual\n,y\n2010,1\n2011,2\n2012,3\n",
    "years across": f"id,2010,2011{row(',{t:%Y-%m}')}\ny,1,2{row(',{v}')}\n",
}


@pytest.mark.parametrize("text", TOTALS.values(), ids=TOTALS)
def test_totals_of_longer_spans_are_left_out_aloud(text):
    with pytest.warns(UserWarning, match="left out .* whole years"):
        check(read(text), Y)


def test_each_series_keeps_its_own_shortest_span():
    text = "Title,A,B\nRelease date,14-02-2024,14-02-2024\nNext,01-03-2024,01-03-2024\nUnit,%,t\n"
    text += lines("{t.year} Q{t.quarter},7,{v}", QUARTERLY) + lines("{t:%Y %b},{v},")
    with pytest.warns(UserWarning, match="12 values for whole quarters, which stand among months"):
        check(read(text), {"A": Y, "B": QUARTERLY})


@pytest.mark.parametrize(
    "text",
    [
        PLAIN + "\nBy region\nregion,share,rank\n" + "north,1.5,1\nsouth,2.5,2\neast,3.5,3\n",
        PLAIN + "\ndate,forecast\n2013-01,1\n2013-02,2\n2013-03,3\n",
        PLAIN + "\n" + lines("{t:%Y-%m},1"),
        "year,total\n2010,1\n2011,2\n2012,3\n\n" + PLAIN,
        "date,sales,,date,cost\n" + lines("{t:%Y-%m},{v},,{t.year - 9}-{t:%m},1"),
    ],
    ids=["of other things", "of later dates", "with no header", "above", "beside"],
)
def test_another_table_never_joins_the_data(text):
    with pytest.warns(UserWarning, match="left out another table"):
        check(read(text), Y)


@given(
    st.lists(st.sampled_from(["", "Table 3", "# 2 notes", "Year,2024", "As of,2024-05-01"])),
    st.lists(st.sampled_from(["", "Source: us, 2024", "1) Revised in 2011", "Total,1945.5"])),
    st.sampled_from(",;\t"),
)
def test_titles_and_footnotes_change_nothing(titles, footnotes, separator):
    text = "".join(f"{line}\n" for line in titles[:5]) + PLAIN + "\n".join(footnotes[:5])
    check(read(text.replace(",", separator)), Y)


@pytest.mark.parametrize(
    "values", [[3, -9, 5, -7, 2], [900, 999, 960, 870, 940], [0, -1, 0, -1, 2]]
)
def test_ordinary_numbers_are_not_codes_for_gaps(values):
    assert read("y\n" + "\n".join(map(str, values))).tolist() == values


def with_gaps(*marks):
    return "date,y\n" + lines(f"{{t:%F}},{{dict(enumerate({marks}, 3)).get(i, v)}}")


GAPPED = Y.mask(np.isin(np.arange(36), (3, 4)))
REPEATED = pd.concat([LOAD[:26], LOAD[25:]])
# A file, words from its message, the place of the advice to follow in it, and the right data.
ADVISED = {
    "a code for gaps": (with_gaps(-99.99, -99.99), "code for a gap", 0, GAPPED),
    "two codes": (with_gaps(-999, 9999.9), "code for a gap", 0, GAPPED),
    "a code that recurs": (with_gaps(-200, -200), "code for a gap", 0, GAPPED),
    "two marks": (with_gaps("x", "<1"), "not a number", 0, GAPPED),
    "a mark and a code": (with_gaps("x", -999), "not a number", 0, GAPPED),
    "dashes": (with_gaps("---", "-"), "read as a gap", 0, GAPPED),
    "a clock change": ("t,MW\n" + lines("{t},{v}", REPEATED), "clock change", 0, LOAD),
    "a clock change beside a column of dashes": (
        "date;from;A;B;old\n" + lines("{t:%d.%m.%Y;%R};{v};{-v};-", REPEATED),
        "clock change",
        0,
        {"A": LOAD, "B": -LOAD},
    ),
    "a clock change in a long table": (
        "id,t,y\n" + lines("A,{t},{v}", REPEATED) + lines("B,{t},{-v}", REPEATED),
        "clock change",
        0,
        {"A": LOAD, "B": -LOAD},
    ),
    "halves": ("t,y\n" + 2 * lines("{t:%F},{v / 2}"), "duplicate time", 1, Y),
    "a second table": (
        "date,cost\n" + lines("{t:%Y-%m},1") + "\nTable 2\n" + PLAIN,
        "another table",
        0,
        Y,
    ),
    "a second table under the same header": (
        f"ANOMALY\nYEAR {' '.join(NAMES)}\n{grid(' 1.0')}\nSCALED\nYEAR {' '.join(NAMES)}\n"
        + grid("{-v}", "{} "),
        "another table",
        0,
        -Y,
    ),
    "a second table under a title": (
        "North\n" + lines("{t:%F},1") + "South\n" + lines("{t:%F},{v}"),
        "another table",
        0,
        Y,
    ),
    "a second table with years across": (
        "id"
        + row(",{t}", YEARLY)
        + "\nA"
        + row(",1", YEARLY)
        + "\nid"
        + row(",{t}", YEARLY)
        + "\n"
        + ACROSS,
        "another table",
        0,
        TWO_YEARLY,
    ),
    "rows under names": ("id" + row(",c{i * i}") + "\n" + ROWS, "neither a date", -1, IN_ROWS),
    "rows with no dates": (
        "when,y\n" + lines("day {chr(65 + i)},{v}"),
        "neither a date",
        0,
        IN_ROWS["S1"],
    ),
    "twelve series": (
        lines("{t}" + ",{v},{-v}" * 6, YEARLY),
        "read as months",
        0,
        {str(n + 2): (-1) ** n * YEARLY for n in range(12)},
    ),
    "periods of a day": (
        "date,Settlement Period,MW\n" + lines("{t:%F},{t.hour + 1},{v}", LOAD),
        "part of the time",
        slice(2),
        LOAD.reset_index(drop=True),
    ),
    "periods as series": (
        "date,period,MW\n" + lines("{t:%F},A,{v}") + lines("{t:%F},B,{-v}"),
        "part of the time",
        2,
        TWO,
    ),
    "two columns of dates": (
        "from,to,y\n" + lines("{t:%F},{t:%Y-%m}-28,{v}"),
        "all hold dates",
        0,
        Y,
    ),
    "two columns of numbers": (
        "shop,date,units,price\n" + lines("A,{t:%F},{v},1") + lines("B,{t:%F},{-v},2"),
        "all hold numbers",
        0,
        TWO,
    ),
    "day and month": ("t,y\n" + lines("{t:%d/%m/%Y},{v}", Y[:6]), "may be", 0, Y[:6]),
    "a decimal mark": (
        "t;y\n2010;1.234\n2011;2.345",
        "thousands",
        1,
        pd.Series({2010: 1234, 2011: 2345}),
    ),
    "an empty line": ("5\n7\n\n6\n9", "is empty", 1, pd.Series([5, 7, 6, 9])),
}


def attempt(call):
    """The data, or what was said instead of it or beside it."""
    try:
        return call(), ""
    except (ValueError, UserWarning) as said:
        return None, str(said)


@pytest.mark.parametrize(("text", "words", "choice", "expected"), ADVISED.values(), ids=ADVISED)
@pytest.mark.parametrize("as_flags", [False, True])
def test_advice_gives_the_right_data(tmp_path, text, words, choice, expected, as_flags):
    path, options = tmp_path / "file.csv", {}
    path.write_text(text)

    def call():
        if not as_flags:
            return js.read_table(path, **{k: ast.literal_eval(v) for k, v in options.items()})
        flags = shlex.split(in_flags(" ".join(map("=".join, options.items()))))
        return reading.read(arguments.parse(["forecast", str(path), "-qH1", *flags])).whole()

    found, said = attempt(call)
    assert words in said
    for _ in range(2):  # one doubt may hide another
        if words in said or "code for a gap" in said:
            advice = re.findall(r"(\w+)=(\w+|'[^']*'|\[.*?\])", said)
            options |= advice[choice] if isinstance(choice, slice) else [advice[choice]]
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "left out (another table|'price')")
                found, said = attempt(call)
    assert said == ""
    check(found, expected)


def test_ignoring_the_times_neither_transposes_nor_reverses():
    check(read("V1" + row(",V{i + 2}") + "\n" + ROWS, time_col=0), IN_ROWS)
    check(read("id" + row(",{t:%F}") + "\n" + ROWS, time_col=0), IN_ROWS)
    with pytest.warns(UserWarning, match="bottom up"):
        check(read("when,y\n" + lines("{t:%Y%m%d},{v}", Y[::-1]), time_col=0), IN_ROWS["S1"])


def test_months_beside_unreadable_years_are_not_series():
    with pytest.raises(ValueError, match="part of the time"):
        read(lines("{t.year:,};{t:%B};{v}"))


def weeks(lengths, pattern="{},{}"):
    labels = [pattern.format(y, w + 1) for y, length in lengths.items() for w in range(length)]
    header = "year,week,y\n" if "," in pattern else "week,y\n"
    return header + "".join(f"{label},{i}\n" for i, label in enumerate(labels))


@pytest.mark.parametrize("pattern", ["{},{}", "{}{:02}", "{}-W{:02}"])
@pytest.mark.parametrize(
    ("lengths", "first"),
    [({2015: 52, 2016: 52, 2017: 52}, "2015-01-05"), ({2013: 52, 2014: 53}, "2012-12-31")],
)
def test_epidemiological_weeks_are_unbroken(lengths, first, pattern):
    with pytest.warns(UserWarning, match="not ISO's"):
        found = read(weeks(lengths, pattern))
    assert list(found.index) == list(pd.date_range(first, periods=sum(lengths.values()), freq="7D"))


def test_an_empty_week_53_keeps_weeks_iso():
    found = read(weeks({2015: 52, 2016: 52}) + "2015,53,\n")
    assert (len(found), found.index[0]) == (105, pd.Timestamp("2014-12-29"))
    with pytest.warns(UserWarning, match="the weeks have gaps"):
        read(weeks(dict.fromkeys(range(2010, 2022), 52)))


def test_notes_beside_a_table_are_left_out_aloud():
    notes = {0: "title,Sales by region", 1: "base,2010", 2: "scale,1"}
    text = "date,A,B,key,text\n" + lines(f"{{t:%F}},{{v}},{{-v}},{{ {notes}.get(i, ',') }}")
    with pytest.warns(UserWarning, match="another table, which starts in column 4"):
        check(read(text), TWO)


@pytest.mark.parametrize("line", ['2013-01,"1"2', '"2013-01,"12"', '"May" 2013,5,"x"'])
def test_stray_quotation_marks_never_hide_a_number(line):
    with pytest.raises(ValueError, match="line 38"):
        read(PLAIN + line + "\n")


def test_gaps_do_not_break_a_table():
    found = read("shop,y\na,1\na,\na,3\na,4\na,5\nb,6\nb,\nb,8\n")
    np.testing.assert_array_equal(found.y, [1, np.nan, 3, 4, 5, 6, np.nan, 8])


def test_numbered_regions_are_not_quarters():
    text = "region,year,y\n" + "".join(f"{n},{year},{n}\n" for year in YEARS for n in range(1, 5))
    check(read(text), {str(n): pd.Series(n, YEARS) for n in range(1, 5)})


def test_a_format_reads_dates_across():
    text = "id" + row(",{t:%Yd%j}") + f"\nA{row(',{v}')}\nB{row(',{-v}')}\n"
    check(read(text, date_format="%Yd%j"), TWO)


def test_a_row_of_codes_under_the_header_is_left_out_aloud():
    with pytest.warns(UserWarning, match="line 2 holds 'Transform:'"):
        check(read("sasdate,A,B\nTransform:,5,2\n" + lines("{t:%F},{v},{-v}")), TWO)


def test_a_year_that_starts_in_spring_runs_into_the_next():
    text = f"Year,{','.join(NAMES[3:] + NAMES[:3])}\n" + grid(",{v}")
    with pytest.warns(UserWarning, match="'Apr' first"):
        check(read(text), Y.shift(3, "MS"))


def test_an_empty_row_on_the_calendar_stays_a_gap():
    check(read(with_gaps("", "") + "2010-02-06,\n"), GAPPED)


@pytest.mark.parametrize(("how", "merged"), [("mean", 4), ("sum", 8), ("first", 3), ("last", 5)])
def test_duplicates_merge_within_each_series(how, merged):
    text = "id,t,y,x\na,1,3,2\na,1,,2\na,1,5,2\na,2,,1\na,2,,1\nb,1,7,1\n"
    found = read(text, duplicates=how, exog="x")
    np.testing.assert_array_equal(found[["y", "x"]], [[merged, 2], [np.nan, 1], [7, 1]])
