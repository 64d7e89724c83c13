"""Imbalance settlement."""

import numpy as np
from pydantic import Field

from rvppsim.days import Floats
from rvppsim.markets.base import Delivery, Market


class ImbalanceMarket(Market):
    """Long energy earns the long price, and short energy costs the short price.

    The operator never knows those prices. It expects λ − s and λ + s, with s = `spread_eur_per_mwh` +
    `spread_share` × |λ|. The same prices settle a day that has no recorded ones.
    """

    spread_eur_per_mwh: float = Field(10.0, ge=0)
    spread_share: float = Field(0.15, ge=0)
    use_recorded_prices: bool = True

    def expected_prices(self, dam_price: Floats) -> tuple[Floats, Floats]:
        """The long and the short price. A plain multiple of λ would reward a shortfall when λ < 0."""
        spread = self.spread_eur_per_mwh + self.spread_share * np.abs(dam_price)
        return dam_price - spread, dam_price + spread

    def settle(self, delivery: Delivery) -> dict[str, float]:
        long_price, short_price = self.expected_prices(delivery.actual["dam_price"])
        if self.use_recorded_prices:
            long_price = delivery.actual.get("imbalance_long_price", long_price)
            short_price = delivery.actual.get("imbalance_short_price", short_price)
        energy_mwh = delivery.imbalance_mw * delivery.day.period_hours
        return {"imbalance_eur": float(np.where(energy_mwh > 0, long_price, short_price) @ energy_mwh)}
