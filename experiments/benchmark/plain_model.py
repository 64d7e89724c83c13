"""The baseline: the robust bid written straight from its equations in Pyomo, with HiGHS's default settings.

It shares no model code with the package, so it is also a second opinion on every optimum.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo

import rvppsim as rv
from rvppsim.uncertainty.worst_case import worst_energy


def plain_profit_eur(study: rv.Study, budgets: Sequence[int]) -> float:
    """The optimum of a study with bands and built-in assets, for the same budgets on every series."""
    day, bands = study.given_bands
    periods, hours = range(len(day)), day.period_hours
    model = pyo.ConcreteModel()
    model.rows = pyo.ConstraintList()
    model.assets = pyo.Block([asset.name for asset in study.assets])
    volumes: dict[str, Any] = {name: np.zeros(len(day), dtype=object) for name in study.markets.prices}
    profit: Any = 0.0
    for asset in study.assets:
        block = model.assets[asset.name]
        up_mw, down_mw = study.portfolio.reserve_limits_mw[asset.name]
        block.p = pyo.Var(periods, within=pyo.NonNegativeReals)
        block.up, block.down = pyo.Var(periods, bounds=(0, up_mw)), pyo.Var(periods, bounds=(0, down_mw))
        worst = [worst_energy(bands[one.name], one, budgets, bands["dam_price"].reference) for one in asset.series()]
        add = {rv.Hydro: _add_hydro, rv.Battery: _add_battery, rv.Demand: _add_demand}.get(type(asset), _add_renewable)
        net_mw = add(asset, block, model.rows.add, day, worst[0].values if worst else None)
        profit -= getattr(asset, "cost_eur_per_mwh", 0.0) * hours * sum(block.p.values())
        for name, parts in zip(volumes, (net_mw, block.up, block.down), strict=False):
            volumes[name] += np.array([parts[t] for t in periods], dtype=object)

    used = [band for band, budget in enumerate(budgets) if budget]
    model.phi = pyo.Var(list(volumes), used, within=pyo.NonNegativeReals)
    model.zeta = pyo.Var(list(volumes), periods, within=pyo.NonNegativeReals)
    for name, price in study.markets.prices.items():
        own = bands[price.name]
        profit += sum(float(own.reference[t]) * hours * volumes[name][t] - model.zeta[name, t] for t in periods)
        for band in used:
            profit -= budgets[band] * model.phi[name, band]
            for side in price.sides:
                loss = ((own.reference - own.levels(side)[band]) * hours).tolist()
                for t in periods:
                    model.rows.add(model.phi[name, band] + model.zeta[name, t] >= loss[t] * volumes[name][t])
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    return pyo.value(model.profit)


def _add_renewable(asset: Any, block: pyo.Block, require: Any, day: rv.Day, series: Any) -> Any:
    for t in range(len(day)):
        require(block.p[t] + block.up[t] <= series[t])
        require(block.p[t] - block.down[t] >= asset.min_power_mw)
    return block.p


def _add_demand(asset: Any, block: pyo.Block, require: Any, day: rv.Day, series: Any) -> Any:
    periods = range(len(day))
    for t in periods:
        require(block.p[t] - block.up[t] >= series[t])
        require(block.p[t] + block.down[t] <= asset.capacity_mw)
    require(sum(block.p[t] - block.up[t] for t in periods) * day.period_hours >= asset.min_daily_energy_mwh)
    return [-block.p[t] for t in periods]


def _add_hydro(asset: Any, block: pyo.Block, require: Any, day: rv.Day, series: Any) -> Any:
    periods = range(len(day))
    block.v = on = pyo.Var(periods, within=pyo.Binary)
    up_periods, down_periods = (math.ceil(h / day.period_hours) for h in (asset.min_up_hours, asset.min_down_hours))
    for t in periods:
        require(block.p[t] + block.up[t] <= asset.capacity_mw * on[t])
        require(block.p[t] - block.down[t] >= asset.min_power_mw * on[t])
        switched_on = on[t] - (on[t - 1] if t else 0)
        for later in periods[t + 1 : t + up_periods]:
            require(on[later] >= switched_on)
        for later in periods[t + 1 : t + down_periods]:
            require(1 - on[later] >= -switched_on)
    require(sum(block.p[t] + block.up[t] for t in periods) * day.period_hours <= asset.daily_energy_mwh)
    return block.p


def _add_battery(asset: Any, block: pyo.Block, require: Any, day: rv.Day, series: Any) -> Any:
    periods, hours = range(len(day)), day.period_hours
    into, out_of = asset.charge_efficiency * hours, hours / asset.discharge_efficiency
    block.v = pyo.Var(periods, within=pyo.Binary)
    for name in ("c", "e", "up_c", "up_d", "down_c", "down_d"):
        block.add_component(name, pyo.Var(periods, within=pyo.NonNegativeReals))
    block.kept_up, block.kept_down = (pyo.Var(within=pyo.NonNegativeReals) for _ in range(2))
    for t in periods:
        require(block.c[t] - block.up_c[t] >= 0)
        require(block.c[t] + block.down_c[t] <= asset.capacity_mw * block.v[t])
        require(block.p[t] + block.up_d[t] <= asset.capacity_mw * (1 - block.v[t]))
        require(block.p[t] - block.down_d[t] >= 0)
        require(block.up[t] == block.up_c[t] + block.up_d[t])
        require(block.down[t] == block.down_c[t] + block.down_d[t])
        require(block.e[t] == block.e[periods[t - 1]] + into * block.c[t] - out_of * block.p[t])
        require(block.e[t] >= asset.min_energy_mwh + block.kept_up)
        require(block.e[t] <= asset.energy_mwh - block.kept_down)
    require(block.kept_up >= out_of * sum(block.up.values()))
    require(block.kept_down >= into * sum(block.down.values()))
    if asset.initial_energy_mwh is not None:
        require(block.e[periods[-1]] == asset.initial_energy_mwh)
    return [block.p[t] - block.c[t] for t in periods]
