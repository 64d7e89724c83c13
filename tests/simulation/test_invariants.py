"""What must hold for any portfolio, period length and calls."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rvppsim as rv
from tests.builders import AUTUMN, DATE, SPRING, backtest_by_hand

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

seeds = st.integers(0, 10**6)


def random_assets(rng):
    def shares():
        return {f"reserve_{way}_share": float(rng.choice([0, 0.3, 1])) for way in ("up", "down")}

    battery = rv.Battery(
        name="battery",
        capacity_mw=rng.uniform(2, 8),
        energy_mwh=20,
        initial_energy_mwh=rng.uniform(0, 20),
        charge_efficiency=rng.uniform(0.8, 1),
        discharge_efficiency=rng.uniform(0.8, 1),
        cost_eur_per_mwh=rng.uniform(0, 20),
        reserve_duration_hours=[None, 1][rng.integers(2)],
        **shares(),
    )
    hydro = {"min_power_mw": float(rng.choice([0, 3])), "daily_energy_mwh": rng.uniform(40, 200)}
    others = [
        rv.Wind(name="wind", capacity_mw=20, cost_eur_per_mwh=rng.uniform(0, 10), **shares()),
        rv.Hydro(name="hydro", capacity_mw=10, cost_eur_per_mwh=rng.uniform(0, 60), **hydro, **shares()),
        rv.Demand(name="load", capacity_mw=15, min_daily_energy_mwh=rng.uniform(0, 200), **shares()),
    ]
    return [battery, *(asset for asset in others if rng.random() < 0.6)]


def random_day(rng):
    """Six blocks of four hours. Reserve pays in one of them, which keeps an exact bid quick."""
    day = {"dam_price": rng.uniform(-20, 150, 6), "wind": rng.uniform(0, 20, 6), "load": rng.uniform(0, 10, 6)}
    for way, sign in (("up", 1), ("down", -1)):
        day[f"reserve_{way}_price"] = np.where(np.arange(6) == rng.integers(6), rng.uniform(10, 60), -200)
        day[f"activation_{way}_share"] = rng.choice([0, 0.2, 0.7], 6)
        day[f"activation_{way}_price"] = day["dam_price"] + sign * rng.uniform(0, 40, 6)
    return day


def surprising_days(rng, count):
    first = random_day(rng)
    return [
        random_day(rng) | {f"{name}_forecast": first[name] for name in ("dam_price", "wind", "load")}
        for _ in range(count)
    ]


@settings(max_examples=10)
@given(seed=seeds, minutes=st.sampled_from([60, 30, 15]), first=st.sampled_from([DATE, SPRING, AUTUMN]))
def test_energy_balances_hold_in_every_realized_trajectory(seed, minutes, first):
    rng = np.random.default_rng(seed)
    assets, grid = random_assets(rng), rv.Grid(import_limit_mw=[None, 22][rng.integers(2)])
    result = backtest_by_hand(assets, surprising_days(rng, 2), first, period_minutes=minutes, grid=grid)
    assert result.skipped.empty
    battery, rows = assets[0], result.dispatch[result.dispatch["asset"] == "battery"]
    power_mw = rows["power_mw"].to_numpy()
    drawn_mwh = np.where(power_mw > 0, 1 / battery.discharge_efficiency, battery.charge_efficiency) * power_mw
    level_mwh = battery.initial_energy_mwh - np.cumsum(drawn_mwh) * minutes / 60
    assert rows["stored_mwh"].to_numpy() == approx(level_mwh, abs=1e-4)
    assert -1e-4 <= level_mwh.min() <= level_mwh.max() <= 20 + 1e-4

    periods = result.periods.set_index("time")
    metered_mw = result.dispatch.groupby("time")["power_mw"].sum()
    position_mw = periods["dam_mw"] + periods["called_up_mw"] - periods["called_down_mw"]
    assert (metered_mw - position_mw).to_numpy() == approx(periods["imbalance_mw"].to_numpy(), abs=1e-6)
    by_day = result.assets.groupby("day")["profit_eur"].sum()
    assert by_day.to_numpy() == approx(result.results["profit_eur"].to_numpy(), abs=1e-6)


@settings(max_examples=12)
@given(seed=seeds, minutes=st.sampled_from([60, 60, 30]))
def test_a_deterministic_bid_realizes_its_promise_when_all_goes_as_expected(seed, minutes):
    rng = np.random.default_rng(seed)
    fees = {f"{side}_fee_eur_per_mwh": rng.uniform(0, 15) for side in ("import", "export")}
    result = backtest_by_hand(
        random_assets(rng),
        [random_day(rng)] * 2,
        period_minutes=minutes,
        grid=rv.Grid(**fees),
        day_ahead=rv.DayAheadMarket(fee_eur_per_mwh=rng.uniform(0, 5)),
        solver=rv.Solver(solve="exact", gap=1e-7),
    ).results
    assert list(result["profit_eur"]) == approx(list(result["promised_profit_eur"]), abs=0.05)
    assert result[["short_mwh", "long_mwh", "missing_reserve_mwh"]].to_numpy() == approx(0, abs=1e-4)


@settings(max_examples=4)
@given(seed=seeds)
def test_adding_a_strategy_changes_no_other_strategys_numbers(seed):
    rng = np.random.default_rng(seed)
    assets, days, plain = random_assets(rng), surprising_days(rng, 2), rv.Deterministic(name="plain")
    others = [rv.PerfectForesight(name="oracle"), rv.Deterministic(name="blind", expect_calls=False)]
    alone, among = (backtest_by_hand(assets, days, strategies=own) for own in ([plain], [*others, plain]))
    for table in ("results", "bids", "dispatch", "assets", "imbalance"):
        own = getattr(among, table).query("strategy == 'plain'").reset_index(drop=True)
        pd.testing.assert_frame_equal(getattr(alone, table), own, check_exact=True, obj=table)
    columns = ["profit_eur", "profit_low_eur", "cvar_eur", "days"]
    assert among.summary[columns].iloc[-1].tolist() == alone.summary[columns].iloc[0].tolist()
