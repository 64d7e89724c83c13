"""A user's asset, with a series, a state and a commitment, written against the public API alone."""

from typing import ClassVar

import pyomo.environ as pyo

import rvppsim as rv


class Electrolyser(rv.Asset):
    """Fills a tank, from which an uncertain offtake is drawn. Hydrogen is counted in MWh of electricity."""

    committed: ClassVar[tuple[str, ...]] = ("on",)
    goals: ClassVar[tuple[str, ...]] = ("refilled",)
    remedies: ClassVar[dict[str, str]] = {"balance": "Buy a larger electrolyser."}

    min_power_mw: float = 1.0
    tank_mwh: float = 40.0
    value_eur_per_mwh: float = 80.0

    def series(self):
        return [rv.UncertainSeries("offtake", hurts="rise", maximum=20)]

    def states(self):
        return {"tank": rv.State(self.tank_mwh / 2, 0, self.tank_mwh)}

    def build(self, block, day):
        offtake, opening = day.input("offtake"), day.opening("tank")
        block.load = load = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.on = on = pyo.Var(day.periods, within=pyo.Binary)
        block.tank = tank = pyo.Var(day.periods, bounds=(0, self.tank_mwh))
        block.floor = pyo.Constraint(
            day.periods, rule=lambda _, t: load[t] - day.reserve_up_mw[t] >= self.min_power_mw * on[t]
        )
        block.ceiling = pyo.Constraint(
            day.periods, rule=lambda _, t: load[t] + day.reserve_down_mw[t] <= self.capacity_mw * on[t]
        )

        def balance(_, t):
            gained_mwh = (load[t] - day.called_mw(t) - offtake[t]) * day.period_hours
            return tank[t] == (tank[t - 1] if t else opening.value) + gained_mwh

        block.balance = pyo.Constraint(day.periods, rule=balance, doc="delivers its offtake from the tank")
        block.refilled = pyo.Constraint(expr=tank[day.periods.last()] == opening.planned)
        sold_mwh = sum(offtake[t] for t in day.periods) * day.period_hours
        return rv.Operation([-load[t] for t in day.periods], -self.value_eur_per_mwh * sold_mwh)
