"""Battery storage."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal, Self

import pyomo.core as pyo
from pydantic import Field, field_validator, model_validator

from rvppsim.assets.base import Asset, AssetDay, Expression, Operation, State
from rvppsim.assets.store import Store
from rvppsim.released import setting

_CHARGING, _DISCHARGING = _MODES = ("charging", "discharging")
# Below this share of the reserve that its ratings allow, the whole-day rule is worth a warning.
_ALMOST_NO_RESERVE = 0.1


class Battery(Asset):
    """Storage that charges (v = 1) or discharges, and holds reserve in either mode.

        min⁺ v ≤ c − r↑c         c + r↓c ≤ max⁺ v
        min⁻ (1 − v) ≤ d − r↓d    d + r↑d ≤ max⁻ (1 − v)
        e_t = e_(t−1) + η⁺ c Δ − d Δ / η⁻      (c and d after calls)        cost = C d Δ

    Energy backs the reserve of the whole day, as in the paper:

        S↑ = Σ r↑ Δ / η⁻     S↓ = Σ r↓ η⁺ Δ     empty + S↑ − A↑_t ≤ e_t ≤ full − S↓ + A↓_t

    With `reserve_duration_hours`, it backs each period's reserve for that long instead.

    With `max_cycles_per_day`, Σ d Δ / η⁻ ≤ cycles × (full − empty), and what is left of that backs up reserve
    by the same rule. `self_discharge_share_per_day` shrinks e − empty.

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
        "closing": 'Set final_energy_mwh nearer to the level at which the day opens, or to "free".',
        "charge_floor": "Lower min_charge_mw.",
        "discharge_floor": "Lower min_discharge_mw.",
        "charge_ceiling": "Raise the charge rating.",
        "discharge_ceiling": "Raise the discharge rating.",
        "balance": "Raise energy_mwh.",
        "cycle_limit": "Raise max_cycles_per_day.",
    }

    energy_mwh: float = Field(gt=0, le=1e8)
    min_energy_mwh: float = Field(0.0, ge=0)
    initial_energy_mwh: float | None = None
    final_energy_mwh: float | Literal["free"] | None = None
    charge_mw: float | None = Field(None, ge=0)
    discharge_mw: float | None = Field(None, ge=0)
    min_charge_mw: float = Field(0.0, ge=0)
    min_discharge_mw: float = Field(0.0, ge=0)
    charge_efficiency: float = Field(1.0, gt=0, le=1)
    discharge_efficiency: float = Field(1.0, gt=0, le=1)
    cost_eur_per_mwh: float = 0.0
    reserve_duration_hours: float | None = Field(None, gt=0)
    max_cycles_per_day: float | None = Field(None, ge=0)
    self_discharge_share_per_day: float = Field(0.0, ge=0, lt=1)

    @field_validator("final_energy_mwh", mode="before")
    @classmethod
    def _read_free(cls, level: Any) -> Any:
        if not isinstance(level, str):
            return level
        try:
            return "free" if level.strip().lower() == "free" else float(level)
        except ValueError:
            raise ValueError(f"'final_energy_mwh' is '{level}'. Write a level in MWh, or \"free\".") from None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_at_most("min_energy_mwh", "energy_mwh")
        for level in ("initial_energy_mwh", "final_energy_mwh"):
            if getattr(self, level) != "free":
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

    def caveats(self, reserve_up_limit_mw: float, reserve_down_limit_mw: float) -> Sequence[str]:
        rated_mw = reserve_up_limit_mw + reserve_down_limit_mw
        backed_mw = (self.energy_mwh - self.min_energy_mwh) / 24
        if self.reserve_duration_hours is not None or backed_mw >= _ALMOST_NO_RESERVE * rated_mw:
            return ()
        return [
            f"It keeps back energy for the whole day's reserve to be called in full, so it can hold only about "
            f"{backed_mw:.2g} MW on average, of the {rated_mw:g} MW that it is rated for up and down together. "
            "If the market asks for less, set reserve_duration_hours, such as 1."
        ]

    def build(self, block: pyo.Block, day: AssetDay) -> Operation:
        for name in ("power", "up", "down", "called_up", "called_down"):
            block.add_component(name, pyo.Var(day.periods, _MODES, bounds=(0, self.capacity_mw)))
        block.charging = pyo.Var(day.periods, within=pyo.Binary)
        block.stored_mwh = pyo.Var(day.periods, bounds=(self.min_energy_mwh, self.energy_mwh))
        self._add_power_limits(block, day)
        self._add_store(block, day)
        discharged_mw = [
            block.power[t, _DISCHARGING] + block.called_up[t, _DISCHARGING] - block.called_down[t, _DISCHARGING]
            for t in day.periods
        ]
        if (cycles := setting(self, "max_cycles_per_day")) is not None:
            self._limit_cycles(block, day, discharged_mw, cycles)
        net_mw = [block.power[t, _DISCHARGING] - block.power[t, _CHARGING] for t in day.periods]
        return Operation(net_mw, self.cost_eur_per_mwh * day.total(discharged_mw))

    def _add_power_limits(self, block: pyo.Block, day: AssetDay) -> None:
        power, up, down, charging = block.power, block.up, block.down, block.charging
        charge_mw = self.capacity_mw if self.charge_mw is None else self.charge_mw
        discharge_mw = self.capacity_mw if self.discharge_mw is None else self.discharge_mw
        c, d = _MODES
        block.charge_floor = day.each(
            lambda t: power[t, c] - up[t, c] >= self.min_charge_mw * charging[t], "charges at its minimum or more"
        )
        block.charge_ceiling = day.each(
            lambda t: power[t, c] + down[t, c] <= charge_mw * charging[t], "charges within its rating"
        )
        block.discharge_floor = day.each(
            lambda t: power[t, d] - down[t, d] >= self.min_discharge_mw * (1 - charging[t]),
            "discharges at its minimum or more",
        )
        block.discharge_ceiling = day.each(
            lambda t: power[t, d] + up[t, d] <= discharge_mw * (1 - charging[t]), "discharges within its rating"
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

    def _add_store(self, block: pyo.Block, day: AssetDay) -> None:
        def filling_mw(t: int) -> Expression:
            charged = block.power[t, _CHARGING] * self.charge_efficiency
            discharged = block.power[t, _DISCHARGING] / self.discharge_efficiency
            return charged - discharged + self._moved_mw(block.called_down, t) - self._moved_mw(block.called_up, t)

        store, final = Store(day, block.stored_mwh), self.final_energy_mwh
        loss_share = setting(self, "self_discharge_share_per_day")
        block.balance = store.balance(filling_mw, loss_share_per_day=loss_share)
        if final == "free":
            block.closing = pyo.ConstraintList()
        else:
            block.closing = store.closing(None if final is None else self._within_store(final))
        if self.reserve_duration_hours is not None:
            block.backing = store.backing(
                self.reserve_duration_hours, up=1 / self.discharge_efficiency, down=self.charge_efficiency
            )
        elif day.reserve_up_limit_mw or day.reserve_down_limit_mw:
            self._back_reserve_all_day(block, day)

    def _back_reserve_all_day(self, block: pyo.Block, day: AssetDay) -> None:
        stored, hours = block.stored_mwh, day.period_hours
        block.kept_up_mwh = kept_up = pyo.Var(within=pyo.NonNegativeReals)
        block.kept_down_mwh = kept_down = pyo.Var(within=pyo.NonNegativeReals)
        up_mwh, down_mwh = day.total(day.reserve_up_mw), day.total(day.reserve_down_mw)
        block.keeps_up = pyo.Constraint(expr=kept_up >= up_mwh / self.discharge_efficiency)
        block.keeps_down = pyo.Constraint(expr=kept_down >= down_mwh * self.charge_efficiency)
        block.drawn_mwh = drawn = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.added_mwh = added = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.draws = day.each(
            lambda t: drawn[t] == (drawn[t - 1] if t else 0) + self._moved_mw(block.called_up, t) * hours
        )
        block.adds = day.each(
            lambda t: added[t] == (added[t - 1] if t else 0) + self._moved_mw(block.called_down, t) * hours
        )
        block.backs_up = day.each(lambda t: stored[t] >= self.min_energy_mwh + kept_up - drawn[t])
        block.backs_down = day.each(lambda t: stored[t] <= self.energy_mwh - kept_down + added[t])

    def _limit_cycles(self, block: pyo.Block, day: AssetDay, discharged_mw: list[Expression], cycles: float) -> None:
        """Calls count too. Reserve that the limit could not deliver is not held, so no call can break it."""
        hours, up, called = day.period_hours, block.up, block.called_up
        block.discharged_mwh = so_far = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.discharges = day.each(lambda t: so_far[t] == (so_far[t - 1] if t else 0) + discharged_mw[t] * hours)
        most_mwh = cycles * (self.energy_mwh - self.min_energy_mwh) * self.discharge_efficiency
        doc, d = "stays within its cycles for the day", _DISCHARGING
        if self.reserve_duration_hours is None:
            uncalled_mwh = day.total(lambda t: up[t, d] - called[t, d])
            block.cycle_limit = pyo.Constraint(expr=so_far[day.periods.last()] + uncalled_mwh <= most_mwh, doc=doc)
        else:
            # A call may last its whole period, and must fit then too.
            lasts = max(self.reserve_duration_hours, hours)
            block.cycle_limit = day.each(lambda t: so_far[t] + up[t, d] * lasts - called[t, d] * hours <= most_mwh, doc)

    def _moved_mw(self, called: pyo.Var, t: int) -> Expression:
        """How fast a call moves stored energy, which depends on the mode that delivers it."""
        return called[t, _CHARGING] * self.charge_efficiency + called[t, _DISCHARGING] / self.discharge_efficiency

    def _within_store(self, level_mwh: float) -> float:
        return min(max(level_mwh, self.min_energy_mwh), self.energy_mwh)
