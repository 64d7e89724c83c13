"""The secondary reserve market: capacity, its calls, and the penalty for not holding it."""

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rvppsim.days import MINUTES_PER_DAY, Columns, Floats
from rvppsim.markets.base import Auction, Delivery
from rvppsim.uncertainty.bands import UncertainSeries

DIRECTIONS = ("up", "down")


class ReserveMarket(Auction):
    """Pays for capacity in EUR/MW/h, and for the energy that is called.

    A call is its recorded share of the accepted MW. Without recorded activation prices, it is settled
    at the day-ahead price.
    """

    activation_minutes: float | None = Field(None, gt=0)
    block_hours: float | None = Field(None, gt=0, le=24)
    limit_eur_per_mw_h: float | None = None
    missing_penalty_factor: float = Field(1.5, ge=0)

    @model_validator(mode="after")
    def _check_blocks(self) -> Self:
        if self.block_hours is not None:
            minutes = self.block_hours * 60
            if minutes != round(minutes) or MINUTES_PER_DAY % minutes or minutes % (self.period_minutes or 1):
                raise ValueError(
                    f"'block_hours' ({self.block_hours:g}) must divide the day, and hold whole periods. Try 4."
                )
        return self

    @property
    def block_minutes(self) -> int | None:
        return self.period_minutes if self.block_hours is None else round(self.block_hours * 60)

    def prices(self) -> Mapping[str, UncertainSeries]:
        return {
            f"reserve_{way}_mw": UncertainSeries(f"reserve_{way}_price", "fall", *self.price_range, unit="EUR/MW/h")
            for way in DIRECTIONS
        }

    def accepts(self, offer_mw: Floats, price: Floats) -> np.ndarray:
        return price >= (-np.inf if self.limit_eur_per_mw_h is None else self.limit_eur_per_mw_h)

    def calls_mw(self, accepted: Columns, actual: Columns) -> Columns:
        return {way: actual.get(f"activation_{way}_share", 0.0) * accepted[f"reserve_{way}_mw"] for way in DIRECTIONS}

    def settle(self, delivery: Delivery) -> dict[str, float]:
        capacity = missing = activation = 0.0
        for way, sign in zip(DIRECTIONS, (1, -1), strict=True):
            price = delivery.actual[f"reserve_{way}_price"]
            energy_price = delivery.actual.get(f"activation_{way}_price", delivery.actual["dam_price"])
            capacity += float(price @ delivery.accepted[f"reserve_{way}_mw"])
            missing -= self.missing_penalty_factor * float(np.maximum(price, 0) @ delivery.missing_mw[way])
            activation += sign * float(energy_price @ delivery.called_mw[way])
        items = {
            "reserve_capacity_eur": capacity,
            "missing_reserve_eur": missing,
            "activation_eur": activation,
        }
        return {name: value * delivery.day.period_hours for name, value in items.items()}
