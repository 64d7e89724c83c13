"""The timeline says what happens for one delivery day, and in which order."""

import datetime as dt
import functools
import itertools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvppsim.days import MINUTES_PER_DAY, Day
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.markets import Markets


@dataclass(frozen=True)
class GateCloses:
    """The auctions of one gate take offers. `position` counts the day's gates from 0."""

    position: int
    minute: int


@dataclass(frozen=True)
class TradeCloses:
    """A continuous market takes its last trade for some periods."""

    market: IntradayMarket
    periods: slice
    minute: int


@dataclass(frozen=True)
class StepEnds:
    """Dispatch has run these periods."""

    periods: slice


@dataclass(frozen=True)
class NextDayGate:
    """A gate or a trade for the next day falls at this time, and needs the state to expect at midnight."""

    minute: int


@dataclass(frozen=True)
class StatesMeasured:
    """A real trader has read the assets' states."""

    minute: int


@dataclass(frozen=True)
class DaySettles:
    pass


Moment = StepEnds | GateCloses | TradeCloses | NextDayGate | StatesMeasured | DaySettles


def timeline(
    day: Day, markets: Markets, step_periods: int, next_gates: Iterable[int], measured: Iterable[int] = ()
) -> list[tuple[int, Moment]]:
    """Return each moment with its minute, which counts the time that has passed since midnight.

    A step counts at its end, because it knows what happens until then. So no gate inside it can see it.
    """
    timed: list[tuple[int, Moment]] = list(_steps(len(day), step_periods, day.period_minutes))
    timed += [(minute, StatesMeasured(minute)) for minute in measured]
    timed += [
        (minute_of(day, gate.minute), GateCloses(position, gate.minute)) for position, gate in enumerate(markets.gates)
    ]
    for market in markets.continuous:
        blocks = market.block_numbers(day)
        for first in np.flatnonzero(np.diff(blocks, prepend=-1) * (market.most_mw(day) > 0)).tolist():
            minute = first * day.period_minutes - (market.lead_minutes or 0)
            end = int(np.searchsorted(blocks, blocks[first], side="right"))
            timed.append((minute, TradeCloses(market, slice(first, end), minute)))
    timed += [(minute_of(day, MINUTES_PER_DAY + minute), NextDayGate(minute)) for minute in next_gates]
    return sorted([*timed, (len(day) * day.period_minutes, DaySettles())], key=lambda entry: entry[0])


@functools.lru_cache(maxsize=16)
def _steps(periods: int, step_periods: int, period_minutes: int) -> tuple[tuple[int, StepEnds], ...]:
    spans = itertools.pairwise([*range(0, periods, step_periods), periods])
    return tuple((end * period_minutes, StepEnds(slice(first, end))) for first, end in spans)


def minute_of(day: Day, clock_minute: int) -> int:
    """Return the time since midnight when the clock shows this minute. Both are negative on the day before."""
    if clock_minute >= 0:
        return day.minutes_until(clock_minute)
    before = Day(day.date - dt.timedelta(1), day.timezone, 60)
    return before.minutes_until(MINUTES_PER_DAY + clock_minute) - len(before) * 60


def time_of(day: Day, minute: int) -> pd.Timestamp:
    return day.times[0] + pd.Timedelta(minutes=minute)


def day_before_minutes(markets: Markets) -> list[int]:
    """Return the times before midnight at which the day is traded: its gates, and each market's first trade."""
    minutes = {gate.minute for gate in markets.gates} | {-(market.lead_minutes or 0) for market in markets.continuous}
    return sorted(minute for minute in minutes if minute < 0)
