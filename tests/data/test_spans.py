"""A value that covers a span is hidden until the span has ended."""

import datetime as dt
import pickle

import numpy as np
import pandas as pd
import pytest

import rvppsim as rv
from rvppsim.data.assemble import load_table
from rvppsim.data.history import History, Timing

ZONE = "Europe/Madrid"


def numbered_spans(step):
    """Rows that hold their own number, through a clock change, and the time at which each ends."""
    edges = pd.date_range("2025-02-01", "2025-06-01", freq=step)
    edges = edges.tz_localize(ZONE, nonexistent="NaT").dropna()
    return pd.Series(np.arange(len(edges) - 1.0), edges[:-1]), edges[1:]


def latest(past, column):
    return np.nanmax(past.on_clock(column, 120))


@pytest.mark.parametrize("step", ["h", "4h", "D", "W-MON", "MS"])
@pytest.mark.parametrize("gate", ["07:30", "12:00"])
def test_the_latest_known_value_is_the_last_whose_span_has_ended(step, gate):
    values, ends = numbered_spans(step)
    names = ["wind", "dam_price"]
    frame = load_table(pd.DataFrame(dict.fromkeys(names, values)), ZONE, 15, names)
    fine = History(frame, ZONE, 15, Timing(int(gate[:2]) * 60 + int(gate[3:])))
    reloaded = History(load_table(pickle.loads(pickle.dumps(frame)), ZONE, 15, names), ZONE, 15, fine._timing)
    today = dt.date(2025, 4, 9)
    for history in (fine, fine.at_step(60), reloaded):
        for days_back in (0, 2, 8, 9, 10):
            day = today - dt.timedelta(days_back)
            moments = {"wind": f"{day - dt.timedelta(1)} {gate}", "dam_price": f"{day}"}
            for name, moment in moments.items():
                expected = values[ends <= pd.Timestamp(moment, tz=ZONE)].max()
                assert latest(history.known_before(day), name) == expected
                earlier = history.known_before(today).at_earlier_gate(days_back, "past", lambda past: past)
                assert latest(earlier, name) == expected


def test_a_forecast_for_a_span_is_known_ahead():
    values, _ = numbered_spans("D")
    frame = load_table(pd.DataFrame({"wind": values, "wind_forecast": values}), ZONE, 60, ["wind", "wind_forecast"])
    past = History(frame, ZONE, 60).known_before(dt.date(2025, 2, 11))
    assert set(past.forecast("wind")) == {10}
    assert (past.known_periods("wind"), past.known_periods("wind_forecast")) == (0, 24)


def test_the_error_of_a_forecast_is_not_known_ahead():
    values, _ = numbered_spans("D")
    frame = load_table(pd.DataFrame({"wind": values, "wind_forecast_error": values}), ZONE, 60, ["wind"], extras=True)
    assert latest(History(frame, ZONE, 60).known_before(dt.date(2025, 2, 11)), "wind_forecast_error") == 8


def test_a_bid_does_not_see_the_mean_of_the_day_on_which_it_is_made():
    days = pd.date_range("2026-01-01", periods=33, freq="D", tz=ZONE)
    history = pd.DataFrame({"dam_price": 50.0, "wind": np.random.default_rng(0).uniform(0, 10, 33)}, days)

    def sold_mwh(day, wind_mw):
        changed = history.assign(wind=history["wind"].mask(days == day, wind_mw))
        study = rv.Study(
            timezone=ZONE,
            period_minutes=60,
            assets=[rv.Wind(name="wind", capacity_mw=10)],
            strategies=[rv.Deterministic(name="plain")],
            history=changed,
        )
        return rv.bid(study, "2026-02-01").bids["dam_mw"].sum()

    assert sold_mwh("2026-01-31", 0) == sold_mwh("2026-01-31", 10)
    assert sold_mwh("2026-01-30", 0) != sold_mwh("2026-01-30", 10)
