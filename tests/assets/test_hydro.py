"""Commitment, minimum times and daily energy."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import rvppsim as rv
from tests.builders import backtest_by_hand, hours, one_day, promised, scheduled

WINDOW = 8


def hydro(**values):
    return rv.Hydro(name="hydro", capacity_mw=10, min_power_mw=5, **values)


def respects_minimum_times(on, up_hours, down_hours):
    """The day's end cuts the last run, and the unit has been off for long before the day."""
    runs = [(state, len(list(run))) for state, run in itertools.groupby([0] * 24 + list(on))]
    return all(length >= math.ceil(up_hours if state else down_hours) for state, length in runs[:-1])


@settings(max_examples=40)
@given(
    prices=st.lists(st.sampled_from([-90, -30, -5, 10, 40]), min_size=WINDOW, max_size=WINDOW),
    first=st.sampled_from([0, 9, 24 - WINDOW]),
    up_hours=st.sampled_from([0, 1.5, 3, 4]),
    down_hours=st.sampled_from([0, 2, 2.5, 4]),
)
def test_minimum_times_equal_brute_force(prices, first, up_hours, down_hours):
    price = hours(-1000, dict(enumerate(prices, first)))
    earnings = np.maximum(5 * price, 10 * price)
    plans = (hours(0, dict(enumerate(on, first))) for on in itertools.product((0, 1), repeat=WINDOW))
    best = max(earnings @ on for on in plans if respects_minimum_times(on, up_hours, down_hours))

    result = rv.bid(one_day([hydro(min_up_hours=up_hours, min_down_hours=down_hours)], {"dam_price": price}))
    assert result.summary["profit_eur"][0] == approx(best, abs=1e-6)
    assert respects_minimum_times(scheduled(result, "hydro") > 0, up_hours, down_hours)


def test_minimum_times_are_in_hours_at_any_period():
    study = one_day([hydro(min_up_hours=3)], {"dam_price": hours(-10, {12: 100})}, period_minutes=15)
    assert promised(study) == approx(1000 - 2 * 50)  # 1,000 if it counted three periods


def test_daily_energy_too_small_for_the_minimum_keeps_it_off():
    assert promised(one_day([hydro(daily_energy_mwh=4)], {"dam_price": 100})) == approx(0)  # 400 if v were fractional


def test_up_reserve_uses_daily_energy():
    asset = hydro(daily_energy_mwh=20, reserve_up_share=0.5, cost_eur_per_mwh=4)
    study = one_day([asset], {"dam_price": 10, "reserve_up_price": 30})
    assert promised(study) == approx(10 * 6 + 10 * 30)  # 720 if reserve were free of it


def test_a_unit_that_is_off_holds_no_reserve():
    asset = hydro(reserve_up_share=0.5, reserve_down_share=0.5)
    assert promised(one_day([asset], {"dam_price": -50, "reserve_up_price": 9, "reserve_down_price": 9})) == approx(0)


def test_down_reserve_stays_above_the_minimum():
    study = one_day([hydro(reserve_down_share=1)], {"dam_price": 1, "reserve_down_price": 9})
    assert promised(study) == approx(24 * (10 + 5 * 9))  # 2,400 if it could go to zero


@pytest.mark.parametrize("quiet_days", [0, 6], ids=["first night", "seventh night"])
def test_the_next_day_serves_the_rest_of_the_minimum_up_time(quiet_days):
    quiet, late_peak = {"dam_price": -10}, {"dam_price": hours(-10, {23: 100})}
    result = backtest_by_hand([hydro(min_up_hours=4)], [quiet] * quiet_days + [late_peak, quiet, quiet])
    assert list(result.results["profit_eur"][-3:]) == approx([1000, -3 * 50, 0])  # 0 on the second day if forgotten


def test_the_next_day_serves_the_rest_of_the_minimum_down_time():
    days = [{"dam_price": hours(50, {23: -100})}, {"dam_price": 50}]
    result = backtest_by_hand([hydro(min_down_hours=4)], days)
    assert list(result.results["profit_eur"]) == approx([23 * 500, 21 * 500])


def test_a_unit_that_ran_long_enough_may_stop_at_midnight_but_then_rests():
    days = [{"dam_price": 50}, {"dam_price": hours(50, {0: -1000})}]
    result = backtest_by_hand([hydro(min_up_hours=4, min_down_hours=3)], days)
    assert result.results["profit_eur"][1] == approx(21 * 500)  # 23 × 500 if midnight hid the stop


def test_a_minimum_time_longer_than_a_day_is_served_in_full():
    days = [{"dam_price": hours(-10, {23: 100})}, *[{"dam_price": -10}] * 2]
    result = backtest_by_hand([hydro(min_up_hours=30)], days)
    assert list(result.results["profit_eur"]) == approx([1000, -24 * 50, -5 * 50])


@pytest.mark.parametrize(("start_cost_eur", "profit_eur"), [(100, 2000 - 2 * 100), (400, 2000 - 400 - 250), (1800, 0)])
def test_a_start_cost_decides_whether_to_run_through_a_dip(start_cost_eur, profit_eur):
    price = hours(-50, {10: 100, 12: 100})
    assert promised(one_day([hydro(start_cost_eur=start_cost_eur)], {"dam_price": price})) == approx(profit_eur)


@pytest.mark.parametrize("dispatch_minutes", [15, 60])
def test_a_run_across_midnight_pays_for_one_start_at_any_period_of_dispatch(dispatch_minutes):
    days = [{"dam_price": hours(-50, {23: 100})}, {"dam_price": hours(-50, {0: 100, 20: 100})}]
    dispatch = rv.Dispatch(period_minutes=dispatch_minutes)
    results = backtest_by_hand([hydro(start_cost_eur=300, min_down_hours=2)], days, dispatch=dispatch).results
    assert list(results["operating_cost_eur"]) == approx([-300, -300])  # −600 on the second day if midnight stopped it
    assert list(results["profit_eur"]) == list(results["promised_profit_eur"]) == approx([700, 1700])


def test_a_start_cost_on_a_unit_that_never_stops_is_refused():
    with pytest.raises(rv.InputError, match="needs a 'min_power_mw'"):
        rv.Hydro(name="hydro", capacity_mw=10, start_cost_eur=100)
