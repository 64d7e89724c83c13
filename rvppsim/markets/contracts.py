"""Contracts that are settled against the day-ahead price."""

from typing import Annotated

import numpy as np
from pydantic import Field

from rvppsim.data.columns import DAY_AHEAD_PRICE
from rvppsim.days import Columns, Day
from rvppsim.markets.base import Market
from rvppsim.markets.money import ONE_MW, Payment, meter_of


class ContractForDifference(Market):
    """This contract pays (strike − day-ahead price) on a `share` of one asset's output, after calls of reserve.

    With the sale of that output, this is a pay-as-produced PPA. With `one_way` nothing is paid back above the strike,
    as with a sliding premium. With `paid_below_zero` off, nothing is paid while the price is negative.
    """

    asset: str
    strike_eur_per_mwh: float
    share: float = Field(1.0, gt=0, le=1)
    paid_below_zero: bool = True
    one_way: bool = False

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        price = values[DAY_AHEAD_PRICE]
        difference = np.maximum(self.strike_eur_per_mwh - price, 0 if self.one_way else -np.inf)
        is_paid = (price >= 0) | self.paid_below_zero
        return [Payment(f"{self._name}_eur", meter_of(self.asset), self.share * difference * is_paid)]


class Hedge(Market):
    """A hedge pays (strike − day-ahead price) on a fixed volume that was sold forward, in the local `hours` listed.

    A negative volume was bought.
    """

    volume_mw: float
    strike_eur_per_mwh: float
    hours: tuple[Annotated[int, Field(ge=0, le=23)], ...] | None = Field(None, min_length=1)

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        is_covered = np.isin(day.slots * day.period_minutes // 60, self.hours or range(24))
        difference = self.strike_eur_per_mwh - values[DAY_AHEAD_PRICE]
        return [Payment(f"{self._name}_eur", ONE_MW, self.volume_mw * difference * is_covered)]
