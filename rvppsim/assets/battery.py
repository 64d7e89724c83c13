"""Battery storage."""

from collections.abc import Callable, Mapping
from typing import ClassVar, Self

import pyomo.environ as pyo
from pydantic import Field, model_validator

from rvppsim.assets.base import Asset, AssetDay, Expression, Operation, State

_CHARGING, _DISCHARGING = _MODES = ("charging", "discharging")


class Battery(Asset):
    """Storage that charges (v = 1) or discharges, and holds reserve in either mode.

        min⁺ v ≤ c − r↑c         c + r↓c ≤ max⁺ v
        min⁻ (1 − v) ≤ d − r↓d    d + r↑d ≤ max⁻ (1 − v)
        e_t = e_(t−1) + η⁺ c Δ − d Δ / η⁻      (c and d after calls)        cost = C d Δ

    Energy backs the reserve of the whole day, as in the paper:

        S↑ = Σ r↑ Δ / η⁻     S↓ = Σ r↓ η⁺ Δ     empty + S↑ − A↑_t ≤ e_t ≤ full − S↓ + A↓_t

    With `reserve_duration_hours`, it backs each period's reserve for that long instead.

    | symbol      | here                                                         |
    | ----------- | ------------------------------------------------------------ |
    | max⁺, max⁻  | `charge_mw`, `discharge_mw`, or else `capacity_mw`            |
    | min⁺, min⁻  | `min_charge_mw`, `min_discharge_mw`                           |
    | η⁺, η⁻      | `charge_efficiency`, `discharge_efficiency`                   |
    | empty, full | `min_energy_mwh`, `energy_mwh`                                |
    | A↑, A↓      | energy moved by calls so far                                  |
    """

    goals: ClassVar[tuple[str, ...]] = ("closing",)
    remedies: ClassVar[Mapping[str, str]] = {
        "closing": "Bring final_energy_mwh nearer to initial_energy_mwh.",
        "charge_floor": "Lower min_charge_mw.",
        "discharge_floor": "Lower min_discharge_mw.",
        "charge_ceiling": "Raise the charge rating.",
        "discharge_ceiling": "Raise the discharge rating.",
        "balance": "Raise energy_mwh.",
    }

    energy_mwh: float = Field(gt=0, le=1e8)
    min_energy_mwh: float = Field(0.0, ge=0)
    initial_energy_mwh: float | None = None
    final_energy_mwh: float | None = None
    charge_mw: float | None = Field(None, ge=0)
    discharge_mw: float | None = Field(None, ge=0)
    min_charge_mw: float = Field(0.0, ge=0)
    min_discharge_mw: float = Field(0.0, ge=0)
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    discharge_efficiency: float = Field(1.0, gt=0, le=1)
    cost_eur_per_mwh: float = 0.0
    reserve_duration_hours: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_at_most("min_energy_mwh", "energy_mwh")
        for level in ("initial_energy_mwh", "final_energy_mwh"):
            self.require_at_most("min_energy_mwh", level)
            self.require_at_most(level, "energy_mwh")
        for rating in ("charge_mw", "discharge_mw"):
            self.require_at_most(rating, "capacity_mw")
            self.require_at_most(f"min_{rating}", rating)
            self.require_at_most(f"min_{rating}", "capacity_mw")
        return self

    def states(self) -> Mapping[str, State]:
        initial = None if self.initial_energy_mwh is None else self._within_store(self.initial_energy_mwh)
        return {"stored_mwh": State(initial, self.min_energy_mwh, self.energy_mwh, stored_energy=True)}

    def build(self, block: pyo.Block, day: AssetDay) -> Operation:
        for name in ("power", "up", "down", "called_up", "called_down"):
            block.add_component(name, pyo.Var(day.periods, _MODES, bounds=(0, self.capacity_mw)))
        block.charging = pyo.Var(day.periods, within=pyo.Binary)
        block.stored_mwh = pyo.Var(day.periods, bounds=(self.min_energy_mwh, self.energy_mwh))
        self._add_power_limits(block, day)
        self._add_balance(block, day)
        if self.reserve_duration_hours is not None:
            self._back_reserve_for_duration(block, day, self.reserve_duration_hours)
        elif day.reserve_up_limit_mw or day.reserve_down_limit_mw:
            self._back_reserve_all_day(block, day)
        discharged_mwh = day.period_hours * sum(
            block.power[t, _DISCHARGING] + block.called_up[t, _DISCHARGING] - block.called_down[t, _DISCHARGING]
            for t in day.periods
        )
        net_mw = [block.power[t, _DISCHARGING] - block.power[t, _CHARGING] for t in day.periods]
        return Operation(net_mw, self.cost_eur_per_mwh * discharged_mwh)

    def _add_power_limits(self, block: pyo.Block, day: AssetDay) -> None:
        power, up, down, charging = block.power, block.up, block.down, block.charging
        charge_mw = self.capacity_mw if self.charge_mw is None else self.charge_mw
        discharge_mw = self.capacity_mw if self.discharge_mw is None else self.discharge_mw
        c, d = _MODES
        block.charge_floor = _each_period(
            day,
            lambda t: power[t, c] - up[t, c] >= self.min_charge_mw * charging[t],
            "charges at its minimum or more",
        )
        block.charge_ceiling = _each_period(
            day, lambda t: power[t, c] + down[t, c] <= charge_mw * charging[t], "charges within its rating"
        )
        block.discharge_floor = _each_period(
            day,
            lambda t: power[t, d] - down[t, d] >= self.min_discharge_mw * (1 - charging[t]),
            "discharges at its minimum or more",
        )
        block.discharge_ceiling = _each_period(
            day,
            lambda t: power[t, d] + up[t, d] <= discharge_mw * (1 - charging[t]),
            "discharges within its rating",
        )
        block.splits = pyo.ConstraintList()
        for limit_mw, held, called, total_held, total_called in (
            (day.reserve_up_limit_mw, up, block.called_up, day.reserve_up_mw, day.called_up_mw),
            (day.reserve_down_limit_mw, down, block.called_down, day.reserve_down_mw, day.called_down_mw),
        ):
            held.setub(limit_mw)
            called.setub(limit_mw)
            for t in day.periods if limit_mw else ():
                block.splits.add(held[t, c] + held[t, d] == total_held[t])
                block.splits.add(called[t, c] + called[t, d] == total_called[t])
                for mode in _MODES:
                    block.splits.add(called[t, mode] <= held[t, mode])

    def _add_balance(self, block: pyo.Block, day: AssetDay) -> None:
        opening = day.opening("stored_mwh")

        def balance(t: int) -> Expression:
            charged = block.power[t, _CHARGING] * self.charge_efficiency
            discharged = block.power[t, _DISCHARGING] / self.discharge_efficiency
            called_mwh = self._moved_mwh(block.called_down, t, day) - self._moved_mwh(block.called_up, t, day)
            before = block.stored_mwh[t - 1] if t else opening.value
            return block.stored_mwh[t] == before + (charged - discharged) * day.period_hours + called_mwh

        block.balance = _each_period(day, balance, "stores only what it charges")
        target = opening.planned if self.final_energy_mwh is None else self._within_store(self.final_energy_mwh)
        block.closing = pyo.Constraint(
            expr=block.stored_mwh[day.periods.last()] == target, doc="ends the day at its closing level"
        )

    def _back_reserve_all_day(self, block: pyo.Block, day: AssetDay) -> None:
        stored = block.stored_mwh
        block.kept_up_mwh = kept_up = pyo.Var(within=pyo.NonNegativeReals)
        block.kept_down_mwh = kept_down = pyo.Var(within=pyo.NonNegativeReals)
        up_mwh, down_mwh = (sum(held.values()) * day.period_hours for held in (day.reserve_up_mw, day.reserve_down_mw))
        block.keeps_up = pyo.Constraint(expr=kept_up >= up_mwh / self.discharge_efficiency)
        block.keeps_down = pyo.Constraint(expr=kept_down >= down_mwh * self.charge_efficiency)
        block.drawn_mwh = drawn = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.added_mwh = added = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.draws = _each_period(
            day, lambda t: drawn[t] == (drawn[t - 1] if t else 0) + self._moved_mwh(block.called_up, t, day)
        )
        block.adds = _each_period(
            day, lambda t: added[t] == (added[t - 1] if t else 0) + self._moved_mwh(block.called_down, t, day)
        )
        block.backs_up = _each_period(day, lambda t: stored[t] >= self.min_energy_mwh + kept_up - drawn[t])
        block.backs_down = _each_period(day, lambda t: stored[t] <= self.energy_mwh - kept_down + added[t])

    def _back_reserve_for_duration(self, block: pyo.Block, day: AssetDay, hours: float) -> None:
        """At both ends of each period. What the period's own calls moved counts towards its backing."""
        block.backing = pyo.ConstraintList()
        for t in day.periods:
            lowest = self.min_energy_mwh + day.reserve_up_mw[t] * hours / self.discharge_efficiency
            highest = self.energy_mwh - day.reserve_down_mw[t] * hours * self.charge_efficiency
            before = block.stored_mwh[t - 1] if t else day.opening("stored_mwh").value
            block.backing.add(before >= lowest)
            block.backing.add(before <= highest)
            block.backing.add(block.stored_mwh[t] + self._moved_mwh(block.called_up, t, day) >= lowest)
            block.backing.add(block.stored_mwh[t] - self._moved_mwh(block.called_down, t, day) <= highest)

    def _moved_mwh(self, called: pyo.Var, t: int, day: AssetDay) -> Expression:
        """The stored energy that a call moves, which depends on the mode that delivers it."""
        by_charging = called[t, _CHARGING] * (self.charge_efficiency * day.period_hours)
        return by_charging + called[t, _DISCHARGING] * (day.period_hours / self.discharge_efficiency)

    def _within_store(self, level_mwh: float) -> float:
        return min(max(level_mwh, self.min_energy_mwh), self.energy_mwh)


def _each_period(day: AssetDay, rule: Callable[[int], Expression], doc: str | None = None) -> pyo.Constraint:
    return pyo.Constraint(day.periods, rule=lambda _, t: rule(t), doc=doc)
