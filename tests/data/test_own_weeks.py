"""Rows for some weekdays or hours alone, and times at which a series is always zero."""

import numpy as np
import pandas as pd
import pytest

import jsarima as js
from jsarima.data.inputs import read_panel, read_series
from jsarima.selection.closures import find_closed

DAYS = pd.date_range("2020", "2023-06-30")
HOURS = pd.date_range("2023-03-06", periods=6 * 168, freq="h", tz="Europe/Berlin")


def on(index):
    return pd.Series(np.arange(len(index)) + 1.0, pd.DatetimeIndex(index.tolist()))


def closed_times(y, country=None):
    closed = find_closed(read_series(y), 7, country)
    return closed.names(0) if closed else []


def test_three_weekdays_make_a_calendar_alone_and_in_a_long_frame():
    days = DAYS[DAYS.day_of_week.isin([1, 3, 5])]
    y = on(days[:-5]).drop(days[7])
    for panel in read_series(y), read_series(y[::-1]):
        assert (panel.period, np.isnan(panel.values).sum()) == (3, 1)
        assert panel.future_index(0, 5).tolist() == days[-5:].tolist()
    parts = {
        "market": y,
        "daily": on(DAYS),
        "stray": on(days[:20].insert(0, DAYS[0] - pd.Timedelta("55h"))),
    }
    frame = pd.concat(parts, names=["unique_id", "ds"]).reset_index(name="y")
    panel = read_panel(frame)
    assert panel.periods.tolist() == [7, 3, 0]
    assert "irregular dates" in panel.problems[2]
    forecast = js.SARIMA((0, 1, 0)).fit_batch(frame).forecast(5).to_frame()
    assert forecast[forecast["unique_id"] == "market"]["ds"].tolist() == days[-5:].tolist()


@pytest.mark.parametrize(
    ("index", "seasons", "usual"),
    [
        (DAYS[DAYS.day_of_week < 6], (6, 313.07), 7),
        (DAYS[DAYS.day_of_week.isin([0, 2, 4])], (3, 156.54), 5),
        (HOURS[(HOURS.hour >= 7) & (HOURS.hour <= 17)], (11, 77, 4017.75), 24),
        (
            HOURS[HOURS.hour.isin([9, 10, 11, 14, 15]) & (HOURS.day_of_week < 5)],
            (5, 25, 1304.46),
            24,
        ),
    ],
)
def test_dates_that_have_gaps_keep_their_own_week_only_when_asked(index, seasons, usual):
    y = on(index[:-9])
    panel = read_series(y, None, True)
    assert (panel.seasons, panel.future_index(0, 9).tolist()) == (seasons, index[-9:].tolist())
    assert read_series(y).period == usual


def test_scattered_rows_make_no_week():
    rows = np.random.default_rng(0).random(len(DAYS)) < 0.6
    assert read_series(on(DAYS[rows & (DAYS.day_of_week < 6)]), None, True).period == 7


def test_each_kind_of_occasion_is_found_and_named():
    thanksgiving = (DAYS.month == 11) & (DAYS.day_of_week == 3) & (DAYS.day > 21) & (DAYS.day < 29)
    good_friday = DAYS.isin(
        pd.to_datetime(["2020-04-10", "2021-04-02", "2022-04-15", "2023-04-07"])
    )
    closed = (
        (DAYS.day_of_week == 6) | (DAYS.strftime("%m%d") == "1224") | thanksgiving | good_friday
    )
    assert closed_times(on(DAYS) * ~closed) == [
        "Sundays",
        "24 December",
        "day -2 from Easter",
        "Thursday 4 of November",
    ]
    assert closed_times(on(DAYS) * ~thanksgiving, "US") == ["Thanksgiving Day"]
    is_open = (HOURS.hour > 0) & ((HOURS.day_of_week != 5) | (HOURS.hour < 23))
    assert closed_times(on(HOURS) * is_open) == ["00:00", "Saturdays at 23:00"]
    assert closed_times((on(DAYS) * (DAYS.day_of_week != 2)).to_numpy()) == ["season 1"]


@pytest.mark.parametrize("rate", [0.05, 0.5, 2, 5])
def test_the_zeros_of_counts_are_seldom_taken_for_closed_times(rate):
    rng, index = np.random.default_rng(0), DAYS[:760]
    alarms = [closed_times(pd.Series(rng.poisson(rate, 760), index), "US") for _ in range(60)]
    assert sum(map(bool, alarms)) <= 3
