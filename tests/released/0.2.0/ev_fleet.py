"""A fleet of electric vans beside a solar plant, on a synthetic history. Run: python examples/ev_fleet.py"""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pydantic import Field

import rvppsim as rv


class EVFleet(rv.Asset):
    """Vehicles that charge at p while plugged in, and drive while not. Their batteries are pooled as one.

        p + r↓ ≤ plugged        p − r↑ ≥ 0        u = p − a↑ + a↓        0 ≤ q ≤ d = D (1 − plugged / capacity)
        e_t = e_(t−1) + (η u + q − d) Δ        η r↑ H ≤ e ≤ full − η r↓ H        cost = (C u + Q q) Δ

    `plugged` is the uncertain series: the history column named as the asset, in MW of chargers in use.
    a are the calls. d is what driving takes, and q what drivers buy on the road when the depot falls short.

    | symbol | here                                   | symbol | here                     |
    | ------ | -------------------------------------- | ------ | ------------------------ |
    | D      | `driving_mw`, with every vehicle away  | C      | `cost_eur_per_mwh`       |
    | η      | `charge_efficiency`                    | Q      | `roadside_eur_per_mwh`   |
    | full   | `energy_mwh`, above what drivers keep  | H      | `reserve_duration_hours` |
    """

    goals = ("closing",)

    energy_mwh: float = Field(gt=0)
    driving_mw: float = Field(ge=0)
    charge_efficiency: float = Field(0.9, gt=0, le=1)
    cost_eur_per_mwh: float = 0.0
    roadside_eur_per_mwh: float = Field(500.0, ge=0)
    reserve_duration_hours: float = Field(1.0, gt=0)

    def series(self) -> Sequence[rv.UncertainSeries]:
        return [rv.UncertainSeries(self.name, hurts="fall", maximum=self.capacity_mw)]

    def inputs(self, series: rv.Columns, opening: Mapping[str, float], day: rv.Day) -> rv.Columns:
        # A meter can read a little outside the limits, and driving must not turn negative.
        return {self.name: np.clip(series[self.name], 0, self.capacity_mw)}

    def states(self) -> Mapping[str, rv.State]:
        return {"stored_mwh": rv.State(self.energy_mwh / 2, 0, self.energy_mwh, stored_energy=True)}

    def build(self, block: pyo.Block, day: rv.AssetDay) -> rv.Operation:
        plugged, efficiency = day.input(self.name), self.charge_efficiency
        block.charge_mw = charge = pyo.Var(day.periods, bounds=(0, self.capacity_mw))
        block.roadside_mw = roadside = pyo.Var(day.periods, bounds=(0, self.driving_mw))
        block.stored_mwh = pyo.Var(day.periods, bounds=(0, self.energy_mwh))
        block.ceiling, block.floor = day.at_most(charge, plugged, consumes=True), day.at_least(charge, 0, consumes=True)
        driving_mw = [self.driving_mw * (1 - plugged[t] / self.capacity_mw) for t in day.periods]
        block.on_the_road = day.each(lambda t: roadside[t] <= driving_mw[t])
        used_mw, batteries = [charge[t] - day.called_mw(t) for t in day.periods], rv.Store(day, block.stored_mwh)
        block.balance = batteries.balance(lambda t: efficiency * used_mw[t] + roadside[t] - driving_mw[t])
        block.backing = batteries.backing(self.reserve_duration_hours, up=efficiency, down=efficiency)
        block.closing = batteries.closing()
        cost_eur = self.cost_eur_per_mwh * day.total(used_mw) + self.roadside_eur_per_mwh * day.total(roadside)
        return rv.Operation([-charge[t] for t in day.periods], cost_eur)


def synthetic_plugged_share(times: pd.DatetimeIndex) -> rv.Floats:
    """Most vans are out from 07:00 to 18:00, and how many differs from day to day."""
    random = np.random.default_rng(0)
    day_numbers, dates = pd.factorize(times.date)
    away = np.where((times.hour >= 7) & (times.hour < 18), 0.75, 0.1) * random.normal(1, 0.15, len(dates))[day_numbers]
    return np.clip(1 - away + random.normal(0, 0.03, len(times)), 0, 1)


def study() -> rv.Study:
    fleet = EVFleet(
        name="vans",
        capacity_mw=11,
        energy_mwh=50,
        driving_mw=3.5,
        cost_eur_per_mwh=2,
        reserve_up_share=0.5,
        reserve_down_share=0.5,
    )
    history = rv.synthetic_history("2025-09-01", days=33, period_minutes=60)
    history["vans"] = fleet.capacity_mw * synthetic_plugged_share(history.index)
    return rv.Study(
        timezone="Europe/Madrid",
        period_minutes=60,
        history=history,
        data=rv.DataSettings(synthetic=True),
        assets=[rv.Solar(name="pv", capacity_mw=50), fleet],
        reserve=rv.ReserveMarket(),
        strategies=[rv.Deterministic(name="deterministic"), rv.MBRO(name="mbro", preset="optimistic")],
    )


def main() -> None:
    result = rv.backtest(study(), "2025-10-01", "2025-10-03", out="results/ev_fleet", overwrite=True, jobs=2)
    print(*result.verdict, "Report: results/ev_fleet/report.html", sep="\n")


if __name__ == "__main__":
    main()
