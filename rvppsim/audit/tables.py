"""What the self-check is given of a day, and how it compares two figures."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rvppsim.days import Columns, Day
from rvppsim.markets.base import Market
from rvppsim.markets.markets import Markets
from rvppsim.optimization.model.portfolio import Portfolio
from rvppsim.released import built_in_setting

# What the self-check remembers of a path's earlier days.
Memory = dict[str, list[float]]
# Solvers keep their rows to about a tenth of this, relative to the size of the terms.
TOLERANCE = 1e-4


@dataclass(frozen=True)
class AssetTables:
    """One asset's day: its `periods`, and its `row` of the assets' table.

    The tables lack its own `variables` and `inputs`, what it `held_mw` of each product, and each state's `openings`,
    as planned, shortfall and surplus.
    `open_states` have no closing goal on this day, because plans look past midnight.
    """

    periods: Columns
    row: Mapping[str, float]
    variables: Columns
    inputs: Columns
    held_mw: Columns
    openings: Columns
    open_states: tuple[str, ...]

    def opening(self, state: str) -> float:
        planned, shortfall, surplus = self.openings[state]
        return float(planned - shortfall + surplus)


@dataclass(frozen=True)
class DayTables:
    """One path's day: the portfolio's `periods`, its `row` of the results, each asset, and each market's money.

    What is stored as a run begins enters the books at `usual_price`, or without one at the day's mean price.
    """

    day: Day
    portfolio: Portfolio
    markets: Markets
    periods: Columns
    row: Mapping[str, float]
    assets: Mapping[str, AssetTables]
    markets_eur: Mapping[str, float]
    usual_price: float | None = None

    def total(self, column: str) -> np.ndarray:
        return sum((asset.periods[column] for asset in self.assets.values()), np.zeros(len(self.day)))

    def stated(self, market: Market, key: str) -> np.ndarray | float | None:
        """Return a market's setting, which may name a column. It is None if the market's built-in class has none."""
        given = built_in_setting(market, key)
        return self.periods[given] if isinstance(given, str) else given

    def differs(self, what: str, found: ArrayLike, right: ArrayLike) -> Iterator[str]:
        # Nearly all figures are plainly right, which is quick to see.
        size = abs(np.subtract(found, right))
        return iter(()) if np.count_nonzero(size <= TOLERANCE) == size.size else self.outside(what, found, right, right)

    def outside(self, what: str, found: ArrayLike, least: ArrayLike, most: ArrayLike) -> Iterator[str]:
        """Yield a sentence if a figure, or any period of it, is not within these limits."""
        beyond = np.maximum(np.subtract(least, found), np.subtract(found, most)) - TOLERANCE * np.abs(found) / 10
        if np.count_nonzero(beyond <= TOLERANCE) < beyond.size:
            place, (value, low, high) = int(np.argmax(beyond)), np.broadcast_arrays(found, least, most)
            when = f" at {self.day.times[place]:%H:%M}" if beyond.ndim else ""
            nearest = np.clip(value.flat[place], low.flat[place], high.flat[place])
            yield f"{what} is {value.flat[place]:,.6g}{when}, and should be {nearest:,.6g}."
