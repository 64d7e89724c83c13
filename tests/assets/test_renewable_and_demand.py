"""Wind, solar, demand, the common reserve limits and the grid, on days worked out by hand."""

import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import AUTUMN, DATE, SPRING, one_day, promised, scheduled


def wind(**settings):
    return rv.Wind(name="wind", capacity_mw=10, **settings)


def demand(**settings):
    return rv.Demand(name="load", capacity_mw=10, **settings)


@pytest.mark.parametrize("kind", [rv.Wind, rv.Solar])
def test_a_plant_is_curtailed_below_its_cost(kind):
    study = one_day([kind(name="plant", capacity_mw=10, cost_eur_per_mwh=20)], {"dam_price": [50, 10], "plant": 8})
    assert promised(study) == approx(12 * 8 * 30)  # 1,920 if it could not be curtailed


def test_a_plant_keeps_its_minimum_at_a_loss():
    study = one_day([wind(cost_eur_per_mwh=20, min_power_mw=3)], {"dam_price": [50, 10], "wind": 8})
    assert promised(study) == approx(12 * 8 * 30 - 12 * 3 * 10)  # 2,880 with no minimum


def test_the_minimum_falls_to_what_is_available():
    assert promised(one_day([wind(min_power_mw=3)], {"dam_price": -10, "wind": 2})) == approx(-480)  # or no bid


def test_up_reserve_is_output_held_back():
    study = one_day([wind(reserve_up_share=0.2)], {"dam_price": 50, "reserve_up_price": 60, "wind": 8})
    assert promised(study) == approx(24 * (6 * 50 + 2 * 60))  # 12,480 if it were sold twice


def test_down_reserve_needs_output_above_the_minimum():
    asset = wind(reserve_down_share=0.2, min_power_mw=1)
    study = one_day([asset], {"dam_price": -10, "reserve_down_price": 30, "wind": 8})
    assert promised(study) == approx(24 * (-3 * 10 + 2 * 30))  # 960 if reserve could go below the minimum


@pytest.mark.parametrize(
    ("activation_minutes", "up_mw", "down_mw"),
    [(None, 3, 4), (5, 0.5, 1), (25, 2.5, 4)],
    ids=["shares", "ramps", "one of each"],
)
def test_reserve_is_limited_by_share_and_by_ramp(activation_minutes, up_mw, down_mw):
    asset = wind(reserve_up_share=0.3, reserve_down_share=0.4, ramp_up_mw_per_min=0.1, ramp_down_mw_per_min=0.2)
    columns = {"dam_price": 1, "reserve_up_price": 60, "reserve_down_price": 60, "wind": 10}
    bids = rv.bid(one_day([asset], columns, reserve=rv.ReserveMarket(activation_minutes=activation_minutes))).bids
    assert bids["reserve_up_mw"].to_numpy() == approx(up_mw)
    assert bids["reserve_down_mw"].to_numpy() == approx(down_mw)


def test_an_asset_holds_no_reserve_by_default():
    columns = {"dam_price": 1, "reserve_up_price": 60, "reserve_down_price": 60, "wind": 10}
    assert promised(one_day([wind()], columns)) == approx(240)


def test_demand_takes_its_extra_energy_when_it_is_cheap():
    study = one_day([demand(min_daily_energy_mwh=150)], {"dam_price": [20, 50], "load": 4})
    assert promised(study) == approx(-(48 * 20 + 48 * 50 + 54 * 20))  # -3,360 without the daily energy


def test_demand_fills_its_capacity_at_a_negative_price():
    assert scheduled(rv.bid(one_day([demand()], {"dam_price": -5, "load": 4})), "load") == approx(-10)


def test_up_reserve_of_demand_does_not_count_towards_its_daily_energy():
    asset = demand(min_daily_energy_mwh=120, reserve_up_share=0.2)
    study = one_day([asset], {"dam_price": 10, "reserve_up_price": 25, "load": 4})
    assert promised(study) == approx(-(120 + 48) * 10 + 48 * 25)  # -240 if it counted


def test_down_reserve_of_demand_is_the_room_under_its_capacity():
    study = one_day([demand(reserve_down_share=0.5)], {"dam_price": 10, "reserve_down_price": 5, "load": 9})
    assert promised(study) == approx(24 * (-90 + 5))  # -1,560 with its whole share


@pytest.mark.parametrize("date", [SPRING, DATE, AUTUMN])
@pytest.mark.parametrize("period_minutes", [15, 60])
def test_daily_energies_are_the_same_on_any_day_and_period(date, period_minutes):
    assets = [demand(min_daily_energy_mwh=150), rv.Hydro(name="hydro", capacity_mw=10, daily_energy_mwh=70)]
    result = rv.bid(one_day(assets, {"dam_price": 10, "load": 0}, date, period_minutes))
    assert scheduled(result, "load").sum() * period_minutes / 60 == approx(-150)
    assert scheduled(result, "hydro").sum() * period_minutes / 60 == approx(70)


def test_several_assets_of_one_kind_read_their_own_series():
    assets = [rv.Wind(name=name, capacity_mw=10) for name in ("north", "south")]
    result = rv.bid(one_day(assets, {"dam_price": 10, "north": 2, "south": 7}))
    assert scheduled(result, "north") == approx(2)
    assert result.bids["dam_mw"].to_numpy() == approx(9)


def test_a_study_without_assets_bids_and_earns_nothing():
    result = rv.evaluate(one_day([], {"dam_price": 50, "reserve_up_price": 5}), samples=2)
    assert result.results[["profit_eur", "promised_profit_eur"]].to_numpy().tolist() == [[0, 0], [0, 0]]


def test_the_export_limit_holds_with_all_reserve_called():
    columns = {"dam_price": 50, "reserve_up_price": 60, "wind": 10}
    study = one_day([wind(reserve_up_share=0.2)], columns, grid=rv.Grid(export_limit_mw=6))
    assert promised(study) == approx(24 * (4 * 50 + 2 * 60))  # 10,080 if only the energy counted


def test_the_import_limit_holds_with_all_reserve_called():
    columns = {"dam_price": -5, "reserve_down_price": 8, "load": 1}
    study = one_day([demand(reserve_down_share=0.2)], columns, grid=rv.Grid(import_limit_mw=7))
    assert promised(study) == approx(24 * (5 * 5 + 2 * 8))  # 1,224 if only the energy counted
