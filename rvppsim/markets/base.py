"""What markets have in common."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from rvppsim.days import MINUTES_PER_DAY, Columns, Day, Floats, Indices
from rvppsim.optimization.program import Program, Rule
from rvppsim.settings import Settings
from rvppsim.uncertainty.bands import UncertainSeries

# Solvers leave this much noise on a volume, which must not cost it a lot.
_NOISE_MW = 1e-6


@dataclass(frozen=True)
class Delivery:
    """A day as it happened. `accepted` is by volume name; `called_mw` and `missing_mw` by "up" and "down"."""

    day: Day
    actual: Columns
    accepted: Columns
    called_mw: Columns
    missing_mw: Columns
    metered_mw: Floats

    @property
    def imbalance_mw(self) -> Floats:
        """Positive when long. A call that was not delivered ends up here."""
        return self.metered_mw - (self.accepted["dam_mw"] + self.called_mw["up"] - self.called_mw["down"])


class Market(Settings):
    @abstractmethod
    def settle(self, delivery: Delivery) -> dict[str, float]:
        """Money by item, with names that end in `_eur`. Income is positive."""


class Auction(Market):
    """A market that takes bids the day before. By default it accepts them all."""

    period_minutes: int | None = Field(None, gt=0, le=MINUTES_PER_DAY)
    lot_size_mw: float = Field(0.0, ge=0)
    min_bid_mw: float = Field(0.0, ge=0)
    price_floor: float | None = None
    price_cap: float | None = None

    @model_validator(mode="after")
    def _check_prices(self) -> Self:
        if self.price_range[0] > self.price_range[1]:
            raise ValueError(f"'price_floor' ({self.price_floor}) is above 'price_cap' ({self.price_cap}).")
        return self

    @property
    def price_range(self) -> tuple[float, float]:
        return (
            -np.inf if self.price_floor is None else self.price_floor,
            np.inf if self.price_cap is None else self.price_cap,
        )

    @property
    def block_minutes(self) -> int | None:
        """How long a bid must stay the same, if that is longer than the study's period."""
        return self.period_minutes

    @abstractmethod
    def prices(self) -> Mapping[str, UncertainSeries]:
        """The price of each volume that this market trades."""

    @abstractmethod
    def accepts(self, offer_mw: Floats, price: Floats) -> np.ndarray:
        """Whether each period's offer clears at its price."""

    def add_to_bid(self, program: Program, volumes: Mapping[str, Indices], prices: Columns, day: Day) -> None:
        """Add revenue at these prices, and the rules that a bid must respect."""
        continues = np.flatnonzero(np.diff(self._blocks(day)) == 0) + 1
        for name, series in self.prices().items():
            volume = volumes[name]
            program.gain[volume] += prices[series.name] * day.period_hours
            if len(continues):
                rule = Rule(
                    f"The market for {name}",
                    f"takes one volume for each {self.block_minutes} minutes",
                    "Shorten its periods, or add a flexible asset.",
                )
                terms = [(volume[continues], 1.0), (volume[continues - 1], -1.0)]
                program.add_rows(terms, lower=0, upper=0, rule=rule, periods=continues)

    def clear(self, offers: Columns, actual: Columns, day: Day) -> Columns:
        """What is accepted: whole lots, towards zero, of at least the minimum, within the limit price."""
        blocks = self._blocks(day)
        accepted = {}
        for name, series in self.prices().items():
            size_mw = np.abs(offers[name])
            if self.lot_size_mw:
                size_mw = np.floor((size_mw + _NOISE_MW) / self.lot_size_mw) * self.lot_size_mw
            block_price = (np.bincount(blocks, actual[series.name]) / np.bincount(blocks))[blocks]
            clears = self.accepts(offers[name], block_price) & (size_mw >= self.min_bid_mw - _NOISE_MW)
            accepted[name] = np.where(clears, np.sign(offers[name]) * size_mw, 0.0)
        return accepted

    def _blocks(self, day: Day) -> Indices:
        return day.blocks(self.block_minutes or day.period_minutes)
