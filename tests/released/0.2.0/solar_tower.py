"""Concentrated solar with storage, on a synthetic history. Run: python examples/solar_tower.py"""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class SolarTower(rv.Asset):
    """Mirrors heat a salt tank, which feeds a turbine p that is on (v = 1) or off.

        minimum × v ≤ p − r↓        p + r↑ ≤ capacity × v        u = p + calls        0 ≤ collected ≤ sun
        e_t = kept × e_(t−1) + (collected − u) Δ        e ≥ r↑ H        cost = C u Δ

    Heat counts as the electricity that it will make. `sun` is the history column named as the asset, and may
    exceed the turbine's capacity. The tank has no closing goal, since a dark day could not make up its losses:
    what is left at midnight is worth the day's mean price. Nor is v committed, so dispatch may stop under clouds.
    """

    field_mw: float = Field(gt=0)
    tank_mwh: float = Field(gt=0)
    loss_share_per_day: float = Field(0.01, ge=0, lt=1)
    min_power_share: float = Field(0.2, ge=0, le=1)
    cost_eur_per_mwh: float = 0.0
    reserve_duration_hours: float = Field(1.0, gt=0)

    def series(self) -> list[rv.UncertainSeries]:
        return [rv.UncertainSeries(self.name, hurts="fall", maximum=self.field_mw, daylight=True)]

    def inputs(self, series: rv.Columns, opening: Mapping[str, float], day: rv.Day) -> rv.Columns:
        return {"sun": np.clip(series[self.name], 0, self.field_mw)}

    def states(self) -> dict[str, rv.State]:
        return {"stored_mwh": rv.State(0.0, 0, self.tank_mwh, stored_energy=True)}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        block.on = on = pyo.Var(day.periods, within=pyo.Binary)
        block.power_mw = power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.collected_mw = collected = pyo.Var(day.periods, bounds=(0, self.field_mw))
        block.stored_mwh = pyo.Var(day.periods, bounds=(0, self.tank_mwh))
        block.ceiling = day.at_most(power, lambda t: self.capacity_mw * on[t])
        block.floor = day.at_least(power, lambda t: self.min_power_share * self.capacity_mw * on[t])
        block.sunshine = day.each(lambda t: collected[t] <= day.input("sun")[t])
        made_mw, tank = [power[t] + day.called_mw(t) for t in day.periods], rv.Store(day, block.stored_mwh)
        block.balance = tank.balance(lambda t: collected[t] - made_mw[t], loss_share_per_day=self.loss_share_per_day)
        # Down reserve needs no room, since the mirrors can turn away.
        block.backing = tank.backing(self.reserve_duration_hours, up=1)
        turned_away_mw = [day.input("sun")[t] - collected[t] for t in day.periods]
        return rv.Operation(list(power.values()), self.cost_eur_per_mwh * day.total(made_mw), turned_away_mw)


def study() -> rv.Study:
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    history["tower"], history["tower_forecast"] = 2 * history["pv"], 2 * history["pv_forecast"]
    plant = SolarTower(
        name="tower",
        capacity_mw=50,
        field_mw=100,
        tank_mwh=350,
        cost_eur_per_mwh=4,
        reserve_up_share=0.3,
        reserve_down_share=0.3,
    )
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=history,
        data=rv.DataSettings(synthetic=True),
        assets=[plant],
        reserve=rv.ReserveMarket(),
        strategies=[rv.MBRO(name="mbro", preset="optimistic"), rv.Stochastic(name="stochastic", scenarios=4)],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/solar_tower", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/solar_tower/report.html", sep="\n")


if __name__ == "__main__":
    main()
