"""The world is what really happens on one day. It alone holds the future, and shows each part in its time."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from rvppsim.data.columns import DAY_AHEAD_PRICE, later_forecast
from rvppsim.days import Columns, Day, fill_missing, resample
from rvppsim.errors import InputError
from rvppsim.markets.base import Auction
from rvppsim.markets.day_ahead import DAY_AHEAD_VOLUME
from rvppsim.markets.markets import Markets
from rvppsim.strategies.bid import Curve

# By asset and name.
Measured = dict[str, dict[str, float]]


@dataclass(frozen=True)
class Reported:
    """A real trader reports these figures for a day. They replace what the markets' rules and the models would give.

    `accepted` is by volume, and blank where nothing was said. `states` is by the minute at which they were measured,
    and `opening` has those from the start of the day. Promises learn only from a day that `is_complete`.
    """

    accepted: Columns = field(default_factory=dict)
    states: Mapping[int, Measured] = field(default_factory=dict)
    opening: Measured = field(default_factory=dict)
    is_complete: bool = True


class World:
    """Clears offers and reveals measurements from `actual`, which is a recorded or a sampled day.

    At a real gate, that day is blank from the present on.
    """

    def __init__(self, markets: Markets, day: Day, actual: Columns, reported: Reported | None = None) -> None:
        self.day, self.reported, self._markets = day, reported or Reported(), markets
        self._unknown = np.full(len(day), np.nan)
        prices = {price.name: price.clip(actual.get(price.name, self._unknown)) for price in markets.prices.values()}
        self.actual = actual | prices

    @property
    def call_shares(self) -> tuple[str, ...]:
        """These are the columns of called shares that this day has."""
        return tuple(name for name in self._markets.call_shares if name in self.actual)

    def forecasts(self, series: Iterable[str], market: str, periods: slice = slice(None)) -> dict[str, Columns]:
        """Return, by series, the newer forecast that this market's gate brings for these periods."""
        columns = {name: column for name in series if (column := later_forecast(name, market)) in self.actual}
        return {name: {column: self._only(self.actual[column], periods)} for name, column in columns.items()}

    def prices(self, auction: Auction) -> Columns:
        """Return the prices that an auction cleared at. A blank means that it was cancelled."""
        return {price.name: self.actual[price.name] for price in auction.prices().values()}

    def clear(self, auction: Auction, offers: Columns, curve: Curve | None = None) -> Columns:
        """Return what an auction's rules accept of these offers."""
        if curve is not None and DAY_AHEAD_VOLUME in auction.prices():
            price = resample(auction.block_means(self.actual[DAY_AHEAD_PRICE], self.day), curve.volume_mw.shape[1])
            offers = offers | {DAY_AHEAD_VOLUME: resample(curve.at(price), len(self.day))}
        accepted = auction.clear(offers, self.actual, self.day)
        for volume in auction.prices():
            if "energy" not in self._markets.delivers[volume] and (accepted[volume][offers[volume] <= 0] > 0).any():
                raise InputError(f"{type(auction).__name__}.clear() accepted reserve in a period with no offer.")
        return accepted

    def as_reported(self, accepted: Columns) -> Columns:
        """Return these accepted volumes, but the trader's own figures wherever there are any."""
        reported_mw = self.reported.accepted
        return {
            name: fill_missing(reported_mw[name], mw) if name in reported_mw else mw for name, mw in accepted.items()
        }

    def as_traded(self, offers: Columns, accepted: Columns) -> Columns:
        """Return the day at the prices that these trades have moved, with the prices that the offers asked."""
        return self._markets.moved(self.actual, accepted) | {
            name: offers[name] for name in offers if name not in accepted
        }

    def measure(self, columns: Iterable[str], end_period: int, offers: Columns, accepted: Columns) -> Columns:
        """Return these columns up to a period, and blank from there on. A call that is out of merit never comes."""
        real = self.as_traded(offers, accepted)
        if in_merit_order := [reserve for reserve in self._markets.in_merit_order if reserve.calls in real]:
            shares = self._markets.calls_mw(dict.fromkeys(accepted, np.ones(len(self.day))), real)
            real |= {reserve.calls: shares[reserve] for reserve in in_merit_order}
        return {name: self._only(real[name], slice(end_period)) for name in columns if name in real}

    def _only(self, values: np.ndarray, periods: slice) -> np.ndarray:
        shown = self._unknown.copy()
        shown[periods] = values[periods]
        return shown
