"""A gas engine that also heats a town, on a synthetic history. Run: python examples/gas_chp.py"""

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class GasCHP(rv.Asset):
    """Combined heat and power: an engine p that is on (v = 1) or off, and a boiler b for the rest of the heat.

        minimum × v ≤ p − r↓        p + r↑ ≤ capacity × v        u = p + calls        k u + b ≥ heat demand
        cost = (gas price × (u / η + b / η_b) − heat price × heat demand) Δ

    k is `heat_per_power`, η `electric_efficiency` and η_b `boiler_efficiency`. Spare heat is cooled away.
    The column `gas_price` is uncertain, so a robust bid guards against its rise. `heat_demand` is known in advance.
    """

    committed = ("on",)

    electric_efficiency: float = Field(0.4, gt=0, le=1)
    boiler_efficiency: float = Field(0.9, gt=0, le=1)
    heat_per_power: float = Field(1.1, ge=0)
    min_power_share: float = Field(0.4, ge=0, le=1)
    heat_eur_per_mwh: float = 0.0

    def series(self) -> list[rv.UncertainSeries]:
        return [rv.UncertainSeries("gas_price", hurts="rise", unit="EUR/MWh")]

    def reads(self) -> list[str]:
        return ["heat_demand"]

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        gas_price, heat_demand = day.input("gas_price"), day.input("heat_demand")
        block.on = on = pyo.Var(day.periods, within=pyo.Binary)
        block.power_mw = power = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.boiler_mw = boiler = pyo.Var(day.periods, within=pyo.NonNegativeReals)
        block.ceiling = day.at_most(power, lambda t: self.capacity_mw * on[t])
        block.floor = day.at_least(power, lambda t: self.min_power_share * self.capacity_mw * on[t])
        made_mw = [power[t] + day.called_mw(t) for t in day.periods]
        block.heats = day.each(lambda t: self.heat_per_power * made_mw[t] + boiler[t] >= heat_demand[t])
        block.boiler_limit = day.each(lambda t: boiler[t] <= heat_demand[t])
        gas_mw = [made_mw[t] / self.electric_efficiency + boiler[t] / self.boiler_efficiency for t in day.periods]
        cost_eur = day.total(lambda t: gas_price[t] * gas_mw[t] - self.heat_eur_per_mwh * heat_demand[t])
        return rv.Operation(list(power.values()), cost_eur)


def study() -> rv.Study:
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    daily_gas_price = 35 + np.random.default_rng(0).normal(0, 2, 33).cumsum()
    history["gas_price"] = daily_gas_price.repeat(24)
    history["heat_demand"] = np.where((history.index.hour >= 6) & (history.index.hour < 22), 18.0, 8.0)
    plant = GasCHP(name="chp", capacity_mw=20, heat_eur_per_mwh=45, reserve_up_share=0.3, reserve_down_share=0.3)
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
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/gas_chp", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/gas_chp/report.html", sep="\n")


if __name__ == "__main__":
    main()
