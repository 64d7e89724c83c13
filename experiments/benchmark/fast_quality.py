"""What the fast search loses against exact on seeded random portfolios, and whether it says so.

On its own: `python -m experiments.benchmark.fast_quality [COUNT]`.
"""

import datetime as dt
import sys
import time
import warnings

import numpy as np
import pandas as pd

import rvppsim as rv
from examples.electrolyser import Electrolyser
from examples.ev_fleet import EVFleet, synthetic_plugged_share
from examples.gas_chp import GasCHP
from examples.heat_pump import HeatPump
from examples.pumped_hydro import PumpedHydro
from examples.solar_tower import SolarTower
from experiments.benchmark.inputs import Inputs

_EXACT_SECONDS = 30
_FLEET_MW = 11
_QUARTER_HOURLY_SHARE = 0.2


def random_assets(random: np.random.Generator) -> list[rv.Asset]:
    """One to five kinds, of which at least one has integer decisions."""

    def pick(*choices: float | None) -> float | None:
        return choices[random.integers(len(choices))]

    def reserve(*shares: float) -> dict[str, float | None]:
        return dict.fromkeys(("reserve_up_share", "reserve_down_share"), pick(*shares))

    battery_mw = pick(5, 10, 30)
    least_mw = battery_mw * pick(0, 0.1, 0.4)
    switched = [
        rv.Battery(
            name="battery",
            capacity_mw=battery_mw,
            energy_mwh=battery_mw * pick(2, 3, 4),
            initial_energy_mwh=battery_mw,
            min_charge_mw=least_mw,
            min_discharge_mw=least_mw * pick(0, 1, 1),
            charge_efficiency=0.95,
            discharge_efficiency=0.95,
            cost_eur_per_mwh=pick(0, 5, 30),
            reserve_duration_hours=pick(None, 1),
            **reserve(0, 0.5, 1),
        ),
        rv.Hydro(
            name="hydro",
            capacity_mw=50,
            min_power_mw=pick(5, 10, 30),
            daily_energy_mwh=pick(200, 480, None),
            min_up_hours=pick(0, 1, 4),
            min_down_hours=pick(0, 2),
            cost_eur_per_mwh=pick(12, 60),
            **reserve(0, 0.2, 0.5),
        ),
        PumpedHydro(
            name="pumped", capacity_mw=40, pump_mw=pick(15, 30), reservoir_mwh=pick(160, 320), **reserve(0, 0.4)
        ),
        Electrolyser(
            name="electrolyser",
            capacity_mw=20,
            tank_kg=2000,
            offtake_kg_per_hour=pick(100, 250),
            hydrogen_eur_per_kg=4.5,
            min_load_share=pick(0.1, 0.4),
            **reserve(0, 0.5),
        ),
        GasCHP(name="chp", capacity_mw=20, heat_eur_per_mwh=45, min_power_share=pick(0.4, 0.7), **reserve(0, 0.3)),
        SolarTower(name="tower", capacity_mw=50, field_mw=100, tank_mwh=pick(100, 350), **reserve(0, 0.3)),
    ]
    steady = [
        rv.Solar(name="pv", capacity_mw=50, cost_eur_per_mwh=10, **reserve(0, 0.05)),
        rv.Wind(name="wind", capacity_mw=50, cost_eur_per_mwh=15, **reserve(0, 0.05)),
        rv.Demand(name="demand", capacity_mw=50, min_daily_energy_mwh=pick(0, 750)),
        EVFleet(name="vans", capacity_mw=_FLEET_MW, energy_mwh=50, driving_mw=3.5, **reserve(0, 0.5)),
        HeatPump(name="heat_pump", capacity_mw=8, heat_mw=12, tank_mwh=80, **reserve(0, 0.5)),
    ]
    chosen = random.choice(len(switched), pick(1, 1, 2), replace=False, p=[0.35, 0.25, 0.1, 0.1, 0.1, 0.1])
    return [switched[k] for k in chosen] + [steady[k] for k in random.permutation(len(steady))[: random.integers(4)]]


def random_case(inputs: Inputs, history: pd.DataFrame, seed: int) -> tuple[rv.Study, dt.date]:
    random = np.random.default_rng(seed)
    assets = random_assets(random)
    date = inputs.first_day + dt.timedelta(int(random.integers((inputs.last_day - inputs.first_day).days)))
    preset = ("optimistic", "balanced", "pessimistic")[random.integers(3)]
    strategies = [
        rv.Deterministic(name="deterministic"),
        rv.Stochastic(name="stochastic", scenarios=4),
        rv.RO(name="ro", preset=preset),
        rv.MBRO(name="mbro", preset=preset),
    ]
    limit_mw = sum(asset.capacity_mw for asset in assets) * random.uniform(0.5, 0.8)
    days = history.index.date
    study = rv.Study(
        timezone="Europe/Madrid",
        period_minutes=15 if random.random() < _QUARTER_HOURLY_SHARE else 60,
        history=history[(days >= date - dt.timedelta(35)) & (days <= date)],
        uncertainty=rv.Percentiles(),
        assets=assets,
        grid=rv.Grid(export_limit_mw=limit_mw, import_limit_mw=limit_mw) if random.random() < 0.4 else rv.Grid(),
        reserve=rv.ReserveMarket(block_hours=4 if random.random() < 0.4 else None),
        strategies=[strategies[random.choice(4, p=[0.1, 0.2, 0.3, 0.4])]],
    )
    return study, date


def prices_and_output(inputs: Inputs) -> pd.DataFrame:
    """The benchmark's history, with synthetic series for the examples' assets."""
    history = inputs.history().recorded.frame.copy()
    history["vans"] = _FLEET_MW * synthetic_plugged_share(history.index)
    random, hour = np.random.default_rng(0), history.index.hour.to_numpy()
    day, dates = pd.factorize(history.index.date)
    return history.assign(
        tower=2 * history["pv"],
        gas_price=random.normal(35, 4, len(dates))[day],
        heat_demand=np.where((hour >= 6) & (hour < 22), 18.0, 8.0),
        cop=3 + 0.5 * np.cos((hour - 15) * np.pi / 12) + random.normal(0, 0.2, len(dates))[day],
    )


def _compare(study: rv.Study, date: dt.date) -> dict[str, object]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", rv.RvppsimWarning)
        started = time.process_time()
        fast = rv.bid(study.replace(solver=rv.Solver(solve="fast")), date).summary.iloc[0]
        seconds = time.process_time() - started
        warned = any("--solve exact" in str(one.message) for one in caught)
        exact = rv.bid(study.replace(solver=rv.Solver(time_limit_seconds=_EXACT_SECONDS)), date).summary.iloc[0]
    return {
        "assets": " ".join(asset.name for asset in study.assets),
        "strategy": fast.strategy,
        "minutes": study.period_minutes,
        "fast_s": seconds,
        "loss_%": 100 * (exact.profit_eur - fast.profit_eur) / max(abs(exact.revenue_eur), 1),
        "warned": warned,
        "proved": not exact.hit_time_limit,
    }


def on_random_portfolios(inputs: Inputs, count: int = 100) -> pd.DataFrame:
    """A portfolio that has no bid, as one behind a tight grid limit may not, is replaced by the next seed's."""
    history, rows, seed = prices_and_output(inputs), {}, 0
    while len(rows) < count:
        try:
            rows[seed] = _compare(*random_case(inputs, history, seed))
        except rv.SolveError as error:
            if "No bid exists" not in str(error):
                raise
        seed += 1
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("seed")
    losses, warned = table["loss_%"], table["warned"]
    print(table.nlargest(5, "loss_%").round(3).to_string())
    print(f"{count} portfolios, of which exact proved {table['proved'].sum()} in {_EXACT_SECONDS} s each")
    print(f"fast loses {losses.mean():.3f} % of revenue on average, and {losses.max():.2f} % at most")
    print(f"it warns on {warned.sum()}, of which {(losses[warned] >= 1).sum()} lose 1 % or more")
    print(f"without a warning it loses {losses[~warned].max():.2f} % at most")
    return table


if __name__ == "__main__":
    on_random_portfolios(Inputs(), *map(int, sys.argv[1:]))
