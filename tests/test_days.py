"""A day's quick clock, and times as text, against pandas."""

import datetime as dt

import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.days import start_times_us
from rvppsim.writing import csv_text

CLOCK_CHANGES = [
    ("Europe/Berlin", "2026-03-29"),
    ("Europe/Berlin", "2026-10-25"),
    ("America/Sao_Paulo", "2018-11-04"),
    ("America/Sao_Paulo", "2018-02-17"),
    ("America/Havana", "2025-11-02"),
    ("Australia/Lord_Howe", "2026-04-05"),
    ("Asia/Kathmandu", "2026-01-01"),
    ("UTC", "1969-12-31"),
]


@pytest.mark.parametrize(("zone", "date"), CLOCK_CHANGES)
def test_the_days_around_a_clock_change_have_the_periods_that_show_their_date(zone, date):
    every = pd.date_range(pd.Timestamp(date) - pd.Timedelta(days=3), periods=600, freq="15min", tz="UTC").tz_convert(
        zone
    )
    for offset in (-1, 0, 1):
        day = rv.Day(dt.date.fromisoformat(date) + dt.timedelta(offset), zone, 15)
        right = every[every.date == day.date]
        assert list(day.times) == list(right) and list(start_times_us(day)) == list(right.as_unit("us").asi8)
        assert list(day.slots) == list(right.hour * 4 + right.minute // 15)
        assert csv_text(pd.DataFrame({"time": right})).split()[1:] == [time.isoformat() for time in right]
