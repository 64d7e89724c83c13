"""Wherever one part of a study names another, that one must exist."""

from collections.abc import Mapping, Sequence

from rvppsim.assets.base import Asset
from rvppsim.assets.battery import Battery
from rvppsim.assets.demand import Demand
from rvppsim.assets.load import Load
from rvppsim.errors import InputError, suggest
from rvppsim.markets.base import Market
from rvppsim.markets.capacity import CapacityMarket
from rvppsim.markets.checks import is_usable_name
from rvppsim.markets.contracts import ContractForDifference
from rvppsim.optimization.model.connections import Connection
from rvppsim.released import setting


def check_names(assets: Sequence[Asset], markets: Mapping[str, Market], connections: Mapping[str, Connection]) -> None:
    by_name = {asset.name: asset for asset in assets}
    products = [name for name, market in markets.items() if isinstance(market, CapacityMarket)]
    for asset in assets:
        for name in sorted(set(setting(asset, "reserve_products") or ()) - set(products)):
            hint = suggest(name, products) if products else "Add its table under [markets]."
            raise InputError(f"[assets.{asset.name}]: reserve_products names '{name}', which is no product. {hint}")
    for key, connection in connections.items():
        if key in (*by_name, *markets) or not is_usable_name(key):
            raise InputError(
                f"[connections.{key}]: columns are named after it, so it needs a name of letters, digits and "
                "underscores that no asset or market has. Choose another, such as 'site'."
            )
        for name in connection.assets:
            if name not in by_name:
                raise InputError(
                    f"[connections.{key}]: 'assets' names '{name}', which is no asset. {suggest(name, by_name)}"
                )
            if connection.assets.count(name) > 1:
                raise InputError(f"[connections.{key}]: 'assets' names '{name}' twice. Name it once.")
    for key, market in markets.items():
        if isinstance(market, ContractForDifference) and market.asset not in by_name:
            raise InputError(
                f"[markets.{key}]: 'asset' is '{market.asset}', which is no asset. {suggest(market.asset, by_name)}"
            )
        if isinstance(market, ContractForDifference) and isinstance(by_name[market.asset], Battery | Demand | Load):
            raise InputError(
                f"[markets.{key}]: a cfd pays on output, and '{market.asset}' consumes. Name a plant, or use "
                'type = "hedge" for a fixed volume.'
            )
