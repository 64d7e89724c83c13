"""What assets share: the grid, a connection of their own, and any rule across them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pyomo.core as pyo
from pydantic import Field

from rvppsim.assets.base import AssetDay, Expression, Operation
from rvppsim.settings import Settings


class Grid(Settings):
    """These settings give the grid connection's limits, and its fees on metered energy.

    The limits hold even when all reserve is called.
    """

    export_limit_mw: float | None = Field(None, ge=0)
    import_limit_mw: float | None = Field(None, ge=0)
    export_fee_eur_per_mwh: float = Field(0.0, ge=0)
    import_fee_eur_per_mwh: float = Field(0.0, ge=0)


@dataclass(frozen=True)
class ConnectedAsset:
    """A connection's `build` is handed one of these for each of its assets.

    It has the `block` and the `day` that the asset's own `build` was given, and what that returned.
    """

    block: pyo.Block
    day: AssetDay
    operation: Operation


class Connection(Grid):
    """A connection puts some `assets` behind one meter. The limits and fees of `Grid` then apply to them together.

    A subclass writes `build`, to state any linear rule across them. Bids and dispatch both obey it.
    """

    assets: tuple[str, ...] = Field(min_length=1)

    def build(self, block: pyo.Block, assets: Mapping[str, ConnectedAsset]) -> None:
        """Add variables and linear constraints on the connected assets to `block`.

        Whatever has a value in each period must be indexed by an asset's `day.periods`.
        """


def add_limits(block: pyo.Block, grid: Grid, periods: pyo.Set, called_mw: Callable[[str, int], Expression]) -> None:
    """Add a connection's limits to its block. `called_mw(way, t)` is the net power under a full call "up" or "down"."""
    export_mw, import_mw = grid.export_limit_mw, grid.import_limit_mw
    if export_mw is not None:
        doc = f"exports at most {export_mw:g} MW"
        block.export_limit_mw = pyo.Constraint(periods, rule=lambda _, t: called_mw("up", t) <= export_mw, doc=doc)
    if import_mw is not None:
        doc = f"imports at most {import_mw:g} MW"
        block.import_limit_mw = pyo.Constraint(periods, rule=lambda _, t: called_mw("down", t) >= -import_mw, doc=doc)
