"""A delivery day: its periods in local time, through clock changes."""

import datetime as dt
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rvppsim.errors import InputError

Floats = NDArray[Any]
Indices = NDArray[np.intp]
# One array for each named series, with a value for each period.
Columns = dict[str, Floats]

MINUTES_PER_DAY = 24 * 60
_MINUTE_US = 60_000_000


def parse_date(value: str | dt.date) -> dt.date:
    try:
        date = dt.date.fromisoformat(str(value.date() if isinstance(value, dt.datetime) else value).strip())
    except ValueError:
        raise InputError(f"'{value}' is not a date. Write year-month-day, such as 2025-12-01.") from None
    if not 1900 <= date.year <= 2200:
        raise InputError(f"'{value}' is not between 1900 and 2200. Check the year.")
    return date


def clock_minute(text: str) -> int | None:
    """Return the minutes after midnight of a time such as "12:00", or None if it is no such time."""
    found = re.fullmatch(r"\s*([01]?\d|2[0-3]):([0-5]\d)\s*", text)
    return int(found[1]) * 60 + int(found[2]) if found else None


@functools.lru_cache(maxsize=256)
def gate_minute(text: str) -> int | None:
    """Turn a gate such as "D-1 12:00" into clock minutes from the start of the delivery day, here −720."""
    found = re.fullmatch(r"\s*D\s*([-−–]\s*1\s)?(.+)", text, re.IGNORECASE)
    minute = clock_minute(found[2]) if found else None
    return None if not found or minute is None else minute - MINUTES_PER_DAY * bool(found[1])


@functools.lru_cache(maxsize=64)
def local_midnight(date: dt.date, timezone: str) -> pd.Timestamp:
    return pd.Timestamp(date).tz_localize(timezone, nonexistent="shift_forward", ambiguous=True)


@dataclass(frozen=True)
class Day:
    """A day is one local date of 23, 24 or 25 hours, cut into equal periods.

    Args:
        date: The local date.
        timezone: The zone in which the day runs from midnight to midnight.
        period_minutes: The length of a period.

    Examples:
        >>> import datetime as dt
        >>> import rvppsim as rv
        >>> len(rv.Day(dt.date(2026, 3, 29), "Europe/Berlin", 15))
        92
    """

    date: dt.date
    timezone: str
    period_minutes: int

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """These are the times at which the periods start."""
        start, length = local_midnight(self.date, self.timezone), f"{self.period_minutes}min"
        return pd.date_range(start, periods=len(self), freq=length, name="time", unit="us")

    @cached_property
    def slots(self) -> Indices:
        """These are the periods' places on a 24-hour clock. The repeated hour in autumn takes its places twice."""
        return _clock_of(self)[1].copy()

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def __len__(self) -> int:
        return len(self.slots)

    def blocks(self, block_minutes: int) -> Indices:
        """Number the periods by the block of local time that they fall in."""
        if block_minutes <= 60:
            return np.arange(len(self)) * self.period_minutes // max(block_minutes, self.period_minutes)
        clock_block = self.slots * self.period_minutes // block_minutes
        return np.cumsum(np.diff(clock_block, prepend=clock_block[0]) != 0)

    def minutes_until(self, clock_minute: int) -> int:
        """Return the minutes that have passed when the clock first shows this minute, or jumps over it."""
        reached = np.flatnonzero(self.slots >= clock_minute // self.period_minutes)
        if not len(reached):
            return len(self) * self.period_minutes
        within = max(clock_minute - int(self.slots[reached[0]]) * self.period_minutes, 0)
        return int(reached[0]) * self.period_minutes + within

    def at_step(self, period_minutes: int) -> "Day":
        return self if period_minutes == self.period_minutes else Day(self.date, self.timezone, period_minutes)


def start_times_us(day: Day) -> Indices:
    """Return the day's `times` as microseconds since 1970 in UTC, which is many times quicker."""
    return _clock_of(day)[0] + np.arange(len(day)) * (day.period_minutes * _MINUTE_US)


def times_at(times_us: Indices, timezone: str) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times_us.astype("datetime64[us]"), tz="UTC", name="time").tz_convert(timezone)


@functools.lru_cache(maxsize=1024)
def _clock_of(day: Day) -> tuple[int, Indices]:
    """The day's start and its slots. Equal days are made again and again, and time zones are slow."""
    start, end = (local_midnight(day.date + dt.timedelta(days), day.timezone) for days in (0, 1))
    times_us = np.arange(start.value // 1000, end.value // 1000, day.period_minutes * _MINUTE_US)
    if start.utcoffset() == end.utcoffset() and end.value - start.value == MINUTES_PER_DAY * _MINUTE_US * 1000:
        return start.value // 1000, np.arange(len(times_us))
    times = times_at(times_us, day.timezone)
    return start.value // 1000, np.asarray((times.hour * 60 + times.minute) // day.period_minutes, dtype=np.intp)


def resample(values: Floats, length: int) -> Floats:
    """Repeat or average the last axis, so that it has `length` equal periods."""
    present = values.shape[-1]
    if length >= present:
        return values.repeat(length // present, axis=-1)
    return values.reshape(*values.shape[:-1], length, present // length).mean(axis=-1)


def resample_all(columns: Mapping[str, Floats], length: int) -> Columns:
    return {name: resample(values, length) for name, values in columns.items()}


def fill_missing(values: Floats, fallback: Floats | float) -> Floats:
    """Return the values, with the fallback wherever they are NaN."""
    return np.where(np.isnan(values), fallback, values)
