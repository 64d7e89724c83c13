"""Bands from a user's table, and from percentiles of the past."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvppsim as rv
from tests.builders import AUTUMN, SPRING, bands_study, day_table, history_study, hours, one_day, problem_of

pytestmark = pytest.mark.filterwarnings("ignore:.*lies well outside:rvppsim.RvppsimWarning")

WIND = [rv.Wind(name="wind", capacity_mw=10)]
NESTED = {"dam_price": 50, "wind": 8, "wind_low_1": 6, "wind_low_2": 4}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"wind_low_2": hours(4, {13: 7})}, r"'wind_low_2' at 2026-01-15T13:00.*nested"),
        ({"wind_low_1": 9}, "'wind_low_1'.*nested"),
        ({"dam_price_high_1": 49}, "'dam_price_high_1'.*nested"),
        ({"dam_price": hours(50, {5: np.nan})}, r"'dam_price' at 2026-01-15T05:00.*NaN"),
        ({"wind_low_2": hours(4, {5: np.nan})}, "'wind_low_2'.*NaN"),
        ({"dam_price": hours(50, {5: np.inf})}, "dam_price"),
        ({"wind": 11}, "'wind'.*outside its limits"),
        ({"wind_low_2": -1}, "'wind_low_2'.*outside its limits"),
        ({"wind_low_4": 1}, "no 'wind_low_3'"),
        ({"wind_lower_3": 1}, "wind_lower_3"),
        ({"dam_price_low_1": 40, "dam_price_low_2": 30, "dam_price_high_1": 60}, "2 low bands and 1 high"),
    ],
)
def test_a_wrong_bands_table_is_refused_when_the_study_is_made(changes, message):
    with pytest.raises(rv.InputError, match=message):
        one_day(WIND, NESTED | changes)


def test_bands_that_lack_a_period_are_refused():
    with pytest.raises(rv.InputError, match="23:00"):
        bands_study(WIND, day_table(**NESTED).iloc[:-1])


def test_a_budget_on_a_series_without_bands_is_refused():
    with pytest.raises(rv.InputError, match="'dam_price' has a budget but no bands"):
        one_day(WIND, NESTED, strategies=[rv.RO(name="ro", budget=2)])


def test_a_budget_on_bands_of_the_harmless_side_only_is_refused():
    columns = {"dam_price": 50, "dam_price_low_1": 40, "wind": 8, "wind_high_1": 9}
    with pytest.raises(rv.InputError, match="wind"):
        one_day(WIND, columns, strategies=[rv.RO(name="ro", budget=2)])


@pytest.mark.parametrize(
    ("name", "reference", "low", "high"),
    [
        ("dam_price", 50, [40, 30, 20], [60, 70, 80]),
        ("reserve_up_price", 80, [60, 40, 20], []),
        ("wind", 80, [60, 40, 20], []),
        ("demand", 20, [], [40, 60, 80]),
    ],
)
def test_percentiles_are_those_of_the_known_window_by_time_of_day(name, reference, low, high):
    history = rv.synthetic_history("2025-09-01", 20, 60)
    last_known = "2025-09-14 23:00" if "price" in name else "2025-09-14 11:00"
    window = history[name]["2025-09-05":last_known]
    by_hour = window.groupby(window.index.hour)

    bands = problem_of(history_study(history, uncertainty=rv.Percentiles(window_days=10)), "2025-09-15").bands[name]
    found = np.array([bands.reference, *bands.low, *bands.high])
    assert found == approx(np.array([by_hour.quantile(percent / 100) for percent in (reference, *low, *high)]))


@pytest.mark.parametrize("clock_change", [SPRING, AUTUMN])
@pytest.mark.parametrize("days_later", [0, 3])
def test_bands_follow_the_local_clock_through_a_clock_change(clock_change, days_later):
    date = pd.Timestamp(clock_change) + pd.Timedelta(days=days_later)
    history = rv.synthetic_history(date - pd.Timedelta(days=10), 11, 60)
    history["dam_price"] = history.index.hour * 10.0
    bands = rv.bid(history_study(history, assets=[], reserve=None), date).bands
    assert len(bands) == (history.index.date == date.date()).sum()
    assert list(bands["reference"]) == approx(list(bands["time"].dt.hour * 10))


def test_generated_bands_are_clipped_and_then_nested():
    class Careless(rv.Calibration):
        def fit(self, past, series):
            return rv.Bands(np.full(24, 60.0), low=np.repeat([[55.0], [20], [30], [-5]], 24, axis=1))

    bands = problem_of(history_study(assets=[WIND[0].replace(capacity_mw=50)], uncertainty=Careless())).bands["wind"]
    assert (bands.reference[0], *bands.low[:, 0]) == (50, 50, 20, 20, 0)


def test_a_strategy_can_make_its_own_bands():
    own = rv.Percentiles(window_days=10, levels=[45])
    strategies = [rv.Deterministic(name="study"), rv.Deterministic(name="own", uncertainty=own)]
    together = rv.bid(history_study(strategies=strategies)).summary["profit_eur"]
    apart = [rv.bid(history_study(uncertainty=one)).summary["profit_eur"][0] for one in (rv.Percentiles(), own)]
    assert list(together) == approx(apart)
    assert apart[0] != approx(apart[1])


def test_too_little_history_is_explained():
    with pytest.raises(rv.InputError, match=r"before 2025-09-04 hold 3 complete days.*min_days"):
        rv.bid(history_study(), "2025-09-04")
