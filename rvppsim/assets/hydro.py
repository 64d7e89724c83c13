"""Hydro, or any dispatchable unit with a commitment."""

import math
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pyomo.core as pyo
from pydantic import Field, model_validator

from rvppsim.assets.base import Asset, AssetDay, Expression, Operation, State
from rvppsim.days import Columns, Day
from rvppsim.released import setting

_LONG_AGO_HOURS = 1e6


class Hydro(Asset):
    """A hydro unit is either on (v = 1) or off. Before a run's first day it is off, and free to start.

        p + r↑ ≤ capacity × v        p − r↓ ≥ minimum × v        Σ (p + r↑ − calls↓) Δ ≤ E
        cost = C (p + calls) Δ + S × starts

    Minimum up and down times are cut at the day's end, and the next day serves what is left of them.

    | symbol  | here               |
    | ------- | ------------------ |
    | minimum | `min_power_mw`     |
    | E       | `daily_energy_mwh` |
    | C       | `cost_eur_per_mwh` |
    | S       | `start_cost_eur`   |

    Args:
        min_power_mw: The least power while it is on.
        daily_energy_mwh: The most energy in a day, with all upward reserve activated.
        min_up_hours: The least time on. It acts only with a minimum power.
        min_down_hours: The least time off. It acts only with a minimum power.
        cost_eur_per_mwh: The cost of what it produces.
        start_cost_eur: The cost of each start. It needs a minimum power.

    Examples:
        >>> import pandas as pd
        >>> import rvppsim as rv
        >>> times = pd.date_range("2026-01-15", periods=24, freq="h", tz="UTC")
        >>> bands = pd.DataFrame({"time": times, "dam_price": [20.0] * 12 + [80.0] * 12})
        >>> unit = rv.Hydro(name="unit", capacity_mw=10, daily_energy_mwh=50, min_power_mw=2, start_cost_eur=100)
        >>> study = rv.Study(timezone="UTC", period_minutes=60, bands=bands, assets=[unit])
        >>> round(rv.inspect_bid(study).bid.profit_eur)
        3900
    """

    committed: ClassVar[tuple[str, ...]] = ("on",)
    remedies: ClassVar[Mapping[str, str]] = {
        "within_capacity": "Raise capacity_mw.",
        "above_minimum": "Lower min_power_mw.",
        "daily_energy": "Raise daily_energy_mwh.",
        "min_up": "Lower min_up_hours.",
        "still_on": "Lower min_up_hours.",
        "min_down": "Lower min_down_hours.",
        "still_off": "Lower min_down_hours.",
    }

    min_power_mw: float = Field(0.0, ge=0)
    daily_energy_mwh: float | None = Field(None, ge=0)
    min_up_hours: float = Field(0.0, ge=0)
    min_down_hours: float = Field(0.0, ge=0)
    cost_eur_per_mwh: float = 0.0
    start_cost_eur: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_at_most("min_power_mw", "capacity_mw")
        if setting(self, "start_cost_eur") and not self.min_power_mw:
            raise ValueError(
                "'start_cost_eur' needs a 'min_power_mw' above 0, since a unit that can idle at 0 MW never stops. "
                "Add one, or remove the cost."
            )
        one_run_mwh = self.min_power_mw * min(self.min_up_hours, 25)
        if self.daily_energy_mwh and one_run_mwh > self.daily_energy_mwh + 1e-9:
            raise ValueError(
                f"'min_up_hours' at 'min_power_mw' takes {one_run_mwh:g} MWh in a day, which is above "
                f"'daily_energy_mwh' ({self.daily_energy_mwh:g}). Change one of them."
            )
        return self

    def states(self) -> Mapping[str, State]:
        return {
            "on": State(0.0, follows_plan=True),
            "hours_since_switch": State(_LONG_AGO_HOURS, follows_plan=True),
        }

    def inputs(self, series: Columns, opening: Mapping[str, float], day: Day) -> Columns:
        elapsed_hours = opening["hours_since_switch"] + np.arange(len(day)) * day.period_hours + 1e-9
        return {
            "must_run": (elapsed_hours < self.min_up_hours) * opening["on"],
            "must_rest": (elapsed_hours < self.min_down_hours) * (1 - opening["on"]),
        }

    def closing_state(self, solution: Columns, opening: Mapping[str, float], day: Day) -> dict[str, float]:
        on = solution["on"].round()
        switches = (on != np.concatenate([[opening["on"]], on[:-1]])).nonzero()[0]
        if len(switches):
            hours = (len(day) - switches[-1]) * day.period_hours
        else:
            hours = opening["hours_since_switch"] + len(day) * day.period_hours
        return {"on": float(on[-1]), "hours_since_switch": float(hours)}

    def build(self, block: pyo.Block, day: AssetDay) -> Operation:
        up, down = day.reserve_up_mw, day.reserve_down_mw
        block.power_mw = power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        # With no minimum, being on costs nothing and leaves the unit free for dispatch.
        block.on = on = pyo.Var(day.periods, within=pyo.Binary, bounds=(0 if self.min_power_mw else 1, 1))
        block.within_capacity = day.at_most(
            power, lambda t: self.capacity_mw * on[t], doc="produces no more than its capacity"
        )
        block.above_minimum = day.at_least(
            power, lambda t: self.min_power_mw * on[t], doc="stays above its minimum power while on"
        )
        # Implied when v is whole, but they tighten the relaxation that solvers bound with.
        block.reserve_needs_on = pyo.ConstraintList()
        for held, limit_mw in ((up, day.reserve_up_limit_mw), (down, day.reserve_down_limit_mw)):
            for t in day.periods if limit_mw else ():
                block.reserve_needs_on.add(held[t] <= limit_mw * on[t])
        if self.daily_energy_mwh is not None:
            most_mwh = day.total(lambda t: power[t] + up[t] - day.called_down_mw[t])
            block.daily_energy = pyo.Constraint(
                expr=most_mwh <= self.daily_energy_mwh, doc="uses no more than its daily energy"
            )
        cost_eur = self.cost_eur_per_mwh * day.total(lambda t: power[t] + day.called_mw(t))
        start_cost_eur = setting(self, "start_cost_eur")
        up_periods, down_periods = (
            math.ceil(hours / day.period_hours - 1e-9) for hours in (self.min_up_hours, self.min_down_hours)
        )
        if self.min_power_mw and (start_cost_eur or max(up_periods, down_periods) > 1):
            _add_starts(block, day, up_periods, down_periods)
            cost_eur += start_cost_eur * sum(block.start.values())
        return Operation(list(power.values()), cost_eur)


def _add_starts(block: pyo.Block, day: AssetDay, up_periods: int, down_periods: int) -> None:
    """Starts, and the minimum times that count them. They follow from `on`, so a finer dispatch repeats none."""
    block.start = pyo.Var(day.periods, bounds=(0, 1))

    def on(t: int) -> Expression:
        return block.on[t] if t >= 0 else day.opening("on").value

    def starts(t: int, periods: int) -> Expression:
        return sum(block.start[s] for s in range(max(t - periods + 1, 0), t + 1))

    block.starting = day.each(lambda t: block.start[t] >= on(t) - on(t - 1))
    if up_periods > 1:
        doc = "stays on for its minimum up time"
        block.min_up = day.each(lambda t: starts(t, up_periods) <= on(t), doc)
        block.still_on = day.each(lambda t: on(t) >= day.input("must_run")[t], doc)
    if down_periods > 1:
        doc = "stays off for its minimum down time"
        block.min_down = day.each(lambda t: starts(t, down_periods) <= 1 - on(t - down_periods), doc)
        block.still_off = day.each(lambda t: on(t) <= 1 - day.input("must_rest")[t], doc)
