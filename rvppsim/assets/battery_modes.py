"""The paper's battery, which holds reserve only within the mode that it is in.

    min⁺ v ≤ c − r↑c          c + r↓c ≤ max⁺ v
    min⁻ (1 − v) ≤ d − r↓d    d + r↑d ≤ max⁻ (1 − v)

Reserve that has no backing time is backed for the whole day, where A is the energy that calls have moved so far:

    S↑ = Σ r↑ Δ / η⁻     S↓ = Σ r↓ η⁺ Δ     empty + S↑ − A↑_t ≤ e_t ≤ full − S↓ + A↓_t
"""

from dataclasses import dataclass

import pyomo.core as pyo

from rvppsim.assets.base import AssetDay, Expression

CHARGING, DISCHARGING = MODES = ("charging", "discharging")


@dataclass(frozen=True)
class Ratings:
    """These are a battery's power limits and efficiencies, each by mode."""

    least_mw: dict[str, float]
    most_mw: dict[str, float]
    # The stored MWh that one MWh at the meter moves.
    stored_per_mwh: dict[str, float]


def add_modes(block: pyo.Block, day: AssetDay, ratings: Ratings, capacity_mw: float) -> None:
    """Give the battery a charging and a discharging mode.

    `block.power` is then before calls, and reserve and calls are split by mode as it is.
    """
    for name in ("power", "up", "down", "called_up", "called_down"):
        block.add_component(name, pyo.Var(day.periods, MODES, bounds=(0, capacity_mw)))
        day._by_mode[name] = block.component(name)
    block.charging = pyo.Var(day.periods, within=pyo.Binary)
    power, up, down, charging, (c, d) = block.power, block.up, block.down, block.charging, MODES
    block.charge_floor = day.each(
        lambda t: power[t, c] - up[t, c] >= ratings.least_mw[c] * charging[t], "charges at its minimum or more"
    )
    block.charge_ceiling = day.each(
        lambda t: power[t, c] + down[t, c] <= ratings.most_mw[c] * charging[t], "charges within its rating"
    )
    block.discharge_floor = day.each(
        lambda t: power[t, d] - down[t, d] >= ratings.least_mw[d] * (1 - charging[t]),
        "discharges at its minimum or more",
    )
    block.discharge_ceiling = day.each(
        lambda t: power[t, d] + up[t, d] <= ratings.most_mw[d] * (1 - charging[t]), "discharges within its rating"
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
            for mode in MODES:
                block.splits.add(called[t, mode] <= held[t, mode])


def back_all_day(block: pyo.Block, day: AssetDay, ratings: Ratings) -> None:
    """Keep the energy for the whole day's reserve at once.

    Products with a backing time of their own need their energy on top.
    """
    stored, hours, per_mwh = block.stored_mwh, day.period_hours, ratings.stored_per_mwh
    empty_mwh, full_mwh = stored[0].bounds

    def moved_mwh(called: pyo.Var, t: int) -> Expression:
        return sum(called[t, mode] * per_mwh[mode] for mode in MODES) * hours

    def timed_mwh(way: str, t: int) -> Expression:
        return day.backing_mwh(way, t, 0.0)

    block.kept_up_mwh = kept_up = pyo.Var(within=pyo.NonNegativeReals)
    block.kept_down_mwh = kept_down = pyo.Var(within=pyo.NonNegativeReals)
    up_mwh, down_mwh = (
        day.total(lambda t, way=way: day.backing_mwh(way, t, 1.0) - timed_mwh(way, t)) for way in ("up", "down")
    )
    block.keeps_up = pyo.Constraint(expr=kept_up >= up_mwh * per_mwh[DISCHARGING])
    block.keeps_down = pyo.Constraint(expr=kept_down >= down_mwh * per_mwh[CHARGING])
    block.drawn_mwh = drawn = pyo.Var(day.periods, within=pyo.NonNegativeReals)
    block.added_mwh = added = pyo.Var(day.periods, within=pyo.NonNegativeReals)
    block.draws = day.each(lambda t: drawn[t] == (drawn[t - 1] if t else 0) + moved_mwh(block.called_up, t))
    block.adds = day.each(lambda t: added[t] == (added[t - 1] if t else 0) + moved_mwh(block.called_down, t))
    block.backs_up = day.each(
        lambda t: stored[t] >= empty_mwh + kept_up - drawn[t] + timed_mwh("up", t) * per_mwh[DISCHARGING]
    )
    block.backs_down = day.each(
        lambda t: stored[t] <= full_mwh - kept_down + added[t] - timed_mwh("down", t) * per_mwh[CHARGING]
    )
