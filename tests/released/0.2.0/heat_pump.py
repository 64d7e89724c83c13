"""A heat pump with a hot water tank, on a synthetic history. Run: python examples/heat_pump.py"""

from collections.abc import Mapping

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class HeatPump(rv.Asset):
    """A pump that takes power p, and a dear boiler b, fill a tank from which a steady `heat_mw` is drawn.

        p − r↑ ≥ 0        p + r↓ ≤ capacity        u = p − calls        0 ≤ b ≤ heat
        e_t = e_(t−1) + (COP u + b − heat) Δ        e ≤ full − best COP × r↓ H        cost = B b Δ

    The COP, the heat made from each MWh of power, is the uncertain column `cop`. The tank holds heat and not
    electricity, so it declares its own value. Up reserve needs no backing, since the boiler can step in.
    """

    goals = ("closing",)

    heat_mw: float = Field(ge=0)
    tank_mwh: float = Field(gt=0)
    best_cop: float = Field(5.0, ge=1)
    boiler_eur_per_mwh: float = Field(90.0, ge=0)
    stored_heat_eur_per_mwh: float = Field(25.0, ge=0)
    reserve_duration_hours: float = Field(1.0, gt=0)

    def series(self) -> list[rv.UncertainSeries]:
        return [rv.UncertainSeries("cop", hurts="fall", minimum=1, maximum=self.best_cop, unit="MW/MW")]

    def inputs(self, series: rv.Columns, opening: Mapping[str, float], day: rv.Day) -> rv.Columns:
        # Recorded values can stray past the limits, and the room kept for reserve counts on the best COP.
        return {"cop": np.clip(series["cop"], 1, self.best_cop)}

    def states(self) -> dict[str, rv.State]:
        value_eur = self.stored_heat_eur_per_mwh
        return {"heat_mwh": rv.State(self.tank_mwh / 2, 0, self.tank_mwh, value_eur_per_unit=value_eur)}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        block.load_mw = load = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.boiler_mw = boiler = pyo.Var(day.periods, bounds=(0, self.heat_mw))
        block.heat_mwh = pyo.Var(day.periods, bounds=(0, self.tank_mwh))
        block.ceiling = day.at_most(load, self.capacity_mw, consumes=True)
        block.floor = day.at_least(load, 0, consumes=True)
        cop, tank = day.input("cop"), rv.Store(day, block.heat_mwh)
        block.balance = tank.balance(lambda t: cop[t] * (load[t] - day.called_mw(t)) + boiler[t] - self.heat_mw)
        block.room, block.closing = tank.backing(self.reserve_duration_hours, down=self.best_cop), tank.closing()
        return rv.Operation([-load[t] for t in day.periods], self.boiler_eur_per_mwh * day.total(boiler))


def study() -> rv.Study:
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    # The air is warmest, and the pump at its best, in the afternoon.
    weather = np.random.default_rng(0).normal(0, 0.2, 33).repeat(24)
    history["cop"] = 3 + 0.5 * np.cos((history.index.hour.to_numpy() - 15) * np.pi / 12) + weather
    pump = HeatPump(
        name="heat_pump", capacity_mw=8, heat_mw=12, tank_mwh=80, reserve_up_share=0.5, reserve_down_share=0.5
    )
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=history,
        data=rv.DataSettings(synthetic=True),
        assets=[rv.Wind(name="wind", capacity_mw=50), pump],
        reserve=rv.ReserveMarket(),
        strategies=[rv.MBRO(name="mbro", preset="optimistic"), rv.Stochastic(name="stochastic", scenarios=4)],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/heat_pump", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/heat_pump/report.html", sep="\n")


if __name__ == "__main__":
    main()
