"""Wind and solar plants."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np
import pyomo.environ as pyo
from pydantic import Field, model_validator

from rvppsim.assets.base import Asset, AssetDay, Operation
from rvppsim.days import Columns, Day
from rvppsim.uncertainty.bands import UncertainSeries


class Wind(Asset):
    """A plant that can be curtailed below what the weather makes available.

        p + r↑ ≤ available        p − r↓ ≥ min(minimum, available)        cost = C (p + calls) Δ

    | symbol    | here                                |
    | --------- | ----------------------------------- |
    | available | the history column named as the asset |
    | minimum   | `min_power_mw`                      |
    | C         | `cost_eur_per_mwh`                  |
    """

    remedies: ClassVar[Mapping[str, str]] = {
        "within_available": "Add another source of power.",
        "above_minimum": "Lower min_power_mw.",
    }

    min_power_mw: float = Field(0.0, ge=0)
    cost_eur_per_mwh: float = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_at_most("min_power_mw", "capacity_mw")
        return self

    def series(self) -> Sequence[UncertainSeries]:
        return [UncertainSeries(self.name, hurts="fall", maximum=self.capacity_mw)]

    def inputs(self, series: Columns, opening: Mapping[str, float], day: Day) -> Columns:
        available_mw = np.clip(series[self.name], 0, self.capacity_mw)
        return {self.name: available_mw, f"{self.name} minimum": np.minimum(available_mw, self.min_power_mw)}

    def build(self, block: pyo.Block, day: AssetDay) -> Operation:
        available, minimum = day.input(self.name), day.input(f"{self.name} minimum")
        block.power_mw = power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.within_available = pyo.Constraint(
            day.periods,
            rule=lambda _, t: power[t] + day.reserve_up_mw[t] <= available[t],
            doc="produces no more than is available",
        )
        block.above_minimum = pyo.Constraint(
            day.periods,
            rule=lambda _, t: power[t] - day.reserve_down_mw[t] >= (minimum[t] if self.min_power_mw else 0),
            doc="stays above its minimum power",
        )
        produced_mwh = sum(power[t] + day.called_mw(t) for t in day.periods) * day.period_hours
        curtailed_mw = [available[t] - power[t] - day.called_mw(t) for t in day.periods]
        return Operation([power[t] for t in day.periods], self.cost_eur_per_mwh * produced_mwh, curtailed_mw)


class Solar(Wind):
    """The same equations as `Wind`, with a series that stays dark at night in samples."""

    def series(self) -> Sequence[UncertainSeries]:
        return [UncertainSeries(self.name, hurts="fall", maximum=self.capacity_mw, daylight=True)]
