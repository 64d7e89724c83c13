"""Lots, minimum bids, limit prices, floors and caps, and markets whose periods are longer than the study's."""

import numpy as np
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import AUTUMN, DATE, SPRING, hours, one_day, settled

pytestmark = pytest.mark.filterwarnings("ignore:.*lies well outside:rvppsim.RvppsimWarning")

WIND = rv.Wind(name="wind", capacity_mw=10, reserve_up_share=0.5)
LOAD = rv.Demand(name="load", capacity_mw=10)


def on_day_ahead(asset, output_mw, **rules):
    return one_day([asset], {"dam_price": 50, asset.name: output_mw}, day_ahead=rv.DayAheadMarket(**rules))


def on_reserve(output_mw, date=DATE, study_minutes=60, **rules):
    columns = {"dam_price": 1, "reserve_up_price": 10, "wind": output_mw}
    return one_day([WIND], columns, date, study_minutes, reserve=rv.ReserveMarket(**rules))


class Blind(rv.Strategy):
    """Offers what it expects, whatever the market's sizes."""

    def bid(self, problem):
        series = problem.source.series[-1]
        return problem.solve(
            volumes={"dam_mw": problem.bands[series.name].reference * (1 if series.hurts == "fall" else -1)}
        )


def blindly(asset, output_mw, **rules):
    return settled(on_day_ahead(asset, output_mw, **rules).replace(strategies=[Blind(name="blind")]))


def test_a_sale_is_cut_to_whole_lots():
    row = blindly(WIND, 7.5, lot_size_mw=2)
    assert (row.day_ahead_eur, row.long_mwh) == approx((24 * 6 * 50, 24 * 1.5))


def test_a_purchase_is_cut_to_whole_lots_towards_zero():
    row = blindly(LOAD, 7.5, lot_size_mw=2)
    assert (row.day_ahead_eur, row.short_mwh) == approx((-24 * 6 * 50, 24 * 1.5))


def test_an_exact_number_of_lots_loses_none_to_rounding():
    assert settled(on_day_ahead(WIND, 0.3, lot_size_mw=0.1)).day_ahead_eur == approx(24 * 0.3 * 50)  # 0.3 // 0.1 is 2


@pytest.mark.parametrize(("asset", "sign"), [(WIND, 1), (LOAD, -1)])
def test_a_bid_under_the_minimum_is_rejected(asset, sign):
    assert blindly(asset, [4.9, 5], min_bid_mw=5).day_ahead_eur == approx(sign * 12 * 5 * 50)


def test_the_minimum_applies_after_the_cut_to_lots():
    assert blindly(WIND, 5.5, min_bid_mw=5, lot_size_mw=2).day_ahead_eur == 0


@pytest.mark.parametrize(
    ("asset", "output_mw", "rules", "sold_mw"),
    [
        (WIND, 7.5, {"lot_size_mw": 2}, 6),
        (WIND, 4.9, {"min_bid_mw": 5}, 0),  # It never sells what it does not expect to have.
        (LOAD, 7.5, {"lot_size_mw": 2}, -8),  # It may consume more.
        (rv.Load(name="load", capacity_mw=10), 7.3, {"lot_size_mw": 1}, -7),  # The rest is imbalance.
    ],
)
def test_a_bid_foresees_sizes_so_that_all_of_it_clears(asset, output_mw, rules, sold_mw):
    study = on_day_ahead(asset, output_mw, **rules)
    assert list(rv.bid(study).bids["dam_mw"]) == approx([sold_mw] * 24)
    assert settled(study).day_ahead_eur == approx(24 * sold_mw * 50)


def test_a_sale_is_rejected_below_its_limit_price():
    row = settled(on_day_ahead(WIND, 8, sell_limit_eur_per_mwh=10), dam_price=[-20, 10, 50])
    assert row.day_ahead_eur == approx(8 * 8 * (10 + 50))  # 2,560 if everything cleared
    assert (row.long_mwh, row.short_mwh) == (0, 0)


def test_a_purchase_is_rejected_above_its_limit_price():
    row = settled(on_day_ahead(LOAD, 4, buy_limit_eur_per_mwh=100), dam_price=[300, 100, 50])
    assert (row.day_ahead_eur, row.short_mwh) == approx((-8 * 4 * 150, 8 * 4))


def test_prices_are_held_between_the_floor_and_the_cap():
    row = settled(on_day_ahead(WIND, 8, price_floor=-10, price_cap=100), dam_price=[-500, 300])
    assert row.day_ahead_eur == approx(12 * 8 * (100 - 10))


@pytest.mark.parametrize(
    ("rules", "capacity_eur"),
    [
        ({}, 12 * (1.5 * 4 + 5 * 20)),
        ({"lot_size_mw": 2}, 12 * 4 * 20),
        ({"min_bid_mw": 2}, 12 * 5 * 20),
        ({"limit_eur_per_mw_h": 5}, 12 * 5 * 20),
        ({"price_cap": 12}, 12 * (1.5 * 4 + 5 * 12)),
    ],
)
def test_reserve_clears_by_its_own_rules(rules, capacity_eur):
    assert settled(on_reserve([1.5, 8], **rules), reserve_up_price=[4, 20]).reserve_capacity_eur == approx(capacity_eur)


def test_only_accepted_reserve_is_called_or_missed():
    row = settled(on_reserve(8, limit_eur_per_mw_h=5), reserve_up_price=[4, 20], activation_up_share=0.2, wind=[0, 8])
    assert (row.called_up_mwh, row.missing_reserve_mwh) == approx((12 * 1, 0))


@pytest.mark.parametrize(("date", "first_block_hours"), [(SPRING, 3), (DATE, 4), (AUTUMN, 5)])
def test_reserve_blocks_follow_the_local_clock(date, first_block_hours):
    output_mw = [8, 1] + [8] * (first_block_hours + 18)
    bids = rv.bid(on_reserve(output_mw, date, block_hours=4)).bids
    assert list(bids["reserve_up_mw"]) == approx([1] * first_block_hours + [5] * 20)


def test_a_block_clears_whole_on_its_mean_price():
    price = hours(0, {0: 24, 4: 16})
    row = settled(on_reserve(8, block_hours=4, limit_eur_per_mw_h=5), reserve_up_price=price, activation_up_share=1)
    assert (row.reserve_capacity_eur, row.called_up_mwh) == approx((5 * 24, 4 * 5))


@pytest.mark.parametrize(("date", "day_hours"), [(SPRING, 23), (DATE, 24), (AUTUMN, 25)])
def test_an_hourly_market_in_a_quarter_hour_study_takes_each_real_hour_apart(date, day_hours):
    output_mw = np.full(4 * day_hours, 8.0)
    output_mw[9] = 1
    in_third_hour = np.arange(4 * day_hours) // 4 == 2

    reserve = rv.bid(on_reserve(output_mw, date, 15, period_minutes=60)).bids
    assert reserve["reserve_up_mw"].to_numpy() == approx(np.where(in_third_hour, 1, 5))
    hourly = rv.DayAheadMarket(period_minutes=60)
    energy = rv.bid(one_day([WIND], {"dam_price": 50, "wind": output_mw}, date, 15, day_ahead=hourly)).bids
    assert energy["dam_mw"].to_numpy() == approx(np.where(in_third_hour, 1, 8))


@pytest.mark.parametrize("minutes", [15, 45, 90])
def test_a_market_period_that_does_not_fit_the_study_is_refused(minutes):
    with pytest.raises(rv.InputError, match=rf"markets.day_ahead.*{minutes} minutes"):
        one_day([], {"dam_price": 1}, period_minutes=30, day_ahead=rv.DayAheadMarket(period_minutes=minutes))
