"""A connection's fees on metered energy."""

from rvppsim.days import Columns, Day
from rvppsim.markets.base import Market
from rvppsim.markets.money import Payment
from rvppsim.optimization.model.connections import Grid


class GridFees(Market):
    """This market charges fees on metered energy.

    `prefix` starts the names of a connection that has only some of the assets.
    """

    grid: Grid
    prefix: str = ""

    def payments(self, values: Columns, day: Day) -> list[Payment]:
        fees = {"import": self.grid.import_fee_eur_per_mwh, "export": self.grid.export_fee_eur_per_mwh}
        return [
            Payment(f"{self.prefix}{side}_fee_eur", f"{self.prefix}{side}_mw", -fee)
            for side, fee in fees.items()
            if fee
        ]
