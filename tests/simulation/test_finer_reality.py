"""Hourly bids that meet quarter-hours."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import rvppsim as rv
from rvppsim.data.history import History
from tests.builders import ZONE, history_study, one_day, problem_of, settled

FINE = rv.Dispatch(period_minutes=15)
WIND = rv.Wind(name="wind", capacity_mw=50)


def test_an_hours_activation_price_is_weighted_by_its_calls():
    times = pd.date_range("2026-01-15", periods=8, freq="15min", tz=ZONE)
    columns = {"activation_up_share": [0.1, 0, 0.3, 0] + [0] * 4, "activation_up_price": [20, None, 60] + [None] * 5}
    hourly = History(pd.DataFrame(columns, index=times, dtype=float), ZONE, 15).at_step(60).frame
    # A plain mean would give 40, or a blank.
    np.testing.assert_allclose(hourly["activation_up_price"], [50, np.nan])


def test_idle_quarters_cost_scenarios_no_day():
    study = history_study(rv.synthetic_history("2025-09-01", 12), assets=[WIND], dispatch=FINE)
    assert len(problem_of(study, "2025-09-12").scenarios(99)) == 10


def test_an_hourly_offer_clears_on_the_hours_price():
    market = rv.DayAheadMarket(sell_limit_eur_per_mwh=20)
    study = one_day([WIND], {"dam_price": 30, "wind": 10}, dispatch=FINE, day_ahead=market)
    # Cleared by quarter, the first of each hour would be rejected, and leave 6,600.
    assert settled(study, dam_price=[10, 40, 40, 30] * 24)["day_ahead_eur"] == pytest.approx(7200)


def test_a_start_that_is_listed_as_committed_is_named():
    class Engine(rv.Asset):
        committed = ("on", "start")

        def build(self, block, day):
            block.on, block.start = (pyo.Var(day.periods, within=pyo.Binary) for _ in range(2))
            block.starts = pyo.Constraint(
                day.periods, rule=lambda b, t: b.start[t] >= b.on[t] - (b.on[t - 1] if t else 0)
            )
            cost_eur = sum(
                50 * self.capacity_mw * block.on[t] * day.period_hours + 99 * block.start[t] for t in day.periods
            )
            return rv.Operation([self.capacity_mw * block.on[t] for t in day.periods], cost_eur)

    (problem,) = rv.check_asset(Engine(name="engine", capacity_mw=5))
    assert "not events such as a start" in problem
