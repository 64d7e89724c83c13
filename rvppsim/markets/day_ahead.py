"""The day-ahead energy market."""

from collections.abc import Mapping

import numpy as np

from rvppsim.days import Floats
from rvppsim.markets.base import Auction, Delivery
from rvppsim.uncertainty.bands import UncertainSeries


class DayAheadMarket(Auction):
    """Pays price × accepted energy. A sale is rejected below its limit price, and a purchase above its own."""

    sell_limit_eur_per_mwh: float | None = None
    buy_limit_eur_per_mwh: float | None = None

    def prices(self) -> Mapping[str, UncertainSeries]:
        return {"dam_mw": UncertainSeries("dam_price", "both", *self.price_range, unit="EUR/MWh")}

    def accepts(self, offer_mw: Floats, price: Floats) -> np.ndarray:
        lowest = -np.inf if self.sell_limit_eur_per_mwh is None else self.sell_limit_eur_per_mwh
        highest = np.inf if self.buy_limit_eur_per_mwh is None else self.buy_limit_eur_per_mwh
        return np.where(offer_mw > 0, price >= lowest, price <= highest)

    def settle(self, delivery: Delivery) -> dict[str, float]:
        energy_mwh = delivery.accepted["dam_mw"] * delivery.day.period_hours
        return {"day_ahead_eur": float(delivery.actual["dam_price"] @ energy_mwh)}
