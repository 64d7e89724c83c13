"""One day's trading on one path: what was offered and accepted, and what has become known."""

import numpy as np

from rvppsim.days import Columns, Day, Floats, resample
from rvppsim.errors import InputError
from rvppsim.markets.base import Auction
from rvppsim.markets.intraday import IntradayMarket
from rvppsim.markets.markets import Gate, Markets
from rvppsim.markets.money import renamed
from rvppsim.optimization.model.portfolio import Portfolio
from rvppsim.strategies.bid import Bid
from rvppsim.study.columns import later_forecast

# A forecast under this name is an intraday price's distance from the day-ahead one.
DIFFERENCE_SUFFIX = " difference"


class Book:
    """It holds the real day, and gives out only what the gates so far have shown of it.

    `expected` is what the operator takes each price and series to be. `plan` is the bid that dispatch follows.
    """

    def __init__(self, markets: Markets, portfolio: Portfolio, day: Day, actual: Columns, forecast: Columns) -> None:
        self.markets, self.portfolio, self.day = markets, portfolio, day
        self._series = [series.name for series in (*markets.prices.values(), *portfolio.series)]
        self._prices = {price.name: price for price in markets.prices.values()}
        self.actual = actual | {name: price.clip(actual[name]) for name, price in self._prices.items()}
        self.expected = dict(forecast)
        self.offers = {name: np.zeros(len(day)) for name in markets.volumes}
        self.accepted = {name: np.zeros(len(day)) for name in markets.volumes}
        self.cleared_prices: Columns = {}
        self.later_forecasts: Columns = {}
        self.bids: list[Bid] = []
        self.plan: Bid | None = None
        self._traded: set[str] = set()

    @classmethod
    def before_any_gate(cls, markets: Markets, portfolio: Portfolio, day: Day) -> "Book":
        """For a day of which nothing is known."""
        return cls(
            markets, portfolio, day, {price.name: np.full(len(day), np.nan) for price in markets.prices.values()}, {}
        )

    @property
    def traded(self) -> Columns:
        """The accepted volumes of the markets that have traded."""
        return {name: mw for name, mw in self.accepted.items() if name in self._traded}

    def receive_forecasts(self, market: str, periods: slice = slice(None)) -> None:
        """Take in the forecasts that this market's gate brings."""
        columns = {name: column for name in self._series if (column := later_forecast(name, market)) in self.actual}
        for name, column in columns.items():
            if name in self.cleared_prices:
                continue
            issued = np.full(len(self.day), np.nan)
            issued[periods] = self.actual[column][periods]
            self.expected[name] = np.where(np.isnan(issued), self.expected[name], issued)
            self.later_forecasts[column] = np.where(np.isnan(issued), self.later_forecasts.get(column, np.nan), issued)

    def offer(self, gate: Gate, bid: Bid) -> None:
        self.bids.append(bid)
        self.offers |= {name: resample(values, len(self.day)) for name, values in offers_of(bid, gate).items()}

    def clear(self, gate: Gate, bid: Bid) -> None:
        """Offer a bid's volumes, and learn the result. If the whole gate is cancelled, the plan before it stands."""
        self.offer(gate, bid)
        is_held = False
        for auction in gate.auctions.values():
            for price in auction.prices().values():
                is_held |= bool((np.isfinite(self.actual[price.name]) & (auction.most_mw(self.day) > 0)).any())
            offers = self.offers
            if bid.curve is not None and "dam_mw" in auction.prices():
                price_by_period = resample(auction.block_means(self.actual["dam_price"], self.day), len(bid.day))
                offers = offers | {"dam_mw": resample(bid.curve.at(price_by_period), len(self.day))}
            self.accepted |= self._cleared(auction, offers)
            self._traded.update(auction.prices())
            self._publish([price.name for price in auction.prices().values()])
        if is_held or self.plan is None:
            self.plan = bid

    def trade(self, market: IntradayMarket, periods: slice, offer_mw: np.ndarray) -> None:
        """Trade some periods in a continuous market."""
        (volume,) = market.prices()
        self.offers[volume][periods] = offer_mw
        self.accepted[volume][periods] = self._cleared(market, self.offers)[volume][periods]
        self._traded.add(volume)

    def latest_energy_price(self) -> Floats:
        """By period: the price of the last auction that traded it, or what a continuous market is expected to pay."""
        price = self.expected["dam_price"]
        auctions = [
            one for gate in self.markets.gates for one in gate.auctions.values() if one in self.markets.intraday
        ]
        for market in (*auctions, *self.markets.continuous):
            (series,) = market.prices().values()
            own = (
                self.expected[series.name]
                if market in self.markets.continuous
                else self.cleared_prices.get(series.name, price)
            )
            price = np.where((market.most_mw(self.day) > 0) & ~np.isnan(own), own, price)
        return price

    def settled_values(self) -> Columns:
        """The day as settlement sees it. A cancelled auction traded nothing, so any price may stand in."""
        prices = {
            name: np.where(np.isnan(self.actual[name]), self.actual["dam_price"], self.actual[name])
            for name in self._prices
        }
        return self.actual | prices | {name: price for name, price in self.offers.items() if name not in self.accepted}

    def _cleared(self, auction: Auction, offers: Columns) -> Columns:
        accepted = auction.clear(offers, self.actual, self.day)
        for volume in auction.prices():
            if "energy" not in self.markets.delivers[volume] and (accepted[volume][offers[volume] <= 0] > 0).any():
                raise InputError(f"{type(auction).__name__}.clear() accepted reserve in a period with no offer.")
        return accepted

    def _publish(self, names: list[str]) -> None:
        for name in names:
            price = self.cleared_prices[name] = self.actual[name]
            self.expected[name] = np.where(np.isnan(price), self.expected.get(name, np.nan), price)
        if "dam_price" in names:
            for name in self._prices.keys() - self.cleared_prices.keys():
                implied = self.actual["dam_price"] + self.expected.get(name + DIFFERENCE_SUFFIX, 0.0)
                own = self.expected.get(name, implied)
                self.expected[name] = np.where(np.isnan(own), implied, own)


def offers_of(bid: Bid, gate: Gate) -> Columns:
    """The part of a bid that goes to this gate's auctions: its volumes, and any offer prices."""
    volumes = {name: bid.volumes.get(name, np.zeros(len(bid.day))) for name in gate.volumes}
    return volumes | {
        renamed(name, "offer_price"): bid.offer_prices[name] for name in volumes if name in bid.offer_prices
    }
