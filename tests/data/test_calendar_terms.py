import calendar
import datetime as dt
import json
import pickle

import holidays as package
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jsarima as js
from jsarima.calendars.holidays import listing
from jsarima.data import extend
from jsarima.data.inputs import read_panel, read_series
from jsarima.data.with_terms import calendar_candidates, with_terms
from jsarima.files import saved_panel
from jsarima.regressors import decay, easter, holidays, leap_year, pulse, trading_days


def dates(freq, periods=40, start="2019-01-01", **options):
    return pd.date_range(start, periods=periods, freq=freq, **options)


def columns(index, terms):
    """The last five rows come from the forecast."""
    panel = read_series(pd.Series(1.0, index[:-5]), terms)
    values = np.concatenate([panel.exog, extend.future_exog(panel, None, 5)[0]])
    return pd.DataFrame(values, index, panel.exog_names)


def test_x13s_estimates_for_the_airline_passengers():
    y = js.datasets.load("air_passengers")
    y = y / np.where(y.index.month == 2, y.index.days_in_month / 28.25, 1)
    terms = [trading_days(1), easter(1), pulse("1951-05")]
    params = js.SARIMA((0, 1, 1), (0, 1, 1, 12)).fit(np.log(y), terms).params
    assert_allclose(params.iloc[:3], [-0.0029497, 0.017767, 0.10016], rtol=1e-4)
    assert_allclose(params.iloc[3:5], [-0.1157, -0.4974], atol=1e-4)


@pytest.mark.parametrize(
    ("index", "span"),
    [
        (dates("MS"), "M"),
        (dates("ME"), "M"),
        (dates("BME"), "M"),
        (dates("MS", tz="Asia/Tokyo"), "M"),
        (dates("MS") + pd.Timedelta(days=14), "M"),
        (dates("QS"), "Q"),
        (dates("QE"), "Q"),
        (dates("QE-JAN"), "Q-JAN"),
        (dates("QS-FEB") + pd.Timedelta(days=14), "Q"),
        (dates("YE"), "Y"),
        (dates("QS").to_period("Q-FEB"), None),
        (dates("D", tz="America/New_York"), "D"),
        (dates("7h", tz="Pacific/Auckland"), "D"),
    ],
)
def test_trading_days_count_the_span_of_each_label(index, span):
    periods = index if span is None else index.tz_localize(None).to_period(span)
    days = [pd.date_range(period.start_time, period.end_time).day_of_week for period in periods]
    counts = np.array([np.bincount(own, minlength=7) for own in days])
    assert_array_equal(columns(index, trading_days()), counts[:, :6] - counts[:, 6:])
    weekday = counts[:, :5].sum(1) - 2.5 * counts[:, 5:].sum(1)
    assert_array_equal(columns(index, trading_days(1)).weekday, weekday)


def test_leap_years():
    months, quarters = dates("ME", 120, "1895"), dates("QS")
    for index, holds in (months, months.month == 2), (quarters, quarters.month == 1):
        leap = np.array([calendar.isleap(year) for year in index.year])
        assert_array_equal(columns(index, leap_year()).leap_year, holds * (leap - 0.25))


def test_easter_is_centred_in_months_and_quarters():
    # X-13 takes 0.382 of the eight days to fall in March. Easter 2021 was on 4 April.
    monthly = columns(dates("MS"), easter())["easter[8]"]
    assert_allclose(monthly["2021"], [0, 0, 5 / 8 - 0.382, 3 / 8 - 0.618, *[0] * 8], rtol=1e-12)
    quarterly = columns(dates("QE"), easter())["easter[8]"]
    assert_allclose(quarterly["2021"], [0.243, -0.243, 0, 0], rtol=1e-12)


@pytest.mark.parametrize(
    ("freq", "shares"),
    [
        ("W-SUN", {"03-28": 2 / 8, "04-04": 6 / 8}),
        ("W-SAT", {"03-27": 1 / 8, "04-03": 7 / 8}),
        ("W-MON", {"03-22": 2 / 8, "03-29": 6 / 8}),
        ("B", dict.fromkeys(["03-29", "03-30", "03-31", "04-01", "04-02"], 1 / 8)),
    ],
)
def test_easter_in_weeks_and_days(freq, shares):
    found = columns(dates(freq, start="2021-03-01"), easter())["easter[8]"]
    assert {f"{day:%m-%d}": share for day, share in found.items() if share} == shares


@pytest.mark.parametrize(
    ("at", "onset"), [("2019-01-12", 9), ("2018-12-30", -1), ("2019-02-25", 39)]
)
def test_a_decay_counts_steps_from_its_onset_wherever_that_is(at, onset):
    steps = np.arange(40) - onset
    assert_allclose(columns(dates("B"), decay(at, 0.5)).iloc[:, 0], (steps >= 0) * 0.5**steps)


@pytest.mark.parametrize("place", ["US", "DE-BY"])
def test_pooled_holidays_add_up_over_every_frequency(place):
    listed = package.country_holidays(*place.split("-"))
    days = dates("D", 728, "2020-01-06")
    daily = pd.Series([float(day in listed) for day in days], days)
    hours = dates("6h", 2000, "2020-01-06", tz="Europe/Berlin")
    hourly = pd.Series(daily[hours.tz_localize(None).normalize()].to_numpy(), hours)
    coarser = [daily.resample(freq).sum()[1:-1] for freq in ("W", "W-FRI", "MS", "QE")]
    for expected in daily, daily.asfreq("B"), hourly, *coarser:
        found = columns(expected.index, holidays(place, pooled=True))
        assert_array_equal(found[f"holiday[{place}]"], expected)


def test_each_holiday_has_a_column_whatever_the_span():
    found = columns(dates("D", 400, "2021-01-01"), holidays("US", before=1))
    assert tuple(found) == tuple(columns(dates("D"), holidays("US", before=1)))
    flagged = {name: [f"{d:%m-%d}" for d in found.index[found[name] == 1]] for name in found}
    assert flagged["holiday[US, Independence Day]"] == ["07-04", "07-05"]  # observed on Monday
    assert flagged["holiday[US, Independence Day]-1"] == ["07-03"]
    assert flagged["holiday[US, Thanksgiving Day]"] == ["11-25"]


@pytest.mark.parametrize("place", ["GB", "DE", "SE"])
@pytest.mark.parametrize("index", [dates("D", 1500), dates("W", 220), dates("W-THU", 220)])
def test_neighbouring_holidays_are_not_collinear(place, index):
    found = columns(index, holidays(place, before=1, after=2))
    used = found.loc[:, found.any()]
    assert np.linalg.matrix_rank(used.assign(mean=1)) == used.shape[1] + 1


def test_months_pool_their_holidays_unless_some_are_named():
    lost = columns(dates("MS"), holidays("DE", weekends=False))["holiday[DE]"]
    assert lost[lost.index.month == 12].tolist() == [2, 1, 0]
    assert list(columns(dates("MS"), holidays("DE", only="Ascension Day"))) == [
        "holiday[DE, Ascension Day]"
    ]


def test_saved_holidays_do_not_depend_on_the_package(monkeypatch):
    terms = [holidays("US", after=1), easter(), trading_days(1), decay("2019-01-20", 0.9)]
    panel = read_series(pd.Series(1.0, dates("D")), terms)
    meta, arrays = saved_panel.dump(panel)
    listing.cache_clear()
    monkeypatch.delattr(package, "country_holidays")
    expected = extend.future_exog(panel, None, 999)
    for copy in (
        saved_panel.restore(json.loads(json.dumps(meta)), arrays),
        pickle.loads(pickle.dumps(panel)),
    ):
        assert copy.exog_names == panel.exog_names
        assert_array_equal(extend.future_exog(copy, terms, 999), expected)


def test_a_batch_its_windows_and_appends_agree_with_each_series_alone():
    rng = np.random.default_rng(0)
    starts = [dt.date(2019, month, 1) for month in rng.integers(1, 4, 12)]
    series = [
        pd.Series(1.0, dates(freq, rng.integers(20, 60), start))
        for freq, start in zip(["MS", "QE", "2D"] * 4, starts, strict=True)
    ]
    terms = [trading_days(), easter(15), holidays("US", pooled=True), decay("2019-04")]
    panel = read_panel(series, terms)
    window = panel.window(range(12), 3, panel.lengths - 4)
    appended = extend.append(window, [y[-4:] for y in series])
    for row, y in enumerate(series):
        assert_array_equal(appended.take([row]).exog, read_series(y, terms).exog[3:])


@pytest.mark.parametrize(
    ("index", "term", "message"),
    [
        (pd.RangeIndex(1900, 1940), easter(), "no dates"),
        (pd.to_timedelta(range(40), "D"), trading_days(), "no dates"),
        (dates("W"), trading_days(), "every week"),
        (dates("B"), trading_days(1), "skips"),
        (dates("D"), leap_year(), "only months"),
        (dates("YS"), easter(), "less than a year"),
        (dates("D", start="1980"), holidays("DE"), "reaches 1980-01-01.*known only from 199"),
        (dates("D", start="2100-11-25"), holidays("US"), "reaches 2101-01-01"),
        (dates("D", start="2090"), holidays("IN"), "known only"),  # it lacks the lunar dates
    ],
)
def test_terms_are_refused_where_they_mean_nothing(index, term, message):
    with pytest.raises(ValueError, match=message):
        columns(index, term)


def test_in_a_batch_only_the_series_that_a_term_does_not_suit_fails():
    panel = read_panel([pd.Series(1.0, dates(freq)) for freq in ("MS", "W")], trading_days())
    assert list(panel.problems) == [1]
    assert "every week" in panel.problems[1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: trading_days(5), "must be 6"),
        (lambda: easter(0), "days must be"),
        (lambda: decay(3, 1), "between 0 and 1"),
        (lambda: holidays("XX"), "no country 'XX'"),
        (lambda: holidays("US-ZZ"), "US-CA"),
        (lambda: holidays("US", only="Xmas"), "Christmas Day"),
        (lambda: holidays("US", before=-1), "before must be"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(
    ("index", "kinds"),
    [
        (dates("MS"), ["trading_days", "leap_year", "easter", "holidays"]),
        (dates("W"), ["easter", "holidays"]),
        (dates("B"), ["easter", "holidays"]),
        (dates("h"), ["holidays"]),
        (dates("YS"), []),
        (pd.RangeIndex(40), []),
    ],
)
def test_every_candidate_can_be_added(index, kinds):
    panel = read_series(pd.Series(1.0, index), js.regressors.trend())
    groups = calendar_candidates(panel, "DE")
    assert [group[0].kind for group in groups] == kinds
    for term in sum(groups, ()):
        wider = with_terms(panel, [term])
        assert (wider.exog_names, wider.problems) == (("trend", *term.names), {})
        assert len(calendar_candidates(wider, "DE")) == len(groups) - 1
