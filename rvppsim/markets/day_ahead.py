"""The day-ahead energy market."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from rvppsim.days import Columns, Day
from rvppsim.markets.energy import EnergyMarket
from rvppsim.markets.money import Payment
from rvppsim.uncertainty.bands import UncertainSeries


class DayAheadMarket(EnergyMarket):
    """Pays price × accepted energy. A sale is rejected below its limit price, and a purchase above its own."""

    @model_validator(mode="after")
    def _check_whole_day(self) -> Self:
        if self.gate_minute >= 0 or self.delivery_from != "00:00":
            raise ValueError(
                'the day-ahead auction trades the whole day, on the day before. Give a gate such as "D-1 12:00" and '
                "no 'delivery_from', or add a table under [markets.intraday]."
            )
        return self

    def prices(self) -> Mapping[str, UncertainSeries]:
        return {"dam_mw": UncertainSeries("dam_price", "both", *self.price_range, unit="EUR/MWh")}

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        return [Payment("day_ahead_eur", "dam_mw", values["dam_price"]), *self._fees("day_ahead_fee_eur", "dam_mw")]
