"""Nothing that is unknown at the gate reaches a bid, and nothing later than a step reaches its dispatch."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import ZONE, every_strategy, history_study, operator_of, paper_assets

pytestmark = pytest.mark.filterwarnings("ignore:.*(no budget makes|too few past days):rvppsim.RvppsimWarning")

DAY = "2025-10-27"
BIDDERS = [strategy for strategy in every_strategy() if not strategy.is_yardstick]


def first_unknown(column):
    if column.endswith("_forecast"):
        return pd.Timestamp("2025-10-28", tz=ZONE)
    is_cleared = column in ("dam_price", "reserve_up_price", "reserve_down_price")
    return pd.Timestamp(DAY if is_cleared else "2025-10-26 12:00", tz=ZONE)


def disturbed(history, earlier_minutes=0):
    """Other values in every column, from the first that the gate does not know."""
    changed, rng = history.copy(), np.random.default_rng(0)
    for column in history:
        late = history.index >= first_unknown(column) - pd.Timedelta(minutes=earlier_minutes)
        changed.loc[late, column] = rng.uniform(0, 1 if "share" in column else 45, late.sum())
    return changed


def ridge():
    return pytest.importorskip("sklearn.linear_model").Ridge()


@pytest.fixture(scope="module")
def history():
    """The gate falls on the day of 25 hours. Wind has no forecast, so it needs a forecaster as the prices do."""
    return rv.synthetic_history("2025-10-08", 23, 60).drop(columns="wind_forecast")


@pytest.mark.parametrize(
    "method",
    [
        lambda: rv.Percentiles(window_days=10),
        lambda: rv.ForecastErrors(window_days=10),
        lambda: rv.ForecastErrors(window_days=10, forecaster=ridge()),
    ],
    ids=["percentiles", "forecast", "scikit-learn"],
)
def test_what_is_unknown_at_the_gate_changes_no_bid(history, method):
    assets = [asset for asset in paper_assets() if asset.name != "hydro"]

    def run(table, strategies=BIDDERS):
        return rv.backtest(history_study(table, assets=assets, uncertainty=method(), strategies=strategies), DAY, DAY)

    plain, changed = run(history), run(disturbed(history))
    assert set(plain.bids["strategy"]) == {strategy.name for strategy in BIDDERS}
    pd.testing.assert_frame_equal(plain.bids, changed.bids, check_exact=True)
    assert list(plain.results["promised_profit_eur"]) == list(changed.results["promised_profit_eur"])
    assert (plain.results["profit_eur"] != changed.results["profit_eur"]).all()
    # The gate is not earlier than it should be, either.
    one_period_earlier = run(disturbed(history, 60), BIDDERS[:1])
    assert not np.array_equal(one_period_earlier.bands["reference"], plain.bands["reference"][: 6 * 24])


def test_a_bid_in_a_walk_does_not_see_what_the_day_before_really_left(history):
    study = history_study(history, uncertainty=rv.ForecastErrors(window_days=8))
    bids = [
        rv.backtest(study.replace(history=table), "2025-10-25", "2025-10-28").bids
        for table in (history, disturbed(history))
    ]
    made_in_time = bids[0]["time"] < pd.Timestamp("2025-10-28", tz=ZONE)
    pd.testing.assert_frame_equal(bids[0][made_in_time], bids[1][made_in_time], check_exact=True)
    assert not bids[0].equals(bids[1])


def test_an_hourly_bid_on_a_finer_history_does_not_look_ahead():
    history = rv.synthetic_history("2025-10-15", 15, 15)
    study = history_study(history, dispatch=rv.Dispatch(period_minutes=15))
    plain, changed = (rv.bid(study.replace(history=table), DAY) for table in (history, disturbed(history)))
    pd.testing.assert_frame_equal(plain.bids, changed.bids, check_exact=True)


@pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")
def test_a_gap_at_the_gate_is_not_filled_from_after_it(history):
    holed = history.copy()
    holed.loc["2025-10-26 11:00", "wind"] = np.nan
    longer = holed.copy()
    longer.loc["2025-10-26 12:00":"2025-10-26 15:00", "wind"] = np.nan
    plain, *changed = (rv.bid(history_study(table), DAY).bids for table in (holed, disturbed(holed), longer))
    for bids in changed:
        pd.testing.assert_frame_equal(plain, bids, check_exact=True)


@pytest.mark.parametrize("sampler", [rv.Bootstrap(), rv.GaussianCopula()], ids=repr)
def test_samples_come_only_from_what_was_known(history, sampler):
    plain, changed = (
        rv.evaluate(history_study(table, sampler=sampler), DAY, samples=3).results
        for table in (history, disturbed(history))
    )
    pd.testing.assert_frame_equal(plain, changed, check_exact=True)


def test_the_past_that_a_calibration_is_handed_ends_at_the_gate(history):
    handed = []

    class Recording(rv.Percentiles):
        def fit(self, past, series):
            handed.append(past)
            return super().fit(past, series)

    rv.bid(history_study(history.fillna(0), uncertainty=Recording()), DAY)
    known_hours = {name: np.isfinite(handed[0].on_clock(name, 2)).sum() for name in handed[0].columns}
    assert known_hours == {
        name: {"2025-10-28": 48, DAY: 24, "2025-10-26": 12}[str(first_unknown(name).date())] for name in history
    }


@pytest.mark.parametrize("replan", [True, False])
def test_the_afternoon_does_not_change_the_mornings_dispatch(history, replan):
    operator, recorded, forecast = operator_of(history_study(history, dispatch=rv.Dispatch(replan=replan)), DAY)
    plain, rng = operator.run(recorded, forecast), np.random.default_rng(1)
    for names, most in (
        (["wind", "pv"], 5),
        (["demand"], 50),
        (["activation_up_share", "activation_down_share"], 1),
    ):
        changes = {name: np.concatenate([recorded[name][:12], rng.uniform(0, most, 12)]) for name in names}
        changed = operator.run(recorded | changes, forecast)
        for asset, power_mw in plain.power_mw.items():
            assert changed.power_mw[asset][:12] == approx(power_mw[:12], abs=1e-9), (names, asset)
        assert changed.profit_eur != approx(plain.profit_eur)

    unseen = [name for name in recorded if name.startswith(("imbalance", "activation")) and name.endswith("price")]
    changed = operator.run(recorded | {name: rng.uniform(-900, 900, 24) for name in unseen}, forecast)
    assert list(changed.delivery.imbalance_mw) == list(plain.delivery.imbalance_mw)
    assert changed.profit_eur != approx(plain.profit_eur)
