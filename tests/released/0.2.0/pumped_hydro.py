"""Pumped hydro beside a wind farm, on a synthetic history. Run: python examples/pumped_hydro.py"""

from collections.abc import Mapping
from typing import Self

import pyomo.environ as pyo
from pydantic import Field, model_validator

import rvppsim as rv


class PumpedHydro(rv.Asset):
    """A fixed-speed pump that runs (v = 1) or rests, and a turbine g that holds reserve while it rests.

        g + r↑ ≤ capacity × (1 − v)        g − r↓ ≥ 0        u = g + a↑ − a↓        net power = g − P v
        e_t = e_(t−1) + (η P v + inflow − u − spill) Δ        e ≥ r↑ H        cost = C u Δ

    a are the calls, P is `pump_mw`, η is `round_trip_efficiency` and H is `reserve_duration_hours`. Water
    counts as the electricity that it will generate. Down reserve needs no room, since water can be spilled.
    """

    committed = ("pumping",)
    goals = ("closing",)

    pump_mw: float = Field(gt=0)
    reservoir_mwh: float = Field(gt=0)
    inflow_mw: float = Field(0.0, ge=0)
    round_trip_efficiency: float = Field(0.75, gt=0, le=1)
    cost_eur_per_mwh: float = 0.0
    reserve_duration_hours: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_at_most("pump_mw", "capacity_mw")
        return self

    def states(self) -> Mapping[str, rv.State]:
        return {"stored_mwh": rv.State(self.reservoir_mwh / 2, 0, self.reservoir_mwh, stored_energy=True)}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        block.pumping = pumping = pyo.Var(day.periods, within=pyo.Binary)
        block.turbine_mw = turbine = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.spill_mw = spill = pyo.Var(day.periods, bounds=(0, self.pump_mw + self.inflow_mw))
        block.stored_mwh = pyo.Var(day.periods, bounds=(0, self.reservoir_mwh))
        block.ceiling = day.at_most(turbine, lambda t: self.capacity_mw * (1 - pumping[t]))
        block.floor = day.at_least(turbine, 0)
        made_mw, lake = [turbine[t] + day.called_mw(t) for t in day.periods], rv.Store(day, block.stored_mwh)
        lifted_mw = self.round_trip_efficiency * self.pump_mw
        block.balance = lake.balance(lambda t: lifted_mw * pumping[t] + self.inflow_mw - made_mw[t] - spill[t])
        block.backing, block.closing = lake.backing(self.reserve_duration_hours, up=1), lake.closing()
        cost_eur = self.cost_eur_per_mwh * day.total(made_mw)
        return rv.Operation([turbine[t] - self.pump_mw * pumping[t] for t in day.periods], cost_eur)


def study() -> rv.Study:
    plant = PumpedHydro(
        name="pumped_hydro",
        capacity_mw=40,
        pump_mw=30,
        reservoir_mwh=320,
        inflow_mw=1,
        cost_eur_per_mwh=2,
        reserve_up_share=0.4,
        reserve_down_share=0.4,
    )
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=rv.synthetic_history("2025-09-01", days=33, period_minutes=60),
        data=rv.DataSettings(synthetic=True),
        assets=[rv.Wind(name="wind", capacity_mw=50), plant],
        reserve=rv.ReserveMarket(),
        strategies=[rv.Deterministic(name="deterministic"), rv.MBRO(name="mbro", preset="optimistic")],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/pumped_hydro", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/pumped_hydro/report.html", sep="\n")


if __name__ == "__main__":
    main()
