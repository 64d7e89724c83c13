"""The example assets: cases solved by hand, and their scripts as a user runs them."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rvppsim as rv
from tests.builders import ZONE, bands_study, day_table

EXAMPLES = Path(__file__).parent.parent / "examples"
SCRIPTS = {path.stem: runpy.run_path(str(path)) for path in sorted(EXAMPLES.glob("*.py"))}


def electrolyser(**more):
    settings = {"tank_kg": 800, "offtake_kg_per_hour": 100, "hydrogen_eur_per_kg": 4, "kg_per_mwh": 20}
    return SCRIPTS["electrolyser"]["Electrolyser"](name="unit", capacity_mw=10, cost_eur_per_mwh=2, **settings | more)


def fleet(**more):
    settings = {"energy_mwh": 40, "driving_mw": 2, "charge_efficiency": 0.8, "cost_eur_per_mwh": 2}
    return SCRIPTS["ev_fleet"]["EVFleet"](name="unit", capacity_mw=10, **settings | more)


def pumped_hydro(**more):
    settings = {"pump_mw": 10, "reservoir_mwh": 60, "round_trip_efficiency": 0.75, "cost_eur_per_mwh": 2}
    return SCRIPTS["pumped_hydro"]["PumpedHydro"](name="unit", capacity_mw=10, **settings | more)


def repeated_days(asset, columns, **settings):
    dates = pd.date_range("2026-01-01", periods=11).strftime("%Y-%m-%d")
    history = pd.concat([day_table(date, **columns) for date in dates])
    return rv.Study(
        timezone=ZONE, period_minutes=60, assets=[asset], history=history, uncertainty=rv.Percentiles(), **settings
    )


@pytest.mark.parametrize(
    ("asset", "columns", "profit_eur"),
    [
        # The cheap half makes 60 MWh of hydrogen for its own sales, and 20 for the tank. Each is worth 80 EUR.
        # Without a tank the profit would be 60 × 58.
        (electrolyser(), {"dam_price": [20, 100]}, 80 * (80 - 20 - 2)),
        # Driving takes 24 MWh. The batteries take 20 of them at night, and the rest is bought at the roadside.
        (fleet(), {"dam_price": [20, 100], "unit": [10, 0]}, -20 / 0.8 * (20 + 2) - 4 * 500),
        # Four hours of pumping fill the empty half of the reservoir, 30 MWh. More would only spill.
        (pumped_hydro(), {"dam_price": [20, 20, 100, 90]}, 30 * (100 - 2) - 40 * 20),
    ],
    ids=["electrolyser", "ev_fleet", "pumped_hydro"],
)
def test_a_backtest_on_two_workers_earns_what_was_solved_by_hand(asset, columns, profit_eur):
    results = rv.backtest(repeated_days(asset, columns), "2026-01-10", "2026-01-11", jobs=2).results
    assert list(results["promised_profit_eur"]) == pytest.approx([profit_eur] * 2)
    assert list(results["profit_eur"]) == pytest.approx([profit_eur] * 2)


@pytest.mark.parametrize(
    ("asset", "way", "more_columns", "stored_mwh", "cost_eur"),
    [
        # One more MWh of load in the last hour: all of it reaches the tank, since sales are at their limit.
        (electrolyser(reserve_down_share=0.1), "down", {}, 1.0, 2.0),
        (fleet(reserve_down_share=0.1), "down", {"unit": 10}, 0.8, 2.0),
        (pumped_hydro(reserve_up_share=0.1), "up", {}, -1.0, 2.0),
    ],
    ids=["electrolyser", "ev_fleet", "pumped_hydro"],
)
def test_a_call_moves_the_store_and_the_cost_and_the_next_day_starts_from_there(
    asset, way, more_columns, stored_mwh, cost_eur
):
    last_hour = np.arange(24) == 23
    columns = {"dam_price": 50, "reserve_up_price": 10.0 * last_hour, "reserve_down_price": 10.0 * last_hour}
    settings = {"reserve": rv.ReserveMarket(), "dispatch": rv.Dispatch(replan=False)}
    settings["strategies"] = [rv.Deterministic(name="blind", expect_calls=False)]
    quiet, called = (
        rv.backtest(
            repeated_days(asset, columns | more_columns | {f"activation_{way}_share": share * last_hour}, **settings),
            "2026-01-10",
            "2026-01-11",
        ).results
        for share in (0, 1)
    )
    assert list(called[f"called_{way}_mwh"]) == pytest.approx([1, 1])
    assert (quiet["operating_cost_eur"] - called["operating_cost_eur"])[0] == pytest.approx(cost_eur)
    assert (called["closing_stored_mwh"] - quiet["closing_stored_mwh"])[0] == pytest.approx(stored_mwh)
    second_opening_mwh = called["closing_stored_mwh"][1] - called["stored_change_mwh"][1]
    assert second_opening_mwh == pytest.approx(called["closing_stored_mwh"][0])


def test_a_robust_bid_expects_fewer_vehicles_to_be_plugged_in():
    bands = day_table(dam_price=50, unit=10, unit_low_1=5)
    strategies = [rv.Deterministic(name="trusting"), rv.RO(name="wary", budget=0, per_series={"unit": 4})]
    summary = rv.bid(bands_study([fleet()], bands, strategies=strategies)).summary
    # With half of the fleet away for four hours, driving takes 4 MWh.
    assert list(summary["profit_eur"]) == pytest.approx([0, -4 / 0.8 * (50 + 2)], abs=1e-6)


@pytest.mark.parametrize("name", SCRIPTS)
def test_the_script_writes_a_report_and_its_asset_passes_the_checks(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SCRIPTS[name]["main"]()
    result = rv.load_result(Path("results", name))
    assert Path("results", name, "report.html").is_file()
    assert result.run["synthetic"] and result.skipped.empty and len(result.results) == 6
    assert not result.results["limit_violation"].any()
    assert rv.check_asset(SCRIPTS[name]["study"]().assets[-1]) == []
