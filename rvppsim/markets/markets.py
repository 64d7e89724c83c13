"""The three markets of a study, taken together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from rvppsim.days import Columns, Day, Indices
from rvppsim.errors import InputError
from rvppsim.markets.base import Auction, Delivery
from rvppsim.markets.day_ahead import DayAheadMarket
from rvppsim.markets.imbalance import ImbalanceMarket
from rvppsim.markets.reserve import DIRECTIONS, ReserveMarket
from rvppsim.optimization.portfolio import VOLUMES
from rvppsim.optimization.program import Program
from rvppsim.uncertainty.bands import UncertainSeries
from rvppsim.uncertainty.sample_source import ACTIVATION_PRICES, ACTIVATION_SHARES, IMBALANCE_PRICES


@dataclass(frozen=True)
class Markets:
    day_ahead: DayAheadMarket
    reserve: ReserveMarket | None
    imbalance: ImbalanceMarket

    @property
    def auctions(self) -> tuple[Auction, ...]:
        return (self.day_ahead,) if self.reserve is None else (self.day_ahead, self.reserve)

    @property
    def prices(self) -> dict[str, UncertainSeries]:
        """The price of each volume that is traded."""
        return {volume: price for auction in self.auctions for volume, price in auction.prices().items()}

    @property
    def recorded_columns(self) -> tuple[str, ...]:
        """The optional history columns that settlement uses."""
        imbalance = IMBALANCE_PRICES if self.imbalance.use_recorded_prices else ()
        return imbalance if self.reserve is None else (*imbalance, *ACTIVATION_SHARES, *ACTIVATION_PRICES)

    def check_periods(self, period_minutes: int) -> None:
        for key, auction in zip(("day_ahead", "reserve"), self.auctions, strict=False):
            minutes = auction.block_minutes or period_minutes
            if minutes % period_minutes or (60 % minutes and minutes % 60):
                raise InputError(
                    f"[markets.{key}] has periods or blocks of {minutes} minutes. They must divide an hour or be "
                    f"whole hours, and be a multiple of the study's period_minutes ({period_minutes}). Set the "
                    "study to the shortest market period, and period_minutes in each market that has longer ones."
                )

    def add_to_bid(self, program: Program, volumes: Mapping[str, Indices], prices: Columns, day: Day) -> None:
        for auction in self.auctions:
            auction.add_to_bid(program, volumes, prices, day)

    def clear(self, offers: Columns, actual: Columns, day: Day) -> Columns:
        accepted = {name: np.zeros(len(day)) for name in VOLUMES}
        for auction in self.auctions:
            accepted |= auction.clear(offers, actual, day)
        return accepted

    def calls_mw(self, accepted: Columns, actual: Columns) -> Columns:
        if self.reserve is None:
            return {way: np.zeros_like(accepted["dam_mw"]) for way in DIRECTIONS}
        return self.reserve.calls_mw(accepted, actual)

    def settle(self, delivery: Delivery) -> dict[str, float]:
        """Every market's items. The standard ones are present even without a reserve market."""
        items = dict.fromkeys(("day_ahead_eur", "reserve_capacity_eur", "missing_reserve_eur", "activation_eur"), 0.0)
        for market in (*self.auctions, self.imbalance):
            for name, money in market.settle(delivery).items():
                if not name.endswith("_eur") or "profit" in name:
                    raise InputError(
                        f"{type(market).__name__}.settle names an item '{name}'. End it in '_eur', without 'profit'."
                    )
                items[name] = items.get(name, 0.0) + money
        return items
