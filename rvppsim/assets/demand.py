"""Flexible demand."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field, model_validator

from rvppsim.assets.base import Asset, AssetDay, Operation
from rvppsim.days import Columns, Day
from rvppsim.uncertainty.bands import UncertainSeries


class Demand(Asset):
    """A load that must take its series, and may take more. Its net power is −p.

        p − r↑ ≥ series        p + r↓ ≤ max(capacity, series)        Σ (p − r↑ + calls↓) Δ ≥ E

    | symbol | here                                  |
    | ------ | ------------------------------------- |
    | series | the history column named as the asset |
    | E      | `min_daily_energy_mwh`                |
    """

    remedies: ClassVar[Mapping[str, str]] = {
        "served": "Check the demand series and its unit, or add a source of power.",
        "within_capacity": "Raise capacity_mw.",
        "daily_energy": "Lower min_daily_energy_mwh.",
    }

    min_daily_energy_mwh: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_daily_energy_mwh > self.capacity_mw * 24 + 1e-9:
            raise ValueError(
                f"'min_daily_energy_mwh' ({self.min_daily_energy_mwh:g}) is above 'capacity_mw' × 24 h "
                f"({self.capacity_mw * 24:g} MWh). Lower the energy or raise the capacity."
            )
        return self

    def series(self) -> Sequence[UncertainSeries]:
        return [UncertainSeries(self.name, hurts="rise", maximum=self.capacity_mw)]

    def inputs(self, series: Columns, opening: Mapping[str, float], day: Day) -> Columns:
        needed_mw = np.maximum(series[self.name], 0)
        # Measured demand above capacity is still served.
        return {self.name: needed_mw, f"{self.name} ceiling": np.maximum(needed_mw, self.capacity_mw)}

    def build(self, block: pyo.Block, day: AssetDay) -> Operation:
        needed, ceiling = day.input(self.name), day.input(f"{self.name} ceiling")
        block.load_mw = load = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.served = pyo.Constraint(
            day.periods,
            rule=lambda _, t: load[t] - day.reserve_up_mw[t] >= needed[t],
            doc="consumes at least its demand series",
        )
        block.within_capacity = pyo.Constraint(
            day.periods,
            rule=lambda _, t: load[t] + day.reserve_down_mw[t] <= ceiling[t],
            doc="consumes no more than its capacity",
        )
        firm_mwh = sum(load[t] - day.reserve_up_mw[t] + day.called_down_mw[t] for t in day.periods) * day.period_hours
        block.daily_energy = pyo.Constraint(
            expr=firm_mwh >= self.min_daily_energy_mwh, doc="consumes its minimum daily energy"
        )
        return Operation([-load[t] for t in day.periods])
