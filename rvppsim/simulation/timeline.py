"""What happens, and in which order, for one delivery day."""

from dataclasses import dataclass

import numpy as np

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
    """A continuous market's last moment for some periods."""

    market: IntradayMarket
    periods: slice
    minute: int


@dataclass(frozen=True)
class StepEnds:
    """Dispatch has run these periods."""

    periods: slice


@dataclass(frozen=True)
class TomorrowAsks:
    """A gate or a trade for the next day falls at this time, and needs the state to expect at midnight."""

    minute: int


Event = StepEnds | GateCloses | TradeCloses | TomorrowAsks


def timeline(day: Day, markets: Markets, step_periods: int) -> list[Event]:
    """A step counts at its end, because it knows what happens until then. So no gate inside it can see it."""
    timed: list[tuple[int, Event]] = []
    for first in range(0, len(day), step_periods):
        end = min(first + step_periods, len(day))
        timed.append((end * day.period_minutes, StepEnds(slice(first, end))))
    for position, gate in enumerate(markets.gates):
        timed.append((min(gate.minute, 0) or day.minutes_until(gate.minute), GateCloses(position, gate.minute)))
    for market in markets.continuous:
        blocks = market.block_numbers(day)
        for first in np.flatnonzero(np.diff(blocks, prepend=-1) * (market.most_mw(day) > 0)).tolist():
            minute = first * day.period_minutes - (market.lead_minutes or 0)
            end = int(np.searchsorted(blocks, blocks[first], side="right"))
            timed.append((minute, TradeCloses(market, slice(first, end), minute)))
    timed += [(day.minutes_until(MINUTES_PER_DAY + minute), TomorrowAsks(minute)) for minute in eve_minutes(markets)]
    return [event for _, event in sorted(timed, key=lambda entry: entry[0])]


def eve_minutes(markets: Markets) -> list[int]:
    """When trading for a day needs the day before's outlook: at its gates, and at each market's first trade."""
    minutes = {gate.minute for gate in markets.gates} | {-(market.lead_minutes or 0) for market in markets.continuous}
    return sorted(minute for minute in minutes if minute < 0)
