"""The secondary reserve market: capacity up and down, and its calls."""

from collections.abc import Mapping

from rvppsim.days import Columns, Day
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.money import Payment
from rvppsim.optimization.model.portfolio import DIRECTIONS
from rvppsim.uncertainty.bands import UncertainSeries

SIGNS = {"up": 1.0, "down": -1.0}


class ReserveMarket(CapacityMarket):
    """Pays for capacity in EUR/MW/h, and for the energy that is called.

    A call is its recorded share of the accepted MW. Without recorded activation prices, it is settled
    at the day-ahead price.
    """

    def prices(self) -> Mapping[str, UncertainSeries]:
        return {
            f"reserve_{way}_mw": UncertainSeries(f"reserve_{way}_price", "fall", *self.price_range, unit="EUR/MW/h")
            for way in DIRECTIONS
        }

    def delivers(self, volume: str) -> tuple[str, ...]:
        return (volume.split("_")[1],)

    def calls_mw(self, accepted: Columns, actual: Columns) -> Columns:
        return {way: actual.get(f"activation_{way}_share", 0.0) * accepted[f"reserve_{way}_mw"] for way in DIRECTIONS}

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        prices = activation_prices(values)
        calls = [Payment("activation_eur", f"called_{way}_mw", SIGNS[way] * prices[way]) for way in DIRECTIONS]
        return super().payments(values, day) + calls

    def _items(self, volume: str) -> tuple[str, str]:
        return "reserve_capacity_eur", "missing_reserve_eur"


def activation_prices(values: Columns) -> Columns:
    return {way: values.get(f"activation_{way}_price", values["dam_price"]) for way in DIRECTIONS}
