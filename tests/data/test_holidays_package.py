"""Holidays, against what the `holidays` package itself says of each date."""

import json

import holidays as package
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from jsarima.calendars.holidays import listing
from jsarima.data import extend
from jsarima.data.inputs import read_series
from jsarima.files import saved_panel
from jsarima.regressors import holidays


def columns(term, start, end, freq="D"):
    index = pd.date_range(start, end, freq=freq)
    panel = read_series(pd.Series(1.0, index), term)
    return pd.DataFrame(panel.exog, index, panel.exog_names)


@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("place", ["AE", "SA", "MY-01", "CN", "HU", "TW", "IT"])
def test_lost_working_days_follow_the_weekend_of_the_time_and_days_made_up(place, pooled):
    found = columns(holidays(place, pooled=pooled, weekends=False), "2012", "2026")
    listed = package.country_holidays(*place.split("-"), years=range(2011, 2028))
    lost = [1 - listed.is_weekend(day) - listed.is_working_day(day) for day in found.index]
    assert_array_equal(found.sum(axis=1).clip(upper=1), lost)  # two holidays can share a day


def test_days_made_up_count_in_months_and_survive_saving():
    term = holidays("CN", weekends=False)
    assert columns(term, "2023", "2025", "MS").loc["2024-02-01"].item() == 3
    panel = read_series(pd.Series(1.0, pd.date_range("2023", periods=40)), term)
    meta, arrays = saved_panel.dump(panel)
    restored = saved_panel.restore(json.loads(json.dumps(meta)), arrays)
    expected = extend.future_exog(panel, None, 999)
    assert expected.min() == -1
    assert_array_equal(extend.future_exog(restored, None, 999), expected)


@pytest.mark.parametrize(
    ("place", "name", "day"),
    [
        ("KR", "Children's Day", "2024-05-06"),
        ("JE", "Christmas Day", "2021-12-27"),
        ("AO", "New Year's Day", "2018-12-31"),
    ],
)
def test_an_observed_day_joins_its_holiday_whatever_the_country_calls_it(place, name, day):
    found = columns(holidays(place), "2018", "2025").loc[day]
    assert list(found.index[found == 1]) == [f"holiday[{place}, {name}]"]


@pytest.mark.parametrize(
    ("place", "year", "known"),
    [("MU", 2000, 2001), ("GY", 2000, 2001), ("NP", 2036, 2030), ("NZ", 2053, 2052)],
)
def test_years_beyond_a_table_of_lunar_dates_are_refused(place, year, known):
    with pytest.raises(ValueError, match="known only from"):
        columns(holidays(place), f"{year}-01", f"{year}-12")
    assert columns(holidays(place), f"{known}-01", f"{known}-12").any(axis=None)


def test_a_holiday_that_is_new_or_abolished_or_not_chosen_limits_no_years():
    assert columns(holidays("MU", only="Christmas Day"), "1990", "2000").sum().item() == 10
    assert listing("US-CA").first_year == 1900  # Diwali is new there
    assert listing("DK").last_year == 2100  # it gave up Great Prayer Day


def test_an_observed_days_name_chooses_its_holiday():
    both = ["Chuseok", "Alternative holiday for Chuseok"]
    assert holidays("KR", only=both) == holidays("KR", only="Chuseok")
