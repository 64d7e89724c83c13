"""Water value, spill, and reserve that real water backs."""

import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import backtest_by_hand, hours, one_day, promised, settled

EVENING_PEAK = hours(50, dict.fromkeys(range(20, 24), 150))


def lake(**settings):
    return rv.Reservoir(**{"name": "lake", "capacity_mw": 20, "energy_mwh": 5000} | settings)


def test_it_sells_above_the_water_value_and_keeps_the_rest_at_that_value():
    day = {"dam_price": EVENING_PEAK, "lake": 10}
    results = backtest_by_hand([lake(water_value_eur_per_mwh=80)], [day, day]).results
    assert list(results["profit_eur"]) == list(results["promised_profit_eur"]) == approx([80 * 150 + 160 * 80] * 2)
    assert list(results["closing_stored_mwh"]) == approx([2660, 2820])


def test_without_a_water_value_water_is_worth_the_mean_price():
    assert promised(one_day([lake()], {"dam_price": [40, 60], "lake": 5})) == approx(240 * 60 - 120 * 50)


def test_a_flood_beyond_capacity_fills_the_lake_and_then_spills():
    study = one_day([lake(energy_mwh=100, water_value_eur_per_mwh=80)], {"dam_price": 10, "lake": 500})
    row = settled(study)
    assert (row.profit_eur, row.closing_stored_mwh, row.limit_violation) == approx((480 * 10 + 50 * 80, 100, 0))


def test_a_day_of_negative_prices_does_not_pay_for_emptying_the_lake():
    assert promised(one_day([lake()], {"dam_price": -10, "lake": 5})) == approx(0)  # 25,000 if it could be spilled


def test_a_robust_bid_expects_less_inflow():
    wary = rv.RO(name="wary", budget=0, per_series={"lake": 6})
    study = one_day(
        [lake(water_value_eur_per_mwh=80)], {"dam_price": 50, "lake": 10, "lake_low_1": 4}, strategies=[wary]
    )
    assert promised(study) == approx((240 - 6 * 6) * 80)


def test_the_least_closing_level_limits_the_release():
    asset = lake(water_value_eur_per_mwh=30, min_final_energy_mwh=2400)
    assert promised(one_day([asset], {"dam_price": 50, "lake": 0})) == approx(100 * (50 - 30))


def test_up_reserve_is_backed_by_the_water_above_the_minimum():
    levels = {"min_energy_mwh": 100, "initial_energy_mwh": 106}
    asset = lake(water_value_eur_per_mwh=80, reserve_up_share=1, reserve_duration_hours=2, **levels)
    study = one_day([asset], {"dam_price": 50, "reserve_up_price": 10, "lake": 0})
    assert promised(study) == approx(24 * 3 * 10)  # 4,800 without backing


def test_water_that_did_not_arrive_backs_no_reserve():
    asset = lake(water_value_eur_per_mwh=80, reserve_up_share=1, initial_energy_mwh=0)
    study = one_day([asset], {"dam_price": 50, "reserve_up_price": hours(-1, {23: 10}), "lake": hours(0, {0: 8})})
    assert settled(study, lake=hours(0, {0: 5})).missing_reserve_mwh == approx(3)


def test_two_assets_share_one_column_each_at_its_own_scale_and_capacity():
    river = rv.Wind(name="run_of_river", capacity_mw=3, column="river", scale=0.5)
    study = one_day(
        [river, lake(column="river", scale=2, water_value_eur_per_mwh=80)], {"dam_price": 50, "river": [4, 10]}
    )
    assert settled(study).profit_eur == approx(12 * (2 + 3) * 50 + 12 * (8 + 20) * 80)


def test_it_passes_the_checks():
    assert (
        rv.check_asset(
            lake(
                water_value_eur_per_mwh=80,
                cost_eur_per_mwh=2,
                reserve_up_share=0.5,
                reserve_down_share=0.5,
                energy_mwh=60,
            )
        )
        == []
    )


def test_a_level_outside_the_lake_is_refused_by_name():
    with pytest.raises(rv.InputError, match=r"'initial_energy_mwh' .* is above 'energy_mwh'"):
        lake(initial_energy_mwh=6000)
