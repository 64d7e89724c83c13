"""Local time through clock changes."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from rvppsim.days import MINUTES_PER_DAY, Floats
from rvppsim.errors import InputError

Minutes = NDArray[np.int64]

# Publishers write CET for the clock of central Europe all year, so a name gives a zone and not an offset.
NAMED_ZONES = {
    name: zone
    for zone, names in {
        "UTC": "utc gmt",
        "Europe/London": "bst",
        "Europe/Lisbon": "wet west wet/west",
        "Europe/Brussels": "cet cest cet/cest mez mesz",
        "Europe/Helsinki": "eet eest eet/eest",
    }.items()
    for name in names.split()
}
SUMMER_NAMES = ("bst", "west", "cest", "mesz", "eest")


@dataclass(frozen=True)
class Times:
    """When each row of a file holds.

    Attributes:
        stamps: Zone-aware times, with NaT for a local time that the spring clock change skips.
        minutes: The length of each row's period, if the file states it.
        marks_end: Whether the stamps are the ends of periods instead of their starts.
    """

    stamps: pd.DatetimeIndex
    minutes: Minutes | None = None
    marks_end: bool = False


def zone_in_header(header: str) -> str | None:
    """The zone that a header such as 'MTU (CET/CEST)', 'HourUTC' or 'Time (UTC+1)' names."""
    if offset := re.search(r"(?:utc|gmt) ?([-+])0?(1[0-2]|\d)(?::?00)?(?![\d:])", header.lower()):
        # These zones count hours west of Greenwich.
        return f"Etc/GMT{'-' if offset[1] == '+' else '+'}{offset[2]}"
    words = re.findall("^utc|utc$|[a-z]+?(?=utc$)|[a-z]+", header.lower())
    return next((NAMED_ZONES[word] for word in words if word in NAMED_ZONES), None)


def localize(wall: pd.DatetimeIndex, summer: Floats, zone: str, lines: pd.Index, where: str) -> np.ndarray:
    """Wall-clock times in UTC. Unless marked, the repeated autumn hour is told apart by the rows' order."""
    early, late = (
        wall.tz_localize(zone, ambiguous=np.full(len(wall), is_summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy("datetime64[s]")
        for is_summer in (True, False)
    )
    early, late = np.minimum(early, late), np.maximum(early, late)
    utc = np.where(summer == 0, late, early)
    unsettled = (early < late) & np.isnan(summer)
    days = wall.normalize()
    for day in days[unsettled].unique():
        rows = np.flatnonzero(days == day)
        repeated = rows[unsettled[rows]]
        settled = _settle(utc[rows], late[rows], unsettled[rows])
        if settled is None:
            raise InputError(
                f"{where} {lines[repeated[0]]}: {wall[repeated[0]]:%Y-%m-%d %H:%M} comes twice in {zone}, "
                "and the rows of that day are out of order, so it could be either. Put them in order, add "
                "UTC offsets to the times, or set `timezone` if the file's clock is another."
            )
        utc[rows] = settled
    return utc


def _settle(early: np.ndarray, late: np.ndarray, unsettled: NDArray[np.bool_]) -> np.ndarray | None:
    """One day's times, if its rows run forwards or backwards."""
    if (early[1:] >= early[:-1]).all():
        # Sorted by the wall clock, which keeps each summer row just above its winter twin.
        return np.where(unsettled & pd.Index(early).duplicated(), late, early)
    for direction in (1, -1):
        first, second, repeated = early[::direction], late[::direction], unsettled[::direction]
        clock = first[repeated]
        after_the_clock_went_back = np.cumsum(np.r_[False, clock[1:] <= clock[:-1]]) > 0
        times = first.copy()
        times[repeated] = np.where(after_the_clock_went_back, second[repeated], clock)
        if (times[1:] >= times[:-1]).all():
            return times[::direction]
    return None


def elapsed_minutes(starts: pd.DatetimeIndex, wall_minutes: Floats) -> Floats:
    """How long periods last, given how far their ends are from their starts on the wall clock.

    At a clock change, some publishers write the end in the old time and some in the new.
    """
    # An end without a date, or with the wrong one as in SMARD's files, is the next such time of day.
    wall_minutes = np.where(wall_minutes < -60, wall_minutes % MINUTES_PER_DAY, wall_minutes)
    # Some write 00:59 for the end of the first hour.
    wall_minutes = wall_minutes + (wall_minutes % 15 == 14)
    written = starts.tz_localize(None) + pd.to_timedelta(wall_minutes, "min")
    second = pd.Timedelta(seconds=1)
    elapsed = wall_minutes
    for minutes in (wall_minutes + 60, wall_minutes, wall_minutes - 60):
        end = starts + pd.to_timedelta(minutes, "min")
        fits = (end.tz_localize(None) == written) | ((end - second).tz_localize(None) + second == written)
        elapsed = np.where(fits & (minutes > 0), minutes, elapsed)
    return elapsed


def midnights(days: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """When each day starts, also where the clocks change at midnight."""
    return days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")


def numbered_periods(days: pd.DatetimeIndex, numbers: Minutes, minutes: Minutes, zone: str) -> Times:
    """Periods that count on from 1 at local midnight. One past the end of its day is NaT."""
    starts = midnights(days, zone) + pd.to_timedelta((numbers - 1) * minutes, "min")
    return Times(starts.where(starts.tz_localize(None).normalize() == days), minutes)
