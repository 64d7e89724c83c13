"""When no bid exists, the message names the asset, the rule, the time and a remedy."""

import pytest

import rvppsim as rv
from tests.builders import SPRING, hours, one_day

LOAD = rv.Demand(name="factory", capacity_mw=30)


def explanation(assets, columns, **settings):
    with pytest.raises(rv.SolveError) as failure:
        rv.bid(one_day(assets, {"dam_price": 50} | columns, **settings))
    return str(failure.value)


def test_demand_behind_too_small_a_connection():
    assets = [LOAD, rv.Demand(name="bystander", capacity_mw=1)]
    text = explanation(assets, {"factory": hours(2, {8: 20, 9: 20}), "bystander": 0}, grid=rv.Grid(import_limit_mw=5))
    for part in ("deterministic", "2026-01-15", "'factory'", "imports at most 5 MW", "08:00-10:00", "by up to 15"):
        assert part in text
    assert "Raise import_limit_mw" in text and "daily energy" not in text


def test_a_daily_energy_above_what_the_capacity_gives():
    with pytest.raises(rv.InputError, match=r"min_daily_energy_mwh.*721.*capacity_mw.*720"):
        LOAD.replace(min_daily_energy_mwh=721)


def test_a_daily_energy_that_only_a_short_day_cannot_hold():
    text = explanation([LOAD.replace(min_daily_energy_mwh=720)], {"factory": 2}, date=SPRING)
    assert "23 hours" in text and "Lower min_daily_energy_mwh" in text


def test_a_closing_level_out_of_reach():
    battery = rv.Battery(name="store", capacity_mw=1, energy_mwh=90, initial_energy_mwh=0, final_energy_mwh=50)
    text = explanation([battery], {})
    assert "'store'" in text and "final_energy_mwh" in text


def test_output_that_must_run_above_the_export_limit():
    wind = rv.Wind(name="wind", capacity_mw=9, min_power_mw=8)
    text = explanation([wind], {"wind": hours(1, {23: 9})}, grid=rv.Grid(export_limit_mw=5))
    assert "23:00-24:00" in text and "Lower min_power_mw" in text and "export_limit_mw" in text


def test_a_market_period_that_an_inflexible_asset_cannot_fill():
    wind = rv.Wind(name="wind", capacity_mw=9, min_power_mw=9)
    text = explanation([wind], {"wind": hours(1, {3: 9})}, day_ahead=rv.DayAheadMarket(period_minutes=120))
    assert "each 120 minutes" in text and "'wind'" in text
