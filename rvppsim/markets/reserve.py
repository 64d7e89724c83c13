"""Reserve products: capacity up, down or both ways, and its calls."""

from collections.abc import Mapping
from typing import Literal

from pydantic import PrivateAttr

from rvppsim.assets.reserves import SIGNS
from rvppsim.data.columns import DAY_AHEAD_PRICE, price_of_calls
from rvppsim.days import Columns, Day, Floats
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.money import Payment
from rvppsim.released import setting
from rvppsim.uncertainty.bands import UncertainSeries

# The product of this name has column names of its own for its calls and its money.
STANDARD = "reserve"


class ReserveMarket(CapacityMarket):
    """A reserve product pays for capacity in EUR/MW/h, and for the energy that is called.

    `directions` is "both" for a volume each way, "up" or "down" for one of them, or "symmetric" for one volume
    that is held both ways. A call is its recorded share of the accepted MW. Without recorded activation prices,
    it is settled at the day-ahead price. Give further products under a study's `other_markets`: each one's columns
    start with its name there.
    """

    directions: Literal["both", "up", "down", "symmetric"] = "both"
    _name: str = PrivateAttr(STANDARD)

    def prices(self) -> Mapping[str, UncertainSeries]:
        stems = dict.fromkeys(self._stem(way) for way in self._ways)
        return {
            f"{stem}_mw": UncertainSeries(f"{stem}_price", "fall", *self.price_range, unit="EUR/MW/h") for stem in stems
        }

    def delivers(self, volume: str) -> tuple[str, ...]:
        return tuple(way for way in self._ways if f"{self._stem(way)}_mw" == volume)

    def calls_mw(self, accepted: Columns, actual: Columns) -> Columns:
        """Return the MW that are called, by direction."""
        return {way: actual.get(self._calls(way)[0], 0.0) * accepted[f"{self._stem(way)}_mw"] for way in self._ways}

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        calls = [(way, *self._calls(way)) for way in self._ways]
        paid = [
            Payment(self._call_item, called, SIGNS[way] * call_price(values, share)) for way, share, called in calls
        ]
        return super().payments(values, day) + paid

    @property
    def _ways(self) -> tuple[str, ...]:
        directions = setting(self, "directions")
        return (directions,) if directions in SIGNS else tuple(SIGNS)

    @property
    def _call_item(self) -> str:
        return "activation_eur" if self._name == STANDARD else f"{self._name}_activation_eur"

    def _stem(self, way: str) -> str:
        return self._name if setting(self, "directions") == "symmetric" else f"{self._name}_{way}"

    def _calls(self, way: str) -> tuple[str, str]:
        if self._name == STANDARD:
            return f"activation_{way}_share", f"called_{way}_mw"
        return f"{self._name}_{way}_activation_share", f"{self._name}_{way}_called_mw"

    def _items(self, volume: str) -> tuple[str, str]:
        missing = "missing_reserve_eur" if self._name == STANDARD else f"{self._name}_missing_eur"
        return f"{self._name}_capacity_eur", missing


def call_price(values: Columns, share: str) -> Floats:
    return values.get(price_of_calls(share), values[DAY_AHEAD_PRICE])
