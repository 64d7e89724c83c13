"""Imbalance settlement."""

import numpy as np
from pydantic import Field

from rvppsim.days import Columns, Day, Floats
from rvppsim.markets.base import Market
from rvppsim.markets.money import Payment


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

    def prices_on(self, values: Columns) -> tuple[Floats, Floats]:
        """The long and the short price: those among the values, or else the expected ones."""
        long_price, short_price = self.expected_prices(values["dam_price"])
        if not self.use_recorded_prices:
            return long_price, short_price
        return values.get("imbalance_long_price", long_price), values.get("imbalance_short_price", short_price)

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        long_price, short_price = self.prices_on(values)
        return [Payment("imbalance_eur", "long_mw", long_price), Payment("imbalance_eur", "short_mw", -short_price)]
