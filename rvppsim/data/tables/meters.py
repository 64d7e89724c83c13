"""Meters that count up: their readings are totals, and the energy of a period is a difference."""

import re

import numpy as np

from rvppsim.data.tables.intervals import Intervals
from rvppsim.data.tables.names import fold
from rvppsim.days import MINUTES_PER_DAY

METER_NAME = re.compile(r"[ck]umul|zahlerstand|meterstand|matarstallning|lifetime|counter|reading|register|lectura")
FEWEST_READINGS = 8
# A meter has counted for a long time, so its total dwarfs what one period adds.
TOTAL_TO_RISE = 200


def counts_up(rows: Intervals) -> bool:
    """Say whether sorted values rise, and fall only to start again: once a day at most, and to nearly nothing."""
    values = rows.values[~np.isnan(rows.values)]
    changes = np.diff(values)
    falls = changes < 0
    days = (rows.ends[-1] - rows.starts[0]) / MINUTES_PER_DAY
    if not (changes > 0).any() or values.min() < 0 or falls.sum() > min(days + 1, (changes > 0).sum() / 4):
        return False
    restarts = values[1:][falls] <= 0.1 * values[:-1][falls]
    # A meter may be corrected now and then.
    return bool((~restarts).sum() <= len(values) // 1000)


def suspicion(rows: Intervals, name: str, is_energy: bool) -> str:
    """Return 'sure' if the values are a meter's totals, 'maybe' if they could be, and empty if not."""
    if len(rows.values) < 3 or not counts_up(rows):
        return ""
    values = rows.values[~np.isnan(rows.values)]
    if METER_NAME.search(fold(name)):
        return "sure"
    rises = np.diff(values)[np.diff(values) > 0]
    # A real meter does not rise evenly, so an even ramp must lie much higher to be one.
    is_even = len(np.unique(rises.round(6))) <= 2
    is_high = values[0] > TOTAL_TO_RISE * rises.mean() * (10 if is_even else 1)
    # Power rises all morning, but not all day.
    lasts = rows.ends[-1] - rows.starts[0] >= 0.9 * MINUTES_PER_DAY and not is_even
    if len(rises) < FEWEST_READINGS - 1:
        return "maybe" if is_energy and is_high and len(rises) > 1 else ""
    return "" if not (is_high or lasts) else "sure" if is_energy else "maybe"


def differences(rows: Intervals, read_at_end: bool) -> tuple[Intervals, np.ndarray]:
    """Return the energy between each reading and the next, and the rows in which the meter fell, which are blank.

    So is a period next to a missing reading, unless the meter stood still.
    """
    moments = rows.ends if read_at_end else rows.starts
    periods = rows[np.arange(1, len(moments)) if read_at_end else np.arange(len(moments) - 1)]
    energy = np.diff(rows.values)
    fell = energy < 0
    apart = np.diff(moments) != periods.minutes
    periods.values[:] = np.where(fell | (apart & (energy != 0)), np.nan, energy)
    return periods, fell
