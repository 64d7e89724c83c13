"""The tables by asset and period, the floor, replaying a path, and adding to a finished folder."""

from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from rvppsim.results.tables.floor import margins
from rvppsim.strategies.auto_budgets import _caution
from tests.builders import AUTUMN, assert_same_results, backtest_by_hand, history_study, paper_assets

pytestmark = pytest.mark.filterwarnings("ignore::rvppsim.RvppsimWarning")

LAKE = rv.Reservoir(name="wind", capacity_mw=30, energy_mwh=300)


class Counting(rv.Deterministic):
    days: ClassVar[list] = []

    def bid(self, problem):
        self.days.append((self.name, problem.day.date.day))
        return problem.solve()


def lake_study(days=24, names=("a",)):
    history = rv.synthetic_history("2025-09-01", 24, 60)[: 24 * days]
    strategies = [Counting(name=name) for name in names]
    return history_study(
        history, assets=[LAKE], reserve=None, strategies=strategies, dispatch=rv.Dispatch(step_minutes=360)
    )


def test_each_asset_earns_by_the_stated_rule():
    assets = [
        rv.Wind(name="wind", capacity_mw=20),
        rv.Hydro(name="unit", capacity_mw=4, cost_eur_per_mwh=90, reserve_up_share=1),
    ]
    day = {
        "dam_price": 50,
        "wind": 8,
        "wind_forecast": 10,
        "reserve_up_price": 6,
        "activation_up_share": 0.25,
        "activation_up_price": 100,
    }
    result = backtest_by_hand(assets, [day])
    # The wind is 2 MW short at 17.5 over the day-ahead price, so the unit's call loses its gain over that price too.
    by_hand = {"wind": 8 * 50 - 2 * 17.5, "unit": 4 * 6 + 1 * (100 - 90) - 1 * (100 - 67.5), "(portfolio)": 0}
    assert (result.assets.set_index("asset")["profit_eur"] / 24).to_dict() == approx(by_hand)
    assert result.results["imbalance_cost_eur"][0] == approx(48 * 17.5)


def test_the_meter_and_each_store_follow_from_the_dispatch_table_through_calls_and_a_clock_change(tmp_path):
    strategies = [rv.Deterministic(name="plain"), rv.PerfectForesight(name="oracle")]
    rv.backtest(history_study(assets=paper_assets()[1:4], strategies=strategies), "2025-10-25", AUTUMN, out=tmp_path)
    result = rv.load_result(tmp_path)
    assert result.results["called_down_mwh"].min() > 0 and set(result.bids["strategy"]) == {"plain", "oracle"}
    keys = ["strategy", "day"]
    by_asset, by_day = (table.groupby(keys)["profit_eur"].sum() for table in (result.assets, result.results))
    assert by_asset.to_numpy() == approx(by_day.to_numpy(), abs=0.005)
    metered = result.dispatch.groupby(["strategy", "time"])["power_mw"].sum()
    assert metered.to_numpy() == approx(
        result.periods.groupby(["strategy", "time"])["metered_mw"].sum().to_numpy(), abs=1e-6
    )
    for _, rows in result.dispatch.query("asset == 'battery'").groupby("strategy"):
        drawn = np.where(rows["power_mw"] > 0, 1 / 0.95, 0.95) * rows["power_mw"]
        assert len(rows) == 49
        assert list(rows["stored_mwh"]) == approx(list(rows["opening_stored_mwh"].iloc[0] - drawn.cumsum()), abs=1e-5)
    wind = result.dispatch.query("asset == 'wind'")
    assert list(wind["power_mw"] + wind["curtailed_mw"]) == approx(list(result.periods["wind"]), abs=1e-6)


@pytest.mark.parametrize("autocorrelation", [0, 0.6])
def test_the_floor_is_missed_on_a_tenth_of_the_days_even_when_the_misses_grow(autocorrelation):
    rng, misses = np.random.default_rng(0), np.zeros((250, 40))
    for day in range(1, 250):
        misses[day] = autocorrelation * misses[day - 1] + rng.standard_t(3, 40) * (1 + day / 50) - day / 100
    found = margins(misses)
    shares = (misses < found).sum(axis=0) / np.isfinite(found).sum(axis=0)
    assert 0.07 <= shares.min() <= shares.max() <= 0.13


def test_the_floor_rests_only_on_days_that_were_settled_at_the_gate():
    misses = np.random.default_rng(0).standard_normal((30, 1))
    changed = np.concatenate([misses[:19], np.full((11, 1), -99.0)])
    assert margins(misses)[4:21].tolist() == margins(changed)[4:21].tolist()
    assert margins(changed)[21] < margins(misses)[21]


def test_automatic_budgets_grow_cautious_only_when_promises_break_too_often():
    assert _caution([False] + [True] * 9, 0.9) == approx(0)
    assert _caution([True, False] * 5, 0.9) > 1 > 0 > _caution([True] * 10, 0.9)


def test_automatic_budgets_learn_in_a_backtest_and_not_in_a_single_bid():
    history = rv.synthetic_history("2025-09-01", 24, 60)
    history.loc["2025-09-20":, "wind"] *= 0.5
    strategies = [rv.MBRO(name="auto", budgets="auto")]
    study = history_study(
        history, assets=paper_assets()[1:2], reserve=None, strategies=strategies, uncertainty=rv.ForecastErrors()
    )
    walked, fresh = (rv.backtest(study, first, "2025-09-24").results for first in ("2025-09-20", "2025-09-24"))
    assert (walked["profit_eur"] < walked["promised_profit_eur"])[:3].any()
    assert walked["promised_profit_eur"].iloc[-1] < fresh["promised_profit_eur"].iloc[-1] - 1


@pytest.mark.parametrize("samples", [None, 2])
def test_adding_a_strategy_and_days_runs_only_those_and_gives_a_fresh_runs_result(tmp_path, samples):
    # The history has grown too, as it does for someone who adds each new week.
    rv.backtest(lake_study(20), "2025-09-11", "2025-09-19", samples=samples, out=tmp_path)
    Counting.days.clear()
    longer = rv.backtest(lake_study(24, "ba"), "2025-09-11", "2025-09-22", samples=samples, out=tmp_path)
    assert set(Counting.days) == {("a", day) for day in (20, 21, 22)} | {("b", day) for day in range(11, 23)}
    fresh = rv.backtest(lake_study(24, "ba"), "2025-09-11", "2025-09-22", samples=samples)
    assert_same_results(longer, fresh)
    pd.testing.assert_frame_equal(longer.dispatch, fresh.dispatch, check_exact=True)
    assert len(rv.load_result(tmp_path).results) == len(fresh.results)


@pytest.mark.parametrize("change", ["fewer days", "earlier start", "fewer strategies", "other data", "other asset"])
def test_a_run_that_would_lose_or_change_results_is_still_refused(tmp_path, change):
    study = lake_study(names="ab")
    rv.backtest(study, "2025-09-11", "2025-09-12", out=tmp_path)
    first, last = {"fewer days": ("11", "11"), "earlier start": ("10", "13")}.get(change, ("11", "13"))
    changes = {
        "fewer strategies": {"strategies": study.strategies[:1]},
        "other data": {"history": study.history.assign(wind=study.history["wind"] * 0.9)},
        "other asset": {"assets": [LAKE.replace(capacity_mw=31)]},
    }
    with pytest.raises(rv.InputError, match="another run"):
        rv.backtest(study.replace(**changes.get(change, {})), f"2025-09-{first}", f"2025-09-{last}", out=tmp_path)


def test_any_paths_day_is_replayed_exactly(tmp_path):
    study = lake_study().replace(sampler=rv.GaussianCopula())
    result = rv.backtest(study, "2025-09-11", "2025-09-19", samples=12, out=tmp_path)
    assert set(result.dispatch["sample"]) == {0, 1, 2}
    stored = rv.replay_path(tmp_path, study, strategy="a", day="2025-09-19", sample=2)
    pd.testing.assert_frame_equal(
        stored.dispatch,
        result.dispatch.query("sample == 2 and day == '2025-09-19'").reset_index(drop=True),
        check_exact=True,
    )
    other = rv.replay_path(tmp_path, study, strategy="a", day="2025-09-19", sample=11)
    assert other.profit_eur == result.results["profit_eur"].iloc[-1] != stored.profit_eur
    with pytest.raises(rv.InputError, match="differs in its settings"):
        rv.replay_path(tmp_path, study.replace(sampler=None), strategy="a", day="2025-09-19", sample=11)
