"""What the day-ahead and intraday markets share."""

import numpy as np
from pydantic import Field

from rvppsim.days import Floats
from rvppsim.markets.base import Auction
from rvppsim.markets.money import Payment, renamed
from rvppsim.released import setting


class EnergyMarket(Auction):
    """An energy market rejects a sale below its limit price, and a purchase above its own. Both pay its fee."""

    sell_limit_eur_per_mwh: float | None = None
    buy_limit_eur_per_mwh: float | None = None
    fee_eur_per_mwh: float = Field(0.0, ge=0)

    def delivers(self, volume: str) -> tuple[str, ...]:
        return ("energy",)

    def accepts(self, offer_mw: Floats, price: Floats) -> np.ndarray:
        lowest = -np.inf if self.sell_limit_eur_per_mwh is None else self.sell_limit_eur_per_mwh
        highest = np.inf if self.buy_limit_eur_per_mwh is None else self.buy_limit_eur_per_mwh
        return np.where(offer_mw > 0, price >= lowest, price <= highest)

    def _fees(self, item: str, volume: str) -> list[Payment]:
        fee = setting(self, "fee_eur_per_mwh")
        return [Payment(item, renamed(volume, side), -fee) for side in ("sold_mw", "bought_mw") if fee]
