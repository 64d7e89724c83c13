"""Each item of a settlement, by hand. At a price of 50, imbalance is expected to earn 32.5 and to cost 67.5."""

import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import AUTUMN, DATE, SPRING, day_table, hours, one_day, promised, settled

WIND = rv.Wind(name="wind", capacity_mw=20, cost_eur_per_mwh=5, reserve_up_share=0.1, reserve_down_share=0.1)
ENERGY = {"dam_price": 50, "wind": 10}
# Sells 8 MW of energy, and 2 MW of reserve each way.
RESERVE = ENERGY | {"reserve_up_price": 60, "reserve_down_price": 4}


def test_imbalance_without_recorded_prices_is_settled_at_the_spread():
    row = settled(one_day([WIND], ENERGY), wind=hours(10, {3: 7, 4: 12}))
    assert (row.short_mwh, row.long_mwh, row.imbalance_eur) == approx((3, 2, -3 * 67.5 + 2 * 32.5))
    assert row.operating_cost_eur == approx(-5 * 239)  # -1,200 on the plan


def test_a_shortfall_at_a_negative_price_still_costs_the_spread():
    row = settled(one_day([WIND], ENERGY), dam_price=-100, wind=0)
    assert row.profit_eur == approx(-240 * 25)  # a gain if the short price were a multiple of the price


def test_recorded_prices_need_obey_no_order():
    prices = {"imbalance_long_price": 200, "imbalance_short_price": -30}
    row = settled(one_day([WIND], ENERGY), wind=hours(10, {3: 7, 4: 12}), **prices)
    assert (row.short_mwh, row.long_mwh, row.imbalance_eur) == approx((3, 2, 3 * 30 + 2 * 200))


def test_recorded_prices_can_be_turned_off_for_an_actual_day():
    study = one_day([WIND], ENERGY, imbalance=rv.ImbalanceMarket(use_recorded_prices=False, spread_share=0))
    row = settled(study, wind=9, imbalance_long_price=0, imbalance_short_price=999)
    assert row.imbalance_eur == approx(-24 * 60)


def test_recorded_prices_can_be_turned_off_for_scenarios():
    day = day_table(dam_price=50, wind=9, imbalance_long_price=0, imbalance_short_price=999).set_index("time")
    market = rv.ImbalanceMarket(use_recorded_prices=False, spread_share=0)
    study = one_day([WIND], ENERGY, imbalance=market, sampler=rv.Scenarios(days=[day]))
    assert rv.evaluate(study, samples=1).results["imbalance_eur"][0] == approx(-24 * 60)


def test_calls_both_ways_in_one_period_earn_and_cost_their_own_prices():
    shares = {"activation_up_share": hours(0, {5: 1}), "activation_down_share": hours(0, {5: 0.25})}
    row = settled(one_day([WIND], RESERVE), activation_up_price=90, activation_down_price=20, **shares)
    assert row.activation_eur == approx(2 * 90 - 0.5 * 20)
    assert row.operating_cost_eur == approx(-5 * (24 * 8 + 1.5))
    assert (row.reserve_capacity_eur, row.short_mwh, row.long_mwh) == approx((24 * 2 * 64, 0, 0))


def test_a_call_without_a_recorded_price_is_settled_at_the_day_ahead_price():
    assert settled(one_day([WIND], RESERVE), activation_up_share=0.5).activation_eur == approx(24 * 50)


@pytest.mark.parametrize(("factor", "price", "penalty_eur"), [(1.5, 60, 180), (3, 60, 360), (1.5, -60, 0)])
def test_missing_reserve_costs_a_multiple_of_a_positive_price(factor, price, penalty_eur):
    market = rv.ReserveMarket(missing_penalty_factor=factor)
    study = one_day([WIND.replace(reserve_down_share=0)], RESERVE, reserve=market)
    row = settled(study, wind=hours(10, {7: 0}), reserve_up_price=price)
    assert (row.missing_reserve_mwh, row.missing_reserve_eur) == approx((2, -penalty_eur))


def test_an_undelivered_call_becomes_imbalance():
    study = one_day([WIND.replace(reserve_down_share=0)], RESERVE)
    row = settled(study, wind=hours(10, {7: 0}), activation_up_share=hours(0, {7: 1}), activation_up_price=90)
    # The 2 MWh are paid no more than the short price that they cost.
    assert (row.short_mwh, row.undelivered_call_mwh, row.activation_eur) == approx((8 + 2, 2, 2 * 67.5))


@pytest.mark.parametrize("period_minutes", [5, 15, 30, 60])
def test_a_flat_day_earns_the_same_at_every_period_length(period_minutes):
    assets = [
        WIND,
        rv.Hydro(name="hydro", capacity_mw=10, daily_energy_mwh=100, cost_eur_per_mwh=20),
        rv.Demand(name="load", capacity_mw=10, min_daily_energy_mwh=120),
    ]
    study = one_day(assets, RESERVE | {"load": 3}, period_minutes=period_minutes)
    by_hand = 24 * (8 * 45 + 2 * 64) + 100 * 30 - 120 * 50
    row = settled(study)
    assert (row.promised_profit_eur, row.profit_eur) == approx((by_hand, by_hand))


@pytest.mark.parametrize(("date", "day_hours"), [(SPRING, 23), (DATE, 24), (AUTUMN, 25)])
def test_every_hour_of_the_day_is_paid(date, day_hours):
    study = one_day([WIND], ENERGY, date, 30)
    assert (promised(study), settled(study).profit_eur) == approx((day_hours * 450, day_hours * 450))


def test_an_hourly_bid_on_quarter_hours_pays_for_the_swings_inside_each_hour():
    study = one_day([WIND], ENERGY, dispatch=rv.Dispatch(period_minutes=15))
    row = settled(study, wind=[8, 12] * 48)
    assert (row.short_mwh, row.long_mwh) == approx((24, 24))
    assert row.promised_profit_eur - row.profit_eur == approx(48 * 17.5)  # 0 if the hour were averaged
