"""Money by asset, by market and by item, against days worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.results.verdicts import breakdown
from rvppsim.results.verdicts.breakdown import item_label
from tests.builders import backtest_by_hand, hours

WIND = rv.Wind(name="wind", capacity_mw=10)


def test_the_asset_summary():
    # Wind gives up the two hours at -10. The battery fills then, and empties in the two at 100.
    day = {"dam_price": hours(50, {2: -10, 3: -10, 18: 100, 19: 100}), "wind": 4}
    battery = rv.Battery(name="battery", capacity_mw=1, energy_mwh=2, initial_energy_mwh=0, cost_eur_per_mwh=1)
    result = backtest_by_hand([WIND, battery], [day, day])
    table = result.asset_summary.set_index("asset")
    wind, store = table.loc["wind"], table.loc["battery"]
    assert wind.profit_eur == approx(4 * (20 * 50 + 2 * 100))
    assert wind.profit_eur_per_mw_year == approx(4800 * 365.25 / 10)
    assert (wind.capture_price_eur_per_mwh, wind.curtailed_mwh, wind.curtailed_share) == approx((1200 / 22, 8, 2 / 24))
    assert (store.cycles, store.capture_price_eur_per_mwh) == approx((1, 100))
    assert np.isnan(table.loc["(portfolio)", "profit_eur_per_mw_year"])
    assert table["profit_eur"].sum() == approx(result.summary["profit_eur"][0])


@pytest.fixture(scope="module")
def surprised():
    """Five MW are sold each day. The wind brings 5, then 7, then 1."""
    return backtest_by_hand([WIND], [{"dam_price": 100, "wind": mw, "wind_forecast": 5} for mw in (5, 7, 1)])


def test_a_surplus_is_energy_and_a_cost_and_not_a_gain(surprised):
    parts = breakdown.profit_parts(surprised.results, surprised.results)
    assert surprised.results["imbalance_eur"][1] > 0
    assert list(parts["Energy at day-ahead prices"]) == approx([12_000, 16_800, 2_400])
    assert list(parts["Imbalance cost"]) == approx([0, -48 * 25, -96 * 25])
    assert list(parts.sum(axis=1)) == approx(list(surprised.results["profit_eur"]))


def test_the_verdict_names_the_worst_day_and_its_cause(surprised):
    assert (
        "was 2026-01-17, at 0 EUR, with energy at day-ahead prices 8,000 EUR worse than usual." in surprised.verdict[-1]
    )


def test_volume_and_money_by_market():
    day = {"dam_price": 50, "wind": 5, "load": hours(0, {0: 8}), "reserve_down_price": 3}
    result = backtest_by_hand([WIND.replace(reserve_down_share=0.1), rv.Demand(name="load", capacity_mw=8)], [day])
    markets = breakdown.by_market(result.summary, result.run["markets"]).set_index("market")
    assert list(markets.loc["day_ahead", ["sold_mwh", "bought_mwh", "money_eur"]]) == approx([115, 3, 112 * 50])
    assert list(markets.loc["reserve", ["held_mw_h", "money_eur"]]) == approx([24, 72])


def test_labels_write_abbreviations_as_the_trade_does():
    columns = ("fcr_capacity_eur", "mfrr_missing_eur", "ida1_eur", "idaho_fee_eur")
    assert list(map(item_label, columns)) == ["FCR capacity", "mFRR missing", "IDA1", "Idaho fee"]
