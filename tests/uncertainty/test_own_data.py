"""Extra columns, a forecaster's quantiles, and saying which forecast was used."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtri

import rvppsim as rv
from tests.builders import ZONE, day_table, history_study, problem_of

WIND = {"assets": [rv.Wind(name="wind", capacity_mw=100)], "reserve": None}


def with_quantiles(days, miss=1.0):
    """Wind is normal about a level, with a spread that differs by day. `miss` is how much wider it really is."""
    rng, times = np.random.default_rng(0), pd.date_range("2026-01-01", periods=24 * days, freq="h", tz=ZONE)
    level, spread = np.repeat(rng.uniform(40, 60, days), 24), np.repeat(rng.uniform(1, 8, days), 24)
    columns = {f"wind_forecast_q{q:02}": level + spread * ndtri(q / 100) for q in (10, 25, 50, 75, 90)}
    columns |= {
        "wind": level + miss * spread * rng.standard_normal(len(times)),
        "dam_price": 50.0,
        "dam_price_forecast": 50.0,
    }
    return pd.DataFrame(columns, index=times), level[-1], spread[-1]


def test_bands_are_the_forecasters_quantiles_also_beyond_the_last_one():
    history, level, spread = with_quantiles(12)
    result = rv.bid(history_study(history, uncertainty=rv.Quantiles(), **WIND))
    bands = result.bands.query("series == 'wind'").iloc[0]
    assert bands[["reference", "low_1", "low_2", "low_3"]].tolist() == approx(
        level + spread * ndtri([0.5, 0.25, 0.1, 0.05])
    )
    used = result.run["forecasts"]["deterministic"]
    assert used == {"dam_price": "the column dam_price_forecast", "wind": "the quantile columns wind_forecast_q*"}


@pytest.mark.parametrize("miss", [1.0, 1.3])
def test_samples_have_todays_spread_and_the_forecasters_real_misses(miss):
    history, level, spread = with_quantiles(55, miss)
    drawn = np.array(
        [day["wind"] for day in problem_of(history_study(history, uncertainty=rv.Quantiles(), **WIND)).scenarios(60)]
    )
    assert (drawn.mean(), drawn.std()) == approx((level, miss * spread), rel=0.06)


def test_a_users_calibration_does_not_bias_the_samples():
    class Vendor(rv.Calibration):
        def fit(self, past, series):
            return rv.Bands(past.forecast(series.name))

    # The forecast was always exact, and today it is far below what it used to be.
    levels = [40] * 12 + [8]
    days = [
        day_table(f"2026-01-{n:02}", dam_price=50, dam_price_forecast=50, wind=mw, wind_forecast=mw)
        for n, mw in enumerate(levels, 1)
    ]
    result = rv.evaluate(history_study(pd.concat(days), uncertainty=Vendor(), **WIND), samples=4)
    assert list(result.results["profit_eur"]) == approx([24 * 8 * 50] * 4)


def test_extra_columns_reach_a_calibration_as_far_as_they_were_known():
    seen = {}

    class Looking(rv.Percentiles):
        def fit(self, past, series):
            seen.update({name: int(np.isfinite(past.on_clock(name, 2)).sum()) for name in past.columns})
            return super().fit(past, series)

    history = rv.synthetic_history("2025-09-01", 12, 60)
    history = history.assign(temperature=20.0, temperature_forecast=21.0, wind_speed_forecast_100m=7.0, remark="text")
    history.iloc[50:60, history.columns.get_loc("temperature")] = np.nan
    result = rv.backtest(history_study(history, uncertainty=Looking(), **WIND), "2025-09-11", "2025-09-11")
    assert [seen[name] for name in ("temperature", "temperature_forecast", "wind_speed_forecast_100m")] == [12, 48, 48]
    assert result.skipped.empty


@pytest.mark.parametrize(
    ("column", "warns"),
    [
        ("wind_fcst", True),
        ("wind_forcast", True),
        ("forecast_wind", True),
        ("wind_pred", True),
        ("wind_speed", False),
        ("wind_speed_forecast", False),
    ],
)
def test_a_near_miss_of_a_forecast_column_is_warned_of(column, warns, recwarn):
    history_study(rv.synthetic_history(days=3, period_minutes=60).rename(columns={"wind_forecast": column}), **WIND)
    assert any(f"'{column}' looks like a forecast" in str(warning.message) for warning in recwarn) == warns


def test_a_forecaster_that_returns_nan_is_named_as_the_cause():
    class Broken(rv.Forecaster):
        def predict(self, past, series):
            return np.full(24, np.nan)

    with pytest.raises(rv.InputError, match="the forecaster Broken returned NaN"):
        rv.bid(history_study(uncertainty=rv.ForecastErrors(forecaster=Broken()), **WIND))


def test_an_error_in_a_calibration_names_its_file_and_line():
    class Slip(rv.Calibration):
        def fit(self, past, series):
            return np.ones(3) @ np.ones(4)

    with pytest.raises(rv.InputError, match=r"Slip.fit failed.*\(in fit, test_own_data.py, line \d+\)"):
        rv.bid(history_study(uncertainty=Slip(), **WIND))
