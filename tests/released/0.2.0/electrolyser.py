"""An electrolyser beside a wind farm, on a synthetic history. Run: python examples/electrolyser.py"""

import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class Electrolyser(rv.Asset):
    """Turns power into hydrogen, which waits in a tank until it is sold. It holds reserve while it is on.

    The tank counts the electricity that filled it, so that a change over the day is valued like any store's.
    """

    committed = ("on",)
    goals = ("closing",)

    tank_kg: float = Field(ge=0)
    offtake_kg_per_hour: float = Field(ge=0)
    hydrogen_eur_per_kg: float
    kg_per_mwh: float = Field(19.0, gt=0)
    min_load_share: float = Field(0.1, ge=0, le=1)
    cost_eur_per_mwh: float = 0.0
    reserve_duration_hours: float = Field(1.0, gt=0)

    def states(self) -> dict[str, rv.State]:
        full_mwh = self.tank_kg / self.kg_per_mwh
        return {"stored_mwh": rv.State(full_mwh / 2, 0, full_mwh, stored_energy=True)}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        block.on = on = pyo.Var(day.periods, within=pyo.Binary)
        block.load_mw = load = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.sold_kg_per_hour = sold = pyo.Var(day.periods, bounds=(0, self.offtake_kg_per_hour))
        block.stored_mwh = pyo.Var(day.periods, bounds=(0, self.tank_kg / self.kg_per_mwh))
        block.ceiling = day.at_most(load, lambda t: self.capacity_mw * on[t], consumes=True)
        block.floor = day.at_least(load, lambda t: self.min_load_share * self.capacity_mw * on[t], consumes=True)
        used_mw, tank = [load[t] - day.called_mw(t) for t in day.periods], rv.Store(day, block.stored_mwh)
        block.balance = tank.balance(lambda t: used_mw[t] - sold[t] / self.kg_per_mwh)
        block.room, block.closing = tank.backing(self.reserve_duration_hours, down=1), tank.closing()
        cost_eur = self.cost_eur_per_mwh * day.total(used_mw) - self.hydrogen_eur_per_kg * day.total(sold)
        return rv.Operation([-load[t] for t in day.periods], cost_eur)


def study() -> rv.Study:
    electrolyser = Electrolyser(
        name="electrolyser",
        capacity_mw=20,
        tank_kg=2000,
        offtake_kg_per_hour=250,
        hydrogen_eur_per_kg=4.5,
        cost_eur_per_mwh=3,
        reserve_up_share=0.5,
        reserve_down_share=0.5,
    )
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=rv.synthetic_history("2025-09-01", days=33, period_minutes=60),
        data=rv.DataSettings(synthetic=True),
        assets=[rv.Wind(name="wind", capacity_mw=50), electrolyser],
        reserve=rv.ReserveMarket(),
        strategies=[rv.Deterministic(name="deterministic"), rv.MBRO(name="mbro", preset="optimistic")],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/electrolyser", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/electrolyser/report.html", sep="\n")


if __name__ == "__main__":
    main()
