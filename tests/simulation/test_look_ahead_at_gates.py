"""At every gate, whatever was not known then leaves its offers, offer prices and steps as they were."""

import functools

import numpy as np
import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.data.synthetic import with_intraday_auctions
from tests.builders import ZONE, history_study

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

EVE, DAY = "2025-09-12", "2025-09-13"
LEAD_MINUTES = 120
# Each market's gate in minutes from the start of its day, and what is offered there.
GATES = {
    "reserve": (-990, ["reserve_up_mw", "reserve_down_mw", "reserve_up_offer_price", "reserve_down_offer_price"]),
    "dam": (-720, ["dam_mw"]),
    "ida2": (-120, ["ida2_mw"]),
    "ida3": (600, ["ida3_mw"]),
}


@functools.cache
def history():
    table = with_intraday_auctions(rv.synthetic_history("2025-09-01", 14, 60))
    table = table.assign(late_price=table["ida1_price"], wind_forecast_late=0.9 * table["wind"])
    return table[[name for name in table if not name.startswith(("pv", "demand")) and "ida1" not in name]]


def known_from(column, times):
    """When each value of a column becomes known."""
    midnight = times.normalize()
    market = column.rpartition("_forecast_")[2] if "_forecast_" in column else column.partition("_")[0]
    if column == "wind_forecast_late":
        return times - pd.Timedelta(minutes=LEAD_MINUTES)
    if column == "wind_forecast":
        return midnight + pd.Timedelta(minutes=GATES["reserve"][0])
    if market in GATES:
        # A forecast arrives for the gate, and a price after it.
        return midnight + pd.Timedelta(minutes=GATES[market][0] + column.endswith("_price"))
    return times + pd.Timedelta(hours=1)


def disturbed(moment):
    changed, rng = history().copy(), np.random.default_rng(0)
    for column in changed:
        unknown = (known_from(column, changed.index) > moment) & changed[column].notna()
        changed.loc[unknown, column] = rng.uniform(0, 1 if "share" in column else 45, unknown.sum())
    # A call that was made up needs a price.
    return changed.fillna({"activation_up_price": 1.0, "activation_down_price": 1.0})


def run(table, step_minutes):
    shares = {"reserve_up_share": 0.4, "reserve_down_share": 0.4}
    study = history_study(
        table,
        assets=[
            rv.Wind(name="wind", capacity_mw=50, cost_eur_per_mwh=20, **shares),
            # Its free level carries what dispatch did into the next bid.
            rv.Reservoir(name="lake", column="wind", scale=0.1, capacity_mw=20, energy_mwh=60, **shares),
        ],
        reserve=rv.ReserveMarket(gate="D-1 07:30", pricing="pay_as_bid", block_hours=4),
        intraday=[
            rv.IntradayMarket(name="ida2", gate="D-1 22:00"),
            rv.IntradayMarket(name="ida3", gate="D 10:00", delivery_from="12:00"),
            rv.IntradayMarket(name="late", lead_minutes=LEAD_MINUTES, fee_eur_per_mwh=1),
        ],
        uncertainty=rv.ForecastErrors(window_days=8, min_days=3),
        strategies=[
            rv.MBRO(name="mbro", preset="optimistic", price_steps=3),
            rv.Stochastic(name="stochastic", scenarios=2),
        ],
        dispatch=rv.Dispatch(step_minutes=step_minutes),
    )
    result = rv.backtest(study, EVE, DAY)
    assert result.skipped.empty
    return (table[table["time"] >= pd.Timestamp(DAY, tz=ZONE)] for table in (result.bids, result.bid_steps))


@functools.cache
def undisturbed(step_minutes):
    return tuple(run(disturbed(pd.Timestamp("2026-01-01", tz=ZONE)), step_minutes))


@pytest.mark.parametrize(("gate", "step_minutes"), [*((gate, 60) for gate in GATES), ("reserve", 1440), ("ida3", 1440)])
def test_an_auctions_offers_rest_on_what_its_gate_knew(gate, step_minutes):
    minute, columns = GATES[gate]
    (bids, steps), (other_bids, other_steps) = (
        undisturbed(step_minutes),
        run(disturbed(pd.Timestamp(DAY, tz=ZONE) + pd.Timedelta(minutes=minute)), step_minutes),
    )
    assert bids[columns].abs().to_numpy().sum() > 1
    pd.testing.assert_frame_equal(bids[columns], other_bids[columns], check_exact=True)
    assert not bids.equals(other_bids)
    if gate != "reserve":
        assert steps["step"].max() > 1
        pd.testing.assert_frame_equal(steps, other_steps, check_exact=True)


@pytest.mark.parametrize("hour", [0, 1, 15])
def test_a_continuous_trade_rests_on_what_was_known_when_it_closed(hour):
    start = pd.Timestamp(DAY, tz=ZONE) + pd.Timedelta(hours=hour)
    (bids, _), (other, _) = undisturbed(60), run(disturbed(start - pd.Timedelta(minutes=LEAD_MINUTES)), 60)
    closed = bids["time"] <= start
    assert bids["late_mw"][closed].abs().sum() > 0.1
    assert bids["late_mw"][closed].equals(other["late_mw"][closed])
    assert not bids["late_mw"].equals(other["late_mw"])


def test_what_dispatch_did_before_the_gate_does_reach_the_bid():
    table = disturbed(pd.Timestamp("2026-01-01", tz=ZONE))
    table.loc[f"{EVE} 00:00" : f"{EVE} 06:00", "activation_up_share"] = 1.0
    table.loc[f"{EVE} 09:00" : f"{EVE} 11:00", "wind"] = 0.0
    assert not np.allclose(undisturbed(60)[0]["dam_mw"], next(run(table, 60))["dam_mw"])
