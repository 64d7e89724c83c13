"""A delivery day: its periods in local time, through clock changes."""

import datetime as dt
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


def parse_date(value: str | dt.date) -> dt.date:
    try:
        date = dt.date.fromisoformat(str(value.date() if isinstance(value, dt.datetime) else value).strip())
    except ValueError:
        raise InputError(f"'{value}' is not a date. Write year-month-day, such as 2025-12-01.") from None
    if not 1900 <= date.year <= 2200:
        raise InputError(f"'{value}' is not between 1900 and 2200. Check the year.")
    return date


def local_midnight(date: dt.date, timezone: str) -> pd.Timestamp:
    return pd.Timestamp(date).tz_localize(timezone, nonexistent="shift_forward", ambiguous=True)


@dataclass(frozen=True)
class Day:
    """One local day of 23, 24 or 25 hours, cut into equal periods."""

    date: dt.date
    timezone: str
    period_minutes: int

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """The start of each period."""
        start, end = (local_midnight(self.date + dt.timedelta(days), self.timezone) for days in (0, 1))
        return pd.date_range(start, end, freq=f"{self.period_minutes}min", inclusive="left", name="time", unit="us")

    @cached_property
    def slots(self) -> Indices:
        """Each period's place on a 24-hour clock. The repeated autumn hour takes its places twice."""
        return np.asarray((self.times.hour * 60 + self.times.minute) // self.period_minutes, dtype=np.intp)

    @property
    def period_hours(self) -> float:
        return self.period_minutes / 60

    def __len__(self) -> int:
        return len(self.times)

    def blocks(self, block_minutes: int) -> Indices:
        """Number the periods by the block of local time that they fall in."""
        minutes = np.arange(len(self)) if block_minutes <= 60 else self.slots
        clock_block = minutes * self.period_minutes // block_minutes
        return np.cumsum(np.diff(clock_block, prepend=clock_block[0]) != 0)

    def at_step(self, period_minutes: int) -> "Day":
        return self if period_minutes == self.period_minutes else Day(self.date, self.timezone, period_minutes)


def resample(values: Floats, length: int) -> Floats:
    """Repeat or average the last axis, so that it has `length` equal periods."""
    present = values.shape[-1]
    if length >= present:
        return np.repeat(values, length // present, axis=-1)
    return values.reshape(*values.shape[:-1], length, present // length).mean(axis=-1)
