"""Day-ahead volumes as rising step curves."""

import numpy as np
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.strategies.curves import step_prices
from tests.builders import history_study, paper_assets, study_by_hand

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

UNITS = [rv.Hydro(name=name, capacity_mw=10, cost_eur_per_mwh=cost) for name, cost in (("cheap", 20), ("dear", 60))]
WINDOW = rv.ForecastErrors(window_days=7, min_days=2)


def profits(assets, prices, steps, **settings):
    days = [{"dam_price": price, "dam_price_forecast": 40} for price in prices * 3]
    study = study_by_hand(
        assets, days, uncertainty=WINDOW, strategies=[rv.Deterministic(name="s", price_steps=steps)], **settings
    )
    result = rv.backtest(study, "2026-01-21", "2026-01-23")
    return list(result.results["profit_eur"] / 24), result


def test_three_steps_follow_a_merit_order_exactly():
    found, result = profits(UNITS, [0, 40, 80], 3)
    assert found == approx([0, 200, 600 + 200])
    one_period = result.bid_steps[result.bid_steps["time"] == result.bid_steps["time"].iloc[0]]
    assert list(one_period["dam_mw"]) == approx([0, 10, 20])
    assert list(one_period["price_from_eur_per_mwh"][1:]) == approx([20, 60])


def test_a_curve_does_not_start_a_unit_that_the_bid_left_off():
    assets = [UNITS[0], UNITS[1].replace(min_power_mw=5)]
    assert profits(assets, [0, 40, 80], 3)[0] == approx([0, 200, 600])


def test_a_step_goes_where_the_best_volume_jumps_and_not_to_the_median():
    prices = np.arange(10.0)
    assert list(step_prices(prices, np.where(prices < 1, 0, 5.0), 3)) == [-np.inf, 0.5, np.inf]


def test_every_strategys_curve_rises_within_its_steps_and_keeps_its_reserve_and_the_markets_blocks():
    plain = [rv.MBRO(name="mbro", preset="balanced"), rv.Stochastic(name="stochastic", scenarios=2)]
    curved = [one.replace(name=f"{one.name} curve", price_steps=3) for one in plain]
    history, market = rv.synthetic_history("2025-09-01", 10, 60), rv.DayAheadMarket(period_minutes=120)
    study = history_study(history, assets=paper_assets()[1:3], strategies=plain + curved, day_ahead=market)
    result = rv.bid(study.replace(solver=rv.Solver(solve="fast")))
    assert set(result.bid_steps["strategy"]) == {one.name for one in curved}
    for _, steps in result.bid_steps.groupby("strategy"):
        by_period = [
            own.drop(columns="time").fillna(-1e9).to_numpy()[:, 1:].astype(float) for _, own in steps.groupby("time")
        ]
        assert max(map(len, by_period)) in (2, 3)
        assert all((np.diff(own, axis=0) >= 0).all() for own in by_period)
        assert all(first == approx(second) for first, second in zip(by_period[::2], by_period[1::2], strict=True))
    reserve_mw = result.bids["reserve_up_mw"].to_numpy().reshape(2, -1)
    assert list(reserve_mw[0]) == list(reserve_mw[1])
